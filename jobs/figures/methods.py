"""Which method wins where: the time of P on the pattern for an insulator, a semiconductor and a metal, by size."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from benchmark.systems import System, graphene, silicon, water
from matplotlib.figure import Figure
from program import Program

ROOM_TEMPERATURE = ["-temperature", "300", "-units", "hartree"]
SERIES: dict[str, tuple[Callable[[int], System], tuple[int, ...], list[str]]] = {
    "Water": (water, (2, 3, 4, 5, 6, 7), []),
    "Silicon": (silicon, (2, 3, 4, 5, 6, 7), []),
    "Graphene at 300 K": (lambda cells: graphene(cells, 2 * cells), (5, 8, 12, 18, 27, 40, 60), ROOM_TEMPERATURE),
}
STYLES = {"dense": "o-", "polynomial": "s-", "poles": "^-", "auto": "k+"}
LONGEST_SECONDS = 3  # A method that has passed this is not run on larger systems.


def figures(ldm: Program) -> Iterator[tuple[str, Figure]]:
    figure = Figure(figsize=(12, 3.8), layout="constrained")
    panels = figure.subplots(1, len(SERIES), sharey=True)
    for panel, (title, (make, sizes, options)) in zip(panels, SERIES.items(), strict=True):
        seconds: dict[str, dict[int, float]] = {method: {} for method in STYLES}
        for size in sizes[:1] if ldm.quick else sizes:
            with tempfile.TemporaryDirectory() as folder:
                solve = ["solve", *make(size).written(Path(folder, "system")), *options, "-on_pattern", "-threads", "1"]
                for method, times in seconds.items():
                    if max(times.values(), default=0) < LONGEST_SECONDS:
                        report = ldm.report([*solve, "-matrix_function", method])
                        times[report["n"]] = report["seconds"]["solve"]
                        print(f"{title}, n = {report['n']}, {method}: {times[report['n']]:.3g} s", flush=True)
        for method, times in seconds.items():
            panel.loglog(list(times), list(times.values()), STYLES[method], label=method)
        panel.set(title=title, xlabel="rows")
    panels[0].set(ylabel="seconds on one core")
    panels[0].legend()
    yield "methods", figure
