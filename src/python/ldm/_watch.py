"""What runs in Python while the extension solves."""

import sys
import time
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from ldm._result import Progress
from ldm._runtime import stop_if_exiting

Monitor: TypeAlias = bool | Callable[[Progress], bool | None] | None

QUIET_SECONDS = 2.0  # After so long without a line, the count of products shows that the solve goes on.


class Watch:
    """The two callbacks of a solve."""

    def __init__(self, monitor: Monitor = None, rank: int = 0) -> None:
        if not (monitor is None or isinstance(monitor, bool) or callable(monitor)):
            raise ValueError(f"monitor is {monitor!r}, but must be True or a function of an ldm.Progress")
        self._function = monitor if callable(monitor) else None
        self._prints = monitor is True and rank == 0
        self._start = self._last_line = time.monotonic()

    def iteration(self, fields: tuple[Any, ...]) -> bool:
        """Whether to go on."""
        stop_if_exiting()
        now = Progress(*fields)
        self._print(
            f"iteration {now.iteration}: objective {now.objective:.10g}, residual {now.residual:.2e}, "
            f"{now.nonzeros_per_row:.1f} nonzeros a row, {now.matrix_products} matrix products"
        )
        answer = None if self._function is None else self._function(now)
        return bool(answer) if isinstance(answer, bool | np.bool_) else True

    def product(self, count: int) -> None:
        stop_if_exiting()
        if time.monotonic() - self._last_line >= QUIET_SECONDS:
            self._print(f"{count} matrix products")

    def end(self, converged: bool, products: int) -> None:
        self._print(f"{'converged' if converged else 'NOT CONVERGED'} after {products} matrix products")

    def _print(self, line: str) -> None:
        self._last_line = time.monotonic()
        if self._prints:
            print(f"ldm {self._last_line - self._start:7.1f} s  {line}", file=sys.stdout, flush=True)
