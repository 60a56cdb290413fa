"""The examples, at a small size."""

import re
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from systems import fermi

EXAMPLES = Path(__file__).resolve().parents[2] / "src/examples/python"


def run(monkeypatch, name, *arguments):
    monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
    return runpy.run_path(str(EXAMPLES / name), run_name="__main__")


def test_water_forces(monkeypatch, capsys):
    run(monkeypatch, "water_forces.py", "--basis", "sto-3g")
    output = capsys.readouterr().out
    localized, exact = map(float, re.findall(r"(\S+) Hartree in", output))
    assert 0 < localized - exact < 1e-3
    assert float(output.split()[-1]) < 5e-3


def test_graphene_charges(monkeypatch, capsys, tmp_path):
    example = run(monkeypatch, "graphene_charges.py", "--atoms", 1000, "--picture", tmp_path / "q.png")
    h = example["sheet"](1000).Hk()
    (p,), _ = fermi([h], [None], [1], h.shape[0] / 2, beta=1 / (8.617333262e-5 * 300))
    charges = 1 - 2 * np.diag(p)
    printed = re.search(r"Charges from (\S+) to (\S+)", capsys.readouterr().out).groups()
    assert list(map(float, printed)) == pytest.approx([charges.min(), charges.max()], abs=5e-4)
    assert np.ptp(charges) > 0.01
    assert (tmp_path / "q.png").read_bytes().startswith(b"\x89PNG")


def test_tight_binding_forces(monkeypatch, capsys):
    run(monkeypatch, "tight_binding_forces.py", "--side", 5)
    forces, differences = np.array(re.findall(r"force (\S+), by differences (\S+)", capsys.readouterr().out), float).T
    assert len(forces) == 3
    assert np.abs(forces).max() > 0.1
    assert forces == pytest.approx(differences, abs=2e-5)


def test_hubbard_ribbon(monkeypatch, capsys, tmp_path):
    """At its full size, against a plain iteration on Bloch's Hamiltonians."""
    run(monkeypatch, "hubbard_ribbon.py", "--picture", tmp_path / "ribbon.png")
    found = np.array(capsys.readouterr().out.split("ribbon:")[1].split(), float)
    h = np.zeros((100, 16, 16))
    h[:, range(1, 16), range(15)] = -2.7
    h[:, range(1, 16, 2), range(0, 16, 2)] *= 2 * np.cos(np.pi * np.arange(100) / 100)[:, None]
    moments = 0.2 * (-1) ** np.arange(16)
    for _ in range(40):
        levels, vectors = np.linalg.eigh(h - np.diag(3.0 * moments / 2))
        moments = np.einsum("kin,kn->i", vectors**2, -np.tanh(levels / (2 * 8.617333262e-5 * 300))) / 100
    assert moments[0] > 0.2
    assert found == pytest.approx(moments, abs=1e-4)
    assert (tmp_path / "ribbon.png").read_bytes().startswith(b"\x89PNG")
