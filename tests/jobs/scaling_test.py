import csv
import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path

from scaling.model import Machine, fit
from scaling.study import COUNTS, read_study

JOBS = Path(__file__).parents[2] / "jobs"
MACHINE = Machine(gflops=10, latency_us=1, bandwidth_gbs=0.1, reductions_per_product=5)
# A square lattice of one orbital, as Wannier90 writes it.
SHEET = "sheet\n1\n5\n1 1 1 1 1\n" + "".join(
    f"{a} {b} 0 1 1 {-abs(a + b)} 0\n" for a, b in ((-1, 0), (0, -1), (0, 0), (0, 1), (1, 0))
)


class ScalingTest(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def write_report(self, ranks, rows, seconds, counts=(2e10, 3e3, 1e7), repeat=1, shared_seconds=0, **more):
        work = {count: {"max": most} for count, most in zip(COUNTS, counts, strict=True)}
        report = {"ranks": ranks, "threads": 1, "n": rows, "sectors": [], "converged": True, "version": "9.9"}
        report |= {"method": "direct", "matrix_function": "polynomial", "matrix_products": 200, "poles": 0}
        report |= {"nonzeros_per_row": 40, "peak_rank_memory_bytes": 5e7 + 1e4 * rows / ranks}
        report |= {"seconds": {"read": 1, "solve": seconds, "write": 2}}
        report |= {"work": work | {"product_seconds": {"max": shared_seconds}}}
        (self.folder / f"ranks_{ranks}.{repeat}.json").write_text(json.dumps(report | more))

    def write_solid(self, last_bytes=1.0):
        """Each eightfold of the ranks leaves a rank an eighth of the volume, and a quarter of the surface."""
        for k, factor in enumerate((1, 1, last_bytes)):
            self.write_report(8**k, 512_000, 640 / 8**k, (64e11 / 8**k, 3e3 * bool(k), factor * 16e6 / 4**k * bool(k)))

    def job(self, name, *arguments, status=0, **environment):
        words, env = [JOBS / name, *arguments], os.environ | {"LDM_REPEATS": "1"} | environment
        done = subprocess.run(words, cwd=self.folder, env=env, capture_output=True, text=True, check=False)
        self.assertEqual(done.returncode, status, done.stderr)
        return done.stderr if status else done.stdout

    def records(self, folder="."):
        with (self.folder / folder / "scaling.csv").open() as file:
            return {int(record["ranks"]): record for record in csv.DictReader(file)}

    def test_the_report_gives_the_median_and_what_follows_from_it(self):
        for repeat, seconds in enumerate((1000, 900, 2000)):
            self.write_report(2, 100_000, seconds, repeat=repeat, threads=4)
        self.write_report(16, 100_000, 250, threads=4)
        text = self.job("scaling_report.sh", ".", "--ranks", "100 10000")
        self.assertIn("| 2 | 8 | 100,000 | 1,000 | 900 to 2,000 | 3 | 1 | 100% | 2.22 | 550 | 3 |", text)
        self.assertIn("| 16 | 64 | 100,000 | 250 | - | 1 | 4 | 50% | 4.44 | 112 | 3 |", text)
        self.assertIn("- Version: ldm 9.9", text)
        self.assertIn("None for 10,000 ranks: a rank would have fewer rows than its halo", text)
        records = self.records()
        self.assertEqual(list(records), [2, 16, 100])
        self.assertEqual([float(records[16][key]) for key in ("speed_up", "efficiency")], [4, 0.5])
        self.assertEqual(float(records[100]["rank_memory_bytes"]), 6e7)
        self.assertTrue((self.folder / "scaling.pdf").read_bytes().startswith(b"%PDF"))
        self.assertNotIn("<image", (self.folder / "scaling.svg").read_text())

    def test_a_weak_study_keeps_the_counts_of_a_rank(self):
        self.write_report(1, 1000, 4)
        self.write_report(8, 8000, 5)
        runs = read_study(self.folder).runs
        self.assertAlmostEqual(runs[1].efficiency(runs[0]), 0.8)
        self.assertAlmostEqual(fit(runs, MACHINE).project(1024, 1_024_000).seconds, 2 + 0.003 + 0.1 + 0.02)
        self.assertAlmostEqual(fit(runs, MACHINE).project(1024, 5_120_000).seconds, 10 + 0.003 + 0.1 + 0.02)

        (self.folder / "cores").write_text("4\n")
        runs = read_study(self.folder).runs
        self.assertIsNone(runs[1].efficiency(runs[0]))

    def test_the_model_finds_the_dimensions_and_agrees(self):
        self.write_solid()
        model = fit(read_study(self.folder).runs, MACHINE)
        self.assertEqual((model.dimensions, model.contradictions()), (3, {}))
        self.assertEqual(set(model.verdicts()), {*COUNTS, "memory", "seconds"})
        self.assertAlmostEqual(model.project(512, 512_000).counts["bytes"], 16e6 / 64)

    def test_a_contradiction_is_said_everywhere(self):
        self.write_solid(last_bytes=12)
        text = self.job("scaling_report.sh", ".", "--ranks", "512")
        self.assertIn("CONTRADICTED: on 64 ranks, the bytes came to 3 times the model's.", text)
        self.assertEqual(self.records()[512]["kind"], "contradicted")
        self.assertIn("projected (contradicted)", (self.folder / "scaling.svg").read_text())

    def test_the_poles_of_a_sheet_grow_as_nested_dissection_says(self):
        for ranks in (1, 4):
            counts = (12 / ranks * (1000 * ranks) ** 1.5, 0, 0)
            self.write_report(ranks, 1000 * ranks, 3, counts, shared_seconds=2, matrix_function="poles", poles=12)
        model = fit(read_study(self.folder).runs, MACHINE)
        self.assertEqual(model.dimensions, 2)
        self.assertAlmostEqual(model.project(9, 9000).counts["flops"] / (2 * 9000**1.5), 1)
        self.assertIn("would share a factor, and none did", model.project(48, 48_000))

    def test_a_method_without_a_model_is_only_measured(self):
        self.write_report(1, 1000, 4)
        self.write_report(2, 1000, 3, (0, 0, 0), matrix_function="dense")
        text = self.job("scaling_report.sh", ".")
        self.assertRegex(text, r"(?s)The method changed.*No projection: there is no model of the dense")
        self.assertEqual(list(self.records()), [1, 2])

    def test_an_unfinished_run_is_refused(self):
        self.write_report(1, 1000, 4)
        self.write_report(2, 1000, 1, converged=False)
        self.assertIn("ranks_2.1.json: the solve did not converge", self.job("scaling_report.sh", ".", status=2))

    def test_hardware_threads_of_one_core_count_once(self):
        allowed = sorted(os.sched_getaffinity(0))
        topology = [f"{cpu},0,0" for cpu in allowed] + [f"{allowed[-1] + 1},1,0"]
        lscpu = self.folder / "lscpu"
        lscpu.write_text("#!/bin/sh\necho '# CPU,Core,Socket'\n" + "".join(f"echo {line}\n" for line in topology))
        lscpu.chmod(0o755)
        path = f"{self.folder}:{os.environ['PATH']}"
        self.job("scaling.sh", "strong", "study", "1", "-eta", "1", PATH=path, LDM="true", LDM_CORES="")
        self.assertEqual((self.folder / "study" / "cores").read_text(), "1\n")

    def test_a_weak_study_grows_the_crystal_and_repeats_what_it_times(self):
        crystal = ["-supercell", "3,1,2", "-electrons", "1.5"]
        text = self.job("scaling.sh", "weak", "study", "1 12", *crystal, LDM="true", LDM_CORES="2", LDM_REPEATS="2")
        one, twelve = "1 -supercell 3,1,2 -electrons 1.5", "12 -supercell 9,1,8 -electrons 18"
        self.assertEqual([line.partition(" = ")[2] for line in text.splitlines()], [one, twelve, one])
        self.assertIn("above 1", self.job("scaling.sh", "weak", "other", "1", "-supercell", "1,1,1", status=2))
        self.assertIn("size for one rank", self.job("scaling.sh", "weak", "other", "1", "-occupied", "1", status=2))

    def test_a_metal_is_studied_by_the_poles_that_its_options_choose(self):
        (self.folder / "sheet_hr.dat").write_text(SHEET)
        metal = "-hamiltonian sheet_hr.dat -supercell 40,40,1 -occupied 500 -beta 20 -on_pattern"
        self.job("scaling.sh", "weak", "study", "1 2 4", *metal.split())
        text = self.job("scaling_report.sh", "study", "--ranks", "8")
        self.assertIn(f'- Command: `jobs/scaling.sh weak study "1 2 4" {metal}`', text)
        self.assertRegex(text, r"(?s)- Machine: \S+, \d+ cores.*The model, checked.*PROJECTION")
        found = [(record["method"], int(record["rows"])) for record in self.records("study").values()]
        self.assertEqual(found, [("poles", 1600 * ranks) for ranks in (1, 2, 4, 8)])

    def test_the_traffic_of_a_chain_does_not_grow_with_the_ranks(self):
        chain = "-model kronig-penney -cells 2 -eta 100 -tol 1e-2 -matrix_function polynomial"
        self.job("scaling.sh", "weak", "study", "1 3 6", *chain.split())
        runs = read_study(self.folder / "study").runs
        self.assertEqual([run.rows for run in runs], [800, 2400, 4800])
        verdicts = fit(runs, Machine()).verdicts()
        for count in COUNTS:
            self.assertAlmostEqual(verdicts[count][1], 1, delta=0.3, msg=count)
        self.assertIn("already holds a study", self.job("scaling.sh", "weak", "study", "1", *chain.split(), status=2))


if __name__ == "__main__":
    unittest.main()
