"""Keywords, from the solver's own table of options."""

import difflib
import math
import numbers
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ldm import _core as core
from ldm._messages import in_python_words

Value = float | str | bool | None


class _Option(NamedTuple):
    name: str
    flag: str
    kind: str
    help: str
    is_optional: bool

    @property
    def keyword(self) -> str:
        return self.flag[1:] or self.name


# Whether a problem is complex is seen from its matrices.
_TABLE = [option for option in map(_Option._make, core.option_table()) if option.name != "is_complex"]
_BY_KEYWORD = {option.keyword: option for option in _TABLE} | {option.name: option for option in _TABLE}
_COUNTS = ("occupied", "electrons")


def name_of(keyword: str) -> str | None:
    """The name in the table; None if it is no option."""
    return _BY_KEYWORD[keyword].name if keyword in _BY_KEYWORD else None


def describe() -> str:
    """A line for each keyword."""
    lines = {}
    for option in _TABLE:
        lines[option.keyword] = in_python_words(option.help) or f"fill Result.{option.name.removeprefix('want_')}"
    lines["occupied"] = "tr(PS); need not be whole"  # The program's text speaks of its files.
    return "\n".join(f"    {keyword:<22}{lines[keyword]}" for keyword in sorted(lines))


def normalised(keywords: Mapping[str, Value]) -> dict[str, Value]:
    """The same options under their names in the table. None stands for the default."""
    options: dict[str, Value] = {}
    spelled: dict[str, str] = {}
    for keyword, given in keywords.items():
        option = _BY_KEYWORD.get(keyword)
        if option is None:
            known = sorted(_BY_KEYWORD)
            close = difflib.get_close_matches(keyword, known, n=1)
            hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(known)}"
            raise ValueError(f"{keyword} is not an option; {hint}")
        if given is None:
            options.setdefault(option.name, None)
            continue
        if spelled.setdefault(option.name, keyword) != keyword:
            raise ValueError(f"give {spelled[option.name]} or {keyword}, not both")
        options[option.name] = _checked(option, keyword, given)
    if spelled.keys() & _COUNTS:  # Either count, given to one solve, overrides both of the solver's.
        return dict.fromkeys(_COUNTS) | options
    return options


def for_extension(options: Mapping[str, Value]) -> dict[str, float | str]:
    return {
        name: value if isinstance(value, str) else float(value)
        for name, value in normalised(options).items()
        if value is not None
    }


def _checked(option: _Option, keyword: str, value: object) -> float | str | bool:
    is_switch = isinstance(value, bool | np.bool_)
    if option.kind == "choice":
        if not isinstance(value, str):
            raise ValueError(f"{keyword} is {value!r}, but must be a name: {in_python_words(option.help)}")
        return value
    if option.kind == "switch":
        if not is_switch:
            raise ValueError(f"{keyword} is {value!r}, but must be True or False")
        return bool(value)
    if is_switch or not isinstance(value, numbers.Real):
        raise ValueError(f"{keyword} is {value!r}, but must be a real number")
    # The extension would take infinity, and the negative zero of `occupied`, for "not set".
    if math.isinf(value) and (option.is_optional or option.name == "occupied"):
        raise ValueError(f"{keyword} is {value}, but must be finite; None leaves it unset")
    return float(value) + 0.0
