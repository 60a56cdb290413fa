import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path
from unittest import mock

import scaling_report
from scaling_report import COUNTS, Machine, efficiency, project, read_study

JOBS = Path(scaling_report.__file__).parent
MACHINE = Machine(gflops=10, latency_us=1, bandwidth_gbs=0.1, reductions_per_product=5)


class ScalingTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def write_report(self, ranks, rows, seconds, converged=True):
        work = {count: {"min": most / 2, "max": most} for count, most in zip(COUNTS, (2e10, 3e3, 1e7), strict=True)}
        report = {"ranks": ranks, "n": rows, "matrix_products": 200, "nonzeros_per_row": 40, "converged": converged}
        report |= {"seconds": {"solve": seconds}, "work": work}
        (self.folder / f"ranks_{ranks}.json").write_text(json.dumps(report))

    def job(self, name, *arguments):
        return subprocess.run([JOBS / name, *arguments], cwd=self.folder, capture_output=True, text=True, check=False)

    def test_strong_study(self):
        self.write_report(2, 100_000, 8)
        self.write_report(16, 100_000, 2)
        runs = read_study(self.folder)
        self.assertAlmostEqual(efficiency(runs[1], runs[0]), 0.5)
        projection = project(runs, 1024, MACHINE)
        self.assertEqual(projection.rows, 100_000)
        self.assertAlmostEqual(projection.compute, 2 / 64)
        self.assertIsNone(project(runs, 10_000, MACHINE))

    def test_weak_study(self):
        self.write_report(1, 1000, 4)
        self.write_report(8, 8000, 5)
        runs = read_study(self.folder)
        self.assertAlmostEqual(efficiency(runs[1], runs[0]), 0.8)
        projection = project(runs, 1024, MACHINE)
        self.assertEqual(projection.rows, 1_024_000)
        self.assertAlmostEqual(projection.efficiency, 2 / (2 + 0.003 + 0.1 + 0.02))
        self.assertAlmostEqual(project(runs, 1024, MACHINE, 5000).efficiency, 10 / (10 + 0.003 + 0.1 + 0.02))

        (self.folder / "cores").write_text("4\n")
        runs = read_study(self.folder)
        self.assertIsNone(efficiency(runs[1], runs[0]))

    def test_poles_are_projected_in_rounds(self):
        study = ["strong", "study", "1 2", "-model", "cubic", "-cells", "8", "-matrix_function", "poles"]
        self.assertEqual(self.job("scaling.sh", *study).returncode, 0)
        one, two = read_study(self.folder / "study")
        self.assertLess(two.most["flops"], 0.75 * one.most["flops"])
        saved = one.seconds - scaling_report.project_poles(one, one.poles)
        self.assertAlmostEqual(saved / one.shared_seconds, 1 - 1 / one.poles)
        self.assertRegex(self.job("scaling_report.sh", "study").stdout, r"(?s)Poles.*\| 2 \| 512 \|.*PROJECTION")

    def test_an_unfinished_run_is_refused(self):
        self.write_report(1, 1000, 4)
        self.write_report(2, 1000, 1, converged=False)
        done = self.job("scaling_report.sh", ".")
        self.assertEqual(done.returncode, 2)
        self.assertIn("ranks_2.json: the solve did not converge", done.stderr)

    def test_hardware_threads_of_one_core_count_once(self):
        allowed = sorted(os.sched_getaffinity(0))
        topology = [f"{cpu},0,0" for cpu in allowed] + [f"{allowed[-1] + 1},1,0"]
        lscpu = self.folder / "lscpu"
        lscpu.write_text("#!/bin/sh\necho '# CPU,Core,Socket'\n" + "".join(f"echo {line}\n" for line in topology))
        lscpu.chmod(0o755)
        with mock.patch.dict(os.environ, PATH=f"{self.folder}:{os.environ['PATH']}", LDM="true", LDM_CORES=""):
            done = self.job("scaling.sh", "strong", "study", "1", "-eta", "1")
        self.assertEqual(done.returncode, 0, done.stderr)
        self.assertEqual((self.folder / "study" / "cores").read_text(), "1\n")

    def test_counts_stay_flat_in_a_real_weak_study(self):
        study = ["weak", "study", "1 3 6", "-model", "kronig-penney", "-cells", "2", "-eta", "100", "-tol", "1e-2"]
        done = self.job("scaling.sh", *study)
        self.assertEqual(done.returncode, 0, done.stderr)
        one, three, six = read_study(self.folder / "study")
        self.assertEqual([run.rows for run in (one, three, six)], [800, 2400, 4800])
        for count, earlier in (("flops", one), ("messages", three), ("bytes", three)):
            growth = (six.most[count] / six.products) / (earlier.most[count] / earlier.products)
            self.assertAlmostEqual(growth, 1, delta=0.3, msg=count)

        done = self.job("scaling_report.sh", "study")
        self.assertRegex(done.stdout, r"(?s)Weak scaling.*\| 6 \| 4,800 \|.*PROJECTION.*\| 10,000 \| 8,000,000 \|")
        self.assertTrue((self.folder / "study" / "scaling.png").read_bytes().startswith(b"\x89PNG"))
        self.assertIn("already holds a study", self.job("scaling.sh", *study).stderr)


if __name__ == "__main__":
    unittest.main()
