"""The figures of Lai and Lu's paper."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.colors import SymLogNorm
from matplotlib.figure import Figure
from program import Program

CASES = {
    "zero": ("Kronig–Penney, β = ∞", ["-model", "kronig-penney"], 4),
    "kronig-penney": ("Kronig–Penney, β = 1", ["-model", "kronig-penney", "-beta", "1"], 5),
    "free": ("No potential, β = 1", ["-model", "free", "-beta", "1"], 5),
}
CURVES = {
    "clip": "clip to [0, 1]",
    "fermi-dirac": "Fermi–Dirac",
    "algorithm-1": "Algorithm 1, dense",
    "algorithm-2": "Algorithm 2, dense",
    "algorithm-4": "Algorithm 4, banded",
    "algorithm-5": "Algorithm 5, banded",
    "optimum": "Interior point, all the way to the optimum",
}


def two_panels() -> tuple[Figure, Any]:
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    return figure, figure.subplots(1, 2)


def potential(ldm: Program) -> Figure:
    hamiltonian = ldm.matrix(["model", "-model", "kronig-penney"])
    kinetic_diagonal = -2 * hamiltonian[0, 1]
    figure, (left, right) = two_panels()
    left.plot(0.25 * np.arange(len(hamiltonian)), np.diag(hamiltonian) - kinetic_diagonal)
    left.set(title="Potential", xlabel="x", ylabel="V")
    levels = np.linalg.eigvalsh(hamiltonian)[:40]
    right.plot(np.arange(1, len(levels) + 1), levels, ".")
    right.set(title="Lowest levels", xlabel="index", ylabel="energy")
    return figure


def fits(coefficients: dict[str, list[float]]) -> Figure:
    x = np.linspace(-1, 1, 1001)
    exact = {"clip": x.clip(0, 1), "fermi-dirac": 1 / (1 + np.exp(10 * x))}
    figure, panels = two_panels()
    for panel, (name, values) in zip(panels, exact.items(), strict=True):
        series = np.polynomial.Chebyshev(coefficients[name])
        panel.plot(x, values, color="0.75", linewidth=4, label="exact")
        panel.plot(x, series(x), linewidth=1, label=f"degree {series.degree()}")
        panel.set(title=f"{CURVES[name]}: largest error {abs(series(x) - values).max():.1e}", xlabel="x")
        panel.legend()
    return figure


def matrices(ldm: Program, title: str, case: list[str], algorithm: int) -> Figure:
    localized = ["solve", *case, "-eta", "100"]
    banded = [
        *localized,
        "-method",
        "bregman",
        "-matrix_function",
        "polynomial",
        "-max_it",
        "3" if ldm.quick else "400",
    ]
    found = {
        "exact": ldm.matrix(["solve", *case, "-tol", "1e-7"]),
        "localized, η = 100": ldm.matrix([*localized, "-tol", "1e-2" if ldm.quick else "1e-4"]),
    }
    for width in (10, 20):
        found[f"Algorithm {algorithm}, w = {width}"] = ldm.matrix([*banded, "-band", str(width)], may_stop_short=True)

    figure = Figure(figsize=(13, 3.4), layout="constrained")
    panels = figure.subplots(1, len(found), sharey=True)
    largest = abs(found["exact"]).max()
    scale = SymLogNorm(1e-4, linscale=0.3, vmin=-largest, vmax=largest)
    for panel, (name, matrix) in zip(panels, found.items(), strict=True):
        image = panel.imshow(matrix, cmap="RdBu_r", norm=scale, interpolation="nearest")
        panel.set_title(name)
    figure.colorbar(image, ax=panels, shrink=0.85, ticks=[-1e-2, -1e-3, 0, 1e-3, 1e-2])
    figure.suptitle(title)
    return figure


def times(timings: Any, panels: dict[str, list[str]]) -> Figure:
    figure, axes = two_panels()
    for panel, (title, names) in zip(axes, panels.items(), strict=True):
        for name in names:
            sizes, seconds, slope = (np.array(timings[name][key]) for key in ("n", "seconds", "slope"))
            (points,) = panel.loglog(sizes, seconds, "o", label=f"{CURVES[name]}: slope {slope:.2f}")
            panel.loglog(
                sizes, np.exp(np.mean(np.log(seconds / sizes**slope))) * sizes**slope, color=points.get_color()
            )
        panel.set(title=title, xlabel="n", ylabel="seconds")
        panel.legend(loc="lower right", fontsize="small")
        panel.set_ylim(bottom=panel.get_ylim()[0] / 3)
    return figure


def figures(ldm: Program) -> Iterator[tuple[str, Figure]]:
    yield "potential", potential(ldm)
    for name, (title, case, algorithm) in CASES.items():
        yield f"matrices-{name}", matrices(ldm, title, case, algorithm)
    report = ldm.report(["reproduce", "-figures", *(["-quick"] if ldm.quick else [])])
    yield "chebyshev-fits", fits(report["chebyshev_coefficients"])
    functions = {"Algorithm 3, degree 40, w = 10": ["clip"], "The same for Fermi–Dirac": ["fermi-dirac"]}
    yield "chebyshev-times", times(report["timings"], functions)
    iterations = {
        "One iteration, and a whole solve, β = ∞": ["algorithm-1", "algorithm-4", "optimum"],
        "One iteration, β = 1": ["algorithm-2", "algorithm-5"],
    }
    yield "iteration-times", times(report["timings"], iterations)
