"""Under mpirun: every rank runs each test."""

import numpy as np
import pytest
from mpi4py import MPI
from systems import error, fermi, overlap, projector, ring

import ldm

WORLD = MPI.COMM_WORLD
IS_LAST = WORLD.rank == WORLD.size - 1
H, S = ring(), overlap()
N = 24
# Uneven, and on three ranks with an empty block.
STARTS = {1: [0, 48], 2: [0, 13, 48], 3: [0, 31, 31, 48]}[WORLD.size]
ROWS = slice(STARTS[WORLD.rank], STARTS[WORLD.rank + 1])


def whole(block):
    return np.vstack(WORLD.allgather(block.toarray()))


@pytest.mark.parametrize("path", ["polynomial", "dense"])
@pytest.mark.parametrize("phase", [0, 0.3], ids=["real", "complex"])
def test_each_rank_gets_its_rows(path, phase):
    h = ring(phase=phase)
    result = ldm.solve(h[ROWS], S[ROWS], comm=WORLD, occupied=N, tol=1e-7, matrix_function=path, want_populations=True)
    p = projector(h, S, N)[0]
    assert error(whole(result.density), p) < 1e-7
    assert (result.rows.start, result.rows.stop) == (ROWS.start, ROWS.stop)
    assert result.populations == pytest.approx(np.diag(p @ S).real[ROWS], abs=1e-6)
    assert ldm.check(h[ROWS], S[ROWS], density=result.density, comm=WORLD).trace == pytest.approx(N)


def test_sectors():
    sectors = [H, ring(shift=0.8)]
    result = ldm.solve([h[ROWS] for h in sectors], S[ROWS], comm=WORLD, occupied=40, beta=4, tol=1e-6)
    for found, exact in zip(result.density, fermi(sectors, [S, S], [1, 1], 40, 4)[0], strict=True):
        assert error(whole(found), exact) < 2e-6


def test_atoms_may_straddle_ranks():
    arguments = {"occupied": N, "eta": 30, "atoms": [3] * 16, "tol": 1e-6, "want_populations": True}
    shared, alone = ldm.solve(H[ROWS], comm=WORLD, **arguments), ldm.solve(H, **arguments)
    assert shared.objective == pytest.approx(alone.objective, rel=2e-6)
    assert shared.atom_populations == pytest.approx(alone.atom_populations, abs=1e-4)


def test_groups_solve_their_own_problems():
    group = WORLD.Split(int(IS_LAST))
    rows = np.array_split(np.arange(48), group.size)[group.rank]
    h = ring(shift=float(IS_LAST))
    with ldm.Solver(comm=group, occupied=N) as solver:
        assert solver.solve(h[rows]).band_energy == pytest.approx(np.linalg.eigvalsh(h.toarray())[:N].sum())
    group.Free()


def test_files(tmp_path):
    path = WORLD.bcast(tmp_path) / "H.mtx"
    ldm.write(path, H[ROWS], comm=WORLD)
    assert np.array_equal(whole(ldm.read(path, comm=WORLD)), H.toarray())


MISTAKES = [
    ({"H": "H.mtx"}, "array of numbers"),
    ({"H": H[ROWS] * np.nan}, "nan"),
    ({"H": H[ROWS][:, :40]}, "square"),
    ({"etta": 3}, "did you mean"),
    ({"max_it": 0.5}, "whole number"),
    ({"atoms": [0.5]}, "whole numbers"),
]
DISAGREEMENTS = [
    ({"H": H}, "its own block of rows"),
    ({"S": S[ROWS]}, "which matrices"),
    ({"H": [H[ROWS]]}, "differ"),
    ({"eta": 30}, "eta differs"),
    ({"atoms": [48]}, "atoms differ"),
]


@pytest.mark.parametrize(("mistake", "words"), MISTAKES + (DISAGREEMENTS if WORLD.size > 1 else []))
def test_a_mistake_on_one_rank_is_raised_on_all(mistake, words):
    with pytest.raises(ValueError, match=words):
        ldm.solve(**{"H": H[ROWS], "occupied": N, "comm": WORLD} | (mistake if IS_LAST else {}))


def test_one_rank_stops_all():
    def interrupt(_):
        raise KeyboardInterrupt

    solver = ldm.Solver(comm=WORLD, occupied=N, eta=30)
    with pytest.raises(KeyboardInterrupt):
        solver.solve(H[ROWS], monitor=interrupt if IS_LAST else None)
    with pytest.raises(ZeroDivisionError if IS_LAST else RuntimeError):
        solver.solve(H[ROWS], monitor=lambda _: 1 / (not IS_LAST))
    with pytest.raises(ldm.NotConverged):
        solver.solve(H[ROWS], monitor=lambda _: not IS_LAST)
    assert solver.solve(H[ROWS]).objective == pytest.approx(ldm.solve(H, occupied=N, eta=30).objective, rel=2e-4)
