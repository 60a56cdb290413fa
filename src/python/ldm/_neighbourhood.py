"""A support from a geometry."""

import itertools

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike


def neighbourhood(
    positions: ArrayLike, radius: float, *, cell: ArrayLike | None = None, atoms: ArrayLike | None = None
) -> scipy.sparse.csr_array:
    """The support of the pairs of orbitals whose atoms lie within a radius of each other.

    Args:
        positions: One row of coordinates for each atom.
        radius: In the unit of the positions.
        cell: One row for each periodic direction: its lattice vector. The nearest image of an atom counts.
        atoms: Each atom's count of consecutive orbitals, by default one.
    """
    from scipy.spatial import KDTree  # It is slow to import.

    places = np.asarray(positions, dtype=float)
    if places.ndim != 2 or places.size == 0 or not np.all(np.isfinite(places)):
        raise ValueError("positions must have one row of finite coordinates for each atom")
    count, dimensions = places.shape
    vectors = np.zeros((0, dimensions)) if cell is None else np.atleast_2d(np.asarray(cell, dtype=float))
    if cell is not None and (vectors.shape[1:] != (dimensions,) or np.linalg.matrix_rank(vectors) < len(vectors)):
        raise ValueError(f"cell must have an independent row of {dimensions} coordinates for each periodic direction")
    sizes = np.ones(count, int) if atoms is None else np.asarray(atoms)
    if sizes.shape != (count,) or sizes.dtype.kind not in "iu" or sizes.min() < 1:
        raise ValueError(f"atoms must be {count} positive whole numbers: each atom's count of orbitals")
    if not 0 <= radius < np.inf:
        raise ValueError(f"radius is {radius}, but must be zero or more, and finite")

    reciprocal = np.linalg.pinv(vectors)
    places = places - np.floor(places @ reciprocal) @ vectors
    # No nearest image is further off than the atoms of one cell are from each other.
    reach = min(radius, float(np.linalg.norm(np.ptp(places, axis=0))))
    shells = np.ceil(reach * np.linalg.norm(reciprocal, axis=0)).astype(int)
    tree = KDTree(places)
    pairs = np.concatenate(
        [
            tree.sparse_distance_matrix(KDTree(places + np.dot(shift, vectors)), radius, output_type="ndarray")
            for shift in itertools.product(*(range(-k, k + 1) for k in shells))
        ]
    )
    near = scipy.sparse.csr_array((np.ones(len(pairs), bool), (pairs["i"], pairs["j"])), shape=(count, count))
    atom_of = np.repeat(np.arange(count), sizes)
    return near[atom_of][:, atom_of]
