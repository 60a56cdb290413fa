"""Moments and local spectra, in closed form."""

import math

from program import ProgramTest, distance


class Spin(ProgramTest):
    def test_moments_of_spinors_point_against_the_field(self) -> None:
        fields = [(3.0, 4.0), (-5.0, 12.0)]
        (x, z), (u, w) = fields
        self.write_matrix("H", [[z, x, 0, 0], [x, -z, 0, 0], [0, 0, w, u], [0, 0, u, -w]])
        self.ldm("solve -hamiltonian H -spinors -electrons 2 -output_moments M.mtx", 3)
        self.assertIn("\n2 3\n", self.text("M.mtx"))
        found = [float(value) for (value,) in self.data_lines("M.mtx")]
        for value, exact in zip(found, [-3 / 5, 5 / 13, 0, 0, -4 / 5, -12 / 13], strict=True):
            self.assertAlmostEqual(value, exact, 12)
        self.refuses("solve -hamiltonian H -electrons 2 -output_moments M.mtx", "two spins", 2)

    def test_a_fixed_moment_goes_on_from_a_checkpoint(self) -> None:
        n = 24
        self.write_matrix("H", [[math.cos(i) * (i == j) - (abs(i - j) == 1) for i in range(n)] for j in range(n)])
        (self.folder / "spins").write_text("1 H\n1 H\n")
        free = "solve -sectors spins -electrons 20 -beta 5 -eta 30"
        self.ldm(f"{free} -moment 4 -output whole.mtx -report whole.json -output_moments M.mtx")
        self.assertAlmostEqual(sum(float(value) for (value,) in self.data_lines("M.mtx")), 4, 3)
        whole = self.report("whole.json")
        up, down = whole["sectors"]
        self.assertGreater(up["chemical_potential"], down["chemical_potential"])
        self.ldm(f"{free} -moment 4 -max_it 3 -checkpoint state", 2, status=3)
        self.ldm(f"{free} -moment 4 -restart state -output P.mtx -report report.json", 3)
        self.assertLess(self.report()["iterations"], whole["iterations"] - 3)
        for spin in (0, 1):
            self.assertLess(distance(self.matrix(f"P.{spin}.mtx"), self.matrix(f"whole.{spin}.mtx")), 2e-4)
        self.refuses(f"{free} -moment 2 -restart state", "the -moment that saved it", 2)
        self.refuses(f"{free} -restart state", "restart")

    def test_local_spectra_have_a_column_an_energy(self) -> None:
        self.write_matrix("up", [[-1, 0], [0, 1]])
        self.write_matrix("down", [[0, 1], [1, 0]])
        (self.folder / "spins").write_text("1 up\n1 down\n")
        dos = "dos -sectors spins -width 0.1 -report report.json -output_projected D.mtx -output_projected_spin Z.mtx"
        self.ldm(f"{dos} -energies -1,1,3", 3)
        peak = 1 / (0.1 * math.sqrt(2 * math.pi))
        for name, halves in (("D.mtx", [3, 1, 0, 0, 1, 3]), ("Z.mtx", [1, -1, 0, 0, -1, 1])):
            self.assertEqual([round(2 * float(value) / peak, 9) for (value,) in self.data_lines(name)], halves)
        self.assertEqual([round(value, 9) for value in self.report()["spin_density"]], [0, 0, 0])
        for window in ("1,2", "0,1,1", "1,0,5", "0,1,2.5"):
            self.refuses(f"{dos} -energies {window}", "-energies")
        self.refuses("dos -hamiltonian up -output_projected_spin Z.mtx", "-spinors")
