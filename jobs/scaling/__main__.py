"""Prints a scaling study as Markdown, projects it to more ranks, and writes scaling.csv, .pdf and .svg in FOLDER."""

import argparse
import math
import re
import sys
from dataclasses import replace
from pathlib import Path

from . import tables
from .model import Machine, fit
from .plot import draw
from .study import Run, Study, read_study

USUAL_RANKS = (16, 32, 64, 128, 256, 512)


def positive(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise ValueError(text)
    return float(text)


def rank_counts(text: str) -> list[int]:
    counts = sorted({int(word) for word in text.replace(",", " ").split()})
    if not counts or counts[0] < 1:
        raise ValueError(text)
    return counts


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scaling_report.sh", description=__doc__)
    add, usual = parser.add_argument, Machine()
    add("folder", type=Path, help="what jobs/scaling.sh filled")
    add("--ranks", type=rank_counts, help='to project to, as in "64 256" (default: 16 to 512, or beyond the last run)')
    add("--rows", type=positive, help="rows a rank in the projection (default: as the study goes on)")
    add("--dimensions", type=int, choices=(1, 2, 3), help="of the system (default: those that fit the counts best)")
    add("--gflops", type=positive, help="a rank's rate (default: that of the last timed run)")
    add("--latency", type=positive, default=usual.latency_us, help="microseconds a message (default %(default)s)")
    add("--bandwidth", type=positive, default=usual.bandwidth_gbs, help="GB/s for one rank (default %(default)s)")
    add("--reductions", type=positive, default=usual.reductions_per_product, help="a product (default %(default)s)")
    return parser.parse_args()


def fixed_group(study: Study) -> int | None:
    found = re.search(r" -ranks_per_factor (\d+)", study.notes.get("Command", ""))
    return int(found[1]) if found else None


def report(arguments: argparse.Namespace) -> str:
    study = read_study(arguments.folder)
    first, last = study.runs[0], study.runs[-1]
    parts = [tables.heading(study), tables.measured(study)]
    records = [tables.record(run, first, "measured") for run in study.runs]

    machine = Machine(arguments.gflops, arguments.latency, arguments.bandwidth, arguments.reductions)
    model = fit(study.runs, machine, arguments.dimensions, fixed_group(study))
    projected: list[Run] = []
    if model is None:
        parts.append(f"No projection: there is no model of the {last.method} method's work.")
    elif model.flops_per_second() is None:
        parts += [tables.checked(model), "No projection: no run of this method was timed; give its rate in --gflops."]
    else:
        if machine.gflops is not None or first.seconds is None:  # Times at two rates cannot be compared.
            first = replace(model.runs[0], seconds=model.seconds(model.runs[0]))
        projections = {}
        for ranks in arguments.ranks or [r for r in USUAL_RANKS if r > last.ranks] or [2 * last.ranks, 4 * last.ranks]:
            rows_a_rank = arguments.rows or last.rows / (ranks if study.is_strong else last.ranks)
            projections[ranks] = model.project(ranks, round(rows_a_rank * ranks))
        projected = [run for run in projections.values() if isinstance(run, Run)]
        parts += [tables.checked(model), tables.projected(model, projections, first)]

    is_contradicted = model is not None and bool(model.contradictions())
    records += [tables.record(run, first, "contradicted" if is_contradicted else "projected") for run in projected]
    tables.write_csv(arguments.folder / "scaling.csv", records)
    figure = draw(study, projected, first, is_contradicted)
    for kind in ("pdf", "svg"):
        figure.savefig(arguments.folder / f"scaling.{kind}")
    return "\n\n".join([*parts, f"Written: scaling.csv, scaling.pdf and scaling.svg in {arguments.folder}"])


def main() -> int:
    arguments = parse_arguments()
    try:
        print(report(arguments))
    except (OSError, ValueError) as error:
        print(f"scaling_report.sh: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
