"""Prints the tables of docs/performance.md, on inputs that it makes itself."""

import argparse
import json
import os
import re
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from benchmark.cases import SYSTEMS, TABLES, Case

SETUP = Path(__file__).resolve().parent.parent / "setup.sh"


class Bench:
    def __init__(self, programs: list[str], repeats: int, folder: Path) -> None:
        self.programs, self.repeats, self.folder = programs, repeats, folder
        self.written: dict[tuple[str, bool], list[str]] = {}

    def inputs(self, name: str, is_complex: bool = False) -> list[str]:
        if name and (name, is_complex) not in self.written:
            system = SYSTEMS[name]().with_random_phases() if is_complex else SYSTEMS[name]()
            self.written[name, is_complex] = system.written(self.folder / str(len(self.written)))
        return self.written.get((name, is_complex), [])

    def run(self, words: list[str], ranks: int = 1, threads: int = 1) -> str:
        launcher = ["bash", "-c", f'source "$0"; run_on_ranks {ranks} "$@"', str(SETUP)] if ranks > 1 else []
        environment = os.environ | {"OMP_NUM_THREADS": str(threads)}
        done = subprocess.run(launcher + words, env=environment, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            sys.exit(f"{' '.join(words)} failed: {done.stderr}")
        return done.stdout

    def solve(self, program: str, case: Case) -> Any:
        report = self.folder / "report.json"
        words = [program, "solve", *self.inputs(case.system, case.is_complex), *case.options.split()]
        words += [] if "-matrix_function" in words else ["-matrix_function", "polynomial"]
        self.run([*words, "-report", str(report)], case.ranks, case.threads)
        return json.loads(report.read_text(encoding="utf-8"))

    def table(self, cases: list[Case]) -> None:
        heads = ["n", "Iterations", "Products or poles", "Mflop a row", "Nonzeros a row", "GB", "Seconds"]
        heads += ["Over the other's"] * (len(self.programs) - 1)
        print(f"| Input | {' | '.join(heads)} |\n|---|{'---:|' * len(heads)}")
        for case in cases:
            # The programs take turns, so that a drift of the machine's speed meets both.
            rounds = [[self.solve(program, case) for program in self.programs] for _ in range(self.repeats)]
            by_program = zip(*rounds, strict=True)
            own, *others = (statistics.median(run["seconds"]["solve"] for run in runs) for runs in by_program)
            run = rounds[0][0]
            cells = [case.label(), f"{run['n']:,}", f"{run['iterations']:,}"]
            cells += [f"{run['poles'] or run['matrix_products']:,}"]
            cells += [f"{run['work']['flops']['sum'] / run['n'] / 1e6:.3g}", f"{run['nonzeros_per_row']:,.0f}"]
            cells += [f"{run['peak_memory_bytes'] / 1e9:.2f}", f"{own:.3g}"]
            cells += [f"{own / other:.2f}" for other in others]
            print(f"| {' | '.join(cells)} |", flush=True)

    def kernel(self) -> None:
        for program in self.programs:
            print(self.run([program, "bench"]))

    def files(self) -> None:
        """Reads and writes the density matrix of 2,048 waters."""
        for suffix in ("mtx", "petsc", "npz"):
            source, copy = (str(self.folder / f"{name}.{suffix}") for name in ("density", "copy"))
            self.run([self.programs[0], "solve", *self.inputs("2,048 waters"), "-output", source])
            for program in self.programs:
                start = time.perf_counter()
                self.run([program, "convert", "-input", source, "-output", copy])
                print(f"{program}: {Path(source).stat().st_size / 1e6:.0f} MB of .{suffix} in ", end="")
                print(f"{time.perf_counter() - start:.2g} s")


def main() -> None:
    parser = argparse.ArgumentParser(prog="benchmark.sh", description=__doc__)
    parser.add_argument("--pair", metavar="LDM", help="another build of the program, to be run by turns with this one")
    parser.add_argument("--only", metavar="REGEX", default="", help="the tables or rows whose titles match")
    parser.add_argument("--repeats", type=int, default=3, help="runs of a row, of which the median counts (default: 3)")
    arguments = parser.parse_args()
    programs = [os.environ["LDM"], *([arguments.pair] if arguments.pair else [])]
    cores = len(os.sched_getaffinity(0))
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(programs, max(arguments.repeats, 1), Path(folder))
        for title, cases in TABLES.items():
            wanted = [case for case in cases if re.search(arguments.only, f"{title}: {case.label()}")]
            if wanted := [case for case in wanted if case.ranks * case.threads <= cores]:
                print(f"\n## {title}\n")
                bench.table(wanted)
        for title, measure in (("The kernel", bench.kernel), ("Files", bench.files)):
            if re.search(arguments.only, title):
                print(f"\n## {title}\n")
                measure()


if __name__ == "__main__":
    main()
