"""A study and its projection, as Markdown and as CSV."""

import csv
from pathlib import Path

from .model import MOST_RATIO, QUANTITIES, Model
from .study import COUNTS, Run, Study

TIMING = "Speed-up, Efficiency, Core-hours, MB a rank"


def markdown(header: str, rows: list[list[str]]) -> str:
    names = header.split(", ")
    return "\n".join("| " + " | ".join(cells) + " |" for cells in [names, ["---:"] * len(names), *rows])


def cell(value: float | None, unit: float = 1) -> str:
    """Three digits, and no exponent for large numbers."""
    if value is None:
        return "-"
    return f"{value / unit:,.0f}" if value / unit >= 100 else f"{value / unit:.3g}"


def size_cells(run: Run) -> list[str]:
    return [f"{number:,}" for number in (run.ranks, run.cores, run.rows)]


def timing_cells(run: Run, first: Run) -> list[str]:
    efficiency = run.efficiency(first)
    percent = "-" if efficiency is None else f"{efficiency:.0%}"
    return [cell(run.speed_up(first)), percent, cell(run.core_hours), cell(run.memory, 1e6)]


def method_cell(run: Run) -> str:
    if run.method == "poles":
        return f"{run.poles} poles in groups of {run.group}"
    return f"{run.products:,} products" if run.method == "polynomial" else run.method


def heading(study: Study) -> str:
    notes = {"Version": "ldm " + ", ".join(sorted({run.version for run in study.runs})), **study.notes}
    if "Command" in notes:
        notes["Command"] = f"`{notes['Command']}`"
    return f"# {study.title}\n\n" + "\n".join(f"- {key}: {text}" for key, text in notes.items())


def measured(study: Study) -> str:
    times, counts = [], []
    for run in study.runs:
        spread = f"{cell(run.repeats[0])} to {cell(run.repeats[-1])}" if len(run.repeats) > 1 else "-"
        files = cell(run.file_seconds if run.repeats else None)
        timing = timing_cells(run, study.runs[0])
        times.append([*size_cells(run), cell(run.seconds), spread, str(len(run.repeats)), *timing, files])
        counts.append([f"{run.ranks:,}", method_cell(run), *count_cells(run)])
    notes = ["Seconds and core-hours are of the solve, as the median of the repeats. Reading and writing come on top."]
    if not study.is_strong:
        notes.append("The speed-up is in rows a second.")
        if study.runs[-1].method in ("poles", "dense"):
            notes.append("This method's work can grow faster than the rows, which lowers it on any machine.")
    if any(run.seconds is None for run in study.runs):
        notes.append("Runs on more cores than there were are counted but not timed.")
    if any(run.poles and run.products for run in study.runs):
        notes.append("Polynomials were tried first, and are in the counts; -matrix_function poles spares that.")
    if len({run.method for run in study.runs}) > 1:
        notes.append("The method changed with the ranks; -matrix_function holds it fixed.")
    parts = [
        "## Measured",
        markdown(f"Ranks, Cores, Rows, Seconds, Range, Repeats, {TIMING}, Files (s)", times),
        "\n".join(notes),
        "The work of the busiest rank:",
        markdown("Ranks, Method, Gflop, Messages, MB sent", counts),
    ]
    return "\n\n".join(parts)


def count_cells(run: Run) -> list[str]:
    units = (1e9, 1, 1e6) if run.counts["flops"] > 0 else ()
    return [cell(run.counts[count], unit) for count, unit in zip(COUNTS, units, strict=False)] or ["-"] * len(COUNTS)


def checked(model: Model) -> str:
    parts = ["## The model, checked"]
    if checks := model.check():
        rows = [[f"{ranks:,}", *(cell(ratios.get(name)) for name in QUANTITIES)] for ranks, ratios in checks.items()]
        parts.append("What was measured, over what the model foretells from the smaller runs alone:")
        parts.append(markdown("Ranks, " + ", ".join(name.capitalize() for name in QUANTITIES), rows))
    verdicts, contradictions = model.verdicts(), model.contradictions()
    for name, (ranks, ratio) in contradictions.items():
        parts.append(f"CONTRADICTED: on {ranks:,} ranks, the {name} came to {ratio:.3g} times the model's.")
    if agreed := [name for name in verdicts if name not in contradictions]:
        parts.append(f"Within a factor of {MOST_RATIO} at their last check: {', '.join(agreed)}.")
    if unchecked := [name for name in QUANTITIES if name not in verdicts]:
        parts.append(f"Not checked, for want of larger runs: {', '.join(unchecked)}.")
    return "\n\n".join(parts)


def projected(model: Model, projections: dict[int, Run | str], first: Run) -> str:
    machine, rate = model.machine, model.flops_per_second() or 0
    shape = f"dimension {model.dimensions}" if model.dimensions else "the least favourable --dimensions"
    rows = [
        [*size_cells(run), cell(run.seconds), *timing_cells(run, first), cell(machine.network_seconds(run))]
        + [method_cell(run)]
        for run in projections.values()
        if isinstance(run, Run)
    ]
    parts = [
        "## PROJECTION, not a measurement",
        "    seconds = serial + flops / rate + (messages + 2 log2(ranks) reductions) * latency + bytes / bandwidth",
        f"It extends the run on {model.runs[-1].ranks:,} ranks at {rate / 1e9:.3g} Gflop/s a rank, for a system of "
        f"{shape}.\nIt assumes {machine.latency_us:g} us a message, "
        f"{machine.bandwidth_gbs:g} GB/s a rank and {machine.reductions_per_product:g} reductions a product.",
    ]
    if model.contradictions():
        parts.append("The measurements contradict this model. Add larger runs before you quote it.")
    if rows:
        parts.append(markdown(f"Ranks, Cores, Rows, Seconds, {TIMING}, Network (s), Method", rows))
    for why in dict.fromkeys(each for each in projections.values() if isinstance(each, str)):
        missing = ", ".join(f"{ranks:,}" for ranks, each in projections.items() if each == why)
        parts.append(f"None for {missing} ranks: {why}.")
    return "\n\n".join(parts)


def record(run: Run, first: Run, kind: str) -> dict[str, object]:
    return {
        "kind": kind,
        "ranks": run.ranks,
        "threads": run.threads,
        "rows": run.rows,
        "method": run.method,
        "ranks_per_factor": run.group if run.poles else None,
        "repeats": len(run.repeats),
        "seconds": run.seconds,
        "seconds_min": min(run.repeats, default=None),
        "seconds_max": max(run.repeats, default=None),
        "file_seconds": run.file_seconds if run.repeats else None,
        "speed_up": run.speed_up(first),
        "efficiency": run.efficiency(first),
        "core_hours": run.core_hours,
        "rank_memory_bytes": run.memory,
        **run.counts,
    }


def write_csv(path: Path, records: list[dict[str, object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(records[0]))
        writer.writeheader()
        writer.writerows(records)
