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


def test_an_unconverged_file_is_read_only_on_request(tmp_path):
    ldm.write(tmp_path / "P.mtx", ring(), converged=False)
    with pytest.raises(ValueError, match="did not converge"):
        ldm.read(tmp_path / "P.mtx")
    with pytest.warns(ldm.SolverWarning, match="did not converge"):
        ldm.read(tmp_path / "P.mtx", converged=False)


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


def test_k_points_keep_their_weights_and_their_unit(tmp_path):
    (tmp_path / "H").write_text("chain\n2\n1\n1 0 0 1 1 -1 0\n-1 0 0 1 1 -1 0\n")
    with pytest.raises(ValueError, match="is of a crystal; give supercell"):
        ldm.read(tmp_path / "H")
    mesh = ldm.read(tmp_path / "H", kpoints=(6, 1, 1))
    assert ldm.solve(mesh, electrons=1).band_energy == pytest.approx(-2 / 3)
    assert ldm.solve(mesh + mesh, electrons=1).band_energy == pytest.approx(-4 / 3)
    with pytest.raises(ValueError, match="give their weights"):
        ldm.solve([2 * h for h in mesh], electrons=1)
    with pytest.raises(ValueError, match="in eV"):
        ldm.solve(mesh, electrons=1, temperature=300, units="hartree")


def test_a_format_is_heeded_as_by_the_program(tmp_path):
    (tmp_path / "hamsqr2.dat").write_text("T 1 1\n1\n-0.5\n")
    with pytest.raises(ValueError, match="give scale 2"):
        ldm.read(tmp_path / "hamsqr2.dat")
    assert ldm.read(tmp_path / "hamsqr2.dat", scale=2).toarray() == -1
    (tmp_path / "H").write_text(
        "Matrix Dimension of H(R): 2\nMatrix number of H(R): 1\n0 0 0 2\n(-2,0) (1,0)\n0 1\n0 1 2\n"
    )
    spinors = ldm.read(tmp_path / "H")
    assert ldm.solve(spinors, np.eye(2), electrons=1).band_energy == pytest.approx(-2)
    for call in (lambda: ldm.solve(spinors, electrons=1), lambda: ldm.density_of_states(spinors)):
        with pytest.raises(ValueError, match="not orthogonal; give the S"):
            call()
