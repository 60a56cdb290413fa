"""The picture of a report: the convergence history of a solve, or a density of states."""

import json
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from ldm_plot.states import draw_states


def is_report(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(64).lstrip().startswith(b"{")


def draw_report(path: Path) -> Figure:
    report = json.loads(path.read_text(encoding="utf-8"))
    if report.keys() >= {"energies", "density", "error"}:
        return draw_states(
            report["energies"], report["density"], report["error"], path.name, report.get("spin_density")
        )
    if "history" not in report:
        raise ValueError("this is not a report of `ldm solve`")
    if not report["history"]:
        raise ValueError("the solve took no iterations, as at -eta inf, so there is no history to draw")

    def column(key: str) -> NDArray[np.float64]:
        """A null, which stands for a bound that is not known yet, becomes NaN."""
        return np.array([step.get(key) for step in report["history"]], dtype=float)

    figure = Figure(figsize=(14, 4.4), layout="constrained")
    status = str(report.get("status", "")).replace("_", " ")
    figure.suptitle(f"{path.name}: {status} after {report.get('iterations')} iterations")
    errors, fill, products = figure.subplots(1, 3)
    iterations, objective = column("iteration"), column("objective")
    scale = abs(objective[-1]) or 1.0

    for values, label in (
        (column("residual"), r"residual $\|P-Q\|\,/\,\|Q\|$"),
        ((column("upper_bound") - column("lower_bound")) / scale, "gap between the bounds"),
        (np.abs(objective - objective[-1]) / scale, "objective, from its last value"),
    ):
        known = values > 0
        if known.any():
            errors.semilogy(iterations[known], values[known], ".-", label=label)
    errors.set(title="Relative errors")
    if errors.lines:
        errors.legend()
    fill.plot(iterations, column("nonzeros_per_row"), ".-")
    fill.set(title="Nonzeros a row", ylim=(0, None))
    products.plot(iterations, column("matrix_products"), ".-")
    products.set(title="Matrix products so far", ylim=(0, None))
    for axes in figure.axes:
        axes.set_xlabel("iteration")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid(alpha=0.3)
    return figure
