"""Meshes of k-points, DFTB+'s spins, and what users compute from P."""

import json
import math
import shutil

from program import LDM, ProgramTest

# Two sites a cell, with the hoppings -1 inside and -0.5 between, and an overlap of 0.1 inside.
DIMERS = "dimers\n4\n2\n0 0 0 1 2 -1 0\n0 0 0 2 1 -1 0\n1 0 0 2 1 -0.5 0\n-1 0 0 1 2 -0.5 0\n"
OVERLAP = "Matrix Dimension of S(R): 2\nMatrix number of S(R): 1\n0 0 0 4\n1 0.1 0.1 1\n0 1 0 1\n0 2 4\n"
SQUARE = "# REAL NALLORB NKPOINT\n T 2 1\n# IKPOINT\n 1\n# MATRIX\n 0 -0.5\n -0.5 0\n"


def lower_band(points, s=0.0):
    """The roots of (1 - s^2) e^2 + 2 s Re(t) e - |t|^2 = 0, for t = -1 - exp(ik) / 2."""
    cosines = [math.cos(2 * math.pi * k / points) for k in range(points)]
    halves = [(-s * (1 + c / 2), 1.25 + c) for c in cosines]
    return [(-b - math.sqrt(b * b + (1 - s * s) * c)) / (1 - s * s) for b, c in halves]


class Crystals(ProgramTest):
    def put(self, name, text):
        (self.folder / name).write_text(text)

    def solve(self, arguments, ranks=1):
        self.ldm(f"solve {arguments} -report report.json", ranks)
        return self.report()

    def test_a_mesh_gives_the_energies_of_a_cell(self) -> None:
        self.put("H", DIMERS)
        self.put("S", OVERLAP)
        for ranks, more in enumerate(("", "-output P.mtx", "-matrix_function poles -tol 1e-8"), 1):
            report = self.solve(f"-hamiltonian H -overlap S -kpoints 6,1,1 -occupied 1 {more}", ranks)
            levels = lower_band(6, 0.1)
            for sector, level in zip(report["sectors"], levels, strict=True):
                self.assertAlmostEqual(sector["band_energy"], level, 6)
            self.assertAlmostEqual(report["band_energy"], sum(levels) / 6, 6)
            self.assertAlmostEqual(report["homo"], max(levels), 5)
            self.assertAlmostEqual(report["chemical_potential"], (report["homo"] + report["lumo"]) / 2, 12)
        self.ldm("check -hamiltonian H -overlap S -kpoints 6,1,1 -density P.mtx -report report.json", 2)
        self.assertAlmostEqual(self.report()["band_energy"], sum(levels) / 6, 6)
        self.assertLess(self.report()["commutator"], 1e-6)

        self.put("spins", '1, "H",\n0.5, "H"\n')
        report = self.solve("-sectors spins -kpoints 5,2,1 -occupied 1.5 -scale 3", 2)
        self.assertAlmostEqual(report["band_energy"], 3 * 1.5 * sum(lower_band(5)) / 5, 10)
        self.assertEqual((len(report["sectors"]), report["kpoints"], report["scale"]), (20, [5, 2, 1], 3))
        for command in ("solve -occupied 1 -hamiltonian", "dos -hamiltonian", "convert -output H.mtx -input"):
            self.refuses(f"{command} H", "is of a crystal")
        self.assertAlmostEqual(self.solve("-hamiltonian H -occupied 1 -supercell 1,1,1")["band_energy"], -1.5)
        self.refuses("solve -hamiltonian P.0.mtx -occupied 1 -kpoints 2,1,1", "-kpoints needs lattice vectors")
        self.refuses("solve -hamiltonian H -occupied 1 -kpoints 9999999,9999999,9999999", "smaller -kpoints")

    def test_half_of_a_hamiltonian_is_not_taken_for_it(self) -> None:
        self.put("hamsqr1.dat", SQUARE)
        self.write_matrix("S", [[1, 0], [0, 1]])
        self.assertAlmostEqual(self.solve("-hamiltonian hamsqr1.dat -overlap S -occupied 1")["band_energy"], -0.5)
        self.put("hamsqr2.dat", SQUARE)
        for name in ("hamsqr1.dat", "hamsqr2.dat:1"):
            self.refuses(f"solve -hamiltonian {name} -overlap S -occupied 1", "-scale 2", ranks=2)
            self.assertAlmostEqual(
                self.solve(f"-hamiltonian {name} -overlap S -occupied 1 -scale 2")["band_energy"], -1
            )
        self.refuses("solve -hamiltonian hamsqr1.dat -overlap S -electrons 1 -scale 2", "one spin of two")
        self.refuses("convert -input hamsqr1.dat -output H.mtx", "-scale 2")
        self.ldm("convert -input hamsqr1.dat -scale 2 -output H.mtx")
        self.assertEqual(self.matrix("H.mtx")[0, 1], -1)

    def test_a_format_tells_its_unit_its_basis_and_its_spinors(self) -> None:
        self.put("H", DIMERS)
        warm = "-hamiltonian H -kpoints 1,1,1 -occupied 1 -temperature 300 -units hartree"
        self.refuses(f"solve {warm}", "in eV")
        self.assertAlmostEqual(self.solve(f"{warm} -scale 0.1")["band_energy"], -0.15)
        self.put("S", OVERLAP)
        self.put("spinors", OVERLAP.replace("1 0.1 0.1 1", "(-2,0) (-0.2,0) (-0.2,0) (-2,0)"))
        self.refuses("solve -hamiltonian spinors -electrons 1", "-overlap")
        self.assertAlmostEqual(self.solve("-hamiltonian spinors -overlap S -electrons 2", 2)["band_energy"], -4)

    def test_the_bond_of_two_atoms_has_the_order_one(self) -> None:
        self.write_matrix("H.mtx", [[0, -1], [-1, 0]])
        self.write_matrix("S.mtx", [[1, 0.4], [0.4, 1]])
        self.put("atoms", "1#H\n1!H\n")
        problem = "-hamiltonian H.mtx -overlap S.mtx -atoms atoms -occupied 1 -output_bond_orders B.mtx"
        done = self.ldm(f"solve {problem} -output_loewdin_populations q.mtx -temperature 0 -units eV", 2)
        self.assertIn("Converged after a diagonalisation", done.stdout)
        self.assertNotIn("douglas", done.stdout)
        self.assertAlmostEqual(self.matrix("B.mtx")[1, 0], 1)
        self.assertEqual([round(float(line[0]), 10) for line in self.data_lines("q.mtx")], [0.5, 0.5])
        self.refuses(f"solve {problem} -on_pattern", "need all of P")

    def test_electrons_count_every_spin(self) -> None:
        self.write_matrix("up", [[-3, 0], [0, -1]])
        self.write_matrix("down", [[-2, 0], [0, 1]])
        for ranks, (weight, energy) in enumerate((("1", -6), ("1/2", -3)), 1):
            self.put("spins", f"{weight} up\n{weight} down\n")
            report = self.solve("-sectors spins -electrons 3", ranks)
            self.assertAlmostEqual(report["band_energy"], energy)
            self.assertEqual((report["electrons"], report["occupied"]), (3, energy / -2))
        self.assertAlmostEqual(self.solve("-hamiltonian up -spinors -electrons 1", 3)["band_energy"], -3)
        self.put("spins", "1 up\n0.5 down\n")
        self.refuses("solve -sectors spins -electrons 3", "add up to 1.5")

    def test_bond_orders_are_those_of_one_bond(self) -> None:
        self.write_matrix("spinors", [[0, 0, -1, 0], [0, 0, 0, -1], [-1, 0, 0, 0], [0, -1, 0, 0]])
        self.put("atoms", "2\n2\n")
        asked = "-atoms atoms -electrons 2 -output_bond_orders B.mtx"
        self.solve(f"-hamiltonian spinors -spinors {asked}", 2)
        self.assertAlmostEqual(self.matrix("B.mtx")[1, 0], 1)
        self.put("H", DIMERS)
        self.put("atoms", "1\n1\n")
        self.refuses(f"solve -hamiltonian H -kpoints 2,1,1 {asked}", "-supercell")
        self.write_matrix("k", [[0, -1], [-1, 0]])
        self.put("sectors", "1/2 k\n1/2 k\n")
        self.refuses(f"solve -sectors sectors {asked}", "-supercell")
        self.refuses(f"solve -hamiltonian k -spinors {asked}", "an atom has an odd count")
        self.put("sectors", "1 k\n1 k\n")
        self.solve(f"-sectors sectors {asked}")
        self.assertAlmostEqual(self.matrix("B.mtx")[1, 0], 1)

    def test_the_density_of_states_has_a_gaussian_for_each_level(self) -> None:
        self.put("H", DIMERS)
        self.ldm("dos -hamiltonian H -kpoints 7,1,1 -width 0.05 -report dos.json -output dos.txt", 2)
        found = json.loads(self.text("dos.json"))
        levels = [sign * level for level in lower_band(7) for sign in (1, -1)]
        for energy, density in zip(found["energies"], found["density"], strict=True):
            bells = sum(math.exp(-(((energy - level) / 0.05) ** 2) / 2) for level in levels)
            self.assertAlmostEqual(density, bells / (7 * 0.05 * math.sqrt(2 * math.pi)), 6)
        self.assertAlmostEqual(sum(found["density"]) * 0.05 / 3, 2, 6)
        self.assertEqual(len(self.text("dos.txt").splitlines()), 1 + len(found["energies"]))

    def test_the_default_width_suits_narrow_bands(self) -> None:
        self.write_matrix("H", [[level * (i == j) for j in range(4)] for i, level in enumerate((0, 1e-7, 2e-7, 1))])
        table = [line.split() for line in self.ldm("dos -hamiltonian H").stdout.splitlines()]
        step = float(table[0][-1]) / 3
        self.assertAlmostEqual(step * sum(float(line[1]) for line in table[1:]), 4, 5)

    def test_a_full_band_is_the_identity(self) -> None:
        for path in ("dense", "polynomial"):
            report = self.solve(f"-model cubic -cells 4 -occupied 64 -eta 20 -matrix_function {path}")
            self.assertEqual(report["nonzeros_per_row"], 1)

    def test_a_failed_write_costs_nothing_else(self) -> None:
        problem = "solve -model cubic -cells 4 -eta 100 -checkpoint ck -output_populations q.mtx -report report.json"
        message = self.ldm(f"{problem} -output /dev/full", 2, status=1).stderr
        spare = self.folder / message.split(" went to ")[1].split()[0]
        self.addCleanup(shutil.rmtree, spare.parent)
        self.assertEqual(spare.parent.stat().st_mode & 0o077, 0)
        self.assertAlmostEqual(sum(value for (i, j), value in self.matrix(spare).items() if i == j), 32)
        self.assertEqual(len(self.data_lines("q.mtx")), 64)
        self.assertIn("/dev/full: writing failed", self.report()["warnings"][0])
        first = self.report()["iterations"]
        self.ldm(f"{problem} -restart ck")
        self.assertLess(self.report()["iterations"], first)

    def test_an_old_output_does_not_pass_for_one_that_failed(self) -> None:
        self.put("P.mtx", "old")
        solve = "solve -model cubic -cells 4 -output P.mtx -report report.json"
        # The report fits in 8 kB, and P does not. MPI's own files are kept out of it.
        script = f'export TMPDIR="$PWD" PMIX_MCA_gds=hash; ulimit -f 16; exec "$0" {solve}'
        self.assertIn("the earlier P.mtx is now", self.execute(["sh", "-c", script, LDM], 1).stderr)
        self.assertEqual([path.read_text() for path in self.folder.glob("P.mtx*")], ["old"])
        self.assertFalse((self.folder / "P.mtx").exists())
