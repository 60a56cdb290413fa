"""Moments and local spectra, against LAPACK. Under mpirun: every rank runs each test."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
import scipy.special
from mpi4py import MPI
from systems import error, fermi, overlap, projector, ring

import ldm

WORLD = MPI.COMM_WORLD
# Uneven, through the middle of a spinor, and on three ranks with an empty block.
STARTS = {1: [0, 48], 2: [0, 13, 48], 3: [0, 31, 31, 48]}[WORLD.size]
ROWS = slice(STARTS[WORLD.rank], STARTS[WORLD.rank + 1])
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
S = overlap()
SPINS = [ring(), ring(shift=0.8)]
ATOMS = [2, 4] * 8


def own(matrices):
    return [matrix[ROWS] for matrix in matrices]


def whole(block):
    return np.vstack(WORLD.allgather(block.toarray()))


def by_atom(values, atoms=ATOMS):
    return np.add.reduceat(values, np.cumsum([0, *atoms[:-1]]))


def spinor_ring(axes):
    """H and S of 24 orbitals, each in a field along some of the axes."""
    fields = np.random.default_rng(0).normal(size=(24, 3)) * axes
    h = np.kron(ring(24).toarray(), np.eye(2)) + scipy.linalg.block_diag(*np.einsum("ia,ajk->ijk", fields, PAULI))
    return scipy.sparse.csr_array(np.real_if_close(h)), scipy.sparse.csr_array(
        np.kron(overlap(24).toarray(), np.eye(2))
    )


@pytest.mark.parametrize("path", ["auto", "polynomial", "poles"])
@pytest.mark.parametrize("axes", [(1, 0, 1), (1, 1, 1)], ids=["real", "complex"])
def test_moments_of_spinors(path, axes):
    h, s = spinor_ring(axes)
    options = {"spinors": True, "electrons": 19, "beta": 5, "want_moments": True, "matrix_function": path}
    (p,), _ = fermi([h], [s], [1], 19, 5)
    exact = np.einsum("ajk,ikij->ia", PAULI, (p @ s).reshape(24, 2, 24, 2)).real
    assert error(ldm.solve(h[ROWS], s[ROWS], comm=WORLD, **options).moments, exact) < 5e-4
    found = ldm.solve(h[ROWS], s[ROWS], comm=WORLD, atoms=ATOMS, **options).moments
    assert error(found, by_atom(exact, [1, 2] * 8)) < 5e-4


@pytest.mark.parametrize("path", ["auto", "polynomial", "poles"])
@pytest.mark.parametrize("moment", [None, -3.5])
def test_two_spins_with_k_points(path, moment):
    sectors = [ring(phase=phase, shift=shift) for shift in (0, 0.8) for phase in (0, 0.3)]
    weights = np.array([0.25, 0.75, 0.25, 0.75])
    if moment is None:
        p, mu = fermi(sectors, [S] * 4, weights, 40, 4)
        potentials = [mu] * 4
    else:
        up, mu_up = fermi(sectors[:2], [S, S], weights[:2], (40 + moment) / 2, 4)
        down, mu_down = fermi(sectors[2:], [S, S], weights[2:], (40 - moment) / 2, 4)
        p, potentials = up + down, [mu_up, mu_up, mu_down, mu_down]
    options = {"electrons": 40, "moment": moment, "beta": 4, "want_moments": True, "matrix_function": path, "tol": 1e-6}
    result = ldm.solve(own(sectors), S[ROWS], weights=weights, atoms=ATOMS, comm=WORLD, **options)
    exact = (weights * [1, 1, -1, -1]) @ [np.diag(each @ S).real for each in p]
    assert result.moments == pytest.approx(by_atom(exact), abs=2e-5)
    assert [sector.chemical_potential for sector in result.sectors] == pytest.approx(potentials, abs=1e-3)
    assert abs(result.chemical_potential - np.mean(potentials)) <= result.chemical_potential_error + 1e-10
    energy = weights @ [np.trace(each @ h).real for each, h in zip(p, sectors, strict=True)]
    assert result.band_energy == pytest.approx(energy, rel=1e-5)
    entropy = -sum(
        weight * sum(scipy.special.xlogy(f, f) + scipy.special.xlogy(1 - f, 1 - f))
        for weight, each in zip(weights, p, strict=True)
        for f in [np.linalg.eigvals(each @ S).real.clip(0, 1)]
    )
    assert result.certificate.lower_bound - 1e-9 <= energy - entropy / 4 <= result.certificate.upper_bound + 1e-9


def test_a_solver_follows_its_overlap_and_its_moment():
    wanted = {"want_energy_density": True, "want_loewdin_populations": True, "want_populations": True}
    with ldm.Solver(comm=WORLD, electrons=30, **wanted) as solver:
        for s, moment in ((S, 4), (overlap(size=0.05), 4), (S, 30), (S, -2)):
            solver.set_overlap(s[ROWS])
            result = solver.solve(own(SPINS), moment=moment)
            counts = (30 + moment) // 2, (30 - moment) // 2
            exact = [projector(h, s, count) for h, count in zip(SPINS, counts, strict=True)]
            for sector, (p, w) in zip(result.sectors, exact, strict=True):
                assert whole(sector.density) == pytest.approx(p, abs=1e-10)
                assert whole(sector.energy_density) == pytest.approx(w, abs=1e-10)
            root, total = scipy.linalg.sqrtm(s.toarray()), exact[0][0] + exact[1][0]
            assert result.loewdin_populations == pytest.approx(np.diag(root @ total @ root))
            assert result.populations == pytest.approx(np.diag(total @ s)[ROWS])
            levels = [scipy.linalg.eigvalsh(h.toarray(), s.toarray()) for h in SPINS]
            assert result.homo == pytest.approx(max(e[k - 1] for e, k in zip(levels, counts, strict=True) if k > 0))
            assert result.lumo == pytest.approx(min(e[k] for e, k in zip(levels, counts, strict=True)))
        assert solver.solve(own(SPINS)).sectors[0].trace > 15.5


@pytest.mark.parametrize("options", [{"eta": 30, "beta": 3}, {"band": 3, "method": "interior-point"}])
def test_localized_spins_are_those_of_two_solves(options):
    steps = []
    both = ldm.solve(own(SPINS), comm=WORLD, electrons=44, moment=4, monitor=steps.append, **options)
    apart = [ldm.solve(h, occupied=count, **options) for h, count in zip(SPINS, (24, 20), strict=True)]
    assert both.objective == pytest.approx(apart[0].objective + apart[1].objective, abs=1e-2)
    assert [sector.trace for sector in both.sectors] == pytest.approx([24, 20], abs=1e-2)
    assert both.method == apart[1].method
    assert [step.iteration for step in steps] == [step.iteration for step in both.history]
    assert len(steps) == both.iterations == steps[-1].iteration


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"electrons": 40, "moment": 41}, "from 0 to 48"),
        ({"electrons": 90, "moment": -8}, "from 0 to 48"),
        ({"chemical_potential": 0, "moment": 2}, "needs electrons"),
        ({"occupied": 40, "moment": 2, "weights": [0.5, 1.5]}, "two spins"),
        ({"electrons": 40, "want_moments": True, "weights": [0.5, 0.5]}, "two spins"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(ValueError, match=words):
        ldm.solve(own(SPINS), comm=WORLD, **options)


def local_states(h, s, energies, width):
    """A row an orbital. The matrices may be stacks, of which the mean is taken."""
    root = np.linalg.cholesky(s)
    inverse = np.linalg.inv(root)
    levels, y = np.linalg.eigh(inverse @ h @ inverse.conj().mT)
    shares = ((inverse.conj().mT @ y).conj() * (root @ y)).real
    bells = np.exp(-0.5 * ((levels[..., None] - energies) / width) ** 2) / (width * np.sqrt(2 * np.pi))
    return (shares @ bells).reshape(-1, h.shape[-1], len(energies)).mean(axis=0)


def repeated(cell, cells):
    """A long ring, made by cutting a short one between its ends, and its Bloch sums."""
    cell = cell.toarray()
    outer = np.tril(cell, -24)
    inner = cell - outer - outer.conj().T
    step = scipy.sparse.csr_array((np.ones(cells), (np.arange(cells), np.roll(np.arange(cells), -1))))
    between = scipy.sparse.kron(step, scipy.sparse.csr_array(outer), "csr")
    matrix = scipy.sparse.kron(scipy.sparse.identity(cells), scipy.sparse.csr_array(inner), "csr")
    phased = np.exp(2j * np.pi * np.arange(cells) / cells)[:, None, None] * outer
    matrix = scipy.sparse.csr_array(matrix + between + between.conj().T)
    return matrix[np.array_split(np.arange(48 * cells), WORLD.size)[WORLD.rank]], inner + phased + phased.conj().mT


# The larger size is left to poles.
@pytest.mark.parametrize("cells", [3, 120])
@pytest.mark.parametrize("kind", ["two spins", "spinors"])
def test_local_spectra(cells, kind):
    energies, width = np.array([-1.6, -1.3, -1.25, 0.2, 1.5]), 0.1
    hamiltonians, s = (SPINS, S) if kind == "two spins" else ([spinor_ring((1, 1, 1))[0]], spinor_ring((1, 1, 1))[1])
    given, blochs = zip(*(repeated(matrix, cells) for matrix in [*hamiltonians, s]), strict=True)
    options = {"energies": energies, "width": width, "atoms": ATOMS * cells, "spinors": kind == "spinors"}
    found = ldm.density_of_states(list(given[:-1]), given[-1], projected=True, comm=WORLD, **options)
    exact = [local_states(h, blochs[-1], energies, width) for h in blochs[:-1]]
    signed = exact[0] - exact[1] if kind == "two spins" else exact[0] * (-1) ** np.arange(48)[:, None]
    assert found.projected == pytest.approx(np.tile(by_atom(sum(exact)), (cells, 1)), abs=2e-6)
    assert found.projected_spin == pytest.approx(np.tile(by_atom(signed), (cells, 1)), abs=2e-6)
    assert found.density == pytest.approx(cells * sum(exact).sum(axis=0), abs=1e-5 * cells)
    assert len(found.plot().axes) == 3


def test_local_spectra_cover_the_spectrum_by_default():
    found = ldm.density_of_states(SPINS[0][ROWS], projected=True, comm=WORLD)
    assert found.projected.sum(axis=1) * found.width / 3 == pytest.approx(np.ones(48))
    assert found.projected_spin is None
    window = ldm.density_of_states(SPINS[0][ROWS], energies=found.energies[20:60], comm=WORLD)
    assert window.density == pytest.approx(found.density[20:60])
    with pytest.raises(ValueError, match="ascend"):
        ldm.density_of_states(SPINS[0][ROWS], energies=[1, 0], comm=WORLD)
    with pytest.raises(ValueError, match="orbitals in all"):
        ldm.density_of_states(SPINS[0][ROWS], projected=True, atoms=[3], comm=WORLD)


@pytest.mark.parametrize("z", [0.9 + 0.01j, -1.5 - 2j])
@pytest.mark.parametrize(("phase", "s"), [(0, None), (0.3, S)])
def test_green(z, phase, s):
    h = ring(phase=phase)
    exact = np.linalg.inv(z * (np.eye(48) if s is None else s.toarray()) - h.toarray()) * (h.toarray() != 0)
    assert error(whole(ldm.green(h[ROWS], None if s is None else s[ROWS], z, comm=WORLD)), exact) < 1e-10
    with pytest.raises(ValueError, match="imaginary part"):
        ldm.green(h[ROWS], None, z.real, comm=WORLD)
