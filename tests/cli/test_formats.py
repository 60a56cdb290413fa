"""NumPy's and SciPy's own files, and supercells, as a user passes them."""

import importlib.util
import math
import unittest

from program import ProgramTest

HAS_SCIPY = importlib.util.find_spec("scipy") is not None
if HAS_SCIPY:
    import numpy as np
    import scipy.io
    import scipy.sparse

# A ring with hopping -1.
RING = "ring\n1\n3\n1 1 1\n-1 0 0 1 1 -1 0\n0 0 0 1 1 0 0\n1 0 0 1 1 -1 0\n"


class Formats(ProgramTest):
    def hermitian(self) -> "np.ndarray":
        real, imaginary = np.random.default_rng(1).integers(-9, 10, (2, 6, 6))
        lower = np.triu(np.tril(real + 1j * imaginary), -2)
        return lower + lower.conj().T

    @unittest.skipUnless(HAS_SCIPY, "needs SciPy")
    def test_what_numpy_and_scipy_save_is_read(self) -> None:
        a = self.hermitian()
        sparse = scipy.sparse.csr_matrix(a)
        dia, coo = sparse.todia(), sparse.tocoo()

        def save_as(path, layout, **arrays):
            np.savez(path, format=layout.encode(), shape=a.shape, **arrays)

        savers = {
            "csr.npz": lambda path: scipy.sparse.save_npz(path, sparse, compressed=False),
            "csc.npz": lambda path: scipy.sparse.save_npz(path, sparse.tocsc()),
            "coo.npz": lambda path: scipy.sparse.save_npz(path, sparse.tocoo().astype(np.complex64)),
            "bsr.npz": lambda path: scipy.sparse.save_npz(path, sparse.tobsr((2, 3))),
            "dia.npz": lambda path: scipy.sparse.save_npz(path, sparse.todia()),
            "by_columns.npz": lambda path: save_as(path, "dia", data=np.asfortranarray(dia.data), offsets=dia.offsets),
            "block.npz": lambda path: save_as(path, "bsr", data=np.asfortranarray([a]), indices=[0], indptr=[0, 1]),
            "coords.npz": lambda path: save_as(path, "coo", data=coo.data, coords=[coo.row, coo.col]),
            "pairs.npz": lambda path: save_as(path, "coo", data=coo.data, coords=np.c_[coo.row, coo.col].T),
            "dense.npz": lambda path: np.savez_compressed(path, h=a),
            "columns.npy": lambda path: np.save(path, np.asfortranarray(a.astype(">c16"))),
            "real.npy": lambda path: np.save(path, a.real.astype(np.float32)),
        }
        for k, (name, save) in enumerate(savers.items()):
            with self.subTest(name):
                save(self.folder / name)
                self.assertEqual(self.ldm(f"convert -input {name} -output a.mtx", ranks=1 + k % 3).stderr, "")
                found = scipy.io.mmread(str(self.folder / "a.mtx")).toarray()
                np.testing.assert_array_equal(found, a.real if name == "real.npy" else a)
        np.save(self.folder / "pickle.npy", sparse)
        self.refuses("convert -input pickle.npy -output a.mtx", "never loaded", ranks=2)

    @unittest.skipUnless(HAS_SCIPY, "needs SciPy")
    def test_numpy_and_scipy_load_what_is_written(self) -> None:
        a = self.hermitian()
        np.save(self.folder / "a.npy", a)
        self.ldm("convert -input a.npy -output b.npz", ranks=3)
        np.testing.assert_array_equal(scipy.sparse.load_npz(self.folder / "b.npz").toarray(), a)
        self.ldm("convert -input b.npz -output c.npy", ranks=2)
        np.testing.assert_array_equal(np.load(self.folder / "c.npy"), a)

        outputs = "-output P.npz -output_orthogonal P.npy -output_energy_density W.mtx -output_populations q.npy"
        self.ldm(f"solve -model cubic -cells 4 -eta 10 -max_it 2 {outputs}", ranks=2, status=3)
        p = np.load(self.folder / "P.npy")
        np.testing.assert_array_equal(scipy.sparse.load_npz(self.folder / "P.npz").toarray(), p)
        np.testing.assert_allclose(np.load(self.folder / "q.npy"), np.diag(p))
        for name in ("P.npy", "P.npz"):
            self.assertIn("did not converge", self.ldm(f"convert -input {name} -output /dev/null").stderr)

    def test_a_supercell_is_solved_checked_and_converted(self) -> None:
        (self.folder / "ring_hr.dat").write_text(RING)
        problem = "-hamiltonian ring_hr.dat -supercell 10,1,1"
        energy = sum(-2 * math.cos(2 * math.pi * k / 10) for k in range(-2, 3))
        self.ldm(f"solve {problem} -occupied 5 -tol 1e-8 -output P.npz -report report.json", ranks=3)
        self.assertAlmostEqual(self.report()["band_energy"], energy, places=6)
        self.ldm(f"check {problem} -density P.npz -report report.json", ranks=2)
        self.assertAlmostEqual(self.report()["band_energy"], energy, places=6)
        self.ldm("convert -input ring_hr.dat -supercell 3,1,1 -output H.mtx", ranks=2)
        self.assertEqual(self.matrix("H.mtx"), {(i, j): -1 for i in range(3) for j in range(3) if i != j})
        self.refuses("convert -input ring_hr.dat -supercell 3x1x1 -output H.mtx", "as in 4,4,2")
        self.refuses("convert -input ring_hr.dat -supercell 1000,1000,1000 -output H.npy", "a .npy file is dense", 2)

    def test_a_noisy_matrix_is_averaged_only_on_request(self) -> None:
        self.write_matrix("noisy.mtx", [[0, 1], [2, 1e9]])
        self.refuses("convert -input noisy.mtx -output H.mtx", "give -symmetrize", ranks=2)
        self.assertIn("averaged", self.ldm("convert -input noisy.mtx -symmetrize -output H.mtx").stderr)
        self.assertEqual(self.matrix("H.mtx")[0, 1], 1.5)
