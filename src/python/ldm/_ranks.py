"""The processes that share a call, and how they fail together."""

import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar

from ldm import _core as core

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

Comm: TypeAlias = "Intracomm | None"
T = TypeVar("T")


class Ranks:
    """An mpi4py communicator, or this process alone. All methods are collective."""

    def __init__(self, comm: Comm) -> None:
        self._comm = comm
        self.handle: int | None = None
        self.rank = 0
        if comm is not None:
            _require_usable(comm)
            self.handle = comm.py2f()
            self.rank = comm.Get_rank()

    def gather(self, value: T) -> list[T]:
        """Every rank's value, on every rank."""
        return [value] if self._comm is None else list(self._comm.allgather(value))

    def together(self, step: Callable[[], T]) -> T:
        """Runs a step that sends no message. If it fails on any rank, it fails on all."""
        try:
            result = step()
        except Exception as error:
            self.gather((isinstance(error, ValueError), str(error) or type(error).__name__))
            raise
        failures: list[Any] = self.gather(None)
        for rank, failure in enumerate(failures):
            if failure is not None:
                is_input, message = failure
                raise (ValueError if is_input else RuntimeError)(f"on rank {rank}: {message}")
        return result

    def require_same(self, value: object, what: str) -> None:
        values = self.gather(value)
        for rank, other in enumerate(values):
            if other != values[0]:
                raise ValueError(f"ranks 0 and {rank} differ in {what}; give the same on every rank")

    def unless_stopped(self, outcome: Any) -> Any:
        """What the extension returned. If it was stopped, that is an exception, or None if another rank has it."""
        if outcome is not None and not isinstance(outcome, BaseException):
            return outcome
        causes = self.gather(None if outcome is None else (isinstance(outcome, KeyboardInterrupt), repr(outcome)))
        if outcome is not None:
            raise outcome
        rank, (by_keyboard, text) = next((rank, cause) for rank, cause in enumerate(causes) if cause is not None)
        raise (KeyboardInterrupt if by_keyboard else RuntimeError)(f"rank {rank} stopped the solve with {text}")


def _require_usable(comm: object) -> None:
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi is None or not isinstance(comm, mpi.Intracomm) or not comm:
        raise ValueError(f"comm is {comm!r}, but must be an mpi4py intracommunicator that is not null")
    if not mpi.Is_initialized() or mpi.Is_finalized():
        raise RuntimeError("comm can be used only between MPI.Init and MPI.Finalize")
    theirs = mpi.Get_library_version().rstrip("\0").strip()
    if theirs != core.mpi_version().strip() or not core.is_mpi_running():
        raise RuntimeError(
            f"mpi4py runs on {theirs.splitlines()[0]!r}, which is not the MPI library of ldm, "
            f"{core.mpi_version().splitlines()[0]!r}; with PETSc's mpicc on the PATH, run: "
            "pip install --force-reinstall --no-binary mpi4py mpi4py"
        )
