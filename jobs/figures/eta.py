"""What sparsity costs: localized, refitted and truncated density matrices of an alkane."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from program import Array, Program, read_matrix
from scipy.special import entr

DATA = Path(__file__).parents[2] / "src/examples/data"
OCCUPIED = 181
MEASURES = ("relative energy error", "relative matrix error", "occupations outside [0, 1] by", "entanglement error")


def truncated(exact: Array, nonzeros: int) -> Array:
    return np.where(abs(exact) >= np.sort(abs(exact), axis=None)[-nonzeros], exact, 0)


def entanglement(matrix: Array) -> float:
    """The entropy of the first half of the chain."""
    half = len(matrix) // 2
    occupations = np.linalg.eigvalsh(matrix[:half, :half]).clip(0, 1)
    return float(np.sum(entr(occupations) + entr(1 - occupations)))


def measures(matrix: Array, exact: Array, hamiltonian: Array) -> list[float]:
    occupations = np.linalg.eigvalsh(matrix)
    return [
        np.count_nonzero(matrix) / len(matrix),
        abs(np.sum(hamiltonian * matrix) / np.sum(hamiltonian * exact) - 1),
        float(np.linalg.norm(matrix - exact) / np.linalg.norm(exact)),
        max(-occupations[0], occupations[-1] - 1),
        abs(entanglement(matrix) - entanglement(exact)),
    ]


def figures(ldm: Program) -> Iterator[tuple[str, Figure]]:
    values, vectors = np.linalg.eigh(read_matrix(DATA / "S.mtx"))
    inverse_root = (vectors / np.sqrt(values)) @ vectors.T
    hamiltonian = inverse_root @ read_matrix(DATA / "H.mtx") @ inverse_root
    occupied = np.linalg.eigh(hamiltonian)[1][:, :OCCUPIED]
    exact = occupied @ occupied.T
    exact = (exact + exact.T) / 2

    solve = ["solve", "-hamiltonian", str(DATA / "H.mtx"), "-overlap", str(DATA / "S.mtx"), "-occupied", str(OCCUPIED)]
    curves: dict[str, list[list[float]]] = {"localized": [], "refitted": [], "truncated": []}
    print(f"{'eta':>6} {'matrix':10} nonzeros a row; {'; '.join(MEASURES)}")
    for eta in (1000,) if ldm.quick else (100, 300, 1000, 3000, 10000):
        localized = ldm.matrix([*solve, "-eta", str(eta)], "-output_orthogonal")
        refitted = ldm.matrix([*solve, "-eta", str(eta), "-refit"], "-output_orthogonal")
        for name, matrix in zip(
            curves, (localized, refitted, truncated(exact, np.count_nonzero(localized))), strict=True
        ):
            curves[name].append(measures(matrix, exact, hamiltonian))
            print(f"{eta:6} {name:10}", *(f"{value:9.3g}" for value in curves[name][-1]))

    figure = Figure(figsize=(13, 3.4), layout="constrained")
    panels = figure.subplots(1, len(MEASURES))
    for column, (panel, title) in enumerate(zip(panels, MEASURES, strict=True), start=1):
        for name, rows in curves.items():
            panel.semilogy([row[0] for row in rows], [row[column] for row in rows], "o-", label=name)
        panel.set(title=title, xlabel="nonzeros a row")
    panels[0].legend()
    yield "eta", figure
