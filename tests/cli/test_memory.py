"""Problems that do not fit in memory."""

import os
import re
import subprocess
import sys
import unittest

from program import ENVIRONMENT, ProgramTest, command


@unittest.skipIf("ASAN_OPTIONS" in os.environ, "AddressSanitizer takes far more memory, and cannot start under a limit")
class Memory(ProgramTest):
    def write_chain(self, name: str, n: int, diagonal: float, coupling: float) -> None:
        entries = [f"{i} {i} {diagonal}" for i in range(1, n + 1)] + [f"{i + 1} {i} {coupling}" for i in range(1, n)]
        header = f"%%MatrixMarket matrix coordinate real symmetric\n{n} {n} {len(entries)}\n"
        (self.folder / name).write_text(header + "\n".join(entries) + "\n")

    def dense_solve(self, n: int, options: str) -> str:
        self.write_chain("H.mtx", n, 0, -1)
        self.write_chain("S.mtx", n, 1, 0.2)
        return f"solve -hamiltonian H.mtx -occupied 10 -matrix_function dense -report report.json {options}"

    def test_the_peak_leaves_out_the_script_that_started_the_run(self) -> None:
        solve = command("solve -model kronig-penney -report report.json")
        self.execute(solve, status=0)
        alone = self.report()["peak_memory_bytes"]
        large_script = "import os, sys; ballast = b'x' * 400_000_000; os.execv(sys.argv[1], sys.argv[1:])"
        self.execute([sys.executable, "-c", large_script, *solve], status=0)
        self.assertAlmostEqual(self.report()["peak_memory_bytes"] / alone, 1, delta=0.5)

    def test_the_dense_estimate_covers_the_peak(self) -> None:
        refused, solved = 30000, 1600
        blas_buffers = 20e6  # They do not grow with n, and differ between processors.
        for options in ("-output P.mtx", "-overlap S.mtx -output P.mtx -output_energy_density W.petsc"):
            with self.subTest(options):
                message = self.ldm(self.dense_solve(refused, options), status=2).stderr
                estimate = 1e9 * float(re.findall(r"needs about (\S+) GB", message)[0]) * (solved / refused) ** 2
                peaks = []
                for n in (100, solved):
                    self.ldm(self.dense_solve(n, options))
                    peaks.append(self.report()["peak_memory_bytes"])
                self.assertLess(peaks[1] - peaks[0], estimate + blas_buffers)
                self.assertGreater(peaks[1] - peaks[0], estimate / 2)

    def test_the_dense_estimate_falls_with_the_ranks(self) -> None:
        messages = [self.ldm(self.dense_solve(200000, ""), ranks, status=2).stderr for ranks in (1, 2, 3)]
        if "a PETSc with ScaLAPACK" in messages[0]:
            self.skipTest("PETSc has no ScaLAPACK")
        one, two, three = (float(re.findall(r"needs about (\S+) GB", message)[0]) for message in messages)
        self.assertLess(two, 0.8 * one)
        self.assertLess(three, 0.85 * two)

    def test_the_dense_workspace_counts_against_a_limit_on_addresses(self) -> None:
        limited = command(self.dense_solve(6000, ""), 1, "ulimit -v 3500000")
        self.assertRegex(self.execute(limited, status=2).stderr, "the dense path needs about")

    def test_no_limit_on_addresses_leaves_blas_waiting_for_its_buffer(self) -> None:
        statuses = set()
        for megabytes in range(500, 1100, 100):
            limited = command("solve -model cubic -cells 8 -on_pattern", 1, f"ulimit -v {megabytes}000")
            done = subprocess.run(limited, env=ENVIRONMENT, capture_output=True, timeout=60, check=False)
            statuses.add(done.returncode)
        self.assertIn(0, statuses)

    def test_one_rank_out_of_memory_ends_all(self) -> None:
        done = self.execute(command("model -model free -cells 50000 -output H.mtx", 2, "ulimit -d 300000"), status=1)
        self.assertEqual(re.findall(r"ldm: .*memory", done.stderr), ["ldm: error on rank 1: out of memory"])
        self.assertFalse((self.folder / "H.mtx").exists())

    def test_a_file_past_memory_is_refused_with_the_estimate(self) -> None:
        (self.folder / "H.mtx").write_text("%%MatrixMarket matrix coordinate real general\n2000000000 2000000000 0\n")
        limited = command("convert -input H.mtx -output H.petsc", 1, "ulimit -v 8000000")
        self.assertRegex(self.execute(limited, status=2).stderr, r"needs \d+ GB of memory")
