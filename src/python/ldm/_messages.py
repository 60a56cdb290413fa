"""The library's messages name options as the command line does. Here they become keywords."""

import re

_DASH_OF_A_FLAG = re.compile(r"(?<![^\s(])-(?!inf|nan)(?=[a-z]\w{2})")


def in_python_words(message: str) -> str:
    return _DASH_OF_A_FLAG.sub("", message.replace("give -overlap the S", "give the S"))
