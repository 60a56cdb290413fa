"""`solve` and `Solver`."""

import copy
import warnings
import weakref
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from ldm import _arrays, _options, _origin, _runtime
from ldm._arrays import MatrixLike
from ldm._messages import in_python_words
from ldm._options import Value
from ldm._ranks import Comm, Ranks
from ldm._result import Certificate, NotConverged, Progress, Result, Sector, SolverWarning, Work
from ldm._watch import Monitor, Watch

_MATRICES = ("density", "orthogonal", "energy_density")


def solve(
    H: MatrixLike,
    S: "MatrixLike | None" = None,
    *,
    weights: ArrayLike | None = None,
    atoms: ArrayLike | None = None,
    support: "MatrixLike | None" = None,
    comm: Comm = None,
    monitor: Monitor = None,
    **options: Value,
) -> Result:
    """The density matrix of a Hamiltonian. Give `occupied`, `electrons` or `chemical_potential`.

    Args:
        H: A symmetric or Hermitian SciPy sparse matrix or NumPy array, with both triangles. A list of them is a list
            of sectors, such as spins or k-points, which share one chemical potential.
        S: The overlap, or one for each sector. None means an orthogonal basis.
        weights: Of the sectors. The sum of weight times tr(PS) is `occupied`. Two spins have 1 each by default, and the
            k-points of `read` their share of the mesh.
        atoms: Each atom's count of consecutive orbitals. The penalty is then on the blocks between atoms.
        support: A matrix whose nonzeros are the entries that P may have, in the Löwdin basis: see `neighbourhood`.
        comm: An mpi4py communicator. Each rank then gives and gets a block of consecutive rows, with all their
            columns, and all other arguments are the same on every rank.
        monitor: True prints the progress. A function gets a `Progress` after each iteration, and stops the solve by
            returning False.
        **options: Those of the command line, listed below. None stands for the default.

    Raises:
        ValueError: The input is wrong.
        NotConverged: The solve missed its tolerance. The exception has the result.
        RuntimeError: The input is valid but the solve cannot finish, as when the matrices outgrow the memory.
    """
    with Solver(S, atoms=atoms, support=support, comm=comm) as solver:
        return _announced(solver._attempt(H, weights, monitor, options))


if solve.__doc__:
    solve.__doc__ += "\n    Options:\n" + "\n".join(f"    {line}" for line in _options.describe().splitlines())


class Solver:
    """Solves a sequence of Hamiltonians, and keeps the overlap's inverse root and the last iterate between them.

    The arguments are those of `solve`. With `comm`, every call is collective. `close`, or the end of a `with` block,
    frees the memory at once.

    Attributes:
        options: The keywords of every solve. They may be changed between solves.
    """

    def __init__(
        self,
        S: "MatrixLike | None" = None,
        *,
        atoms: ArrayLike | None = None,
        support: "MatrixLike | None" = None,
        comm: Comm = None,
        **options: Value,
    ) -> None:
        self._ranks = Ranks(comm)
        self._ranks.together(lambda: _options.normalised(options))
        self.options: dict[str, Value] = options
        self._native = _runtime.open_solver(self._ranks.handle)
        self._close = weakref.finalize(self, _runtime.discard, self._native)
        self._refused: set[str] = set()
        self.set_overlap(S)
        self.set_atoms(atoms)
        self.set_support(support)

    def set_overlap(self, S: "MatrixLike | None") -> None:
        """Takes a copy of a new overlap, or of one for each sector. None means an orthogonal basis."""
        self._refused.add("overlap")
        matrices: dict[str, Any] = self._ranks.together(lambda: {} if S is None else _arrays.named(S, "S"))
        overlaps = _arrays.to_extension(self._ranks, matrices)
        with _runtime.library():
            self._native.set_overlap(overlaps if len(overlaps) == 1 else [])
        self._sector_overlaps = copy.deepcopy(overlaps) if len(overlaps) > 1 else []
        self._overlap_count = len(overlaps) if _arrays.is_list(S) else None
        self._has_overlap = S is not None
        self._refused.remove("overlap")

    def set_atoms(self, atoms: ArrayLike | None) -> None:
        """Takes each atom's count of consecutive orbitals. None brings back the penalty on entries."""
        self._refused.add("atoms")
        counts = self._ranks.together(lambda: _arrays.orbital_counts(atoms))
        with _runtime.library():
            self._native.set_atoms(counts)
        self._refused.remove("atoms")

    def set_support(self, support: "MatrixLike | None") -> None:
        """Takes a copy of the entries that P may have, with their mirror images and the diagonal. None allows all."""
        self._refused.add("support")
        matrices = {} if support is None else {"support": support}
        given = self._ranks.together(lambda: {name: _arrays.canonical(a, name) != 0 for name, a in matrices.items()})
        rows = _arrays.to_extension(self._ranks, given)
        with _runtime.library():
            self._native.set_support(rows)
        self._refused.remove("support")

    def solve(
        self, H: MatrixLike, *, weights: ArrayLike | None = None, monitor: Monitor = None, **options: Value
    ) -> Result:
        """As `ldm.solve`. Options given here hold for this solve alone."""
        return _announced(self._attempt(H, weights, monitor, options))

    def close(self) -> None:
        """Frees what the solver keeps. Its results stay valid."""
        self._close()

    def __enter__(self) -> "Solver":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _attempt(
        self, H: MatrixLike, weights: ArrayLike | None, monitor: Monitor, options: Mapping[str, Value]
    ) -> Result:
        """A solve that neither warns nor raises NotConverged."""
        ranks = self._ranks

        def prepare() -> tuple[dict[str, Any], list[float], dict[str, float | str], Watch]:
            # A caller who missed the error must not get the answer to another problem.
            for part in self._refused:
                raise ValueError(f"the last call of set_{part} failed; call it again")
            matrices = _arrays.named(H, "H")
            if self._overlap_count not in (None, len(matrices)):
                raise ValueError(
                    f"S has {self._overlap_count} sectors and H has {len(matrices)}; give one S, or as many"
                )
            settings = _options.for_extension(_options.normalised(self.options) | _options.normalised(options))
            settings = _origin.heeded(matrices.values(), settings, self._has_overlap)
            sectors = matrices.values() if _arrays.is_list(H) else []
            return matrices, _arrays.sector_weights(weights, sectors), settings, Watch(monitor, ranks.rank)

        matrices, shares, settings, watch = ranks.together(prepare)
        ranks.require_same(shares, "the weights of their sectors")
        given = _arrays.to_extension(ranks, matrices) + self._sector_overlaps
        with _runtime.library():
            outcome = self._native.solve(given, shares, settings, watch.iteration, watch.product)
        result = _result(ranks, ranks.unless_stopped(outcome), bool(settings.get("spinors")))
        watch.end(result.converged, result.matrix_products)
        return result


def _announced(result: Result) -> Result:
    for text in result.warnings:
        warnings.warn(text, SolverWarning, stacklevel=3)
    if not result.converged:
        raise NotConverged(result)
    return result


def _with_matrices(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields of a result or a sector, with the extension's arrays as SciPy's."""
    made = {name: _arrays.from_extension(fields[name]) for name in _MATRICES if fields[name] is not None}
    if made:
        first_row = fields["density"][-1]
        made["rows"] = range(first_row, first_row + made["density"].shape[0])
    return fields | made


def _result(ranks: Ranks, fields: dict[str, Any], spinors: bool) -> Result:
    fields = _with_matrices(fields)
    fields["sectors"] = sectors = tuple(Sector(**_with_matrices(sector)) for sector in fields["sectors"])
    if sectors:
        fields["rows"] = sectors[0].rows
        for name in _MATRICES:
            if getattr(sectors[0], name) is not None:
                fields[name] = [getattr(sector, name) for sector in sectors]
    for name in ("homo", "lumo", "edge_error"):
        fields[name] = None if np.isnan(fields[name]) else fields[name]
    if spinors and fields["moments"] is not None:
        fields["moments"] = fields["moments"].reshape(-1, 3)
    if fields["bond_orders"] is not None:
        blocks = ranks.gather(_arrays.from_extension(fields["bond_orders"]))
        fields["bond_orders"] = scipy.sparse.csr_array(scipy.sparse.vstack(blocks))
    fields["certificate"] = Certificate(**fields["certificate"])
    fields["work"] = Work(**fields["work"])
    fields["history"] = tuple(Progress(*step) for step in fields["history"])
    fields["message"] = in_python_words(fields["message"])
    fields["warnings"] = tuple(map(in_python_words, fields["warnings"]))
    return Result(**fields)
