#!/usr/bin/env python3
"""clang_tidy.py BUILD_DIR [FILE...]: runs clang-tidy on the files given, or on every C and C++ source.

Nearly all of clang-tidy's time goes into the headers of PETSc, GoogleTest and the standard library. So sources that
are compiled alike are pasted into one, which pays for those headers once. Pasting can invent faults, such as a name
defined twice. So sources that seem to define the same name go into different batches, and only a verdict on a source
alone can fail it.
"""

import bisect
import itertools
import json
import os
import re
import shlex
import subprocess
import sys
import tempfile
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# A source that includes itself, as Highway's kernels do, or that has a main function, cannot share a file.
NEEDS_OWN_FILE = re.compile(r"foreach_target\.h|^int main\(", re.MULTILINE)
# It is another compiler's, and would hide a missing include.
PRECOMPILED_HEADER = re.compile(r"-Winvalid-pch .*?cmake_pch\.hxx\"? (?=-o |-x )")
GCC_ONLY = "-fcx-limited-range"
LARGEST_BATCH = 24
# What a line without indentation defines: a class, an alias, or else a function or a constant.
DEFINITION = re.compile(
    r"^(?:struct|class|enum class|enum) (?:alignas\(\d+\) )?(\w+)|^using (\w+) =|^\w[^=(\n]*[ &*](\w+)(?:\(| =|\{)",
    re.MULTILINE,
)

Flags = tuple[str, ...]


def compile_flags(build: Path) -> dict[Path, Flags]:
    flags = {}
    for entry in json.loads((build / "compile_commands.json").read_text(encoding="utf-8")):
        words = shlex.split(PRECOMPILED_HEADER.sub("", entry["command"]).replace(GCC_ONLY, ""))
        flags[Path(entry["file"]).resolve()] = tuple(words[1 : words.index("-o")])
    return flags


def all_sources() -> list[Path]:
    command = ["git", "ls-files", "--cached", "--others", "--exclude-standard", "*.c", "*.cpp"]
    return [ROOT / name for name in subprocess.check_output(command, cwd=ROOT, text=True).splitlines()]


def findings(source: Path, flags: Flags) -> str:
    """Empty if the source is clean."""
    command = ["clang-tidy", "--quiet", f"--config-file={ROOT / '.clang-tidy'}", str(source)]
    done = subprocess.run([*command, "--", *flags, "-ferror-limit=0"], capture_output=True, text=True, check=False)
    return f"{done.stdout}{done.stderr}{source} failed\n" if done.returncode != 0 else ""


def suspects(sources: list[Path], flags: Flags) -> list[Path]:
    """Checks the sources as one. A finding that lies in none of them, but in a header, blames them all."""
    texts = [source.read_text(encoding="utf-8") + "\n" for source in sources]
    last_lines = list(itertools.accumulate(text.count("\n") for text in texts))
    with tempfile.NamedTemporaryFile("w", suffix=sources[0].suffix, encoding="utf-8") as pasted:
        pasted.write("".join(texts))
        pasted.flush()
        # A local name may hide another source's. The compiler has looked for those that hide their own.
        more = ("-Wno-shadow", *{f"-iquote{source.parent}" for source in sources})
        report = findings(Path(pasted.name), (*flags, *more))
    if not report:
        return []
    lines = re.findall(rf"^{re.escape(pasted.name)}:(\d+):\d+: error", report, re.MULTILINE)
    return sorted({sources[bisect.bisect_left(last_lines, int(line))] for line in lines}) or sources


def check(sources: list[Path], flags: Flags) -> str:
    alone = sources if len(sources) == 1 else suspects(sources, flags)
    if len(sources) > 1 and alone:
        print(f"checked again alone: {' '.join(source.name for source in alone)}", flush=True)
    return "".join(findings(source, flags) for source in alone)


def without_clashes(sources: list[Path]) -> list[list[Path]]:
    """Each source joins the first batch that has room and none of its names."""
    batches: list[tuple[list[Path], set[str]]] = []
    for source in sources:
        names = {"".join(found) for found in DEFINITION.findall(source.read_text(encoding="utf-8"))}
        batch = next((b for b in batches if len(b[0]) < LARGEST_BATCH and not b[1] & names), None)
        if batch is None:
            batches.append(([], set()))
            batch = batches[-1]
        batch[0].append(source)
        batch[1].update(names)
    return [members for members, _ in batches]


def main() -> int:
    flags = compile_flags(Path(sys.argv[1]))
    sources = [Path(name).resolve() for name in sys.argv[2:]] or all_sources()
    groups: dict[tuple[Flags, Path | None], list[Path]] = defaultdict(list)
    for source in sources:
        if source not in flags and source.parent == ROOT / "src/python":
            print(f"{source} is left out, since the build has no LDM_BUILD_PYTHON")
            continue
        if source not in flags:
            # One that only an optional target builds, such as a fuzzer, borrows from the nearest that is built.
            alike = [other for other in flags if other.suffix == source.suffix]
            flags[source] = flags[max(alike, key=lambda other: len(os.path.commonpath([other, source])))]
        alone = NEEDS_OWN_FILE.search(source.read_text(encoding="utf-8"))
        groups[flags[source], source if alone else None].append(source)

    batches = [(batch, shared) for (shared, _), members in groups.items() for batch in without_clashes(members)]
    batches.sort(key=lambda batch: -len(batch[0]))
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        report = "".join(pool.map(lambda batch: check(*batch), batches))
    print(f"{report}clang-tidy: {len(sources)} sources in {len(batches)} batches, {'faults' if report else 'clean'}")
    return 1 if report else 0


if __name__ == "__main__":
    sys.exit(main())
