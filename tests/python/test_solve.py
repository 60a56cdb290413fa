"""ldm.solve, ldm.Solver and ldm.check in one process."""

import dataclasses
import gc
import math
import os
import pickle
import re
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from systems import error, fermi, overlap, projector, ring

import ldm

H, S = ring(), overlap()
N = 24
BOLTZMANN_EV = 8.617333262e-5
paths = pytest.mark.parametrize("path", ["polynomial", "dense"])


@paths
@pytest.mark.parametrize("s", [None, S], ids=["orthogonal", "overlap"])
@pytest.mark.parametrize("phase", [0, 0.3], ids=["real", "complex"])
def test_matches_diagonalisation(path, s, phase):
    h = ring(phase=phase)
    result = ldm.solve(
        h, s, occupied=N, tol=1e-7, matrix_function=path, want_energy_density=True, want_populations=True
    )
    p, w = projector(h, s, N)
    energy = np.vdot(p, h.toarray()).real
    assert (result.density.format, result.density.dtype, result.rows) == ("csr", h.dtype, range(48))
    assert error(result.density, p) < 1e-7
    assert error(result.energy_density, w) < 1e-6
    assert result.populations == pytest.approx(np.diag(p if s is None else p @ s).real, abs=1e-6)
    assert result.band_energy == pytest.approx(energy, rel=1e-7)
    assert result.certificate.lower_bound - 1e-12 <= energy <= result.certificate.upper_bound + 1e-12
    assert (result.converged, result.matrix_function, result.orthogonal) == (True, path, None)


def test_localized_result_has_the_objective_it_claims():
    result = ldm.solve(H, S, occupied=N, eta=30, want_orthogonal=True)
    q = result.orthogonal.toarray()
    x = np.linalg.inv(scipy.linalg.sqrtm(S.toarray()))
    assert error(result.density, x @ q @ x) < 1e-4
    assert result.objective == pytest.approx(np.vdot(x @ H @ x, q) + np.abs(q).sum() / 30, rel=1e-5)
    assert np.count_nonzero(q) < q.size / 2
    assert len(result.history) == result.iterations > 0


def test_atoms_penalise_blocks_and_sum_populations():
    result = ldm.solve(H, occupied=N, eta=30, atoms=[3] * 16, tol=1e-6, want_populations=True)
    p = result.density.toarray()
    norms = np.linalg.norm(p.reshape(16, 3, 16, 3), axis=(1, 3))
    assert result.objective == pytest.approx(np.vdot(H.toarray(), p) + (N + norms.sum() - norms.trace()) / 30, rel=1e-6)
    assert result.atom_populations == pytest.approx(np.diag(p).reshape(16, 3).sum(axis=1))


@paths
@pytest.mark.parametrize("s", [None, S, [S, overlap(size=0.05)]], ids=["orthogonal", "shared", "own"])
def test_sectors_share_a_chemical_potential(path, s):
    sectors, weights = [H, ring(phase=0.2, shift=0.8)], [0.25, 0.75]
    result = ldm.solve(sectors, s, weights=weights, occupied=20, beta=4, tol=1e-6, matrix_function=path)
    exact, mu = fermi(sectors, s if isinstance(s, list) else [s, s], weights, 20, 4)
    assert result.chemical_potential == pytest.approx(mu, abs=1e-4)
    for found, sector, h, p in zip(result.density, result.sectors, sectors, exact, strict=True):
        assert error(found, p) < 2e-6
        assert sector.band_energy == pytest.approx(np.vdot(p, h.toarray()).real, rel=1e-5)


def test_temperature_and_chemical_potential():
    (p,), mu = fermi([H], [S], [1], 20, 1 / (BOLTZMANN_EV * 3000))
    result = ldm.solve(H, S, chemical_potential=mu, temperature=3000, units="ev", tol=1e-6)
    assert error(result.density, p) < 1e-6


FORMS = {
    **{
        name: getattr(scipy.sparse, name)
        for name in ("csr_matrix", "csc_array", "coo_array", "lil_matrix", "dok_array")
    },
    **{name: getattr(scipy.sparse, name) for name in ("dia_array", "bsr_array")},
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    "lists": np.ndarray.tolist,
    "list of rows": list,
    "int8": lambda a: a.astype(np.int8),
    "float16": lambda a: a.astype(np.float16),
    "big-endian": lambda a: a.astype(">f8"),
}


@pytest.mark.parametrize("form", FORMS)
def test_takes_every_form_of_matrix(form):
    whole = np.rint(4 * H.toarray())
    assert error(ldm.solve(FORMS[form](whole), electrons=2 * N).density, projector(whole, None, N)[0]) < 1e-4


def test_electrons_count_every_spin():
    up, down = np.diag([-3.0, -1]), np.diag([-2.0, 1])
    assert ldm.solve([up, down], electrons=3).band_energy == pytest.approx(-6)
    assert ldm.solve(up, spinors=True, electrons=1).band_energy == pytest.approx(-3)
    with pytest.raises(ValueError, match="add up to 3"):
        ldm.solve([up, down], weights=[1, 2], electrons=3)


def test_only_true_digits_are_shown():
    result = ldm.solve(np.diag([-1.23456, 1.23456]), occupied=1)
    for error_of_mu, shown in ((0, "0.987654"), (4e-4, "0.988"), (6e-4, "0.99"), (3, "0"), (math.inf, "about 0.99")):
        vague = dataclasses.replace(
            result, chemical_potential=0.987654, chemical_potential_error=error_of_mu, edge_error=0.02
        )
        assert f"chemical_potential  {shown}\n  homo, lumo          -1.2, 1.2" in repr(vague)


def test_sums_repeated_entries_and_leaves_the_input_alone():
    columns, values = np.array([1, 0, 1, 0, 1]), np.array([0.5, 1.0, 0.5, 1.0, -1.0])
    h = scipy.sparse.csr_array((values.copy(), columns.copy(), [0, 3, 5]), shape=(2, 2))
    assert ldm.solve(h, occupied=1).band_energy == pytest.approx(-math.sqrt(2))
    assert np.array_equal(h.indices, columns) and np.array_equal(h.data, values)


def test_keywords_are_the_programs():
    text = subprocess.check_output([os.environ["LDM"], "solve", "-help"], text=True)
    numeric = set(re.findall(r"^  -(\w+) [A-Z]{1,2} ", text, re.MULTILINE))
    numeric -= {"cells", "scale"}  # Those are of the input.
    assert {"eta", "max_it", "electrons"} <= numeric
    for keyword in numeric | {"method", "matrix_function", "units", "refit"}:
        assert f" {keyword} " in ldm.solve.__doc__
        assert ldm.Solver(**{keyword: None}).options == {keyword: None}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"occupied": None}, "set occupied N"),
        ({"occupied": 49}, "from 0 to"),
        ({"electrons": 4}, "not both"),
        ({"etta": 3}, "did you mean eta"),
        ({"eta": -1}, "^eta is -1"),
        ({"eta": "10"}, "real number"),
        ({"eta": math.nan}, "not a number"),
        ({"temperature": math.inf, "units": "ev"}, "finite"),
        ({"max_it": 2.5}, "whole number"),
        ({"refit": "no"}, "True or False"),
        ({"method": "newton"}, "douglas-rachford"),
        ({"monitor": "yes"}, "monitor"),
        ({"H": "H.mtx"}, "ldm.read"),
        ({"H": None}, "array of numbers"),
        ({"H": np.ones(4)}, "shape"),
        ({"H": np.ones((0, 0))}, "not empty"),
        ({"H": H[:40]}, "square"),
        ({"H": scipy.sparse.triu(H)}, "symmetric"),
        ({"H": 1j * H}, "Hermitian|symmetric"),
        ({"H": H * math.nan}, "nan"),
        ({"S": overlap(40)}, "40"),
        ({"S": -S}, "positive"),
        ({"S": [S, S]}, "S has 2 sectors and H has 1"),
        ({"H": [H, ring(40)]}, r"H\[1\] has 40 rows"),
        ({"H": [H, H], "weights": [1]}, "2 positive numbers"),
        ({"weights": [1]}, "list of matrices"),
        ({"atoms": [1.5, 46.5]}, "whole numbers"),
        ({"atoms": [4, 4], "eta": 10}, "48"),
        ({"comm": 0}, "mpi4py"),
    ],
)
def test_bad_input_is_a_value_error(arguments, words):
    with pytest.raises(ValueError, match=words):
        ldm.solve(**{"H": H, "occupied": N} | arguments)


def test_a_missed_tolerance_raises_with_the_result():
    with pytest.raises(ldm.NotConverged, match="max_it") as caught:
        ldm.solve(H, occupied=N, eta=30, max_it=2)
    result = pickle.loads(pickle.dumps(caught.value)).result
    assert (result.converged, result.iterations, result.density.shape) == (False, 2, (48, 48))
    assert "NOT CONVERGED" in repr(result)


def test_a_degenerate_level_warns_at_the_callers_line():
    with pytest.warns(ldm.SolverWarning, match="degenerate") as caught:
        ldm.solve(np.diag([0.0, 1, 1, 2]), occupied=2)
    assert caught[0].filename == __file__


def test_solver_keeps_its_iterate_overlap_and_options():
    s = S.copy()
    with ldm.Solver(s, occupied=N, eta=30) as solver:
        s.data[:] = 0
        cold = solver.solve(H)
        assert solver.solve(H).iterations < cold.iterations / 2
        assert error(solver.solve(H, eta=None, electrons=2 * N).density, projector(H, S, N)[0]) < 1e-4
        assert solver.solve(H).eta == 30
        solver.options["eta"] = math.inf
        solver.set_overlap(None)
        assert error(solver.solve(H).density, projector(H, None, N)[0]) < 1e-4
    assert cold.density.multiply(S).sum() == pytest.approx(N, rel=1e-4)
    with pytest.raises(ValueError, match="closed"):
        solver.solve(H)


def test_a_refused_overlap_blocks_solves():
    solver = ldm.Solver(S, occupied=N)
    with pytest.raises(ValueError, match="square"):
        solver.set_overlap(S[:3])
    with pytest.raises(ValueError, match="set_overlap failed"):
        solver.solve(H)
    solver.set_overlap(S)
    assert solver.solve(H).converged


def test_monitor_sees_iterations_and_can_stop():
    seen = []
    assert ldm.solve(H, occupied=N, eta=30, monitor=seen.append).history == tuple(seen) != ()
    with pytest.raises(ldm.NotConverged) as caught:
        ldm.solve(H, occupied=N, eta=30, monitor=lambda now: now.iteration < 3)
    assert caught.value.result.iterations == 3


def test_monitor_prints(capsys):
    result = ldm.solve(H, occupied=N, eta=30, monitor=True)
    assert capsys.readouterr().out.count("iteration") == result.iterations


def test_solver_survives_what_its_monitor_does():
    solver = ldm.Solver(S, occupied=N, eta=30)
    with pytest.raises(ZeroDivisionError):
        solver.solve(H, monitor=lambda _: 1 / 0)
    with pytest.raises(RuntimeError, match="from a monitor"):
        solver.solve(H, monitor=lambda _: solver.solve(H))
    others = [ldm.Solver(S)]
    result = solver.solve(H, monitor=lambda _: (others.clear(), gc.collect(0), solver.close()))
    assert result.objective == pytest.approx(ldm.solve(H, S, occupied=N, eta=30).objective, rel=1e-4)


def test_threads_take_turns():
    def energy(shift):
        return ldm.solve(ring(shift=shift), occupied=N, matrix_function="polynomial", tol=1e-8).band_energy - N * shift

    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(energy, range(8))) == pytest.approx([np.linalg.eigvalsh(H.toarray())[:N].sum()] * 8)


@pytest.mark.parametrize("phase", [0, 0.3], ids=["real", "complex"])
def test_check_measures_a_poor_matrix(phase):
    h = ring(phase=phase)
    p = projector(h, S, N)[0]
    p[np.abs(p) < 0.02] = 0
    root = scipy.linalg.sqrtm(S.toarray())
    q, a = root @ p @ root, np.linalg.inv(root) @ h @ np.linalg.inv(root)
    occupations, size = np.linalg.eigvalsh(q), np.linalg.norm(q)
    idempotency, commutator = (np.linalg.norm(part) / size for part in (q @ q - q, a @ q - q @ a))
    exact = (q.trace().real, np.vdot(a, q).real, occupations[0], occupations[-1], idempotency, commutator)
    assert ldm.check(h, S, density=p) == pytest.approx(exact, abs=1e-3)
    with pytest.raises(ValueError, match="density matrix is not"):
        ldm.check(h, S, density=np.triu(p))


def test_result_prints_and_plots():
    result = ldm.solve(H, occupied=N, eta=30)
    assert f"{result.band_energy:.12g}" in repr(result)
    assert np.array_equal(result.plot().axes[0].images[0].get_array().filled(0), np.abs(result.density.toarray()))
    assert "data:image/png;base64,iVBOR" in result._repr_html_()
    assert "<img" not in ldm.solve(H, occupied=0)._repr_html_()


def test_a_neighbourhood_has_the_nearest_images():
    cell = np.array([[3.0, 0], [7, 2]])  # So skew that the nearest image is several cells away.
    positions = np.random.default_rng(0).uniform(-5, 5, (12, 2))
    shifts = (np.indices((41, 41)).reshape(2, -1).T - 20) @ cell
    nearest = np.linalg.norm(positions[:, None, None] - positions[:, None] + shifts, axis=-1).min(axis=-1)
    assert (ldm.neighbourhood(positions, 1.1, cell=cell).toarray() == (nearest <= 1.1)).all()
    molecule = ldm.neighbourhood([[0], [1], [3]], 1.5, atoms=[2, 1, 1])
    assert (molecule.toarray() == scipy.linalg.block_diag(np.ones((3, 3)), 1)).all()
    with pytest.raises(ValueError, match="cell"):
        ldm.neighbourhood(positions, 1, cell=[[1, 0], [2, 0]])


def test_a_support_is_a_band_in_one_dimension():
    options = {"occupied": N, "tol": 1e-3, "matrix_tol": 2e-2}
    support = ldm.neighbourhood(np.arange(2 * N)[:, None], 3, cell=[2 * N])
    result, banded = (ldm.solve(H, **pattern, **options) for pattern in ({"support": support}, {"band": 3}))
    assert (result.density != 0).nnz == support.nnz
    assert result.objective == pytest.approx(banded.objective, rel=1e-12)
    assert (result.status, result.evidence) == ("converged", "estimate")
    assert result.method == "interior-point"


def test_poles_give_the_entries_on_the_pattern():
    result = ldm.solve(H, S, occupied=N, matrix_function="poles")
    wanted = scipy.sparse.csr_array(abs(H) + abs(S)).toarray() != 0
    assert error(result.density, wanted * projector(H, S, N)[0]) <= result.matrix_error
    assert result.evidence == "pole bound"
    assert min(result.poles, result.work.flops) > 0


@pytest.mark.parametrize("path", ["dense", "poles"])
def test_the_edges_of_the_gap(path):
    levels = scipy.linalg.eigvalsh(H.toarray(), S.toarray())
    result = ldm.solve(H, S, occupied=N, matrix_function=path)
    assert (result.homo, result.lumo) == pytest.approx(levels[N - 1 : N + 1], abs=3e-4)
    assert result.chemical_potential == pytest.approx((result.homo + result.lumo) / 2, abs=1e-12)
    assert ldm.solve(H, S, occupied=N, beta=5, matrix_function=path).homo is None


@paths
def test_populations_and_bond_orders_of_sectors(path):
    hamiltonians, weights, atoms = [H, ring(phase=0.3, shift=0.5)], [1, 1], [2, 1, 3] * 8
    wanted = {"want_loewdin_populations": True, "want_bond_orders": True, "matrix_function": path, "tol": 1e-7}
    result = ldm.solve(hamiltonians, S, weights=weights, atoms=atoms, occupied=20, beta=5, **wanted)
    densities, _ = fermi(hamiltonians, [S, S], weights, 20, 5)
    root, of_atom = scipy.linalg.sqrtm(S.toarray()), np.repeat(np.eye(len(atoms)), atoms, axis=1)
    loewdin = sum(w * np.diag(root @ p @ root).real for w, p in zip(weights, densities, strict=True))
    orders = sum(2 * (p @ S * (p @ S).T).real for p in densities)
    assert result.loewdin_populations == pytest.approx(of_atom @ loewdin, abs=1e-6)
    assert result.bond_orders.toarray() == pytest.approx(of_atom @ orders @ of_atom.T * (1 - np.eye(24)), abs=1e-6)
    with pytest.raises(ValueError, match="supercell"):
        ldm.solve(hamiltonians, S, weights=[0.25, 0.75], atoms=atoms, occupied=20, **wanted)
    quality = ldm.check(hamiltonians, S, density=result.density, weights=weights)
    assert (quality.trace, quality.band_energy) == pytest.approx((20, result.band_energy), abs=1e-5)


@pytest.mark.parametrize("n", [60, 20000])
def test_the_density_of_states_of_a_ring(n):
    hops = scipy.sparse.eye_array(n, k=1) + scipy.sparse.eye_array(n, k=1 - n)
    found = ldm.density_of_states(-hops - hops.T, scipy.sparse.eye_array(n) + 0.1 * (hops + hops.T), width=0.1)
    cosines = 2 * np.cos(2 * np.pi * np.arange(n) / n)
    exact = np.exp(-(((found.energies[:, None] + cosines / (1 + 0.1 * cosines)) / 0.1) ** 2) / 2).sum(axis=1)
    exact /= 0.1 * math.sqrt(2 * math.pi)
    assert found.error.any() == (n > 60)
    assert np.all(abs(found.density - exact) <= 5 * found.error + 1e-7 * exact.max())
    assert found.error.max() < 0.03 * exact.max()
    assert found.plot().axes[0].lines


@paths
def test_a_warm_start_from_nothing(path):
    h = np.diag((-1.0) ** np.arange(8)) - 0.5 * (np.eye(8, k=1) + np.eye(8, k=-1))
    solver = ldm.Solver(eta=10, matrix_function=path)
    assert solver.solve([h, 0.9 * h], weights=[0.25, 0.75], chemical_potential=-30).trace == pytest.approx(0, abs=1e-9)
    with pytest.warns(ldm.SolverWarning, match="no gap"):  # The two sectors share the last electron.
        result = solver.solve([h, 0.9 * h], weights=[0.25, 0.75], occupied=7)
    assert result.objective == pytest.approx(-0.42172, abs=1e-4)
