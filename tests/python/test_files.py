"""ldm.read and ldm.write, against SciPy's files and the program."""

import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from systems import error, ring

import ldm

DATA = Path(__file__).resolve().parents[2] / "src/examples/data"
kinds = pytest.mark.parametrize("h", [ring(), ring(phase=0.3)], ids=["real", "complex"])


@kinds
@pytest.mark.parametrize("name", ["H.mtx", "H.mtx.gz", "H.petsc"])
def test_round_trip(tmp_path, h, name):
    ldm.write(tmp_path / name, h)
    found = ldm.read(tmp_path / name)
    assert found.dtype == h.dtype and np.array_equal(found.toarray(), h.toarray())


@kinds
def test_agrees_with_scipy(tmp_path, h):
    ldm.write(str(tmp_path / "ours.mtx"), h.toarray())
    scipy.io.mmwrite(tmp_path / "theirs.mtx", h)
    assert error(scipy.io.mmread(tmp_path / "ours.mtx", spmatrix=False), h.toarray()) == 0
    assert error(ldm.read(tmp_path / "theirs.mtx"), h.toarray()) < 1e-15


def test_solves_as_the_program_does(tmp_path):
    result = ldm.solve(ldm.read(DATA / "H.mtx"), ldm.read(DATA / "S.mtx"), occupied=181, matrix_function="polynomial")
    files = ["-hamiltonian", DATA / "H.mtx", "-overlap", DATA / "S.mtx", "-output", "P.mtx", "-report", "run.json"]
    command = [os.environ["LDM"], "solve", "-occupied", "181", "-matrix_function", "polynomial", *files]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert result.band_energy == pytest.approx(
        json.loads((tmp_path / "run.json").read_text())["band_energy"], rel=1e-12
    )
    assert error(result.density, ldm.read(tmp_path / "P.mtx").toarray()) < 1e-12


def test_an_unconverged_file_warns(tmp_path):
    ldm.write(tmp_path / "P.mtx", ring(), converged=False)
    with pytest.warns(ldm.SolverWarning, match="did not converge"):
        ldm.read(tmp_path / "P.mtx")


def test_mistakes(tmp_path):
    with pytest.raises(ValueError, match="missing.mtx"):
        ldm.read(tmp_path / "missing.mtx")
    with pytest.raises(ValueError, match="three whole numbers"):
        ldm.read(DATA / "H.mtx", supercell=2)
    with pytest.raises(ValueError, match="lattice"):
        ldm.read(DATA / "H.mtx", supercell=(2, 1, 1))
    with pytest.raises(ValueError, match="name of a file"):
        ldm.write(ring(), tmp_path / "H.mtx")
    with pytest.raises(ValueError, match="not symmetric"):
        ldm.write(tmp_path / "H.mtx", scipy.sparse.triu(ring()))
    with pytest.raises(ValueError, match="not Hermitian"):
        ldm.write(tmp_path / "H.mtx", 1j * ring())
    assert not any(tmp_path.iterdir())


def test_a_mesh_of_k_points_is_a_list(tmp_path):
    (tmp_path / "H").write_text("chain\n2\n1\n1 0 0 1 1 0 1\n-1 0 0 1 1 0 -1\n")
    found = [h.toarray().item() for h in ldm.read(tmp_path / "H", kpoints=(4, 1, 1), scale=3)]
    assert found == pytest.approx([0, -6, 0, 6])
