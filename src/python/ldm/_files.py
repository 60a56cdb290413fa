"""`read` and `write`."""

import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse

from ldm import _arrays, _runtime
from ldm._arrays import MatrixLike
from ldm._extension import core
from ldm._ranks import Ranks
from ldm._result import SolverWarning

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


def read(
    path: str | os.PathLike[str], *, supercell: Sequence[int] = (1, 1, 1), comm: "Intracomm | None" = None
) -> scipy.sparse.csr_array:
    """A symmetric or Hermitian matrix, from a file in any format that the program reads.

    Args:
        path: The format is recognised from the content.
        supercell: Repeats a file that has lattice vectors.
        comm: An mpi4py communicator. Each rank then gets a block of consecutive rows.

    Raises:
        ValueError: The file is missing, or holds no such matrix.
    """
    ranks = Ranks(comm)
    name, cells = ranks.together(lambda: (_name(path), _cells(supercell)))
    ranks.require_same((name, cells), "path or supercell")
    with _runtime.library():
        rows, notes = core.read(ranks.handle, name, cells)
    for text in notes:
        warnings.warn(text, SolverWarning, stacklevel=2)
    return _arrays.from_extension(rows)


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


def _cells(supercell: Sequence[int]) -> list[int]:
    cells = np.asarray(supercell)
    if cells.shape != (3,) or cells.dtype.kind not in "iu" or np.any(cells < 1):
        raise ValueError(f"supercell is {supercell!r}, but must be three whole numbers from 1")
    return [int(count) for count in cells]
