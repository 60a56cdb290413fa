"""Complex matrices, sectors, atoms and a fixed chemical potential, against closed forms."""

import gzip
import math
import shutil
from pathlib import Path

from program import ProgramTest

BOLTZMANN_HARTREE = 3.166811563e-6
HERMITIAN = "%%MatrixMarket matrix coordinate complex hermitian\n"
# Two k-points, by columns: [0, -i; i, 0] with levels -1 and 1, and [0, 3; 3, 0] with -3 and 3.
K_POINTS = "F 2 2\n1\n0 0 0 1\n0 -1 0 0\n2\n0 0 3 0\n3 0 0 0\n"


def complex_entries(text: str) -> dict[tuple[int, int], complex]:
    lines = [line.split() for line in text.splitlines() if not line.startswith("%")][1:]
    return {(int(i), int(j)): complex(float(real), float(imaginary)) for i, j, real, imaginary in lines}


class Physics(ProgramTest):
    def put(self, name: str, text: str) -> None:
        (self.folder / name).parent.mkdir(exist_ok=True)
        (self.folder / name).write_text(text)

    def assert_entries(self, text: str, expected: dict[tuple[int, int], complex]) -> None:
        self.assertTrue(text.startswith(HERMITIAN))
        found = complex_entries(text)
        for place in found.keys() | expected.keys():
            self.assertAlmostEqual(found.get(place, 0), expected.get(place, 0), places=6)

    def test_a_complex_hamiltonian_with_a_real_overlap(self) -> None:
        self.put("hamsqr1.dat", K_POINTS)
        self.put("atoms", "2\n")
        self.write_matrix("S.mtx", [[2, 0], [0, 2]])
        problem = "-hamiltonian hamsqr1.dat:1 -overlap S.mtx"
        outputs = "-output P.mtx -output_populations q.mtx -output_atom_populations Q.mtx -report report.json"
        self.ldm(f"solve {problem} -atoms atoms -occupied 1 {outputs}", ranks=3)
        self.assert_entries(self.text("P.mtx"), {(1, 1): 0.25, (2, 1): -0.25j, (2, 2): 0.25})
        self.assertEqual([round(float(q), 6) for (q,) in self.data_lines("q.mtx")], [0.5, 0.5])
        self.assertEqual([round(float(q), 6) for (q,) in self.data_lines("Q.mtx")], [1])
        self.assertEqual([self.report()[key] for key in ("n", "is_complex", "atoms", "sectors")], [2, True, 1, []])
        self.ldm(f"check {problem} -density P.mtx -report check.json", ranks=2)
        for key, value in {"trace": 1, "band_energy": -0.5, "idempotency": 0, "commutator": 0}.items():
            self.assertAlmostEqual(self.report("check.json")[key], value, places=5, msg=key)

    def test_sectors_at_a_fixed_chemical_potential_in_kelvin(self) -> None:
        self.put("run/hamsqr1.dat", K_POINTS)
        self.put("run/sectors", "3/4 hamsqr1.dat:2\n0.25 hamsqr1.dat:1 ../one.mtx\n")
        self.write_matrix("one.mtx", [[1, 0], [0, 1]])
        self.write_matrix("two.mtx", [[2, 0], [0, 2]])
        options = "-chemical_potential 0.5 -temperature 270000 -units hartree -output P.mtx.gz -report report.json"
        done = self.ldm(f"solve -sectors run/sectors -overlap two.mtx {options}", ranks=2)
        self.assertIn("free energy", done.stdout)
        report = self.report()
        beta = 1 / (270000 * BOLTZMANN_HARTREE)
        self.assertIsNone(report["occupied"])
        self.assertAlmostEqual(report["beta"], beta, places=6)
        trace = 0.0
        for k, (weight, level, overlap, phase) in enumerate([(0.75, 1.5, 2, 1), (0.25, 1, 1, 1j)]):
            low, high = (1 / (1 + math.exp(beta * (energy - 0.5))) for energy in (-level, level))
            trace += weight * (low + high)
            for key, value in {"weight": weight, "trace": low + high, "band_energy": level * (high - low)}.items():
                self.assertAlmostEqual(report["sectors"][k][key], value, places=6, msg=key)
            diagonal, coupling = (low + high) / (2 * overlap), phase * (high - low) / (2 * overlap)
            text = gzip.decompress((self.folder / f"P.{k}.mtx.gz").read_bytes()).decode()
            self.assert_entries(text, {(1, 1): diagonal, (2, 1): coupling, (2, 2): diagonal})
        self.assertAlmostEqual(report["trace"], trace, places=6)

    def test_mistakes_in_sectors_and_atoms_come_before_any_work(self) -> None:
        self.put("hamsqr1.dat", K_POINTS)
        self.write_matrix("H.1.mtx", [[0, 1], [1, 0]])
        self.put("good", "1 hamsqr1.dat:1 S.mtx\n1 H.1.mtx S.mtx\n")
        self.write_matrix("S.mtx", [[1, 0], [0, 1]])
        self.put("absent", "1 H.1.mtx\n\n1 H.2.mtx\n")
        self.put("mixed", "1 H.1.mtx H.1.mtx\n1 H.1.mtx\n")
        self.put("atoms", "1\n")
        before = sorted(self.folder.iterdir())
        for arguments, cause in {
            "-hamiltonian hamsqr1.dat": "solve them together with -sectors",
            "-sectors absent": "absent, line 3: H.2.mtx: cannot be opened",
            "-sectors mixed": "mixed, line 2: this sector has no S",
            "-sectors good -output H.mtx": "-output H.1.mtx would overwrite the file of line 2 of -sectors",
            "-sectors good -report hamsqr1.dat": "would overwrite the file of line 1 of -sectors",
            "-sectors good -atoms atoms": "atoms, line 1: the atoms add up to 1",
            "-sectors good -output_atom_populations q.mtx": "needs -atoms",
        }.items():
            with self.subTest(arguments):
                self.assertEqual(self.refuses(f"solve -occupied 1 {arguments}", cause, ranks=2), "")
        self.assertEqual(sorted(self.folder.iterdir()), before)

    def test_format_2_is_still_read(self) -> None:
        # It was written by this problem with -max_it 8, and stands for users' files: never write it again.
        shutil.copy(Path(__file__).with_name("format2.checkpoint"), self.folder / "state")
        for name, flux in (("up.mtx", 0.5), ("down.mtx", -0.25)):
            self.put(name, f"{HERMITIAN}4 4 5\n1 1 -1 0\n2 1 -1 0\n3 2 -0.5 0\n4 3 -1 0\n4 1 -0.25 {flux}\n")
        self.put("sectors", "1 up.mtx\n0.5 down.mtx\n")
        self.put("atoms", "1\n2\n1\n")
        problem = "solve -sectors sectors -atoms atoms -occupied 3 -eta 4 -temperature 3000 -units ev -tol 1e-7"
        self.ldm(f"{problem} -report whole.json")
        self.ldm(f"{problem} -restart state -report report.json", ranks=3)
        whole, resumed = self.report("whole.json"), self.report()
        self.assertAlmostEqual(resumed["objective"], whole["objective"], places=5)
        self.assertLess(resumed["history"][0]["residual"], whole["history"][0]["residual"] / 2, "it started afresh")

    def test_a_support_is_its_nonzeros_their_mirror_images_and_the_diagonal(self) -> None:
        # Two dimers, whose weak bond is left out. The signs of the support would cancel in an average.
        self.write_matrix("H.mtx", [[0, -1, 0, 0], [-1, 0, -0.3, 0], [0, -0.3, 0, -1], [0, 0, -1, 0]])
        self.write_matrix("A.mtx", [[0, 1, 0, 0], [-1, 0, 0, 0], [0, 0, 0, 5], [0, 0, 0, 0]])
        solve = "solve -hamiltonian H.mtx -occupied 2 -output P.mtx -report report.json -checkpoint state"
        self.ldm(f"{solve} -support A.mtx -max_it 2", status=3)
        self.refuses(f"{solve} -support H.mtx -restart state", "-support differs")
        self.ldm(f"{solve} -support A.mtx -restart state", ranks=2)
        self.assertAlmostEqual(self.report()["objective"], -2, places=3)
        self.assertEqual(self.report()["support"], "A.mtx")
        self.assertEqual({place for place in self.matrix("P.mtx") if place[0] > place[1]}, {(1, 0), (3, 2)})
        self.refuses("solve -model free -support A.mtx", "the support has 4 rows")

    def test_poles_give_the_entries_that_the_file_stores(self) -> None:
        # The lowest level of this chain is (1, i sqrt 2, -1) / 2, and a stored zero joins its ends.
        self.put("H.mtx", f"{HERMITIAN}3 3 3\n2 1 0 -1\n3 2 0 -1\n3 1 0 0\n")
        self.ldm(
            "solve -hamiltonian H.mtx -occupied 1 -matrix_function poles -tol 1e-8 -output P.mtx -report report.json"
        )
        bond = 1j / math.sqrt(8)
        expected = {(1, 1): 0.25, (2, 2): 0.5, (3, 3): 0.25, (2, 1): bond, (3, 2): bond, (3, 1): -0.25}
        self.assert_entries(self.text("P.mtx"), expected)
        self.assertEqual(self.report()["evidence"], "pole bound")
        self.refuses("solve -hamiltonian H.mtx -occupied 1.5 -matrix_function poles", "-beta", ranks=2, status=1)
