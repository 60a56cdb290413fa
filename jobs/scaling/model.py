"""Projects a study to more ranks, and checks the projection against the runs that were made.

Theory gives how each count of the busiest rank grows, and the last run gives its size.
"""

import math
from dataclasses import dataclass, replace

from .study import COUNTS, Run

MODELLED_METHODS = ("polynomial", "poles")
QUANTITIES = (*COUNTS, "memory", "seconds")
# A measurement contradicts the model if one is more than this many times the other.
MOST_RATIO = 1.3


@dataclass(frozen=True)
class Machine:
    """What the model assumes of a rank."""

    gflops: float | None = None  # None: the rate of the last timed run.
    latency_us: float = 2
    bandwidth_gbs: float = 0.2
    reductions_per_product: float = 10

    def network_seconds(self, run: Run) -> float:
        reductions = self.reductions_per_product * run.products * 2 * math.log2(run.ranks)
        latencies = (run.counts["messages"] + reductions) * self.latency_us * 1e-6
        return latencies + run.counts["bytes"] / (self.bandwidth_gbs * 1e9)


def is_alike(ratio: float) -> bool:
    return 1 / MOST_RATIO <= ratio <= MOST_RATIO


def polynomial_growth(run: Run, dimensions: int) -> dict[str, float]:
    """A rank computes and holds its rows, and trades their surface with a fixed number of neighbours."""
    rows = run.rows / run.ranks
    return {"flops": rows, "messages": 1, "bytes": rows ** (1 - 1 / dimensions), "memory": rows}


def rounds(tasks: int, ranks: int, group: int) -> int:
    return math.ceil(tasks / (ranks // group))


def pole_growth(run: Run, dimensions: int) -> dict[str, float]:
    """Nested dissection, whose largest front has `separator` rows."""
    separator = run.rows ** (1 - 1 / dimensions)
    factor = run.rows * math.log2(run.rows) if dimensions == 2 else max(run.rows, separator**2)
    turns = rounds(run.poles * run.sectors, run.ranks, run.group)
    return {
        "flops": turns * max(run.rows, separator**3) / run.group,
        "messages": turns * separator * math.log2(2 * run.group),
        "bytes": turns * separator**2 / math.sqrt(run.group),
        "memory": factor / run.group,
    }


def default_group(tasks: int, ranks: int) -> int:
    return max(1, ranks // tasks)


@dataclass(frozen=True)
class Model:
    runs: list[Run]  # Of one method, by ascending ranks.
    machine: Machine
    dimensions: int | None  # None if the counts do not show them.
    group: int | None = None  # If the study fixed -ranks_per_factor.

    def growth(self, run: Run) -> dict[str, float]:
        """If the dimensions are unknown, poles take a solid, and polynomials a chain, whose halo never shrinks."""
        if run.method == "poles":
            return pole_growth(run, self.dimensions or 3)
        return polynomial_growth(run, self.dimensions or 1)

    def knows_traffic_of(self, run: Run) -> bool:
        """Whether the last run had the kinds of traffic that this one has. Two ranks have only one neighbour."""
        last = self.runs[-1]
        return last.ranks > 2 if run.method == "polynomial" else last.ranks > 1 and (last.group > 1) == (run.group > 1)

    def memory(self, run: Run) -> float | None:
        """A line through the last two runs whose ranks hold different amounts, since libraries take a fixed part."""
        *earlier, last = self.runs
        if last.memory is None or not earlier:
            return None
        held, held_last = (self.growth(each)["memory"] for each in (run, last))
        for other in reversed(earlier):
            held_other = self.growth(other)["memory"]
            if other.memory is not None and not is_alike(held_other / held_last):
                slope = (last.memory - other.memory) / (held_last - held_other)
                return last.memory + min(max(slope, 0), last.memory / held_last) * (held - held_last)
        return last.memory if is_alike(held / held_last) else None

    def last_timed(self) -> Run | None:
        return next((run for run in reversed(self.runs) if run.seconds is not None), None)

    def flops_per_second(self) -> float | None:
        if self.machine.gflops is not None:
            return self.machine.gflops * 1e9
        timed = self.last_timed()
        if timed is None or timed.seconds is None:
            return None
        shared = timed.seconds - timed.serial_seconds
        # A network faster than the one assumed must not make the rate seem boundless.
        return timed.counts["flops"] / max(shared - self.machine.network_seconds(timed), shared / 2)

    def seconds(self, run: Run) -> float | None:
        rate, timed = self.flops_per_second(), self.last_timed()
        if rate is None:
            return None
        serial = timed.serial_seconds * run.rows / timed.rows if timed else 0
        return serial + run.counts["flops"] / rate + self.machine.network_seconds(run)

    def predict(self, plan: Run) -> Run:
        """The counts, memory and seconds of a run with the ranks, rows, poles and group of `plan`."""
        last = self.runs[-1]
        growth, former = self.growth(plan), self.growth(last)
        run = replace(plan, counts={count: last.counts[count] * growth[count] / former[count] for count in COUNTS})
        return replace(run, memory=self.memory(run), seconds=self.seconds(run), repeats=[])

    def project(self, ranks: int, rows: int) -> Run | str:
        """The run, or why the model does not reach it."""
        last = self.runs[-1]
        plan = replace(last, ranks=ranks, rows=rows)
        if last.method == "polynomial" and rows * last.sectors / ranks < last.nonzeros_per_row:
            return "a rank would have fewer rows than its halo"
        if last.method == "poles":
            plan = replace(plan, group=min(ranks, self.group or default_group(last.poles * last.sectors, ranks)))
            if plan.group > 1 and last.group == 1:
                return f"{plan.group} ranks would share a factor, and none did in the last run"
        return self.predict(plan)

    def check(self) -> dict[int, dict[str, float]]:
        """For each run but the first: what was measured, over what the runs before it foretell."""
        ratios = {}
        for k, run in enumerate(self.runs[1:], start=1):
            earlier = replace(self, runs=self.runs[:k])
            found, foretold = quantities(run), quantities(earlier.predict(run))
            names = [name for name in QUANTITIES if earlier.knows_traffic_of(run) or name not in ("messages", "bytes")]
            ratios[run.ranks] = {name: a / b for name in names if (a := found[name]) and (b := foretold[name])}
        return ratios

    def verdicts(self) -> dict[str, tuple[int, float]]:
        """For each quantity that was checked: the ranks and the ratio of its last check."""
        return {name: (ranks, ratio) for ranks, ratios in self.check().items() for name, ratio in ratios.items()}

    def contradictions(self) -> dict[str, tuple[int, float]]:
        return {name: last for name, last in self.verdicts().items() if not is_alike(last[1])}


def quantities(run: Run) -> dict[str, float | None]:
    return {**run.counts, "memory": run.memory, "seconds": run.seconds}


def fit(runs: list[Run], machine: Machine, dimensions: int | None = None, group: int | None = None) -> Model | None:
    """The model of the last run's method, in the dimensions that foretell the counts best. None if it has none."""
    if runs[-1].method not in MODELLED_METHODS or runs[-1].counts["flops"] <= 0:
        return None
    model = Model([run for run in runs if run.method == runs[-1].method], machine, dimensions, group)
    if dimensions is not None:
        return model
    telling = "flops" if runs[-1].method == "poles" else "bytes"
    misfits = {
        each: sum(abs(math.log(ratios.get(telling, 1))) for ratios in replace(model, dimensions=each).check().values())
        for each in (1, 2, 3)
    }
    if max(misfits.values()) - min(misfits.values()) < math.log(MOST_RATIO):
        return model
    return replace(model, dimensions=min(misfits, key=lambda each: misfits[each]))
