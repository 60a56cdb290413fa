"""`read` and `write`."""

import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from ldm import _arrays, _origin, _runtime
from ldm import _core as core
from ldm._arrays import MatrixLike
from ldm._messages import in_python_words
from ldm._ranks import Comm, Ranks
from ldm._result import SolverWarning


def read(
    path: str | os.PathLike[str],
    *,
    supercell: Sequence[int] | None = None,
    kpoints: Sequence[int] | None = None,
    scale: float | None = None,
    symmetrize: bool = False,
    converged: bool = True,
    comm: Comm = None,
) -> Any:
    """A symmetric or Hermitian CSR array, from a file in any format that the program reads.

    The array remembers what its format tells, and `solve` heeds that: its unit, that it needs an overlap, that it holds
    spinors, and the weight of its k-point. A copy or a multiple of it does not.

    Args:
        path: The format is recognised from the content.
        supercell: Repeats a file that has lattice vectors. A crystal needs this or `kpoints`.
        kpoints: Gives a list instead, with such a file's matrix at each point of this Gamma-centred mesh.
        scale: A factor for the matrix, such as 2 for a spin-polarised run of DFTB+.
        symmetrize: Averages the matrix with its transpose, however they differ.
        converged: False takes even the output of a run that did not converge.
        comm: An mpi4py communicator. Each rank then gets a block of consecutive rows.

    Raises:
        ValueError: The file is missing, or holds no such matrix.
    """

    def arguments() -> tuple[str, list[int] | None, list[int] | None, float | None, bool, bool]:
        if scale is not None and not isinstance(scale, int | float | np.integer | np.floating):
            raise ValueError(f"scale is {scale!r}, but must be a number")
        counts = _counts(supercell, "supercell"), _counts(kpoints, "kpoints")
        return _name(path), *counts, None if scale is None else float(scale), bool(symmetrize), bool(converged)

    ranks = Ranks(comm)
    given = ranks.together(arguments)
    ranks.require_same(given, "the arguments of read")
    with _runtime.library():
        found, notes, facts = core.read(ranks.handle, *given)
    for text in notes:
        warnings.warn(in_python_words(text), SolverWarning, stacklevel=2)
    matrices = [_arrays.from_extension(rows) for rows in found]
    for matrix in matrices:
        setattr(matrix, _origin.ATTRIBUTE, _origin.Origin(given[0], facts, None if kpoints is None else 1 / len(found)))
    return matrices[0] if kpoints is None else matrices


def write(path: str | os.PathLike[str], matrix: MatrixLike, *, converged: bool = True, comm: Comm = None) -> None:
    """Writes a symmetric or Hermitian matrix.

    Args:
        path: PETSc binary if it ends in .petsc or .bin, otherwise Matrix Market; a further .gz packs it.
        matrix: With `comm`, this rank's block of consecutive rows.
        converged: False marks the file as the output of a run that did not converge.
        comm: An mpi4py communicator.
    """
    ranks = Ranks(comm)
    name, marked = ranks.together(lambda: (_name(path), not converged))
    ranks.require_same((name, marked), "path or converged")
    (rows,) = _arrays.to_extension(ranks, {"the matrix": matrix})
    with _runtime.library():
        core.write(ranks.handle, name, rows, marked)


def _name(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise ValueError(f"path must be the name of a file, not {type(path).__name__}")
    return os.fsdecode(path)


def _counts(given: Sequence[int] | None, name: str) -> list[int] | None:
    if given is None:
        return None
    counts = np.asarray(given)
    if counts.shape != (3,) or counts.dtype.kind not in "iu" or np.any(counts < 1):
        raise ValueError(f"{name} is {given!r}, but must be three whole numbers from 1")
    return [int(count) for count in counts]
