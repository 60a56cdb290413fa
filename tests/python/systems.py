"""Small systems, and their density matrices by diagonalisation."""

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse
import scipy.special


def ring(n=48, phase=0.0, shift=0.0):
    """An insulator at half filling, with no two sites alike. A phase makes it complex."""
    sites = np.arange(n)
    hops = -(1 + 0.1 * np.sin(sites)) * (np.exp(1j * phase) if phase else 1)
    upper = scipy.sparse.csr_array((hops, (sites, (sites + 1) % n)), shape=(n, n))
    levels = scipy.sparse.csr_array((shift + (-1.0) ** sites + 0.2 * np.cos(sites), (sites, sites)), shape=(n, n))
    return scipy.sparse.csr_array(upper + upper.conj().T + levels)


def overlap(n=48, size=0.15):
    neighbours = np.roll(np.eye(n), 1, axis=1)
    return scipy.sparse.csr_array(np.eye(n) + size * (neighbours + neighbours.T))


def dense(matrix):
    return matrix.toarray() if scipy.sparse.issparse(matrix) else matrix


def projector(h, s, occupied):
    """P and W."""
    levels, vectors = scipy.linalg.eigh(dense(h), dense(s))
    filled = vectors[:, :occupied]
    return filled @ filled.conj().T, filled * levels[:occupied] @ filled.conj().T


def fermi(hamiltonians, overlaps, weights, occupied, beta):
    """The P of each sector, and their chemical potential."""
    pairs = [scipy.linalg.eigh(dense(h), dense(s)) for h, s in zip(hamiltonians, overlaps, strict=True)]

    def fillings(mu):
        return [scipy.special.expit(beta * (mu - levels)) for levels, _ in pairs]

    mu = scipy.optimize.brentq(lambda mu: np.dot(weights, np.sum(fillings(mu), axis=1)) - occupied, -50, 50)
    return [vectors * f @ vectors.conj().T for (_, vectors), f in zip(pairs, fillings(mu), strict=True)], mu


def error(found, exact):
    return np.linalg.norm(dense(found) - exact) / np.linalg.norm(exact)
