"""ldm.pyscf.SCF against PySCF's own loop, and against finite differences."""

import numpy as np
import pytest
from pyscf import dft, gto, md, scf
from pyscf.geomopt import geometric_solver
from scipy.spatial.transform import Rotation

import ldm

WATER = np.array([[0, 0, 0.117], [0, 0.757, -0.469], [0, -0.757, -0.469]])
DIMER = "O -1.551 -.115 0; H -1.934 .763 0; H -.6 .041 0; O 1.351 .111 0; H 1.68 -.374 -.759; H 1.68 -.374 .759"
EIGHT_WATERS = [
    (symbol, 3.0 * np.array(corner) + place)
    for k, corner in enumerate(np.ndindex(2, 2, 2))
    for symbol, place in zip("OHH", Rotation.from_rotvec([k, 2 * k, 0.5]).apply(WATER), strict=True)
]
BENZENE = [
    (symbol, radius * np.array([np.cos(k * np.pi / 3), np.sin(k * np.pi / 3), 0]))
    for symbol, radius in (("C", 1.39), ("H", 2.48))
    for k in range(6)
]


def molecule(atom, basis="sto-3g", **more):
    return gto.M(atom=atom, basis=basis, verbose=0, **more)


def water(basis="6-31g", **more):
    return molecule(list(zip("OHH", WATER, strict=True)), basis, **more)


def run(mf, **options):
    calculation = ldm.pyscf.SCF(mf, **options)
    assert calculation.kernel() == calculation.e_tot
    assert calculation.converged
    return calculation


HARD = {
    "eight waters": lambda: scf.RHF(molecule(EIGHT_WATERS)),
    # Density fitting spares the integrals, and leaves the nearly singular overlap.
    "benzene": lambda: scf.RHF(molecule(BENZENE, "aug-cc-pvdz")).density_fit("def2-svp-jkfit"),
    "ZnBr2": lambda: scf.RHF(molecule("Zn 0 0 0; Br 0 0 2.21; Br 0 0 -2.21", "def2-svp")),
    "O2": lambda: scf.UHF(molecule("O 0 0 0; O 0 0 1.208", "cc-pvdz", spin=2)),
    "H": lambda: scf.UHF(molecule("H 0 0 0", "cc-pvdz", spin=1)),
    "H, restricted": lambda: scf.RHF(molecule("H 0 0 0", "cc-pvdz", spin=1)),
    "H in one orbital": lambda: scf.UHF(molecule("H 0 0 0", spin=1)),
}


@pytest.mark.parametrize("name", HARD)
def test_polynomial_path_converges_as_pyscf_does(name):
    exact = HARD[name]().run()
    calculation = run(exact, matrix_function="polynomial")
    assert calculation.e_tot == pytest.approx(exact.e_tot, abs=1e-7)
    assert calculation.cycles <= exact.cycles + 2


def test_gradient_beside_a_nearly_singular_overlap():
    mol = molecule("H 0 0 0; H 0 0 0.74; ghost-H 0 0 0.84", "aug-cc-pvdz")
    assert np.linalg.cond(mol.intor("int1e_ovlp")) > 1e6
    exact = scf.RHF(mol).run(conv_tol=1e-11)
    calculation = run(scf.RHF(mol), matrix_function="polynomial")
    assert calculation.gradient() == pytest.approx(exact.nuc_grad_method().kernel(), abs=1e-5)


@pytest.mark.parametrize("options", [{"matrix_function": "polynomial"}, {"matrix_function": "dense"}, {"eta": 1000}])
def test_a_radical_breaks_the_symmetry_of_its_guess(options):
    exact = scf.UHF(molecule("O 0 0 0; H 0 0 0.97", "6-31g", spin=1)).run()
    assert run(exact, **options).e_tot == pytest.approx(exact.e_tot, abs=1e-4 if "eta" in options else 1e-7)


def test_poles_give_exchange_all_of_the_matrix():
    assert run(scf.RHF(water()), matrix_function="poles").e_tot == pytest.approx(scf.RHF(water()).kernel(), abs=1e-8)


def coarse(mf):
    mf.grids.level = 0
    return mf


KINDS = {
    "RHF": lambda: scf.RHF(water(symmetry=True)),
    "UHF": lambda: scf.UHF(water(charge=1, spin=1)),
    "RKS": lambda: coarse(dft.RKS(water(), xc="b3lyp")),
    "UKS": lambda: coarse(dft.UKS(water(charge=1, spin=1), xc="pbe")),
    "fitted": lambda: scf.RHF(water()).density_fit(),
    "shifted": lambda: scf.RHF(water()).set(level_shift=0.2),
}


@pytest.mark.filterwarnings("ignore:ldm does not impose the point group")
@pytest.mark.parametrize("kind", KINDS)
def test_energy_density_and_gradient_are_pyscfs(kind):
    exact = KINDS[kind]().run(conv_tol=1e-11)
    calculation = run(KINDS[kind]().set(conv_tol=1e-11), matrix_function="polynomial")
    assert calculation.e_tot == calculation.objective == pytest.approx(exact.e_tot, abs=1e-9)
    assert calculation.make_rdm1() == pytest.approx(exact.make_rdm1(), abs=1e-5)
    assert calculation.gradient() == pytest.approx(exact.nuc_grad_method().kernel(), abs=2e-6)


def moved(mol, coordinates):
    return mol.set_geom_(coordinates, unit="Bohr", inplace=False)


@pytest.mark.parametrize(
    ("method", "mol", "options"),
    [
        (scf.RHF, molecule(DIMER), {"eta": 1000, "matrix_function": "polynomial"}),
        (scf.UHF, water(charge=1, spin=1), {"eta": 100}),
        (scf.RHF, water(), {"temperature": 30000}),
    ],
    ids=["dimer", "cation", "warm"],
)
def test_gradient_is_that_of_the_objective(method, mol, options):
    calculation = run(method(mol), **options)
    places = mol.atom_coords()
    direction = np.random.default_rng(0).normal(size=places.shape)
    direction /= np.linalg.norm(direction)
    step = 2e-3
    forward, back = (run(method(moved(mol, places + s * direction)), **options).objective for s in (step, -step))
    assert np.vdot(calculation.gradient(), direction) == pytest.approx((forward - back) / (2 * step), abs=1e-5)
    assert abs(calculation.objective - calculation.e_tot) > 1e-3


def test_rotation_leaves_a_localized_molecule_alone():
    mol = molecule(DIMER)
    turned = moved(mol, Rotation.from_rotvec([0.4, -0.9, 0.7]).apply(mol.atom_coords()))
    first, second = (run(scf.RHF(each), eta=1000, matrix_function="polynomial") for each in (mol, turned))
    assert second.objective == pytest.approx(first.objective, abs=1e-7)


def test_temperature_is_pyscfs_smearing():
    exact = scf.addons.smearing(scf.RHF(water()), sigma=0.1, method="fermi").run(conv_tol=1e-11)
    assert run(scf.RHF(water()), beta=10).objective == pytest.approx(exact.e_free, abs=1e-7)


def test_restarts_from_a_density():
    calculation = run(scf.RHF(water()))
    energy = calculation.e_tot
    assert calculation.kernel(calculation.make_rdm1()) == pytest.approx(energy, abs=1e-8)
    assert calculation.cycles <= 2


def test_follows_a_molecule_that_moves():
    mol = water()
    calculation = run(scf.RHF(mol))
    mol.set_geom_(1.1 * WATER)
    with pytest.raises(RuntimeError, match="moved"):
        calculation.gradient()
    assert calculation.kernel(calculation.make_rdm1()) == pytest.approx(scf.RHF(mol).kernel(), abs=1e-8)


def test_an_unfinished_loop_warns_and_has_no_gradient():
    calculation = ldm.pyscf.SCF(scf.RHF(water()).set(max_cycle=2))
    with pytest.raises(RuntimeError, match="kernel"):
        calculation.make_rdm1()
    with pytest.warns(ldm.SolverWarning, match="did not converge in 2 cycles"):
        calculation.kernel()
    assert not calculation.converged
    with pytest.raises(RuntimeError, match="did not converge"):
        calculation.gradient()


@pytest.mark.parametrize(
    ("mf", "options", "words"),
    [
        (scf.ROHF(water(spin=2)), {}, "UHF"),
        (scf.GHF(water()), {}, "RHF"),
        (water(), {}, "RHF"),
        (scf.addons.smearing(scf.RHF(water()), sigma=0.1), {}, "temperature"),
        (scf.RHF(water()), {"electrons": 8}, "charge and spin"),
        (scf.RHF(water()), {"eta": 100, "refit": True}, "another objective"),
        (scf.RHF(water()).set(level_shift=0.2), {"eta": 100}, "level_shift"),
        (scf.RHF(water()), {"tol": -1}, "tol"),
    ],
)
def test_refuses_what_it_would_get_wrong(mf, options, words):
    with pytest.raises(ValueError, match=words):
        ldm.pyscf.SCF(mf, **options).kernel()


def test_no_integrals_of_another_molecule_are_used():
    stretched = molecule(list(zip("OHH", 1.2 * WATER, strict=True)), "6-31g")
    for make in (scf.RHF, lambda mol: dft.RKS(mol).density_fit()):
        exact = make(stretched).kernel()
        mf = make(water()).run()
        mf.mol.set_geom_(1.2 * WATER)
        assert run(mf).e_tot == pytest.approx(exact, abs=1e-8)

    calculation = ldm.pyscf.SCF(scf.RHF(water("sto-3g")))
    with pytest.raises(ZeroDivisionError):
        calculation.run(callback=lambda _: 1 / 0)
    assert not calculation.converged
    calculation.run(mol=stretched, callback=None)
    assert calculation.e_tot == pytest.approx(scf.RHF(stretched).kernel(), abs=1e-8)
    calculation.mf.mol = water()
    with pytest.raises(RuntimeError, match="has changed"):
        calculation.gradient()

    ion = run(scf.RHF(molecule("H 0 0 0; H 0 0 1", "6-31g", charge=1, spin=1)))
    longer = molecule("H 0 0 0; H 0 0 2", "6-31g", charge=1, spin=1)
    assert ion.reset(longer).kernel() == pytest.approx(scf.UHF(longer).kernel(), abs=1e-8)


def own_integrals(mol):
    mf = scf.RHF(mol)
    mf._eri = 0.9 * mol.intor("int2e", aosym="s8")
    return mf


def own_grid(mol):
    mf, grid = dft.RKS(mol), coarse(dft.RKS(mol)).grids.build()
    mf.grids.coords, mf.grids.weights = grid.coords, 0.9 * grid.weights
    return mf


def own_fit(mol):
    mf = scf.RHF(mol).density_fit()
    mf.with_df._cderi = 0.9 * scf.RHF(mol).density_fit().with_df.build()._cderi
    return mf


@pytest.mark.parametrize("make", [own_integrals, own_grid, own_fit])
def test_the_users_integrals_and_grid_are_used_and_kept(make):
    exact = make(water("sto-3g")).kernel()
    mf = make(water("sto-3g"))
    calculation = run(mf)
    calculation.as_scanner()(1.1 * WATER)
    assert [calculation.e_tot, calculation.kernel(), mf.kernel()] == pytest.approx([exact] * 3, abs=1e-8)


def test_integrals_that_are_set_for_a_new_geometry_are_used():
    mf = own_integrals(water("sto-3g")).run()
    calculation = run(mf)
    mf._eri = own_integrals(mf.mol.set_geom_(1.1 * WATER))._eri
    exact = own_integrals(mf.mol).kernel()
    assert [calculation.kernel(), run(mf).e_tot] == pytest.approx([exact] * 2, abs=1e-8)


def test_a_grid_follows_a_translation():
    mf = coarse(dft.RKS(water("sto-3g"))).run()
    mf.mol.set_geom_(WATER + 1)
    assert run(mf).e_tot == pytest.approx(mf.e_tot, abs=1e-8)


def test_leaves_out_the_directions_that_pyscf_does():
    mol = molecule("H 0 0 0; H 0 0 0.74; ghost-H 0 0 0.745", "cc-pvdz")
    assert np.linalg.eigvalsh(mol.intor("int1e_ovlp"))[0] < 1e-6
    with pytest.warns(ldm.SolverWarning, match="left out"):
        assert run(scf.RHF(mol)).e_tot == pytest.approx(scf.RHF(mol).kernel(), abs=1e-8)


def test_attributes_act_or_are_refused():
    seen = []
    calculation = ldm.pyscf.SCF(scf.RHF(water())).run(callback=lambda names: seen.append(names["e_tot"]))
    assert (len(seen), seen[-1]) == (calculation.cycles, calculation.e_tot)
    assert calculation.run().cycles <= 2
    calculation.eta = 100
    assert calculation.kernel() == pytest.approx(run(scf.RHF(water()), eta=100).e_tot, abs=1e-5)
    assert ldm.pyscf.SCF(scf.RHF(water())).run(check_convergence=lambda names: names["cycle"] == 2).cycles == 3
    with pytest.warns(ldm.SolverWarning, match="did not converge in 2 cycles"):
        ldm.pyscf.SCF(scf.RHF(water())).run(max_cycle=2)
    with pytest.warns(ldm.SolverWarning, match="point group"):
        run(scf.RHF(water(symmetry=True)))
    for name in ("max_cycles", "xc", "mo_coeff"):
        with pytest.raises(AttributeError, match=name):
            setattr(calculation, name, 1)


@pytest.mark.parametrize("options", [{}, {"eta": 300}])
def test_pyscf_optimises_and_moves_it(options):
    calculation = ldm.pyscf.SCF(scf.RHF(water("sto-3g")).set(conv_tol=1e-11), **options)
    relaxed = geometric_solver.optimize(calculation, convergence_set="GAU_TIGHT")
    _, gradient = calculation.nuc_grad_method().as_scanner()(relaxed)
    assert abs(gradient).max() < 2e-5
    if not options:
        assert np.linalg.norm(np.subtract(*relaxed.atom_coords("Angstrom")[:2])) == pytest.approx(0.9894, abs=1e-4)

    energies = []
    dynamics = md.NVE(calculation, dt=5, steps=12)
    dynamics.run(callback=lambda _: energies.append((dynamics.epot, dynamics.ekin)))
    assert np.ptp(np.sum(energies, axis=1)) < 0.01 * np.ptp(energies, axis=0)[1]
