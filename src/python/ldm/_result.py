"""What a solve gives back."""

import base64
import html
import io
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from ldm import _core as core

if TYPE_CHECKING:
    from matplotlib.figure import Figure

NOTEBOOK_DPI = 80


class Certificate(NamedTuple):
    """Bounds on the least objective, and the extreme occupations of the returned matrix."""

    lower_bound: float
    upper_bound: float
    occupation_min: float
    occupation_max: float


class Work(NamedTuple):
    """This rank's share of the matrix products."""

    flops: float
    messages: float
    bytes: float
    product_seconds: float


class Progress(NamedTuple):
    """The state after one iteration. The bounds are infinite where they were not measured."""

    iteration: int
    matrix_products: int
    residual: float
    objective: float
    lower_bound: float
    upper_bound: float
    nonzeros_per_row: float


@dataclass(frozen=True, eq=False)
class Sector:
    """One spin or k-point, without its weight. The attributes mean what they do in `Result`."""

    density: scipy.sparse.csr_array
    orthogonal: scipy.sparse.csr_array | None
    energy_density: scipy.sparse.csr_array | None
    populations: NDArray[np.float64] | None
    atom_populations: NDArray[np.float64] | None
    trace: float
    band_energy: float
    rows: range
    chemical_potential: float


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A density matrix, its energies and how right they are. Energies carry no spin factor.

    Matrices are SciPy CSR arrays in the caller's ordering. After a solve of sectors each is a list, with one matrix a
    sector, and the energies, the trace and the populations are weighted sums.

    Attributes:
        density: P in the caller's basis.
        orthogonal: With `want_orthogonal`, the sparse P in the Löwdin basis.
        energy_density: With `want_energy_density`, the W for which -tr(W dS) is the Pulay term of the objective.
        populations: With `want_populations`, the diagonal of PS.
        atom_populations: With `atoms` too, their sums by atom; every rank has them all.
        rows: The rows that this rank holds of the matrices and the populations.
        sectors: The part of each sector; empty if H was one matrix.
        trace: tr(PS).
        band_energy: tr(HP).
        entropy: -tr[P ln P + (1-P) ln(1-P)].
        free_energy: band_energy - entropy / beta.
        objective: The free energy and the penalty, which is what the certificate bounds.
        nonzeros_per_row: In the Löwdin basis.
        matrix_error: Relative, in the Frobenius norm. It is infinite for a localized matrix without a gap.
        method: The minimiser that ran last, or "auto" if nothing was iterated.
        matrix_function: The one that ran last, "polynomial", "dense" or "poles".
        message: Why it did not converge, and what to try.
        status: "converged", "not_converged" or "interrupted".
        evidence: What the stated errors rest on: "round-off", "probes", "pole bound" or "estimate".
        homo, lumo: At zero temperature, after a diagonalisation or poles; otherwise None.
        chemical_potential_error, edge_error: Bounds on the errors of mu, and of those two; infinite if not known.
        loewdin_populations: With `want_loewdin_populations`; by atom, if `atoms` are given. Every rank has them all.
        bond_orders: With `want_bond_orders` and `atoms`, Mayer's, with the spin factor. Every rank has them all.
        moments: With `want_moments`, Mulliken's, by atom or else by orbital; spinors have the columns x, y and z.
    """

    density: Any
    orthogonal: Any
    energy_density: Any
    populations: NDArray[np.float64] | None
    atom_populations: NDArray[np.float64] | None
    rows: range
    sectors: tuple[Sector, ...]
    trace: float
    band_energy: float
    entropy: float
    free_energy: float
    objective: float
    chemical_potential: float
    beta: float
    eta: float
    nonzeros_per_row: float
    matrix_error: float
    certificate: Certificate
    method: str
    matrix_function: str
    iterations: int
    matrix_products: int
    threads: int
    history: tuple[Progress, ...]
    converged: bool
    message: str
    warnings: tuple[str, ...]
    status: str
    evidence: str
    work: Work
    poles: int
    homo: float | None
    lumo: float | None
    loewdin_populations: NDArray[np.float64] | None
    bond_orders: scipy.sparse.csr_array | None
    chemical_potential_error: float
    edge_error: float | None
    moments: NDArray[np.float64] | None
    ranks_per_factor: int

    def plot(self, sector: int = 0) -> "Figure":
        """A Matplotlib figure of this rank's rows of the density matrix, and of their decay from the diagonal."""
        from ldm_plot import matrix_picture, matrix_summary  # Matplotlib is slow to import.

        part: Sector | Result = (self.sectors or (self,))[sector]
        title = "P" + (f" of sector {sector}" if self.sectors else "") + ("" if self.converged else " (NOT CONVERGED)")
        block = part.density
        rows = matrix_summary.Rows(block.shape[1], block.indptr, block.indices, block.data, part.rows.start)
        return matrix_picture.draw_matrix(matrix_summary.summarize(rows), title)

    def __repr__(self) -> str:
        lower, upper, least, most = self.certificate
        shown = self._first_density
        edge_error = math.inf if self.edge_error is None else self.edge_error
        lines = {
            "density": f"{shown.shape}, {shown.dtype}, {self.nonzeros_per_row:.1f} nonzeros a row",
            "sectors": f"{len(self.sectors)}" if self.sectors else "",
            "band_energy": f"{self.band_energy:.12g}",
            "free_energy": f"{self.free_energy:.12g}" if math.isfinite(self.beta) else "",
            "objective": f"{self.objective:.12g}",
            "certificate": f"{lower:.12g} <= optimum <= {upper:.12g}, occupations {least:.3g} to {most:.8g}",
            "matrix_error": f"{self.matrix_error:.1e}",
            "trace": f"{self.trace:.10g}",
            "chemical_potential": core.true_digits(self.chemical_potential, self.chemical_potential_error),
            "homo, lumo": ", ".join(
                core.true_digits(edge, edge_error) for edge in (self.homo, self.lumo) if edge is not None
            ),
            "message": self.message,
        }
        work = f"{self.iterations} iterations and " if self.iterations else ""
        work += f"{self.poles} poles" if self.poles else f"{self.matrix_products} matrix products"
        if self.evidence == "round-off":
            work = "a diagonalisation"
        head = f"ldm.Result: {'converged' if self.converged else 'NOT CONVERGED'} after {work} ({self.matrix_function})"
        return "\n".join([head, *(f"  {name:<20}{text}" for name, text in lines.items() if text)])

    def _repr_html_(self) -> str:
        """What a notebook shows."""
        text = f"<pre>{html.escape(repr(self))}</pre>"
        if not self._first_density.data.any():
            return text
        png = io.BytesIO()
        self.plot().savefig(png, format="png", dpi=NOTEBOOK_DPI)
        source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
        return f'{text}<img alt="The density matrix" src="{source}">'

    @property
    def _first_density(self) -> scipy.sparse.csr_array:
        return self.sectors[0].density if self.sectors else self.density


class NotConverged(RuntimeError):
    """A solve missed its tolerance, or its monitor stopped it. `result` is what it had reached."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result

    def __str__(self) -> str:
        return self.result.message


class SolverWarning(UserWarning):
    """What a person should be told even of a call that succeeded."""
