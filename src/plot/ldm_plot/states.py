"""The picture of a density of states."""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike


def draw_states(
    energies: ArrayLike,
    density: ArrayLike,
    error: ArrayLike,
    title: str,
    spin: ArrayLike | None = None,
    projected: ArrayLike | None = None,
) -> Figure:
    """The band is two standard deviations to each side. `spin` is up less down, and `projected` has a row a site."""
    x, y, spread = np.asarray(energies), np.asarray(density), 2 * np.asarray(error)
    panels = 1 if projected is None else 2
    figure = Figure(figsize=(7, 1 + 3 * panels), layout="constrained")
    axes = figure.add_subplot(panels, 1, 1)
    axes.plot(x, y)
    axes.fill_between(x, y - spread, y + spread, alpha=0.3)
    if spin is not None:
        axes.legend(axes.plot(x, (y + spin) / 2, x, (y - spin) / 2), ["spin up", "spin down"])
    axes.set(title=title, xlabel="energy, in units of H", ylabel="states for each unit of energy", ylim=(0, None))
    if projected is not None:
        sites, table = figure.add_subplot(2, 1, 2, sharex=axes, ylabel="atom or orbital"), np.asarray(projected)
        figure.colorbar(sites.pcolormesh(x, np.arange(len(table)), table, rasterized=True), location="bottom")
    return figure
