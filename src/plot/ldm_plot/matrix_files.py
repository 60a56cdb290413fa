"""Reads a matrix in any format that ldm knows, by having the program convert it."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from ldm_plot.matrix_summary import Rows


def read_matrix(path: Path) -> tuple[Rows, bool]:
    """The matrix, and whether it is marked as not converged."""
    program = shutil.which("ldm", path=os.pathsep.join([str(Path(sys.argv[0]).parent), *os.get_exec_path()]))
    if program is None:
        raise ValueError("the ldm program, which reads matrices, is not on PATH")
    with tempfile.TemporaryDirectory() as folder:
        converted = Path(folder, "matrix.npz")
        command = [program, "convert", "-input", str(path.absolute()), "-output", str(converted)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
        if done.returncode != 0:
            raise ValueError(done.stderr.strip().removeprefix(f"ldm: error: {path.absolute()}").lstrip(",: "))
        unconverged = f"{path.absolute()} was written by a run that did not converge" in done.stderr
        with np.load(converted) as arrays:
            return Rows(int(arrays["shape"][0]), arrays["indptr"], arrays["indices"], arrays["data"]), unconverged
