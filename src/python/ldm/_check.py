"""`check`."""

import numbers
from typing import TYPE_CHECKING, NamedTuple

from ldm import _arrays, _runtime
from ldm._arrays import MatrixLike
from ldm._extension import core
from ldm._ranks import Ranks
from ldm._watch import Watch

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm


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
    tol: float = 1e-6,
    comm: "Intracomm | None" = None,
) -> Quality:
    """Measures a density matrix from any program, at linear cost.

    Args:
        H, S, comm: As in `solve`, for one sector.
        density: P in the basis of H, with occupations from 0 to 1.
        tol: The relative accuracy of the measures.
    """
    ranks = Ranks(comm)

    def require_valid_tol() -> None:
        if not (isinstance(tol, numbers.Real) and 0 < tol < 1):
            raise ValueError(f"tol is {tol!r}, but must lie between 0 and 1")

    ranks.together(require_valid_tol)
    ranks.require_same(tol, "tol")
    matrices = _arrays.to_extension(ranks, {"H": H, "density": density} | ({} if S is None else {"S": S}))
    with _runtime.library():
        outcome = core.check(ranks.handle, matrices, float(tol), Watch().product)
    return Quality(*map(float, ranks.unless_stopped(outcome)))
