"""The library's messages name options as the command line does. Here they become keywords."""

import re

from ldm._extension import core

_FLAGS = [flag for _, flag, *_ in core.option_table() if flag] + [
    "-atoms",
    "-support",
    "-supercell",
    "-kpoints",
    "-scale",
    "-symmetrize",
]
_FLAG = re.compile(rf"(?<![^\s(])({'|'.join(_FLAGS)})\b")


def in_python_words(message: str) -> str:
    return _FLAG.sub(lambda found: found[1][1:], message).replace("give -overlap the S", "give the S")
