"""The picture of a density of states."""

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike


def draw_states(energies: ArrayLike, density: ArrayLike, error: ArrayLike, title: str) -> Figure:
    """The band is two standard deviations to each side."""
    x, y, spread = np.asarray(energies), np.asarray(density), 2 * np.asarray(error)
    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    axes.plot(x, y)
    axes.fill_between(x, y - spread, y + spread, alpha=0.3)
    axes.set(title=title, xlabel="energy, in units of H", ylabel="states for each unit of energy", ylim=(0, None))
    return figure
