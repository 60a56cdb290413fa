"""What `read` has learned of a matrix. It stays on that very array, since a changed copy may be anything."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ldm import _core as core
from ldm._messages import in_python_words

ATTRIBUTE = "_ldm_origin"


class Origin(NamedTuple):
    """`weight` is that of a k-point of the mesh, or else None."""

    path: str
    facts: tuple[int, bool, bool, bool]  # What the format tells of the problem, which only the extension reads.
    weight: float | None


def of(matrix: Any) -> Origin | None:
    return getattr(matrix, ATTRIBUTE, None)


def heeded(
    hamiltonians: Iterable[Any], options: Mapping[str, float | str], has_overlap: bool
) -> dict[str, float | str]:
    """The options, with what the files add to them. A problem that goes against its files is refused."""
    origins = {of(matrix) for matrix in hamiltonians}
    known = sorted((origin for origin in origins if origin), key=lambda origin: origin.path)
    try:
        spinors = [
            core.require_consistent(facts, path, options, has_overlap, len(origins) == 1) for path, facts, _ in known
        ]
    except ValueError as error:
        raise ValueError(in_python_words(str(error))) from None
    return {"spinors": float(any(spinors)), **options}
