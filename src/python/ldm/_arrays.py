"""Between SciPy's and NumPy's matrices and the arrays of the extension."""

from collections.abc import Collection, Mapping
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from ldm import _origin
from ldm._ranks import Ranks

MatrixLike: TypeAlias = "scipy.sparse.sparray | scipy.sparse.spmatrix | ArrayLike"
# To the extension: offsets, columns, values, and whether those are the parts of complex numbers.
Csr: TypeAlias = tuple[NDArray[np.int64], NDArray[np.int64], NDArray[np.float64], bool]
# From it: the same, then the number of columns and this rank's first row.
Rows: TypeAlias = tuple[NDArray[Any], NDArray[Any], NDArray[np.float64], bool, int, int]

_SPINS = 2


def is_list(given: Any) -> bool:
    """Whether it is several matrices. A list of rows is one."""
    if isinstance(given, list | tuple):
        return any(scipy.sparse.issparse(item) or np.ndim(item) >= 2 for item in given)
    return isinstance(given, np.ndarray) and given.ndim == 3


def named(given: Any, name: str) -> dict[str, Any]:
    """One matrix or several, by what messages call them."""
    if not is_list(given):
        return {name: given}
    if len(given) == 0:
        raise ValueError(f"{name} holds no matrix")
    return {f"{name}[{k}]": item for k, item in enumerate(given)}


def to_extension(ranks: Ranks, matrices: Mapping[str, Any]) -> list[Csr]:
    """Collective. All get one size, and are complex if any is. The caller's arrays are not changed."""
    ranks.require_same(list(matrices), "which matrices they give")
    own = ranks.together(lambda: [canonical(matrix, name) for name, matrix in matrices.items()])
    of_ranks = ranks.gather([(*matrix.shape, matrix.dtype.kind == "c") for matrix in own])
    sizes: dict[str, int] = {}
    for name, blocks in zip(matrices, zip(*of_ranks, strict=True), strict=True):
        sizes[name] = rows = sum(block[0] for block in blocks)
        for _, columns, _ in blocks:
            if columns != rows or rows == 0:
                mend = "; with comm, each rank gives its own block of rows" if len(blocks) > 1 else ""
                raise ValueError(
                    f"{name} has {rows} rows and {columns} columns, but must be square and not empty{mend}"
                )
        first = next(iter(sizes))
        if rows != sizes[first]:
            raise ValueError(f"{name} has {rows} rows and {first} has {sizes[first]}; give matrices of one system")
    is_complex = any(block[2] for blocks in of_ranks for block in blocks)
    return ranks.together(lambda: [_arrays(matrix, is_complex) for matrix in own])


def sector_weights(weights: ArrayLike | None, matrices: Collection[Any]) -> list[float]:
    count = len(matrices)
    if weights is None:
        of_mesh = [origin.weight for origin in map(_origin.of, matrices) if origin and origin.weight]
        if len(of_mesh) == count:
            return of_mesh
        if of_mesh or count > _SPINS:
            raise ValueError(f"H has {count} sectors; give their weights, which add up to 1 for the k-points of a spin")
        return [1.0] * count
    if count == 0:
        raise ValueError("weights are for sectors; give H as a list of matrices")
    values = np.asarray(weights)
    if values.shape != (count,) or values.dtype.kind not in "iuf" or not np.all(np.isfinite(values) & (values > 0)):
        raise ValueError(f"weights must be {count} positive numbers, one for each matrix of H")
    return [float(value) for value in values]


def sectors(H: Any, S: Any, weights: ArrayLike | None) -> tuple[dict[str, Any], dict[str, Any], list[float]]:
    """The named Hamiltonians and overlaps, and a weight for each Hamiltonian."""
    hamiltonians, overlaps = named(H, "H"), {} if S is None else named(S, "S")
    if is_list(S) and len(overlaps) != len(hamiltonians):
        raise ValueError(f"S has {len(overlaps)} sectors and H has {len(hamiltonians)}; give one S, or as many")
    _origin.heeded(hamiltonians.values(), {}, S is not None)
    return hamiltonians, overlaps, sector_weights(weights, hamiltonians.values() if is_list(H) else []) or [1.0]


def orbital_counts(atoms: ArrayLike | None) -> list[int]:
    if atoms is None:
        return []
    counts = np.asarray(atoms)
    if counts.ndim != 1 or counts.size == 0 or counts.dtype.kind not in "iu":
        raise ValueError("atoms must be a list of whole numbers: each atom's count of consecutive orbitals")
    return [int(count) for count in counts.astype(np.int64)]


def from_extension(rows: Rows) -> scipy.sparse.csr_array:
    offsets, columns, values, is_complex, n, _ = rows
    entries = values.view(np.complex128) if is_complex else values
    return scipy.sparse.csr_array((entries, columns, offsets), shape=(len(offsets) - 1, n))


def canonical(given: Any, name: str) -> scipy.sparse.csr_array:
    """Each entry once, and in order."""
    if np.ma.is_masked(given):
        raise ValueError(f"{name} has masked entries; fill them")
    matrix = given if scipy.sparse.issparse(given) else np.asarray(given)
    if matrix.dtype.kind not in "biufc":
        mend = "; ldm.read opens a file" if matrix.dtype.kind == "U" else ""
        raise ValueError(
            f"{name} must be a SciPy sparse matrix or an array of numbers, not {type(given).__name__}{mend}"
        )
    if matrix.ndim != 2:
        raise ValueError(f"{name} has the shape {matrix.shape}, but must be a matrix")
    # Repeated entries are summed, which must not overflow or round in a narrow type.
    matrix = matrix.astype(np.complex128 if matrix.dtype.kind == "c" else np.float64, copy=False)
    rows = scipy.sparse.csr_array(matrix)
    if not rows.has_canonical_format:
        rows = rows.copy()
        rows.sum_duplicates()
    return rows


def _arrays(matrix: scipy.sparse.csr_array, is_complex: bool) -> Csr:
    values = np.ascontiguousarray(matrix.data, np.complex128 if is_complex else np.float64)
    offsets, columns = (np.ascontiguousarray(indices, np.int64) for indices in (matrix.indptr, matrix.indices))
    return offsets, columns, values.view(np.float64), is_complex
