import contextlib
import gzip
import io
import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

import matplotlib.image
import numpy as np
import scipy.io
import scipy.sparse
from ldm_plot.__main__ import main
from ldm_plot.history import draw_report
from ldm_plot.matrix_files import read_matrix
from ldm_plot.matrix_summary import Rows, summarize

BIN = Path(os.environ["LDM_BUILD_DIR"]) / "bin"
os.environ["PATH"] = f"{BIN}{os.pathsep}{os.environ['PATH']}"
PETSC_MATRIX_CLASS = 1211216
BANNER = b"%%MatrixMarket matrix coordinate real symmetric\n"


def random_symmetric(n):
    a = scipy.sparse.random(n, n, density=0.2, random_state=n, data_rvs=np.random.default_rng(n).standard_normal)
    return (a + a.T).toarray()


def petsc_bytes(dense, integer):
    a = scipy.sparse.csr_matrix(dense)
    integers = np.concatenate([[PETSC_MATRIX_CLASS, *a.shape, a.nnz], np.diff(a.indptr), a.indices])
    return integers.astype(integer).tobytes() + a.data.astype(">c16" if np.iscomplexobj(dense) else ">f8").tobytes()


def dense_of(rows):
    return scipy.sparse.csr_matrix((rows.values, rows.columns, rows.offsets), shape=(rows.size, rows.size)).toarray()


class PlotTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def written(self, name, content):
        (self.folder / name).write_bytes(content)
        return self.folder / name

    def run_program(self, name, *arguments):
        return subprocess.run([BIN / name, *arguments], cwd=self.folder, capture_output=True, text=True, check=False)

    def test_every_format_is_read(self):
        a = random_symmetric(23)
        a[5, :] = a[:, 5] = 0
        files = [self.written("narrow", petsc_bytes(a, ">i4")), self.written("wide", petsc_bytes(a, ">i8"))]
        for symmetry in ("general", "symmetric"):
            path = self.folder / f"{symmetry}.mtx"
            scipy.io.mmwrite(str(path), scipy.sparse.coo_matrix(a), symmetry=symmetry, precision=17)
            files.append(path)
        files += [self.written(f"{path.name}.gz", gzip.compress(path.read_bytes())) for path in files]
        for path in files:
            with self.subTest(path.name):
                np.testing.assert_array_equal(dense_of(read_matrix(path)[0]), a)

    def test_complex_matrices_are_drawn_by_their_modulus(self):
        a = random_symmetric(23)
        a = a + 1j * (np.triu(a, 1) - np.tril(a, -1))
        scipy.io.mmwrite(str(self.folder / "a.mtx"), scipy.sparse.coo_matrix(a), symmetry="hermitian", precision=17)
        self.written("a.petsc", petsc_bytes(a, ">i4"))
        np.save(self.folder / "a.npy", a)
        scipy.sparse.save_npz(self.folder / "a.npz", scipy.sparse.csr_matrix(a))
        for path in (self.folder / f"a.{extension}" for extension in ("mtx", "petsc", "npy", "npz")):
            np.testing.assert_array_equal(dense_of(read_matrix(path)[0]), a)
            np.testing.assert_array_equal(summarize(read_matrix(path)[0]).corner, abs(a))

    def test_summary_agrees_with_the_dense_matrix(self):
        for n in (15, 20):
            a = random_symmetric(n)
            summary = summarize(read_matrix(self.written("a", petsc_bytes(a, ">i4")))[0], 5, corner_rows=4, piece=9)
            self.assertEqual(summary.nonzeros, np.count_nonzero(a))
            np.testing.assert_array_equal(summary.overview, abs(a).reshape(5, n // 5, 5, n // 5).max(axis=(1, 3)))
            np.testing.assert_array_equal(summary.corner, abs(a[:4, :4]))
            diagonals = np.array([np.diag(np.roll(a, -distance, axis=1)) for distance in range(n // 2 + 1)])
            np.testing.assert_array_equal(summary.largest, abs(diagonals).max(axis=1))
            np.testing.assert_allclose(summary.root_mean_square, np.sqrt((diagonals**2).mean(axis=1)))

    def test_one_stray_entry_among_a_million_rows_stays_visible(self):
        n = 1_000_000
        a = (scipy.sparse.identity(n) + scipy.sparse.coo_matrix(([-1e-3], ([n - 1], [n // 4])), (n, n))).tocsr()
        summary = summarize(Rows(n, a.indptr, a.indices, a.data), pixels=100)
        expected = np.eye(100)
        expected[99, 25] = 1e-3
        np.testing.assert_array_equal(summary.overview, expected)
        self.assertEqual(np.flatnonzero(summary.largest).tolist(), [0, n // 4 + 1])

    def test_bad_files_get_one_line_and_status_2(self):
        for content, words in (
            (BANNER + b"3 3 2\n1 1 1.0\n", "1 of 2 entries"),
            (BANNER + b"3 3 1\n4 1 1.0\n", "out of range"),
            (BANNER + b"3 3 1\n1 1 nan\n", "not finite"),
            (gzip.compress(BANNER + b"3 3 1\n1 1 1.0\n")[:-9], "gzip data are cut off"),
            (petsc_bytes(np.eye(3), ">i4")[:-1], "cut off"),
            (b"", "is empty"),
            (b"PK\3\4", "cut off or damaged"),
            (b'{"history": []}', "no iterations"),
        ):
            with self.subTest(words), contextlib.redirect_stderr(io.StringIO()) as said:
                self.assertEqual(main([str(self.written("bad", content))]), 2)
                self.assertRegex(said.getvalue(), rf"\Aldm-plot: .*{words}.*\n\Z")
                self.assertFalse((self.folder / "bad.png").exists())

    def test_what_ldm_writes_is_drawn(self):
        for limit, status in (("2", 3), ("500", 0)):
            options = [
                "-model",
                "kronig-penney",
                "-eta",
                "100",
                "-tol",
                "1e-2",
                "-max_it",
                limit,
                "-report",
                "run.json",
            ]
            done = self.run_program("ldm", "solve", *options, "-output", "P.mtx.gz", "-output_orthogonal", "P.petsc")
            self.assertEqual(done.returncode, status, done.stderr)
            expected = scipy.io.mmread(str(self.folder / "P.mtx.gz")).toarray()
            self.run_program("ldm", "convert", "-input", "P.petsc", "-output", "P.npz")
            for name in ("P.mtx.gz", "P.petsc", "P.npz"):
                matrix, unconverged = read_matrix(self.folder / name)
                self.assertEqual(unconverged, status == 3)
                np.testing.assert_array_equal(dense_of(matrix), expected)

        history = json.loads((self.folder / "run.json").read_text())["history"]
        residuals = draw_report(self.folder / "run.json").axes[0].lines[0].get_ydata()
        self.assertEqual(list(residuals), [step["residual"] for step in history])
        for name in ("P.petsc", "run.json"):
            done = self.run_program("ldm-plot", name)
            self.assertEqual((done.returncode, done.stderr), (0, ""))
            colours = matplotlib.image.imread(self.folder / f"{name}.png")[..., :3]
            self.assertGreater((np.ptp(colours, axis=2) > 0.2).mean(), 1e-3, "the picture has only its grey frames")


if __name__ == "__main__":
    unittest.main()
