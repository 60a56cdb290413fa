"""Keeps the integrals and grids that a mean-field object holds, unless PySCF made them for another molecule."""

from typing import Any

import numpy as np
from pyscf import gto

# The attributes of a mean-field object that hold arrays made for one molecule, and the name of that array in each.
HOLDERS = {"grids": "coords", "nlcgrids": "coords", "with_df": "_cderi"}


class Integrals:
    """What a mean-field object held when the loop last saw it."""

    def __init__(self) -> None:
        self._molecule: tuple[Any, ...] = ()
        self._seen: list[Any] = []

    def note(self, mf: Any) -> None:
        self._molecule = identity(mf.mol)
        self._seen = [mf._eri, mf.mo_coeff, *(array for _, array in _holders(mf))]

    def renew(self, mf: Any) -> None:
        """Resets `mf` for its present molecule, and then gives it back what still holds or is the user's own."""
        if mf.mol.nbas == 0 or (mf._eri is not None and "get_ovlp" in vars(mf)):
            return self.note(mf)  # A model.
        has_changed = identity(mf.mol) != self._molecule
        ran_elsewhere = not self._has_seen(mf.mo_coeff) and _has_foreign_orbitals(mf)

        def still_holds(holder: Any, array: Any) -> bool:
            if array is None:
                return False
            if self._has_seen(array):
                return not has_changed
            return not (_is_pyscfs(mf, holder) and (ran_elsewhere or _is_displaced(mf.mol, holder)))

        eri = mf._eri if still_holds(mf, mf._eri) else None
        kept = [(holder, dict(vars(holder))) for holder, array in _holders(mf) if still_holds(holder, array)]
        mf.reset(mf.mol)
        mf._eri = eri
        for holder, attributes in kept:
            vars(holder).update(attributes, mol=mf.mol)
        self.note(mf)

    def _has_seen(self, array: Any) -> bool:
        return any(array is seen for seen in self._seen)


def identity(mol: Any) -> tuple[Any, ...]:
    """All that the integrals depend on. The head of `_env` is scratch space."""
    arrays = (mol._atm, mol._bas, mol._ecpbas, mol._env[gto.PTR_ENV_START :])
    return (*(np.asarray(array).tobytes() for array in arrays), mol.cart)


def _holders(mf: Any) -> list[tuple[Any, Any]]:
    present = [(getattr(mf, name, None), array) for name, array in HOLDERS.items()]
    return [(holder, getattr(holder, array, None)) for holder, array in present if holder]


def _has_foreign_orbitals(mf: Any) -> bool:
    """Those of another geometry or basis are not orthonormal."""
    if mf.mo_coeff is None:
        return False
    overlap, orbitals = mf.get_ovlp(), np.asarray(mf.mo_coeff)
    return orbitals.shape[-2] != len(overlap) or not np.allclose(
        orbitals.swapaxes(-1, -2) @ overlap @ orbitals, np.eye(orbitals.shape[-1])
    )


def _is_pyscfs(mf: Any, holder: Any) -> bool:
    if holder is mf:  # The first integral has one centre, and so is the same in every geometry.
        pairs = mf.mol.nao * (mf.mol.nao + 1) // 2
        first = mf.mol.intor_by_shell("int2e", (0, 0, 0, 0)).flat[0]
        sizes = (pairs * (pairs + 1) // 2, pairs**2, mf.mol.nao**4)
        return mf._eri.size not in sizes or bool(np.isclose(mf._eri.flat[0], first))
    if hasattr(holder, "auxmol"):
        return holder.auxmol is not None
    return np.shape(getattr(holder, "atm_idx", 0)) == holder.coords.shape[:1]


def _is_displaced(mol: Any, holder: Any) -> bool:
    """Whether a grid of PySCF's is centred on other places than the nuclei. Orbitals do not show a translation."""
    if not hasattr(holder, "atm_idx"):
        return False
    centres = [holder.coords[holder.atm_idx == atom].mean(axis=0) for atom in range(holder.atm_idx.max() + 1)]
    return len(centres) != mol.natm or not np.allclose(centres, mol.atom_coords())
