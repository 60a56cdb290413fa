"""Redraws the figures of the manual. It takes a few minutes; the timings want an idle machine."""

import argparse
from pathlib import Path

import eta
import methods
import paper_figures
import radius
from program import Program

SETS = {"paper": paper_figures.figures, "eta": eta.figures, "radius": radius.figures, "methods": methods.figures}


def main() -> None:
    parser = argparse.ArgumentParser(prog="jobs/figures.sh", description=__doc__)
    parser.add_argument("--ldm", type=Path, required=True, help="the program (default: built from this checkout)")
    parser.add_argument("--only", choices=SETS, help="one set of figures")
    parser.add_argument("--output", type=Path, default=Path(__file__).parents[2] / "docs/images", help="the folder")
    parser.add_argument("--quick", action="store_true", help="a short trial, whose pictures mean little")
    arguments = parser.parse_args()
    arguments.output.mkdir(parents=True, exist_ok=True)
    for figures in [SETS[arguments.only]] if arguments.only else SETS.values():
        for name, figure in figures(Program(arguments.ldm, arguments.quick)):
            path = arguments.output / f"{name}.png"
            figure.savefig(path, dpi=100)
            print(f"Wrote {path}", flush=True)


if __name__ == "__main__":
    main()
