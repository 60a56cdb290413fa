"""Prints a scaling study as Markdown tables, projects it to many ranks, and draws FOLDER/scaling.png."""

import argparse
import json
import math
import sys
from dataclasses import dataclass
from pathlib import Path

from matplotlib.figure import Figure

PROJECTED_RANKS = (1_000, 10_000)
COUNTS = ("flops", "messages", "bytes")


@dataclass(frozen=True)
class Run:
    ranks: int
    rows: int
    products: int
    nonzeros_per_row: float
    seconds: float | None  # None if ranks shared cores.
    least: dict[str, float]  # Of each count, over the ranks.
    most: dict[str, float]
    poles: int = 0
    shared_seconds: float = 0  # In the work that the ranks share out, on the busiest.

    @classmethod
    def read(cls, path: Path, cores: float) -> "Run":
        try:
            report = json.loads(path.read_text(encoding="utf-8"))
            least, most = ({count: report["work"][count][end] for count in COUNTS} for end in ("min", "max"))
            seconds = report["seconds"]["solve"] if report["ranks"] <= cores else None
            if not report["converged"]:
                raise ValueError("the solve did not converge")
            if most["flops"] <= 0:
                raise ValueError("no sparse products were counted; use -matrix_function polynomial or poles")
            sizes = (report[key] for key in ("ranks", "n", "matrix_products", "nonzeros_per_row"))
            ranks, rows, products, nonzeros_per_row = sizes
            poles = report.get("poles", 0)
            shared = report["work"]["product_seconds"]["max"] if poles else 0
        except KeyError as error:
            raise ValueError(f"{path}: the report has no {error}") from error
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from error
        return cls(ranks, rows, products, nonzeros_per_row, seconds, least, most, poles, shared)


@dataclass(frozen=True)
class Machine:
    """What the projection assumes of a rank."""

    gflops: float
    latency_us: float
    bandwidth_gbs: float
    reductions_per_product: float


@dataclass(frozen=True)
class Projection:
    ranks: int
    rows: int
    compute: float  # Seconds, like the next two.
    halos: float
    reductions: float

    @property
    def efficiency(self) -> float:
        return self.compute / (self.compute + self.halos + self.reductions)


def read_study(folder: Path) -> list[Run]:
    cores = int((folder / "cores").read_text(encoding="utf-8")) if (folder / "cores").exists() else math.inf
    runs = sorted((Run.read(path, cores) for path in folder.glob("ranks_*.json")), key=lambda run: run.ranks)
    if len(runs) < 2:
        raise ValueError(f"{folder} holds {len(runs)} reports named ranks_*.json; a study needs two or more")
    return runs


def is_strong(runs: list[Run]) -> bool:
    return all(run.rows == runs[0].rows for run in runs)


def efficiency(run: Run, first: Run) -> float | None:
    """The core-seconds a row of the first run over those of this one, which serves both kinds of study."""
    if run.seconds is None or first.seconds is None:
        return None
    return (first.seconds * first.ranks / first.rows) / (run.seconds * run.ranks / run.rows)


def project(runs: list[Run], ranks: int, machine: Machine, rows_per_rank: float | None = None) -> Projection | None:
    """Extends the busiest rank of the last run. None if a rank's rows would be fewer than its halo's."""
    last = runs[-1]
    rows_per_rank = rows_per_rank or last.rows / (ranks if is_strong(runs) else last.ranks)
    share = rows_per_rank / (last.rows / last.ranks)
    if rows_per_rank < last.nonzeros_per_row:
        return None
    latency = machine.latency_us * 1e-6
    return Projection(
        ranks,
        round(rows_per_rank * ranks),
        compute=share * last.most["flops"] / (machine.gflops * 1e9),
        halos=last.most["messages"] * latency + last.most["bytes"] / (machine.bandwidth_gbs * 1e9),
        reductions=machine.reductions_per_product * last.products * 2 * math.log2(ranks) * latency,
    )


def markdown(header: str, rows: list[list[str]]) -> str:
    names = header.split(", ")
    return "\n".join("| " + " | ".join(cells) + " |" for cells in [names, ["---:"] * len(names), *rows])


def measured_table(runs: list[Run]) -> str:
    rows = []
    for run in runs:
        ratio = efficiency(run, runs[0])
        timing = ["-", "-"] if ratio is None else [f"{run.seconds:.3g}", f"{ratio:.0%}"]
        counts = [
            " to ".join(f"{end[count] / run.products / unit:,.1f}" for end in (run.least, run.most))
            for count, unit in zip(COUNTS, (1e6, 1, 1e3), strict=True)
        ]
        rows.append([f"{run.ranks:,}", f"{run.rows:,}", str(run.products), *counts, *timing])
    table = markdown("Ranks, Rows, Products, Mflop, Messages, kB, Seconds, Efficiency", rows)
    shared = any(run.seconds is None for run in runs)
    note = "Mflop, messages and kB are those of one rank in one product, from the least to the most busy rank."
    return f"{table}\n\n{note}" + ("\nRuns with more ranks than cores are counted but not timed." if shared else "")


def projected_table(runs: list[Run], projections: dict[int, Projection | None], machine: Machine) -> str:
    rows = []
    for ranks, p in projections.items():
        if p is None:
            rows.append([f"{ranks:,}", "too few for the model", "-", "-", "-", "-"])
        else:
            seconds = [f"{part:.3g}" for part in (p.compute, p.halos, p.reductions)]
            rows.append([f"{ranks:,}", f"{p.rows:,}", *seconds, f"{p.efficiency:.0%}"])
    text = (
        f"PROJECTION, not a measurement, from the busiest of {runs[-1].ranks} ranks:\n\n"
        f"    seconds = flops / rate + messages * latency + bytes / bandwidth + reductions * 2 log2(ranks) * latency\n"
        f"    rate {machine.gflops:.3g} Gflop/s, latency {machine.latency_us:g} us, "
        f"bandwidth {machine.bandwidth_gbs:g} GB/s, {machine.reductions_per_product:g} reductions a product\n\n"
    ) + markdown("Ranks, Rows, Compute (s), Halos (s), Reductions (s), Efficiency", rows)
    if any(runs[-1].most[count] > 1.25 * runs[-2].most[count] for count in COUNTS):
        text += "\n\nThe model holds a rank's counts fixed, but they still grew in the last run: add larger runs."
    return text


def project_poles(first: Run, ranks: int) -> float:
    """Seconds by Amdahl's law: every rank orders the matrix and fits the poles, and they factorise in rounds."""
    if first.seconds is None:
        raise ValueError("every run had more ranks than cores, so none gives a time")
    rounds = math.ceil(first.poles / ranks) / math.ceil(first.poles / first.ranks)
    return first.seconds - first.shared_seconds + rounds * first.shared_seconds


def pole_tables(runs: list[Run]) -> str:
    measured = []
    for run in runs:
        ratio = efficiency(run, runs[0])
        timing = ["-", "-"] if ratio is None else [f"{run.seconds:.3g}", f"{ratio:.0%}"]
        flops = " to ".join(f"{end['flops'] / 1e9:,.1f}" for end in (run.least, run.most))
        measured.append([f"{run.ranks:,}", f"{run.rows:,}", str(run.poles), flops, *timing])
    counts = sorted({math.ceil(runs[0].poles / rounds) for rounds in (4, 2, 1)})
    projected = [[str(ranks), f"{project_poles(runs[0], ranks):.3g}"] for ranks in counts]
    return (
        f"Poles, measured:\n\n{markdown('Ranks, Rows, Poles, Gflop a rank, Seconds, Efficiency', measured)}\n\n"
        f"PROJECTION, not a measurement, for one sector of {runs[0].rows:,} rows:\n\n"
        f"{markdown('Ranks, Seconds', projected)}\n\nMore ranks than poles gain nothing; give each more threads."
    )


def draw(runs: list[Run], projections: list[Projection], title: str) -> Figure:
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    figure.suptitle(title)
    left, right = figure.subplots(1, 2)
    timed = {run.ranks: 100 * ratio for run in runs if (ratio := efficiency(run, runs[0])) is not None}
    left.semilogx(list(timed), list(timed.values()), "o-", label="measured")
    projected = [p.ranks for p in projections], [100 * p.efficiency for p in projections]
    left.semilogx(*projected, "s--", fillstyle="none", label="projection")
    left.set(title="Efficiency", ylabel="%", ylim=(0, 1.1 * max([100, *timed.values()])))
    for count, marker in zip(COUNTS, "ox+", strict=True):
        shown = [run for run in runs if run.most[count] > 0]
        ratios = [run.most[count] / run.products / (shown[0].most[count] / shown[0].products) for run in shown]
        right.semilogx([run.ranks for run in shown], ratios, marker=marker, label=f"{count} a product", base=2)
    right.plot([run.ranks for run in runs], [run.products / runs[0].products for run in runs], "k:", label="products")
    right.set(title="Counts of the busiest rank", ylabel="relative to the first run that has any")
    right.set_ylim(0, 1.1 * right.get_ylim()[1])
    for axes in (left, right):
        axes.set_xlabel("ranks")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.grid(alpha=0.3)
        axes.legend(loc="lower left")
    return figure


def positive(text: str) -> float:
    if not float(text) > 0:
        raise ValueError(text)
    return float(text)


def main() -> int:
    parser = argparse.ArgumentParser(prog="scaling_report.sh", description=__doc__)
    parser.add_argument("folder", type=Path, help="what jobs/scaling.sh filled")
    parser.add_argument("--gflops", type=positive, help="a rank's rate over a whole solve (default: of the first run)")
    parser.add_argument("--latency", type=positive, default=2, help="microseconds a message (default %(default)s)")
    parser.add_argument("--bandwidth", type=positive, default=0.2, help="GB/s for one rank (default %(default)s)")
    parser.add_argument("--reductions", type=positive, default=10, help="for each product (default %(default)s)")
    parser.add_argument("--rows", type=positive, help="rows a rank in the projection (default: as the study goes on)")
    arguments = parser.parse_args()
    try:
        runs = read_study(arguments.folder)
        if runs[0].poles:
            print(pole_tables(runs))
            return 0
        gflops = arguments.gflops
        if gflops is None:
            if runs[0].seconds is None:
                raise ValueError("every run had more ranks than cores, so none gives a rate; pass --gflops")
            gflops = runs[0].most["flops"] / runs[0].seconds / 1e9
        machine = Machine(gflops, arguments.latency, arguments.bandwidth, arguments.reductions)
        projections = {
            ranks: project(runs, ranks, machine, arguments.rows) for ranks in PROJECTED_RANKS if ranks > runs[-1].ranks
        }
        title = "Strong scaling" if is_strong(runs) else "Weak scaling"
        picture = arguments.folder / "scaling.png"
        draw(runs, [p for p in projections.values() if p is not None], title).savefig(picture, dpi=150)
    except (OSError, ValueError) as error:
        print(f"scaling_report.sh: {error}", file=sys.stderr)
        return 2

    print(f"{title}, measured:\n\n{measured_table(runs)}\n")
    if projections:
        print(f"{projected_table(runs, projections, machine)}\n")
    print(f"Plot: {picture}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
