"""The cycles of a self-consistent loop over PySCF's integrals."""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import scipy.linalg
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from pyscf import lib, scf

from ldm._options import Value
from ldm._result import NotConverged, Result
from ldm._scf_integrals import identity
from ldm._solver import Solver

Array: TypeAlias = NDArray[np.float64]


class _Schedule(NamedTuple):
    """A solve's error changes from cycle to cycle, which DIIS cannot tell from a signal. So it follows the residual."""

    loosest_tol: float
    tol_per_residual: float
    least_energy_error: float  # What a solve can still certify, relative to its band energy.


# Fitted on water clusters, benzene in aug-cc-pVDZ, ZnBr2 in def2-SVP and triplet O2.
ORDINARY = _Schedule(1e-5, 1e-5, 2e-12)
# Each digit of a localized matrix costs many iterations, and a warm start makes its error change less.
LOCALIZED = _Schedule(1e-4, 3e-2, 2e-11)
TIGHTEST_TOL = 1e-11
# The energy's error is of the order of the squared residual. A solve may add this share of that.
ENERGY_SHARE = 0.1
# With an idempotency error below this, one McWeeny step leaves a projector to round-off.
NEARLY_IDEMPOTENT = 1e-6
# Two levels that share an electron have a tr(P - PP) of 1/2. The splitting, in Hartree, is far below any real gap.
SHARED_ELECTRONS = 0.1
SPLITTING = 1e-3


class Step:
    """From Fock matrices to density matrices. Each spin has its own count of electrons, and so its own solver."""

    def __init__(self, mf: Any, options: dict[str, Value], former: "Step | None" = None) -> None:
        """It takes over the solvers of a `former` step for the same basis and options, which then start warm."""
        self.mf = mf
        self.options = options
        self._molecule = (identity(mf.mol), mf.mol.nelec)
        self.basis = (mf.mol._bas.tobytes(), mf.mol.cart, mf.mol.nelec, isinstance(mf, scf.uhf.UHF))
        self.overlap: Array = mf.get_ovlp()
        self.core: Array = mf.get_hcore()
        self.is_restricted = not isinstance(mf, scf.uhf.UHF)
        self.spin_factor = 2 if self.is_restricted else 1
        is_localized = options.get("eta", math.inf) != math.inf or "band" in options
        self.is_warm = options.get("beta", math.inf) != math.inf or bool(options.get("temperature"))
        self.is_projector = not (is_localized or self.is_warm)
        self.schedule = LOCALIZED if is_localized else ORDINARY
        if mf.level_shift and not self.is_projector:
            raise ValueError("level_shift would change the answer at a finite eta or temperature; set it to 0")
        self.wanted_residual: float = mf.conv_tol_grad or math.sqrt(mf.conv_tol)

        levels, vectors = scipy.linalg.eigh(self.overlap)
        cutoff = _cutoff_of_pyscf()
        # Only diagonalisation has a cutoff, and a localized problem would lose its gradient to one.
        can_cut = options.get("matrix_function", "auto") in ("auto", "dense") and not is_localized
        self._given = {"overlap_cutoff": cutoff} | options if can_cut and cutoff and levels[0] < cutoff else options
        kept = levels > float(self._given.get("overlap_cutoff") or 0)
        self.orthonormal: Array = vectors[:, kept] / np.sqrt(levels[kept])

        sizes = [end - begin for *_, begin, end in mf.mol.aoslice_by_atom() if end > begin]
        atoms = sizes if options.get("eta", math.inf) != math.inf else None
        if atoms and sum(atoms) != len(self.overlap):
            raise ValueError("a finite eta needs the molecule's own basis, to penalise by atoms")
        counts = [mf.mol.nelectron / 2] if self.is_restricted else mf.nelec
        self._solvers: list[Solver]
        if former is not None and (former.basis, former._given) == (self.basis, self._given):
            self._solvers = former._solvers
            for solver, count in zip(self._solvers, counts, strict=True):
                solver.options["occupied"] = count
                solver.set_overlap(self.overlap)
        else:
            self._solvers = [Solver(self.overlap, atoms=atoms, comm=None, occupied=n, **self._given) for n in counts]

    def is_for(self, mol: Any) -> bool:
        return (identity(mol), mol.nelec) == self._molecule

    def solve(self, fock: Array, options: dict[str, Value]) -> list[Result]:
        matrices = list(self.by_spin(fock))
        if self.options.get("on_pattern") or self.options.get("matrix_function") == "poles":
            matrices = list(map(_with_all_entries, matrices))
        return [solver._attempt(h, None, None, options) for solver, h in zip(self._solvers, matrices, strict=True)]

    def tolerances(self, last: "Cycle") -> dict[str, Value]:
        """For the solve that follows `last`."""
        residual = max(last.residual, self.wanted_residual)
        tol = max(min(self.schedule.tol_per_residual * residual, self.schedule.loosest_tol), TIGHTEST_TOL)
        chosen = {"tol": tol, "matrix_tol": tol, "energy_tol": self.energy_tol(last.residual, last.band_energy)}
        given = {"matrix_tol": self.options.get("tol")} | self.options
        return {name: min(value, float(given.get(name) or math.inf)) for name, value in chosen.items()}

    def energy_tol(self, residual: float, band_energy: float) -> float:
        wanted: float = ENERGY_SHARE * max(min(residual, 1) ** 2, self.mf.conv_tol)
        return max(wanted, self.schedule.least_energy_error * abs(band_energy))

    def shares_a_level(self, result: Result) -> bool:
        ps = result.density @ self.overlap
        return not self.is_warm and bool(np.trace(ps) - np.vdot(ps.T, ps) > SHARED_ELECTRONS)

    def splitting(self) -> Array:
        """A potential that differs on all orbitals, and so has no symmetry."""
        shifts = SPLITTING * np.random.default_rng(0).random(len(self.overlap))
        return np.asarray(self.overlap * shifts @ self.overlap)

    def energy_error(self, fock: Array, result: Result) -> float:
        """How far a solve's error moves the energy of its spin; infinite if that is not known."""
        lower, upper, *_ = result.certificate
        certified = max(upper - result.objective, result.objective - lower) if result.converged else math.inf
        change = self._purification(result)
        return certified if change is None else min(certified, abs(float(np.vdot(fock, change))))

    def energy_density(self, fock: Array, result: Result) -> Array:
        if result.converged:
            return np.asarray(result.energy_density.toarray())
        if self._purification(result) is None:
            raise NotConverged(result)
        return np.asarray(result.density @ fock @ result.density)

    def _purification(self, result: Result) -> Array | None:
        """What a McWeeny step adds to a matrix that is nearly the right projector; None for any other.

        Beside a nearly singular overlap, round-off keeps a solve from certifying what the loop needs. But a rotation of
        the projector shows in the commutator, and this is the rest of its error.
        """
        if not (self.is_projector and result.matrix_error <= self.schedule.loosest_tol):
            return None
        p = result.density.toarray()
        ps = p @ self.overlap
        excess = ps @ p - p
        if np.linalg.norm(excess) > NEARLY_IDEMPOTENT * np.linalg.norm(p):
            return None
        return np.asarray(excess - 2 * ps @ excess)

    def by_spin(self, matrices: Array) -> Array:
        return matrices.reshape(-1, *self.overlap.shape)

    def joined(self, of_spins: list[Array]) -> Array:
        """Matrices of one spin each, in PySCF's form."""
        return 2 * of_spins[0] if self.is_restricted else np.array(of_spins)

    def natural_orbitals(self, density: Array) -> tuple[Array, Array]:
        """Occupations and coefficients."""
        dual = self.overlap @ self.orthonormal
        occupations, vectors = np.linalg.eigh(dual.T @ density @ dual)
        return occupations[..., ::-1].clip(min=0), self.orthonormal @ vectors[..., ::-1]


class Cycle:
    """A density matrix, its energy, and how far it is from self-consistent."""

    def __init__(
        self,
        step: Step,
        density: Array,
        last: "Cycle | None" = None,
        solved: tuple[Array, list[Result]] | None = None,
    ) -> None:
        """`solved` is the Fock matrix that gave the density, and the results. A guess has neither."""
        mf = step.mf
        self.step = step
        self.density = density
        self.fock_in = solved[0] if solved else None
        self.results = solved[1] if solved else []
        increment = () if last is None else (last.density, last.potential)
        self.potential: Array = mf.get_veff(mf.mol, density, *increment)
        self.fock: Array = np.asarray(mf.get_fock(step.core, step.overlap, self.potential, density))
        self.energy = float(mf.energy_tot(density, step.core, self.potential))
        self.objective = self.energy + step.spin_factor * sum(r.objective - r.band_energy for r in self.results)
        self.band_energy = float(np.vdot(self.fock, density)) / 2  # Of one spin.
        self.energy_error = step.spin_factor * sum(map(step.energy_error, step.by_spin(self.fock), self.results))

        x = step.orthonormal
        self.error: Array | None = None
        if step.is_projector:
            product = x.T @ step.overlap @ density @ self.fock @ x
            self.error = (product.swapaxes(-1, -2) - product) / math.sqrt(2)  # Its norm is PySCF's orbital gradient.
        elif self.fock_in is not None:
            # The commutator does not vanish under a penalty, and does not see wrong occupations at a temperature.
            self.error = x.T @ (self.fock - self.fock_in) @ x
        self.residual = math.inf if self.error is None else float(np.linalg.norm(self.error))

    def next(self, index: int, diis: "Pulay | None") -> "Cycle":
        step = self.step
        if diis is not None:
            diis.error = self.error
        fock = step.mf.get_fock(
            step.core, step.overlap, self.potential, self.density, index, diis, fock_last=self.fock_in
        )
        fock = np.asarray(fock)
        results = step.solve(fock, step.tolerances(self))
        # Diagonalisation picks some of a guess's degenerate levels, as in OH. Sharing them would end at a saddle point.
        if index == 0 and any(map(step.shares_a_level, results)):
            fock = fock + step.splitting()
            results = step.solve(fock, step.tolerances(self))
        return Cycle(step, step.joined([result.density.toarray() for result in results]), self, (fock, results))

    def ends_loop(self, last: "Cycle") -> bool:
        """PySCF's two criteria, with the energy's widened by what round-off lets the solves certify."""
        step = self.step
        least_error = 2 * step.energy_tol(0, self.band_energy)  # Of both spins.
        allowed = step.mf.conv_tol + self.energy_error + min(last.energy_error, least_error)
        return bool(
            self.energy_error <= max(least_error, step.mf.conv_tol)
            and abs(self.objective - last.objective) < allowed
            and self.residual < step.wanted_residual
        )


class Pulay(lib.diis.DIIS):
    """DIIS on the error that the loop sets, in place of PySCF's commutator."""

    def __init__(self, mf: Any) -> None:
        super().__init__(mf)
        self.space = mf.diis.space if isinstance(mf.diis, lib.diis.DIIS) else mf.diis_space
        self.error: Array | None = None

    def update(self, overlap: Array, density: Array, fock: Array, *_: Any, **__: Any) -> Array:
        return fock if self.error is None else np.asarray(super().update(fock, xerr=self.error))


def first_density(mf: Any, step: Step, dm0: ArrayLike | None) -> Array:
    shape = step.overlap.shape if step.is_restricted else (2, *step.overlap.shape)
    if dm0 is not None:
        density = np.asarray(dm0)
    elif mf.mol.nelectron == 1:
        density = np.zeros(shape)  # One electron sees the core Hamiltonian alone.
    else:
        density = np.asarray(mf.get_init_guess(mf.mol, mf.init_guess))
    if not step.is_restricted and density.shape == step.overlap.shape:
        density = np.array([density / 2, density / 2])
    if density.shape != shape or density.dtype.kind not in "iuf":
        raise ValueError(f"dm0 is {density.dtype} of the shape {density.shape}, but must be real, of the shape {shape}")
    return density.astype(np.float64)


def _with_all_entries(matrix: Array) -> Any:
    """Exchange and the commutator need P even where symmetry makes the Fock matrix zero."""
    stored = scipy.sparse.csr_array(np.ones_like(matrix))
    stored.data = matrix.ravel()
    return stored


def _cutoff_of_pyscf() -> float:
    """PySCF leaves out the directions in which the overlap is below this. Its older releases keep all."""
    is_on = getattr(scf.hf, "remove_overlap_zero_eigenvalue", False)
    return float(scf.hf.overlap_zero_eigenvalue_threshold) if is_on else 0
