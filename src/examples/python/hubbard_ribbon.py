"""The edge magnetism of a zigzag graphene ribbon in the mean-field Hubbard model, and its local density of states."""

import argparse
from pathlib import Path

import numpy as np
import scipy.sparse
from matplotlib.figure import Figure
from numpy.typing import NDArray

import ldm

Array = NDArray[np.float64]

HOPPING, REPULSION = -2.7, 3.0  # In eV.
TEMPERATURE = 300.0
ACROSS = 16  # Sites in a cell, from one edge to the other.
HISTORY, MOST_STEPS, SETTLED = 6, 60, 1e-5


def ribbon(cells: int) -> scipy.sparse.csr_array:
    """Periodic along its length. Each site is bonded to the next across, and those of a zigzag chain twice."""
    sites = np.arange(cells * ACROSS).reshape(cells, ACROSS)
    first = np.concatenate([sites[:, :-1], sites[:, 0::2]], axis=None)
    second = np.concatenate([sites[:, 1:], np.roll(sites, 1, axis=0)[:, 1::2]], axis=None)
    bonds = scipy.sparse.csr_array((np.full(len(first), HOPPING), (first, second)), shape=(sites.size, sites.size))
    return bonds + bonds.T


def hamiltonians(hopping: scipy.sparse.csr_array, populations: Array) -> list[scipy.sparse.csr_array]:
    """Each spin is repelled by the other."""
    return [hopping + scipy.sparse.diags(REPULSION * (other - 0.5)) for other in populations[::-1]]


def mix(inputs: list[Array], outputs: list[Array]) -> Array:
    """Anderson's mixer: the combination of the last steps that has the least residual."""
    made = np.array(outputs[-HISTORY:])
    residuals = (made - inputs[-HISTORY:]).reshape(len(made), -1)
    shares = np.linalg.lstsq(np.diff(residuals, axis=0).T, residuals[-1], rcond=None)[0]
    return made[-1] - np.tensordot(shares, np.diff(made, axis=0), 1)


def self_consistent(hopping: scipy.sparse.csr_array) -> tuple[Array, ldm.Result]:
    """The populations of each spin, from a start with opposite moments on the two sublattices."""
    n = hopping.shape[0]
    inputs, outputs = [0.5 + 0.1 * np.outer([1, -1], (-1) ** np.arange(n))], []
    wanted = {"on_pattern": True, "want_populations": True, "want_moments": True}
    with ldm.Solver(electrons=n, temperature=TEMPERATURE, units="ev", tol=SETTLED / 10, **wanted) as solver:
        for step in range(MOST_STEPS):
            result = solver.solve(hamiltonians(hopping, inputs[-1]))
            outputs.append(np.array([spin.populations for spin in result.sectors]))
            change = np.abs(outputs[-1] - inputs[-1]).max()
            print(f"step {step}: populations change by {change:.1e}, after {result.poles} poles")
            if change < SETTLED:
                return outputs[-1], result
            inputs.append(mix(inputs, outputs))
    raise RuntimeError("the loop did not settle")


def draw(moments: Array, states: ldm.DensityOfStates) -> Figure:
    """Of the first cell."""
    assert states.projected is not None and states.projected_spin is not None
    figure = Figure(figsize=(11, 3.6), layout="constrained")
    bars, *maps = figure.subplots(1, 3, sharey=True)
    bars.barh(range(ACROSS), moments[:ACROSS])
    bars.set(title="Moments", xlabel="N↑ - N↓", ylabel="site across the ribbon")
    for axes, sign, name in zip(maps, (1, -1), ("up", "down"), strict=True):
        local = (states.projected + sign * states.projected_spin)[:ACROSS] / 2
        colours = axes.pcolormesh(states.energies, range(ACROSS), local, vmin=0)
        axes.set(title=f"States of spin {name}", xlabel="energy (eV)")
    figure.colorbar(colours, label="states/eV")
    return figure


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, default=10_000)
    parser.add_argument("--picture", type=Path, default=Path("ribbon.png"))
    arguments = parser.parse_args()

    hopping = ribbon(arguments.sites // ACROSS)
    populations, result = self_consistent(hopping)
    assert result.moments is not None
    print("Moments across the ribbon:", *(f"{moment:.5f}" for moment in result.moments[:ACROSS]))
    spins = hamiltonians(hopping, populations)
    states = ldm.density_of_states(spins, width=0.08, energies=np.linspace(-1.5, 1.5, 91), projected=True)
    draw(result.moments, states).savefig(arguments.picture, dpi=90)


if __name__ == "__main__":
    main()
