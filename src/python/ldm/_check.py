"""`check`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ldm import _arrays, _runtime
from ldm import _core as core
from ldm._arrays import MatrixLike
from ldm._ranks import Comm, Ranks
from ldm._watch import Watch


class Quality(NamedTuple):
    """How good a density matrix is. Norms are Frobenius norms in the Löwdin basis.

    Attributes:
        trace: tr(PS).
        band_energy: tr(HP).
        idempotency: |PP - P| / |P|.
        commutator: |HP - PH| / |P|, in units of H.
    """

    trace: float
    band_energy: float
    occupation_min: float
    occupation_max: float
    idempotency: float
    commutator: float


def check(
    H: MatrixLike,
    S: "MatrixLike | None" = None,
    *,
    density: MatrixLike,
    weights: ArrayLike | None = None,
    tol: float = 1e-6,
    comm: Comm = None,
) -> Quality:
    """Measures a density matrix from any program, at linear cost.

    Args:
        H, S, weights, comm: As in `solve`. Of sectors, the trace and the energy are weighted sums, and the other
            measures are the worst.
        density: P in the basis of H, with occupations from 0 to 1.
        tol: The relative accuracy of the measures.
    """
    ranks = Ranks(comm)
    ranks.require_same(ranks.together(lambda: repr(float(tol))), "tol")
    hamiltonians, overlaps, shares = ranks.together(lambda: _arrays.sectors(H, S, weights))
    densities = ranks.together(lambda: _arrays.named(density, "density"))
    ranks.require_same((len(densities), shares), "their sectors")
    if len(densities) != len(shares):
        raise ValueError(f"density has {len(densities)} sectors and H has {len(shares)}; give as many")
    matrices = _arrays.to_extension(ranks, hamiltonians | densities | overlaps)
    count = len(shares)
    measures = np.zeros((count, len(Quality._fields)))
    for k in range(count):
        h, p, s = matrices[k], matrices[count + k], matrices[2 * count :]
        if count > 1 and not any(ranks.gather(p[2].any())):
            continue  # An empty spin.
        with _runtime.library():
            outcome = core.check(ranks.handle, [h, p, *(s if len(s) < 2 else [s[k]])], float(tol), Watch().product)
        measures[k] = ranks.unless_stopped(outcome)
    return Quality(*map(float, [*(shares @ measures[:, :2]), measures[:, 2].min(), *measures[:, 3:].max(axis=0)]))
