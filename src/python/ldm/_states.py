"""`density_of_states` and `green`."""

import cmath
import numbers
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from ldm import _arrays, _origin, _runtime
from ldm import _core as core
from ldm._arrays import MatrixLike
from ldm._ranks import Comm, Ranks
from ldm._watch import Watch

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DensityOfStates(NamedTuple):
    """States for each unit of energy, with the sectors' weights and no spin factor.

    Attributes:
        energies: By default evenly spaced, but for those that are far from all levels.
        error: The standard deviation of the noise of the probes; zero if there were none.
        width: The standard deviation of the Gaussian that stands for each level.
        projected: On request, Mulliken's, with a row an atom, or else an orbital. Every rank has them all.
        projected_spin: With it, for two spins or spinors, the same for spin up less spin down.
    """

    energies: NDArray[np.float64]
    density: NDArray[np.float64]
    error: NDArray[np.float64]
    width: float
    projected: NDArray[np.float64] | None = None
    projected_spin: NDArray[np.float64] | None = None

    def plot(self) -> "Figure":
        """A Matplotlib figure."""
        from ldm_plot.states import draw_states  # Matplotlib is slow to import.

        spin = None if self.projected_spin is None else self.projected_spin.sum(axis=0)
        return draw_states(self.energies, self.density, self.error, "Density of states", spin, self.projected)


def density_of_states(
    H: MatrixLike,
    S: "MatrixLike | None" = None,
    *,
    weights: ArrayLike | None = None,
    width: float | None = None,
    energies: ArrayLike | None = None,
    projected: bool = False,
    atoms: ArrayLike | None = None,
    spinors: bool | None = None,
    comm: Comm = None,
) -> DensityOfStates:
    """By diagonalisation if that is quick, and otherwise from random probes, or from poles if it is `projected`.

    Args:
        H, S, weights, atoms, spinors, comm: As in `solve`.
        width: In units of H. By default it is a hundredth of the range of the middle half of the levels.
        energies: Ascending. By default they cover the spectrum.
    """
    ranks = Ranks(comm)
    hamiltonians, overlaps, shares = ranks.together(lambda: _arrays.sectors(H, S, weights))
    counts = ranks.together(lambda: _arrays.orbital_counts(atoms))
    grid = ranks.together(lambda: [] if energies is None else np.asarray(energies, float).ravel().tolist())
    if spinors is None:
        spinors = bool(_origin.heeded(hamiltonians.values(), {}, S is not None).get("spinors"))
    request = grid, bool(projected), bool(spinors), counts
    ranks.require_same((shares, width, repr(request)), "their weights, width, energies or projection")
    if not (width is None or isinstance(width, numbers.Real)):
        raise ValueError(f"width is {width!r}, but must be a number")
    matrices = _arrays.to_extension(ranks, hamiltonians | overlaps)
    with _runtime.library():
        outcome = core.density_of_states(
            ranks.handle, matrices, shares, width and float(width), *request, Watch().product
        )
    *totals, tables = ranks.unless_stopped(outcome)
    return DensityOfStates(*totals, *(np.concatenate(ranks.gather(own)).reshape(-1, len(totals[0])) for own in tables))


def green(H: MatrixLike, S: "MatrixLike | None", z: complex, *, comm: Comm = None) -> scipy.sparse.csr_array:
    """(zS - H)^-1 where H or S stores an entry, and on the diagonal, by selected inversion.

    Args:
        H, S, comm: As in `solve`, for one sector.
        z: An energy off the real axis.
    """
    ranks = Ranks(comm)
    ranks.require_same(repr(z), "z")
    if not (isinstance(z, numbers.Complex) and cmath.isfinite(z) and z.imag != 0):
        raise ValueError(f"z is {z!r}, but must be finite and have an imaginary part, such as a broadening")
    ranks.together(lambda: _origin.heeded([H], {}, S is not None))
    matrices = _arrays.to_extension(ranks, {"H": H} if S is None else {"H": H, "S": S})
    with _runtime.library():
        outcome = core.green(ranks.handle, matrices, complex(z.real, abs(z.imag)), Watch().product)
    real, imaginary = map(_arrays.from_extension, ranks.unless_stopped(outcome))
    return real + (1j if z.imag > 0 else -1j) * imaginary
