"""Forces on a cluster from P and W, in a tight-binding model with an overlap, checked by finite differences."""

import argparse
import itertools

import numpy as np
import scipy.sparse
import scipy.spatial
from numpy.typing import NDArray

import ldm

Array = NDArray[np.float64]

# One orbital and one electron an atom, in eV and Ångström. Each term is its factor times the bond's shape.
LEVEL, HOPPING, OVERLAP = -3.0, -2.0, 0.1
SPACING, CUTOFF = 2.0, 3.2
TEMPERATURE = 1000.0
STEP = 1e-3


def shape(r: Array) -> tuple[Array, Array]:
    """It is 1 at the spacing, and goes smoothly to 0 at the cutoff. The second array is its slope."""
    x = (CUTOFF - r) / (CUTOFF - SPACING)
    return x**3, -3 * x**2 / (CUTOFF - SPACING)


def energy_and_forces(places: Array) -> tuple[float, Array]:
    """The electrons' free energy F, and -dF/dR = -2 [tr(P dH/dR) - tr(W dS/dR)], where 2 counts the spins."""
    n = len(places)
    i, j = scipy.spatial.KDTree(places).query_pairs(CUTOFF, output_type="ndarray").T
    apart = places[i] - places[j]
    lengths = np.linalg.norm(apart, axis=1)
    values, slopes = shape(lengths)
    upper = scipy.sparse.csr_array((values, (i, j)), shape=(n, n))
    bonds, identity = upper + upper.T, scipy.sparse.identity(n)
    result = ldm.solve(
        LEVEL * identity + HOPPING * bonds,
        identity + OVERLAP * bonds,
        electrons=n,
        temperature=TEMPERATURE,
        units="ev",
        tol=1e-10,  # For the differences. Forces alone need far less.
        on_pattern=True,
        want_energy_density=True,
    )
    # A bond stands in both triangles.
    tension = 2 * 2 * (HOPPING * result.density[i, j] - OVERLAP * result.energy_density[i, j]) * slopes
    pulls = (tension / lengths)[:, None] * apart
    forces = np.zeros_like(places)
    np.add.at(forces, i, -pulls)
    np.add.at(forces, j, pulls)
    return 2 * result.free_energy, forces


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=8, help="atoms along an edge of the cube")
    side = parser.parse_args().side

    random = np.random.default_rng(0)
    lattice = np.array(list(itertools.product(range(side), repeat=3)), dtype=np.float64)
    places: Array = SPACING * lattice + random.normal(0, 0.05, (side**3, 3))
    energy, forces = energy_and_forces(places)
    print(f"{len(places)} atoms: free energy {energy:.6f} eV, largest force {np.abs(forces).max():.6f} eV/Å")
    for axis, atom in enumerate(random.choice(len(places), 3)):
        move = np.zeros_like(places)
        move[atom, axis] = STEP
        difference = (energy_and_forces(places - move)[0] - energy_and_forces(places + move)[0]) / (2 * STEP)
        print(f"atom {atom} along {'xyz'[axis]}: force {forces[atom, axis]:.6f}, by differences {difference:.6f}")


if __name__ == "__main__":
    main()
