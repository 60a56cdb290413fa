"""`density_of_states`."""

import numbers
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ldm import _arrays, _runtime
from ldm._arrays import MatrixLike
from ldm._extension import core
from ldm._ranks import Comm, Ranks
from ldm._watch import Watch

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class DensityOfStates(NamedTuple):
    """States for each unit of energy, with the sectors' weights and no spin factor.

    Attributes:
        energies: Evenly spaced, but for those that are far from all levels.
        error: The standard deviation of the noise of the probes; zero if the matrices were diagonalised.
        width: The standard deviation of the Gaussian that stands for each level.
    """

    energies: NDArray[np.float64]
    density: NDArray[np.float64]
    error: NDArray[np.float64]
    width: float

    def plot(self) -> "Figure":
        """A Matplotlib figure."""
        from ldm_plot.states import draw_states  # Matplotlib is slow to import.

        return draw_states(self.energies, self.density, self.error, "Density of states")


def density_of_states(
    H: MatrixLike,
    S: "MatrixLike | None" = None,
    *,
    weights: ArrayLike | None = None,
    width: float | None = None,
    comm: Comm = None,
) -> DensityOfStates:
    """By diagonalisation if that is quick, and otherwise from random probes, at linear cost.

    Args:
        H, S, weights, comm: As in `solve`.
        width: In units of H. By default it is a hundredth of the range of the middle half of the levels.
    """
    ranks = Ranks(comm)
    hamiltonians, overlaps, shares = ranks.together(lambda: _arrays.sectors(H, S, weights))
    ranks.require_same((shares, width), "their weights or width")
    if not (width is None or isinstance(width, numbers.Real)):
        raise ValueError(f"width is {width!r}, but must be a number")
    matrices = _arrays.to_extension(ranks, hamiltonians | overlaps)
    with _runtime.library():
        outcome = core.density_of_states(ranks.handle, matrices, shares, width and float(width), Watch().product)
    return DensityOfStates(*ranks.unless_stopped(outcome))
