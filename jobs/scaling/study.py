"""The runs of a study, as ldm reported them."""

import json
import math
import statistics
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path

FORMAT = "1"
COUNTS = ("flops", "messages", "bytes")


@dataclass(frozen=True)
class Run:
    """A solve, measured or projected. Counts and memory are those of the rank that has the most."""

    ranks: int
    threads: int
    rows: int  # Of one sector.
    method: str
    counts: dict[str, float]
    memory: float | None
    seconds: float | None  # Of the solve: the median of the repeats. None if ranks shared cores.
    repeats: list[float] = field(default_factory=list)
    file_seconds: float = 0
    serial_seconds: float = 0  # Of poles: all but the factorisations.
    sectors: int = 1
    products: int = 0
    poles: int = 0
    group: int = 1  # The ranks that share a factor.
    nonzeros_per_row: float = 0
    version: str = ""

    @property
    def cores(self) -> int:
        return self.ranks * self.threads

    @property
    def core_hours(self) -> float | None:
        return None if self.seconds is None else self.cores * self.seconds / 3600

    def speed_up(self, first: "Run") -> float | None:
        """Rows a second over those of `first`, which serves both kinds of study."""
        if self.seconds is None or first.seconds is None:
            return None
        return (self.rows / self.seconds) / (first.rows / first.seconds)

    def efficiency(self, first: "Run") -> float | None:
        speed_up = self.speed_up(first)
        return None if speed_up is None else speed_up * first.cores / self.cores


@dataclass(frozen=True)
class Study:
    runs: list[Run]  # By ascending ranks.
    notes: dict[str, str]  # The machine, the command and the date.

    @property
    def is_strong(self) -> bool:
        return all(run.rows == self.runs[0].rows for run in self.runs)

    @property
    def title(self) -> str:
        return "Strong scaling" if self.is_strong else "Weak scaling"


def read_run(path: Path, cores: float) -> Run:
    try:
        report = json.loads(path.read_text(encoding="utf-8"))
        if not report["converged"]:
            raise ValueError("the solve did not converge")
        ranks, threads, seconds, work = (report[key] for key in ("ranks", "threads", "seconds", "work"))
        is_timed = ranks * threads <= cores
        return Run(
            ranks=ranks,
            threads=threads,
            rows=report["n"],
            method="interior-point" if report["method"] == "interior-point" else report["matrix_function"],
            counts={count: work[count]["max"] for count in COUNTS},
            memory=report.get("peak_rank_memory_bytes"),
            seconds=seconds["solve"] if is_timed else None,
            repeats=[seconds["solve"]] if is_timed else [],
            file_seconds=seconds["read"] + seconds["write"],
            serial_seconds=seconds["solve"] - work["product_seconds"]["max"] if report["poles"] else 0,
            sectors=max(1, len(report["sectors"])),
            products=report["matrix_products"],
            poles=report["poles"],
            group=report.get("ranks_per_factor") or 1,
            nonzeros_per_row=report["nonzeros_per_row"],
            version=report["version"],
        )
    except KeyError as error:
        raise ValueError(f"{path}: the report has no {error}") from error
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path}: {error}") from error


def median_of(repeats: list[Run]) -> Run:
    if repeats[0].seconds is None:
        return repeats[0]
    seconds = sorted(time for run in repeats for time in run.repeats)
    return replace(
        repeats[0],
        seconds=statistics.median(seconds),
        repeats=seconds,
        file_seconds=statistics.median(run.file_seconds for run in repeats),
        serial_seconds=statistics.median(run.serial_seconds for run in repeats),
        memory=max(run.memory or 0 for run in repeats) or None,
    )


def read_notes(path: Path) -> dict[str, str]:
    if not path.exists():
        return {}
    notes = {key: text for key, _, text in (line.partition(": ") for line in path.read_text("utf-8").splitlines())}
    if notes.pop("Format", None) != FORMAT:
        raise ValueError(f"{path} is not of format {FORMAT}; use the scaling_report.sh that came with its scaling.sh")
    return notes


def read_study(folder: Path) -> Study:
    cores = int((folder / "cores").read_text(encoding="utf-8")) if (folder / "cores").exists() else math.inf
    solves = sorted((read_run(path, cores) for path in folder.glob("ranks_*.json")), key=lambda run: run.ranks)
    runs = [median_of(list(repeats)) for _, repeats in groupby(solves, key=lambda run: run.ranks)]
    if len(runs) < 2:
        raise ValueError(f"{folder} has ranks_*.json for {len(runs)} counts of ranks; a study needs two or more")
    return Study(runs, read_notes(folder / "study.txt"))
