"""The figure of a study."""

from collections.abc import Callable

from matplotlib.figure import Figure

from .study import Run, Study

PANELS: dict[str, Callable[[Run, Run], float | None]] = {
    "Speed-up": Run.speed_up,
    "Efficiency": Run.efficiency,
    "MB a rank": lambda run, _: run.memory and run.memory / 1e6,
}


def draw(study: Study, projections: list[Run], projected_first: Run, is_contradicted: bool) -> Figure:
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    figure.suptitle(f"{study.title} of ldm: {', '.join(dict.fromkeys(run.method for run in study.runs))}")
    series = [
        ("measured", study.runs, study.runs[0], "o-", "full"),
        ("projected" + " (contradicted)" * is_contradicted, projections, projected_first, "s--", "none"),
    ]
    panels = figure.subplots(1, len(PANELS), sharex=True)
    for axes, (title, value_of) in zip(panels, PANELS.items(), strict=True):
        for label, runs, first, style, fill in series:
            points = {run.cores: value for run in runs if (value := value_of(run, first)) is not None}
            if points:
                axes.plot(list(points), list(points.values()), style, fillstyle=fill, label=label)
        axes.set(title=title, xlabel="cores")
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.grid(alpha=0.3)

    speed_up, efficiency, memory = panels
    cores = sorted(run.cores for run in study.runs + projections)
    speed_up.plot(cores, [count / study.runs[0].cores for count in cores], "k:", label="ideal")
    speed_up.set_yscale("log", base=2)
    speed_up.yaxis.set_major_formatter("{x:g}")
    speed_up.legend(loc="upper left", fontsize="small")
    efficiency.yaxis.set_major_formatter("{x:.0%}")
    for axes in (efficiency, memory):
        axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    return figure
