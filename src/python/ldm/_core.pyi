from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ldm._arrays import Csr, Rows

version: str

def option_table() -> list[tuple[str, str, str, str, bool]]: ...
def true_digits(value: float, error: float, /) -> str: ...
def mpi_version() -> str: ...
def is_mpi_running() -> bool: ...
def start() -> None: ...
def end() -> None: ...
def check(comm: int | None, matrices: Sequence[Csr], tol: float, tick: Callable[[int], None], /) -> Any: ...
def density_of_states(
    comm: int | None,
    matrices: Sequence[Csr],
    weights: Sequence[float],
    width: float | None,
    energies: Sequence[float],
    projected: bool,
    spinors: bool,
    atoms: Sequence[int],
    tick: Callable[[int], None],
    /,
) -> Any: ...
def green(comm: int | None, matrices: Sequence[Csr], z: complex, tick: Callable[[int], None], /) -> Any: ...
def read(
    comm: int | None,
    path: str,
    supercell: Sequence[int] | None,
    kpoints: Sequence[int] | None,
    scale: float | None,
    symmetrize: bool,
    converged: bool,
    /,
) -> tuple[list[Rows], list[str], tuple[int, bool, bool, bool]]: ...
def require_consistent(
    facts: tuple[int, bool, bool, bool],
    path: str,
    options: Mapping[str, float | str],
    has_overlap: bool,
    is_alone: bool,
    /,
) -> bool: ...
def write(comm: int | None, path: str, matrix: Csr, unconverged: bool, /) -> None: ...

class Solver:
    def __init__(self, comm: int | None, /) -> None: ...
    def close(self) -> None: ...
    def set_overlap(self, overlap: Sequence[Csr], /) -> None: ...
    def set_support(self, support: Sequence[Csr], /) -> None: ...
    def set_atoms(self, orbitals: Sequence[int], /) -> None: ...
    def solve(
        self,
        matrices: Sequence[Csr],
        weights: Sequence[float],
        options: Mapping[str, float | str],
        monitor: Callable[[tuple[Any, ...]], bool],
        tick: Callable[[int], None],
        /,
    ) -> Any: ...
