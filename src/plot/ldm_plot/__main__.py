"""Draws a density matrix with its decay from the diagonal, or a report's convergence history or density of states."""

import argparse
import sys
from pathlib import Path

from ldm_plot.history import draw_report, is_report
from ldm_plot.matrix_files import read_matrix
from ldm_plot.matrix_picture import draw_matrix
from ldm_plot.matrix_summary import summarize


def main(words: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="ldm-plot", description=__doc__)
    parser.add_argument("file", type=Path, help="a matrix in a format that ldm reads, or a JSON report")
    parser.add_argument("-o", "-output", "--output", type=Path, help="a .png, .pdf or .svg file (default: FILE.png)")
    arguments = parser.parse_args(words)
    source: Path = arguments.file
    output: Path = arguments.output or Path(f"{source}.png")

    try:
        if output.exists() and output.samefile(source):
            raise ValueError("the picture would overwrite its input")
        if not output.parent.is_dir():
            raise ValueError(f"there is no folder {output.parent} for the picture")
        if is_report(source):
            figure = draw_report(source)
        else:
            matrix, unconverged = read_matrix(source)
            figure = draw_matrix(summarize(matrix), source.name + (" (NOT CONVERGED)" if unconverged else ""))
        figure.savefig(output, dpi=150, format=output.suffix[1:] or "png")
    except (OSError, ValueError, MemoryError) as error:
        print(f"ldm-plot: {source}: {error}", file=sys.stderr)
        return 2
    print(output)
    return 0


if __name__ == "__main__":
    sys.exit(main())
