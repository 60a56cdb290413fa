"""Periodic model systems, in Hartree, with the sparsity and the gaps of real ones. They are not fit for chemistry."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

Array = NDArray[Any]
EV = 1 / 27.211386
# Hoffmann's extended Hueckel levels of s and p, in eV, and the exponent of one Gaussian for both, in 1 / Angstrom^2.
ELEMENTS = {"H": ([-13.6], 1.5), "C": ([-21.4, -11.4, -11.4, -11.4], 1.0), "O": ([-32.3, -14.8, -14.8, -14.8], 1.7)}
WOLFSBERG_HELMHOLZ = 1.75
HUECKEL_RADIUS = 4.0
FCC = np.array([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 0]]) / 2


class Atoms(NamedTuple):
    places: Array  # In Angstrom, like the edges of the periodic box.
    box: Array
    orbitals: list[int]


class System(NamedTuple):
    h: Any
    s: Any  # None in an orthogonal basis.
    occupied: float
    atoms: "Atoms | None" = None

    def written(self, stem: Path) -> list[str]:
        """Saves the matrices, and gives the arguments that name them."""
        words = ["-occupied", str(self.occupied)]
        for flag, matrix in (("-hamiltonian", self.h), ("-overlap", self.s)):
            if matrix is not None:
                words += [flag, f"{stem}{flag}.npz"]
                scipy.sparse.save_npz(words[-1], matrix.tocsr(), compressed=False)
        return words

    def with_random_phases(self) -> "System":
        phases = scipy.sparse.diags(np.exp(2j * np.pi * np.random.default_rng(0).random(self.h.shape[0])))
        h, s = (None if a is None else phases @ a @ phases.conj() for a in (self.h, self.s))
        return System(h, s, self.occupied)


def bonds(places: Array, box: Array, radius: float) -> tuple[Array, Array, Array]:
    """Each pair of atoms within the radius once, and the vector from the first to the second."""
    first, second = cKDTree(places % box % box, boxsize=box).query_pairs(radius, output_type="ndarray").T
    apart = places[second] - places[first]
    return first, second, apart - box * np.round(apart / box)


def two_centre(first: Array, second: Array, blocks: Array, atoms: int) -> Any:
    """The symmetric matrix with these square blocks between the atoms."""
    size = blocks.shape[1]
    i, j = np.indices((size, size))
    places = ((size * first[:, None, None] + i).ravel(), (size * second[:, None, None] + j).ravel())
    half = scipy.sparse.csr_matrix((blocks.ravel(), places), shape=(size * atoms, size * atoms))
    return half + half.T


def sp_blocks(ss: Array, sp: Array, ps: Array, along: Array, across: Array, d: Array) -> Array:
    """Slater and Koster's form, for the vectors d."""
    blocks = np.empty((len(d), 4, 4))
    blocks[:, 0, 0], blocks[:, 0, 1:], blocks[:, 1:, 0] = ss, sp[:, None] * d, ps[:, None] * d
    blocks[:, 1:, 1:] = along[:, None, None] * d[:, :, None] * d[:, None, :] + across[:, None, None] * np.eye(3)
    return blocks


def extended_hueckel(names: list[str], places: Array, box: Array, occupied: int) -> System:
    first, second, d = bonds(places, box, HUECKEL_RADIUS)
    exponents = np.array([ELEMENTS[name][1] for name in names])
    a, b = exponents[first], exponents[second]
    mean = 2 * np.sqrt(a * b) / (a + b)
    ss = mean**1.5 * np.exp(-a * b / (a + b) * (d * d).sum(axis=1))
    blocks = sp_blocks(ss, -mean * a**0.5 * ss, mean * b**0.5 * ss, -(mean**2) * (a * b) ** 0.5 * ss, mean * ss, d)
    kept = np.concatenate([4 * atom + np.arange(len(ELEMENTS[name][0])) for atom, name in enumerate(names)])
    between = two_centre(first, second, blocks, len(names))[kept][:, kept]
    levels = scipy.sparse.diags(EV * np.concatenate([ELEMENTS[name][0] for name in names]))
    h = levels + WOLFSBERG_HELMHOLZ / 2 * (levels @ between + between @ levels)
    atoms = Atoms(places, box, [len(ELEMENTS[name][0]) for name in names])
    return System(h, between + scipy.sparse.identity(len(kept)), occupied, atoms)


def lattice(cells: tuple[int, ...], basis: Array) -> Array:
    """In units of the cell."""
    corners = np.indices(cells).reshape(len(cells), -1).T
    return np.reshape(corners[:, None] + basis, (-1, len(cells)))


def water(cells: int) -> System:
    """Four molecules a cell, turned at random, at the density of the liquid."""
    edge = 4.93
    molecule = np.array([[0, 0, 0], [0.757, 0.586, 0], [-0.757, 0.586, 0]])
    centres = edge * lattice((cells,) * 3, FCC)
    turns = Rotation.random(len(centres), random_state=0).as_matrix()
    places = np.reshape(centres[:, None] + molecule @ turns, (-1, 3))
    return extended_hueckel(["O", "H", "H"] * len(centres), places, np.full(3, edge * cells), 4 * len(centres))


def polyethylene(cells: int) -> System:
    """Two CH2 a cell."""
    period = 2.55
    unit = np.array([[0, 0.43, 0], [0, 1.07, 0.88], [0, 1.07, -0.88]])
    cell = np.vstack([unit, unit * [1, -1, 1] + [period / 2, 0, 0]])
    places = np.reshape(cell + np.arange(cells)[:, None, None] * [period, 0, 0], (-1, 3))
    return extended_hueckel(["C", "H", "H"] * 2 * cells, places, np.array([period * cells, 50, 50]), 6 * cells)


def silicon(cells: int) -> System:
    """Eight atoms a cell, with the orthogonal sp3 hoppings of Kwon and others, Phys. Rev. B 49, 7242 (1994)."""
    places = lattice((cells,) * 3, np.vstack([FCC, FCC + 0.25]))
    first, second, d = bonds(places, np.full(3, float(cells)), 0.5)
    ss, sp, sigma, pi = (np.full(len(d), hopping) for hopping in (-2.038, 1.745, 2.75, -1.075))
    blocks = sp_blocks(ss, sp, -sp, sigma - pi, pi, d / np.linalg.norm(d, axis=1)[:, None])
    h = two_centre(first, second, blocks, len(places)) + scipy.sparse.diags([-5.25, 1.2, 1.2, 1.2] * len(places))
    return System(EV * h, None, 2 * len(places))


def graphene(across: int, along: int) -> System:
    """The pi levels of four atoms a cell, with weak disorder. Few cells across make an armchair nanotube."""
    cell = np.array([3, np.sqrt(3)])
    places = cell * lattice((across, along), np.array([[0, 0], [1 / 3, 0], [1 / 2, 1 / 2], [5 / 6, 1 / 2]]))
    first, second, _ = bonds(places, cell * [across, along], 1.1)
    disorder = scipy.sparse.diags(np.random.default_rng(0).uniform(-0.5, 0.5, len(places)))
    h = two_centre(first, second, np.full((len(first), 1, 1), -2.7), len(places)) + disorder
    return System(EV * h, None, len(places) / 2)
