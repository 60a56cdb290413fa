"""What the subcommands compute, write and report."""

import importlib.util
import math
import os
import signal
import struct
import unittest

from program import ProgramTest, command, distance

# The closed form of the cubic model with 4 cells a side, whose cosines are 1, 0, -1 and 0.
COSINES = (1, 0, -1, 0)
CUBIC_ENERGY = -sum(math.hypot(1, (x + y + z) / 2) for x in COSINES for y in COSINES for z in COSINES) / 2


class Solve(ProgramTest):
    def test_model_convert_solve_and_check_agree(self) -> None:
        self.assertIn("-occupied 32", self.ldm("model -model cubic -cells 4 -output H.petsc", ranks=2).stdout)
        self.ldm("convert -input H.petsc -output H.mtx.gz", ranks=3)
        self.ldm("solve -hamiltonian H.mtx.gz -electrons 64 -tol 1e-8 -output P.petsc -report report.json", ranks=2)
        self.assertAlmostEqual(self.report()["band_energy"], CUBIC_ENERGY, places=6)
        done = self.ldm("check -hamiltonian H.petsc -density P.petsc -report check.json", ranks=3)
        self.assertIn("idempotency", done.stdout)
        for key, value in {
            "trace": 32,
            "band_energy": CUBIC_ENERGY,
            "occupation_min": 0,
            "occupation_max": 1,
            "idempotency": 0,
            "commutator": 0,
        }.items():
            self.assertAlmostEqual(self.report("check.json")[key], value, places=5, msg=key)

    def test_report_and_summary_describe_the_run(self) -> None:
        arguments = "solve -model kronig-penney -eta 100 -matrix_function polynomial -monitor -report report.json"
        done = self.ldm(f"{arguments} -output P.mtx", ranks=2)
        report = self.report()
        expected = {"format": 1, "converged": True, "status": "converged", "n": 400, "ranks": 2, "occupied": 10}
        expected |= {"beta": None, "eta": 100, "band": None, "tol": 1e-4, "warnings": [], "entropy": 0}
        expected |= {"method": "douglas-rachford", "matrix_function": "polynomial"}
        self.assertEqual({key: report[key] for key in expected}, expected)
        optimum = -5.178481102
        self.assertAlmostEqual(report["objective"] / optimum, 1, delta=1e-4)
        self.assertTrue(report["certificate"]["lower_bound"] <= optimum <= report["certificate"]["upper_bound"])
        self.assertEqual(report["nonzeros_per_row"], len(self.matrix("P.mtx")) / 400)
        flops = report["work"]["flops"]
        self.assertTrue(0 < flops["min"] <= flops["max"] < flops["sum"])
        self.assertEqual(sorted(report["seconds"]), ["read", "solve", "write"])
        self.assertGreater(report["peak_memory_bytes"], 1e6)
        self.assertTrue(1 / report["ranks"] <= report["peak_rank_memory_bytes"] / report["peak_memory_bytes"] < 1)
        monitored = [int(line.split()[0]) for line in done.stdout.splitlines() if line.split()[0].isdigit()]
        self.assertEqual(monitored, [step["iteration"] for step in report["history"]])
        self.assertEqual(len(monitored), report["iterations"])
        for part in ("Converged", "polynomial matrix function", "<= optimum <=", f"{report['objective']:.12g}"):
            self.assertIn(part, done.stdout)

    def test_every_output_of_a_dimer_with_overlap(self) -> None:
        # The bonding orbital is (1, 1) / sqrt(2 (1 + s)), with energy (a + b) / (1 + s).
        a, b, s = -1.0, -0.5, 0.25
        header = [170915, -910910, 0, 2, 2, 4] + [-910910] * 10
        (self.folder / "H.csc").write_bytes(struct.pack("=18q4i4d", *header, 1, 3, 1, 2, 1, 2, a, b, b, a))
        self.write_matrix("S.mtx", [[1, s], [s, 1]])
        outputs = "-output P.mtx -output_orthogonal Q.mtx -output_energy_density W.mtx -output_populations q.mtx"
        self.ldm(f"solve -hamiltonian H.csc -overlap S.mtx -tol 1e-9 {outputs}", ranks=3)
        self.refuses("solve -hamiltonian H.csc -overlap S.mtx -beta 10", "electrons rounded, to 2")
        for name, value in {"P.mtx": 0.5 / (1 + s), "Q.mtx": 0.5, "W.mtx": 0.5 * (a + b) / (1 + s) ** 2}.items():
            expected = {(i, j): value for i in range(2) for j in range(2)}
            self.assertLess(distance(self.matrix(name), expected), 1e-8, name)
        self.assertEqual([round(float(value), 8) for (value,) in self.data_lines("q.mtx")], [0.5, 0.5])

    def test_solver_options_reach_the_solver(self) -> None:
        def solve(options: str) -> dict[str, float]:
            self.ldm(f"solve -model cubic -cells 4 {options} -report report.json")
            return dict(self.report())

        self.assertLess(solve("-eta 10 -refit")["band_energy"], solve("-eta 10")["band_energy"] - 1e-3)
        chosen = solve("-energy_error 1e-2")
        self.assertGreater(chosen["eta"], 0)
        self.assertTrue(0 < 1 - chosen["band_energy"] / CUBIC_ENERGY <= 1e-2)
        warm = solve("-eta 10 -beta 0.5 -method bregman -bregman_lambda 3 -bregman_r 3 -bregman_inner_steps 5")
        self.assertEqual(warm["method"], "bregman")
        self.assertAlmostEqual(warm["free_energy"], warm["band_energy"] - warm["entropy"] / 0.5)

    def test_the_matrix_and_energy_tolerances_reach_the_solver(self) -> None:
        solve = "solve -model cubic -cells 6 -eta 100 -report report.json -matrix_function dense"
        self.assertIn("see -matrix_tol", self.ldm(f"{solve} -monitor").stdout)
        iterations = self.report()["iterations"]
        self.ldm(f"{solve} -matrix_tol 1e-2 -energy_tol 1e-3")
        report = self.report()
        self.assertEqual((report["matrix_tol"], report["energy_tol"]), (1e-2, 1e-3))
        self.assertLess(report["iterations"], iterations)
        self.assertLess(report["certificate"]["upper_bound"] - report["certificate"]["lower_bound"], 1e-3)
        self.refuses("solve -model free -energy_tol 0", "-energy_tol is 0, but must be positive")

    def test_threads_change_only_round_off_and_keep_to_the_cores(self) -> None:
        solve = "solve -model cubic -cells 12 -matrix_function polynomial -report report.json"
        self.ldm(f"{solve} -threads 1")
        one = self.report()
        self.assertIn("runs no more threads", self.ldm(f"{solve} -threads 100000").stderr)
        many = self.report()
        self.assertEqual(one["threads"], 1)
        self.assertLessEqual(many["threads"], len(os.sched_getaffinity(0)))
        self.assertAlmostEqual(many["band_energy"] / one["band_energy"], 1, delta=1e-9)

    def test_outputs_of_an_unconverged_run_are_marked(self) -> None:
        outputs = "-output P.mtx -output_orthogonal P.petsc -report report.json"
        done = self.ldm(f"solve -model kronig-penney -eta 100 -max_it 2 {outputs}", ranks=2, status=3)
        self.assertEqual(done.stderr.count("ldm: not converged"), 1)
        self.assertEqual((self.report()["converged"], self.report()["status"]), (False, "not_converged"))
        self.assertIn("% NOT CONVERGED", self.text("P.mtx"))
        self.assertIn("did not converge", self.ldm("convert -input P.petsc -output again.mtx").stderr)
        self.assertEqual(self.text("again.mtx"), self.text("P.mtx"))

    def test_a_long_run_shows_progress_on_a_terminal(self) -> None:
        screen, terminal = os.openpty()
        # So narrow a band keeps the sweeps from converging.
        arguments = "solve -model kronig-penney -eta 100 -band 3 -method douglas-rachford -tol 1e-12 -max_it 1000000"
        process = self.start(command(arguments), stderr=terminal)
        os.close(terminal)
        with os.fdopen(screen) as lines:
            self.assertIn("residual", lines.readline())
            self.assertRegex(lines.readline(), r"^ +\d+ +\d+ ")
            process.send_signal(signal.SIGKILL)

    @unittest.skipUnless(importlib.util.find_spec("scipy"), "SciPy is not installed")
    def test_scipy_reads_what_is_written(self) -> None:
        mmread = importlib.import_module("scipy.io").mmread
        self.ldm("solve -model cubic -output P.mtx.gz -output_orthogonal P.mtx -output_populations q.mtx", ranks=2)
        density = mmread(str(self.folder / "P.mtx.gz"))
        self.assertEqual(dict(density.todok().items()), self.matrix("P.mtx"))
        self.assertEqual(list(mmread(str(self.folder / "q.mtx"))[:, 0]), list(density.diagonal()))
