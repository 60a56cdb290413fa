"""The entry point of the ldm-plot command. The ldm command is the program itself."""

import sys

from ldm_plot.__main__ import main


def plot() -> int:
    return main(sys.argv[1:])
