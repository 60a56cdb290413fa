"""Hartree-Fock and DFT calculations of PySCF, with ldm in place of diagonalisation."""

import copy
import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ldm import _options
from ldm._options import Value
from ldm._result import Result, SolverWarning

try:
    from pyscf import gto, lib, scf
except ImportError as error:
    raise ImportError("ldm.pyscf needs PySCF: pip install pyscf") from error

from ldm._scf_integrals import HOLDERS, Integrals
from ldm._scf_loop import Array, Cycle, Pulay, Step, first_density

__all__ = ["SCF", "Gradients"]

_SET_BY_THE_MOLECULE = ("occupied", "electrons", "spinors", "chemical_potential")
_NOT_VARIATIONAL = ("refit", "energy_error")
_OWN = ("mf", "e_tot", "objective", "converged", "cycles", "results")
# The attributes of PySCF's object that the loop heeds.
_SHARED = (
    *("mol", "verbose", "stdout", "max_memory", "callback", "check_convergence", "conv_tol", "conv_tol_grad"),
    *("max_cycle", "init_guess", "diis", "diis_space", "diis_start_cycle", "damp", "level_shift", "direct_scf"),
    *("direct_scf_tol", "nelec", "xc", "nlc", "disp", "grids", "nlcgrids", "with_df"),
)


class SCF:
    """A self-consistent loop over the integrals and functional of a PySCF mean-field object.

        calculation = ldm.pyscf.SCF(pyscf.scf.RHF(mol), eta=1000)
        calculation.kernel()
        forces = -calculation.gradient()

    The options are attributes too, and so are the settings of `mf`, such as `mol`, `max_cycle` and `callback`. PySCF's
    geometry optimisers and dynamics take it as they take `mf`.

    Args:
        mf: An RHF, UHF, RKS or UKS object of a molecule. It gets no orbitals or energy from this loop.
        **options: Those of `ldm.solve`, in Hartree. The loop chooses the tolerances, and one that is given is the
            loosest that it may choose. A penalty is on the blocks between atoms.

    Attributes:
        e_tot: The total energy of the density matrix.
        objective: What the loop minimises: `e_tot`, the penalty of a finite eta, and -TS at a temperature.
        converged: Whether the last `kernel` did.
        cycles: The number of its cycles.
        results: Its last `ldm.Result` for each spin; one if the calculation is restricted.
    """

    def __init__(self, mf: Any, **options: Value) -> None:
        _supported(mf)
        self.mf = mf
        self._options = _loop_options(options)
        self._forget()
        self.cycles = 0
        self._former: Cycle | None = None  # What the next loop starts from.
        self._integrals = Integrals()
        self._integrals.renew(self.mf)

    def _forget(self) -> None:
        self.converged = False
        self._last: Cycle | None = None
        self.results: list[Result] = []
        self.e_tot = self.objective = math.nan

    def __getattr__(self, name: str) -> Any:
        if name in _SHARED:
            return getattr(self.mf, name)
        if (option := _options.name_of(name)) is not None:
            return self._options.get(option)
        raise AttributeError(f"ldm.pyscf.SCF has no {name}" + ("; it forms no orbitals" if name[:3] == "mo_" else ""))

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _OWN or name.startswith("_"):
            super().__setattr__(name, value)
        elif name in _SHARED and hasattr(self.mf, name):
            setattr(self.mf, name, value)
        elif (option := _options.name_of(name)) is not None:
            self._options = _loop_options(self._options | {option: value})
        else:
            raise AttributeError(f"{name} is no option of ldm, and no setting of this mf that the loop heeds")

    def set(self, **attributes: Any) -> "SCF":
        """Sets attributes, and returns this object."""
        for name, value in attributes.items():
            setattr(self, name, value)
        return self

    def run(self, dm0: ArrayLike | None = None, **attributes: Any) -> "SCF":
        """`set`, and then `kernel`. It returns this object."""
        self.set(**attributes).kernel(dm0)
        return self

    def reset(self, mol: Any = None) -> "SCF":
        """Takes a new molecule, and forgets the integrals and the results."""
        self.mf.reset(mol)
        self._integrals.note(self.mf)
        self._forget()
        return self

    def kernel(self, dm0: ArrayLike | None = None) -> float:
        """Runs the loop and returns `e_tot`. It warns if it does not converge.

        It starts from `dm0`; or else from its last density matrix, if the basis is the same; or from PySCF's guess.
        """
        self._forget()
        self._integrals.renew(self.mf)
        try:
            cycle = self._loop(_supported(self.mf), dm0)
        finally:
            self._integrals.note(self.mf)
        self._announce(cycle)
        return self.e_tot

    scf = kernel

    def _loop(self, mf: Any, dm0: ArrayLike | None) -> Cycle:
        if mf.max_cycle < 1:
            raise ValueError(f"max_cycle is {mf.max_cycle}, but must be at least 1")
        if mf.mol.symmetry:
            warnings.warn("ldm does not impose the point group; the density may break it", SolverWarning, stacklevel=3)
        mf.build()
        former, self._former = self._former, None
        step = Step(mf, self._options, former.step if former else None)
        if dm0 is None and former is not None and former.step.basis == step.basis:
            dm0 = former.density
        cycle = Cycle(step, first_density(mf, step, dm0))
        diis = Pulay(mf) if mf.diis else None
        converged = False
        for self.cycles in range(1, mf.max_cycle + 1):  # noqa: B020
            last, cycle = cycle, cycle.next(self.cycles - 1, diis)
            converged = self._ends_loop(last, cycle)
            if converged:
                break
        self._last = self._former = cycle
        self.converged, self.results = converged, cycle.results
        self.e_tot, self.objective = cycle.energy, cycle.objective
        return cycle

    def as_scanner(self) -> "SCF":
        """A copy that is a function of a molecule or a geometry. It returns `objective`, which the gradient is of."""
        scanner = _Scanner.__new__(_Scanner)
        mf = copy.copy(self.mf)
        # A new geometry would else reset those of the user's object too.
        vars(mf).update({name: copy.copy(holder) for name, holder in vars(mf).items() if name in HOLDERS})
        scanner.__dict__ = self.__dict__ | {"mf": mf, "_last": None, "_former": None, "_integrals": Integrals()}
        return scanner

    def nuc_grad_method(self) -> "Gradients":
        """PySCF's way to `gradient`."""
        return Gradients(self)

    Gradients = nuc_grad_method

    def make_rdm1(self) -> Array:
        """The density matrix as PySCF has it: of both spins together if restricted, and otherwise one for each."""
        return self._finished().density.copy()

    def gradient(self, *, grid_response: bool = False) -> Array:
        """The derivative of `objective` by the nuclear coordinates, in Hartree/Bohr, with a row for each atom.

        `grid_response` adds the term from the movement of a DFT grid, as in PySCF.
        """
        cycle = self._finished()
        if not self.converged:
            raise RuntimeError("the loop did not converge, so its gradient would be wrong")
        if not cycle.step.is_for(self.mf.mol) or cycle.step.options != self._options:
            raise RuntimeError("the molecule has moved, or it or an option has changed; call kernel() again")
        mf = copy.copy(cycle.step.mf)
        step = cycle.step
        results = step.solve(cycle.fock, step.tolerances(cycle) | {"want_energy_density": True})
        weighted = step.joined(
            [step.energy_density(*pair) for pair in zip(step.by_spin(cycle.fock), results, strict=True)]
        )

        # PySCF's gradients take orbitals. The natural ones give it P, but not W, which need not commute with P.
        mf.mo_occ, mf.mo_coeff = step.natural_orbitals(step.joined([result.density.toarray() for result in results]))
        mf.mo_energy = np.zeros_like(mf.mo_occ)
        mf.converged = True
        gradients = mf.nuc_grad_method()
        gradients.verbose = min(mf.verbose, lib.logger.ERROR)  # It would warn of the replaced method.
        gradients.make_rdm1e = lambda *_: weighted
        if isinstance(mf, scf.hf.KohnShamDFT):
            gradients.grid_response = grid_response
        return np.asarray(gradients.kernel())

    def _ends_loop(self, last: Cycle, cycle: Cycle) -> bool:
        """Logs a cycle, and shows it to `check_convergence` and `callback` under PySCF's names."""
        mf, step = cycle.step.mf, cycle.step
        lib.logger.info(
            mf,
            f"cycle= {self.cycles} E= {cycle.energy:.15g}  delta_E= {cycle.objective - last.objective:4.3g}  "
            f"|g|= {cycle.residual:4.3g}  tol= {step.tolerances(last)['matrix_tol']:.1e}",
        )
        names = {"mf": self, "mol": mf.mol, "cycle": self.cycles - 1, "s1e": step.overlap, "h1e": step.core}
        names |= {"dm": cycle.density, "dm_last": last.density, "vhf": cycle.potential, "fock": cycle.fock}
        names |= {"e_tot": cycle.energy, "last_hf_e": last.energy, "conv_tol": mf.conv_tol}
        names |= {"norm_gorb": cycle.residual, "conv_tol_grad": step.wanted_residual}
        names |= {"norm_ddm": np.linalg.norm(cycle.density - last.density), "scf_conv": cycle.ends_loop(last)}
        if callable(mf.check_convergence):
            names["scf_conv"] = bool(mf.check_convergence(names)) and math.isfinite(cycle.energy_error)
        converged = bool(names["scf_conv"])
        if callable(mf.callback):
            mf.callback(names)
        return converged

    def _finished(self) -> Cycle:
        if self._last is None:
            raise RuntimeError("there is no density matrix yet; call kernel() first")
        return self._last

    def _announce(self, cycle: Cycle) -> None:
        notes = [text for result in cycle.results for text in result.warnings]
        if self.converged:
            lib.logger.note(self.mf, f"converged SCF energy = {self.e_tot:.15g}")
        else:
            causes = [f"; its last solve: {result.message}" for result in cycle.results if not result.converged]
            notes.append(
                f"the SCF loop did not converge in {self.cycles} cycles, and its residual is {cycle.residual:.1e}"
                + (causes[0] if causes else "; raise max_cycle, or pass dm0 to kernel()")
            )
        for text in dict.fromkeys(notes):
            warnings.warn(text, SolverWarning, stacklevel=3)


class _Scanner(SCF, lib.SinglePointScanner):
    def __call__(self, mol_or_geometry: Any, dm0: ArrayLike | None = None) -> float:
        is_molecule = isinstance(mol_or_geometry, gto.MoleBase)
        self.reset(mol_or_geometry if is_molecule else self.mol.set_geom_(mol_or_geometry, inplace=False))
        self.kernel(dm0)
        return self.objective

    def as_scanner(self) -> SCF:
        return self


class Gradients:
    """The derivative of an `SCF`'s objective, in the form of PySCF's gradients.

    Attributes:
        base: The `SCF`.
        atmlst: The atoms whose rows are wanted, or None for all.
        grid_response: See `SCF.gradient`.
        de: The last gradient.
    """

    def __init__(self, base: SCF) -> None:
        self.base = base
        self.verbose, self.stdout = base.verbose, base.stdout
        self.atmlst: Any = None
        self.grid_response = False
        self.de: Array | None = None

    @property
    def mol(self) -> Any:
        """That of `base`."""
        return self.base.mol

    def kernel(self) -> Array:
        """Runs the loop first, if it has not run."""
        if self.base._last is None:
            self.base.kernel()
        gradient = self.base.gradient(grid_response=self.grid_response)
        self.de = gradient if self.atmlst is None else gradient[self.atmlst]
        return self.de

    grad = kernel

    def as_scanner(self) -> "Gradients":
        """A copy that is a function of a molecule or a geometry, and returns the objective and its gradient."""
        return self if isinstance(self, lib.GradScanner) else _GradientScanner(self)  # type: ignore[arg-type]


class _GradientScanner(lib.GradScanner, Gradients):
    base: _Scanner

    def __call__(self, mol_or_geometry: Any) -> tuple[float, Array]:
        return self.base(mol_or_geometry), self.kernel()


def _supported(mf: Any) -> Any:
    if isinstance(mf, scf.rohf.ROHF) and mf.mol.nelectron == 1:
        mf = scf.addons.convert_to_uhf(mf)  # For one electron they are the same.
    is_known = isinstance(mf, scf.hf.RHF | scf.uhf.UHF) and not isinstance(mf, scf.rohf.ROHF)
    if not is_known or hasattr(mf.mol, "lattice_vectors"):
        raise ValueError(
            f"mf is {type(mf).__name__}, but must be RHF, UHF, RKS or UKS of a molecule; an open shell needs UHF or UKS"
        )
    if isinstance(mf, scf.hf.RHF) and mf.mol.spin != 0:
        raise ValueError("an open shell needs UHF or UKS")
    if getattr(mf, "irrep_nelec", None) or getattr(mf, "sigma", None) or "get_occ" in vars(mf):
        raise ValueError("mf has its own rule for occupations, which ldm cannot follow; for smearing, give temperature")
    return mf


def _loop_options(keywords: dict[str, Value]) -> dict[str, Value]:
    options = {name: value for name, value in _options.normalised(keywords).items() if value is not None}
    for name in _SET_BY_THE_MOLECULE:
        if name in options:
            raise ValueError(f"the molecule's charge and spin count the electrons; leave out {name}")
    for name in _NOT_VARIATIONAL:
        if options.get(name):
            raise ValueError(f"with {name} each cycle would minimise another objective; give eta alone")
    if options.setdefault("units", "hartree") != "hartree":
        raise ValueError("PySCF's matrices are in Hartree; leave out units")
    return dict(options)
