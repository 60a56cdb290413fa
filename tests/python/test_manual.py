"""The README and the tutorial, run as a reader would run them, and the links of the whole manual.

A page's `sh` blocks run in one shell, and then its `python` blocks in one interpreter. A `text` block quotes lines of
what the block before it prints. A decimal number in the prose or in a comment must have been printed too.
"""

import os
import re
import shlex
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
PAGES = ("README.md", "docs/tutorial.md")
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```\n(?:\n*```text\n(.*?)^```\n)?", re.MULTILINE | re.DOTALL)
NUMBER = re.compile(r"-?\d+(?:\.\d+)?(?:e[-+]?\d+)?")
SEPARATOR = "end of a block"
INTERPRETERS = {
    "sh": (["bash", "-e", "-o", "pipefail", "-c"], f"echo '{SEPARATOR}'\n"),
    "python": ([sys.executable, "-W", "error::UserWarning", "-c"], f"print('{SEPARATOR}')\n"),
}


def make_checkout(folder):
    """What the pages use of a checkout. Its jobs/run.sh only runs, since the build is in use."""
    program = Path(os.environ["LDM"])
    (folder / "src").symlink_to(ROOT / "src")
    (folder / "build").mkdir()
    (folder / "build/bin").symlink_to(program.parent)
    (folder / "jobs").mkdir()
    launch = shlex.join([os.environ["MPIEXEC"], "-n", "2", str(program)])
    (folder / "jobs/run.sh").write_text(f'#!/bin/sh\nexec {launch} "$@"\n')
    (folder / "jobs/run.sh").chmod(0o755)


def run_page(page, folder):
    """For each block: its quoted lines, and what it printed."""
    blocks = BLOCK.findall((ROOT / page).read_text())
    assert {language for language, _, _ in blocks} == INTERPRETERS.keys()
    results = []
    for language, (command, separator) in INTERPRETERS.items():
        codes, quotes = zip(*((code, quote) for kind, code, quote in blocks if kind == language), strict=True)
        run = subprocess.run([*command, separator.join(codes)], cwd=folder, capture_output=True, text=True, check=False)
        assert run.returncode == 0, run.stdout + run.stderr
        assert "warning" not in run.stderr.lower()
        results += zip(quotes, run.stdout.split(SEPARATOR), strict=True)
    return results


@pytest.fixture(scope="module")
def checkout(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkout")
    make_checkout(folder)
    return folder


@pytest.fixture(scope="module")
def outputs(checkout):
    return {page: run_page(page, checkout) for page in PAGES}


def agrees(quoted, printed):
    """To a unit of the last digit quoted."""
    return abs(Decimal(quoted) - Decimal(printed)) < Decimal(10) ** Decimal(quoted).as_tuple().exponent


def is_quote_of(quoted, printed):
    """The same words, and numbers that agree."""
    return NUMBER.sub("#", quoted).split() == NUMBER.sub("#", printed).split() and all(
        map(agrees, NUMBER.findall(quoted), NUMBER.findall(printed))
    )


def test_a_wrong_quote_is_noticed():
    printed = "  band energy         -72.2221866041"
    assert is_quote_of("band energy -72.222", printed)
    for wrong in ("band energy -72.224", "band energy 72.222", "free energy -72.222", "band energy"):
        assert not is_quote_of(wrong, printed)


def test_quoted_outputs(outputs):
    lines = [(line, printed) for page in PAGES for quote, printed in outputs[page] for line in quote.splitlines()]
    assert lines
    for line, printed in lines:
        assert any(is_quote_of(line, other) for other in printed.splitlines()), f"'{line}' is not in\n{printed}"


def test_figures_in_prose(outputs):
    printed = [number for page in PAGES for _, text in outputs[page] for number in NUMBER.findall(text)]
    prose = "".join((ROOT / page).read_text() for page in PAGES)
    prose = BLOCK.sub(lambda block: " ".join(re.findall("# .*", block[2])), prose)
    prose = re.sub(r"^## Speed\n.*?^## |arXiv:\S+", "", prose, flags=re.MULTILINE | re.DOTALL)  # No test judges a time.
    figures = [number for number in NUMBER.findall(prose.replace("−", "-")) if "." in number]
    assert figures
    assert [figure for figure in figures if not any(agrees(figure, number) for number in printed)] == []


@pytest.mark.usefixtures("outputs")
def test_pictures_are_drawn(checkout):
    for name in ("dos.json.png", "Q.mtx.png"):
        assert (checkout / name).read_bytes().startswith(b"\x89PNG")


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text()), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def test_links_lead_somewhere():
    broken = []
    for page in (ROOT / "README.md", *ROOT.glob("docs/*.md")):
        for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", BLOCK.sub("", page.read_text())):
            target = page.parent / name if name else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {name}#{anchor}")
    assert broken == []
