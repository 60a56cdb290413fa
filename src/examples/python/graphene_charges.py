"""The charges of a graphene sheet with vacancies, from a tight-binding Hamiltonian that sisl builds."""

import argparse
import math
from pathlib import Path

import numpy as np
import sisl
from matplotlib.figure import Figure
from numpy.typing import NDArray

import ldm

# Within these distances in Ångström, these energies in eV: the site, its neighbours and its second neighbours.
# Without the last, electrons and holes would be alike, and every atom neutral.
RADII = (0.1, 1.5, 2.5)
ENERGIES = (0.0, -2.7, -0.2)
VACANCY_SHARE = 0.002
CLOSE_UP = 30.0  # Half its width, in Ångström.


def sheet(atoms: int) -> sisl.Hamiltonian:
    """Periodic and nearly square, with at least so many atoms."""
    cell = sisl.geom.graphene(atoms=sisl.Atom("C", R=RADII[-1]), orthogonal=True)
    cell.set_nsc((3, 3, 1))
    hamiltonian = sisl.Hamiltonian(cell)
    hamiltonian.construct((RADII, ENERGIES))

    vacancies = math.ceil(VACANCY_SHARE * atoms)
    cells = (atoms + vacancies) / cell.na
    width, height = cell.lattice.length[:2]
    across = math.ceil(math.sqrt(cells * height / width))
    hamiltonian = hamiltonian.tile(across, 0).tile(math.ceil(cells / across), 1)
    return hamiltonian.remove(np.random.default_rng(0).choice(hamiltonian.na, vacancies, replace=False))


def draw(places: NDArray[np.float64], charges: NDArray[np.float64], title: str) -> Figure:
    figure = Figure(figsize=(11, 5), layout="constrained")
    figure.suptitle(title)
    whole, near = figure.subplots(1, 2)
    strong = np.flatnonzero(np.abs(charges) > np.abs(charges).max() / 4)
    centre = places[strong[np.linalg.norm(places[strong] - places.mean(axis=0), axis=1).argmin()]]
    close = np.flatnonzero(np.abs(places - centre).max(axis=1) < CLOSE_UP)
    limit = np.abs(charges).max() / 4
    for axes, shown, name in ((whole, np.argsort(np.abs(charges)), "The sheet"), (near, close, "Around a vacancy")):
        area = max(5e4 / len(shown), 2)
        dots = axes.scatter(*places[shown].T, c=charges[shown], s=area, cmap="coolwarm", vmin=-limit, vmax=limit, lw=0)
        axes.set(title=name, aspect="equal", xlabel="x (Å)", ylabel="y (Å)")
    figure.colorbar(dots, ax=near, label="charge (e)", extend="both")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--atoms", type=int, default=100_000)
    parser.add_argument("--temperature", type=float, default=300, help="of the electrons, in kelvin")
    parser.add_argument("--tol", type=float, default=1e-4)
    parser.add_argument("--picture", type=Path, default=Path("graphene.png"))
    arguments = parser.parse_args()

    hamiltonian = sheet(arguments.atoms)
    result = ldm.solve(
        hamiltonian.Hk(),
        electrons=hamiltonian.na,
        temperature=arguments.temperature,
        units="ev",
        tol=arguments.tol,
        on_pattern=True,
        want_populations=True,
        monitor=True,
    )
    print(result)
    assert result.populations is not None
    charges = 1 - 2 * result.populations
    print(f"Charges from {charges.min():.4f} to {charges.max():.4f} e")
    title = f"Graphene of {hamiltonian.na:,} atoms at {arguments.temperature:,.0f} K"
    draw(hamiltonian.geometry.xyz[:, :2], charges, title).savefig(arguments.picture, dpi=100)


if __name__ == "__main__":
    main()
