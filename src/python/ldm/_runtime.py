"""The one way into the extension. PETSc serves one thread at a time, and must end before MPI does."""

import atexit
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from ldm import _core as core
from ldm._messages import in_python_words

_lock = threading.Lock()
_owner: int | None = None  # The thread that holds the lock.
_process: int | None = None  # The process that started the library.
_exiting = threading.Event()
_open: set[core.Solver] = set()
_discarded: list[core.Solver] = []


@contextmanager
def library() -> Iterator[None]:
    """Holds the library for this thread, and starts it if this is the first call."""
    global _owner, _process  # noqa: PLW0603
    if _process not in (None, os.getpid()):
        raise RuntimeError("ldm cannot run in a fork of a process that has used it; use multiprocessing's 'spawn'")
    if _owner == threading.get_ident():
        raise RuntimeError("ldm cannot be called from a monitor or a signal handler while it is solving")
    with _lock:
        try:
            _owner = threading.get_ident()
            if _process is not None and not core.is_mpi_running():
                raise RuntimeError("ldm cannot run after MPI is finalized")
            core.start()
            if _process is None:
                _process = os.getpid()
                atexit.register(_end)
            yield
        except (ValueError, RuntimeError) as error:
            error.args = (in_python_words(str(error)),)
            raise
        finally:
            _owner = None
            _close_discarded()


def open_solver(comm: int | None) -> core.Solver:
    with library():
        solver = core.Solver(comm)
        _open.add(solver)
    return solver


def discard(solver: core.Solver) -> None:
    """Frees a solver now, or when the running call ends: a garbage collector must not wait for a solve."""
    _discarded.append(solver)
    if _process == os.getpid() and _lock.acquire(blocking=False):
        try:
            _close_discarded()
        finally:
            _lock.release()


def stop_if_exiting() -> None:
    """Ends the solve of a daemon thread, under which MPI would otherwise be finalized."""
    if _exiting.is_set():
        raise SystemExit


def _close_discarded() -> None:
    while _discarded:
        solver = _discarded.pop()
        _open.discard(solver)
        solver.close()


def _end() -> None:
    if _process != os.getpid():
        return
    _exiting.set()
    with _lock:
        _exiting.clear()
        _discarded.extend(_open)
        _close_discarded()
        core.end()
