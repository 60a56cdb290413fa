"""`read` and `write`."""

import math
import numbers
import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ldm import _arrays, _runtime
from ldm._arrays import MatrixLike
from ldm._extension import core
from ldm._ranks import Ranks
from ldm._result import SolverWarning

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def read(
    path: str | os.PathLike[str],
    *,
    supercell: Sequence[int] = (1, 1, 1),
    kpoints: Sequence[int] | None = None,
    scale: float | None = None,
    comm: "Intracomm | None" = None,
) -> Any:
    """A symmetric or Hermitian CSR array, from a file in any format that the program reads.

    Args:
        path: The format is recognised from the content.
        supercell: Repeats a file that has lattice vectors.
        kpoints: Gives a list instead, with such a file's matrix at each point of this Gamma-centred mesh.
        scale: A factor for the matrix, such as 2 for a spin-polarised run of DFTB+.
        comm: An mpi4py communicator. Each rank then gets a block of consecutive rows.

    Raises:
        ValueError: The file is missing, or holds no such matrix.
    """

    def arguments() -> tuple[str, list[int], bool]:
        cells = _counts(supercell, "supercell")
        if kpoints is not None and cells != [1, 1, 1]:
            raise ValueError("give kpoints or supercell, not both")
        if scale is not None and not (isinstance(scale, numbers.Real) and math.isfinite(scale)):
            raise ValueError(f"scale is {scale!r}, but must be a finite number")
        return _name(path), cells if kpoints is None else _counts(kpoints, "kpoints"), kpoints is not None

    ranks = Ranks(comm)
    given = ranks.together(arguments)
    ranks.require_same(given, "path or supercell")
    with _runtime.library():
        found, notes, halved = core.read(ranks.handle, *given)
    if halved and scale is None:
        notes.append(f"{halved}; give scale=2, or scale=1 to take it as it is")
    for text in notes:
        warnings.warn(text, SolverWarning, stacklevel=2)
    matrices = [_arrays.from_extension(rows) for rows in found]
    if scale is not None:
        matrices = [matrix * scale for matrix in matrices]
    return matrices[0] if kpoints is None else matrices


def write(
    path: str | os.PathLike[str], matrix: MatrixLike, *, converged: bool = True, comm: "Intracomm | None" = None
) -> None:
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


def _counts(given: Sequence[int], name: str) -> list[int]:
    counts = np.asarray(given)
    if counts.shape != (3,) or counts.dtype.kind not in "iu" or np.any(counts < 1):
        raise ValueError(f"{name} is {given!r}, but must be three whole numbers from 1")
    return [int(count) for count in counts]
