"""What a cut-off radius costs: the best valid matrix of 32 waters on a neighbourhood, beside plain truncation."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import scipy.sparse
from benchmark.systems import System, water
from matplotlib.figure import Figure
from program import Program


def table(ldm: Program, system: System, radii: tuple[float, ...]) -> list[list[float]]:
    """For each radius: the entries a row, the least and the most energy lost, and truncation's energy and stray."""
    assert system.atoms is not None
    places, box, orbitals = system.atoms
    values, vectors = np.linalg.eigh(system.s.toarray())
    inverse_root = (vectors / np.sqrt(values)) @ vectors.T
    h = inverse_root @ system.h.toarray() @ inverse_root
    occupied = np.linalg.eigh(h)[1][:, : int(system.occupied)]
    exact = occupied @ occupied.T
    apart = np.repeat(places, orbitals, axis=0)[:, None] - np.repeat(places, orbitals, axis=0)
    distances = np.linalg.norm(apart - box * np.round(apart / box), axis=2)

    rows = []
    print("radius; entries a row; energy lost, from and to; by truncation; its occupations outside [0, 1] by")
    with tempfile.TemporaryDirectory() as folder:
        solve = ["solve", *system.written(Path(folder, "system")), "-support", f"{folder}/support.npz"]
        solve += ["-energy_tol", "1" if ldm.quick else "1e-3", "-matrix_tol", "1e-2", "-matrix_function", "dense"]
        for radius in radii:
            inside = 1.0 * (distances <= radius)
            scipy.sparse.save_npz(f"{folder}/support.npz", scipy.sparse.csr_matrix(inside))
            bounds = ldm.report(solve)["certificate"]
            occupations = np.linalg.eigvalsh(inside * exact)
            energies = (bounds["lower_bound"], bounds["upper_bound"], np.vdot(h, inside * exact))
            lost = [float(energy - np.vdot(h, exact)) for energy in energies]
            rows.append([radius, inside.sum() / len(h), *lost, max(-occupations[0], occupations[-1] - 1)])
            print(*(f"{value:10.3g}" for value in rows[-1]), flush=True)
    return rows


def figures(ldm: Program) -> Iterator[tuple[str, Figure]]:
    radii, _, least, most, truncated, stray = np.transpose(table(ldm, water(2), (7,) if ldm.quick else (2, 3, 4, 5)))
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    left.errorbar(radii, most, yerr=[most - least, 0 * most], fmt="o-", label="best valid matrix")
    left.plot(radii, abs(truncated), "s-", label="truncated")
    left.set(title="Energy lost (Hartree)", xlabel="radius (Å)", yscale="log")
    left.legend()
    right.semilogy(radii, stray, "s-", color="C1")
    right.set(title="Truncation: occupations outside [0, 1] by", xlabel="radius (Å)")
    yield "radius", figure
