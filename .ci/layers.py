#!/usr/bin/env python3
"""Checks what docs/architecture.md promises of src.

Includes point down the layers, no folders include each other, no two types share a name, and no message below the
solver spells a flag.
"""

import graphlib
import re
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
SOURCE = ROOT / "src"
LAYERS = ["petsc", "tile", "factor", "function", "solver", "model", "io", "paper", "bindings", "python", "cli"]

INCLUDE = re.compile(r'^#include "(?!ldm/)([^"]+)/[^"/]+"', re.MULTILINE)
TYPE = re.compile(r"^(?:struct|class|enum class|enum) (?:alignas\(\w+\) |LDM_API )?(\w+)(?: final)? [{:]", re.MULTILINE)
FLAG = re.compile(r'^(?!.*PetscOptions).*"(?:[^"\n]* )?(-[a-z]\w{2,})[^"\n]*"', re.MULTILINE)


def layer_of(folder: str) -> int:
    return LAYERS.index(folder.split("/")[0])


def faults() -> Iterator[str]:
    sources = [path for layer in LAYERS for path in sorted((SOURCE / layer).rglob("*.[ch]pp"))]
    uses: dict[str, set[str]] = defaultdict(set)
    for path in sources:
        folder, text = str(path.parent.relative_to(SOURCE)), path.read_text(encoding="utf-8")
        for used in set(INCLUDE.findall(text)) - {folder}:
            uses[folder].add(used)
            if layer_of(used) > layer_of(folder):
                yield f"{path} includes from {used}, which lies above it"
        if layer_of(folder) < layer_of("solver"):
            yield from (f"{path} spells {flag}; name the member of Options in backticks" for flag in FLAG.findall(text))
    try:
        graphlib.TopologicalSorter(uses).prepare()
    except graphlib.CycleError as cycle:
        yield f"these folders include each other: {' <- '.join(cycle.args[1])}"

    homes: dict[str, list[str]] = defaultdict(list)
    for path in [*sources, *(ROOT / "include/ldm").glob("*.hpp")]:
        for name in set(TYPE.findall(path.read_text(encoding="utf-8"))):
            homes[name].append(str(path.relative_to(ROOT)))
    yield from (f"{name} is defined in {' and '.join(paths)}" for name, paths in homes.items() if len(paths) > 1)


if __name__ == "__main__":
    found = list(faults())
    print(*found, f"layers: {len(found)} faults", sep="\n")
    sys.exit(1 if found else 0)
