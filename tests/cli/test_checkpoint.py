"""Real runs that are stopped, killed and restarted."""

import contextlib
import os
import shutil
import signal
import subprocess
from collections.abc import Callable
from pathlib import Path

from program import ProgramTest, command, distance

PROBLEM = "solve -model kronig-penney -cells 2 -eta 100 -matrix_function polynomial"
# The tolerance is no part of the problem, and this one keeps a run going until it is stopped.
ENDLESS = f"{PROBLEM} -tol 1e-12 -monitor -checkpoint state"


class Checkpoint(ProgramTest):
    def await_line(self, process: "subprocess.Popen[str]", start: str) -> None:
        assert process.stdout is not None
        self.assertTrue(any(line.strip().startswith(start) for line in process.stdout), "the run ended")

    def await_stop(self, process: "subprocess.Popen[str]") -> str:
        errors = process.communicate()[1]
        self.assertEqual(process.returncode, 3, errors)
        self.assertNotIn("PETSC ERROR", errors)
        return errors

    def kill_while(self, process: "subprocess.Popen[str]", condition: Callable[[], bool]) -> None:
        """The process is frozen for a second look, so the condition is sure to hold at its death."""
        while process.poll() is None:
            if not condition():
                continue
            process.send_signal(signal.SIGSTOP)
            os.waitid(os.P_PID, process.pid, os.WSTOPPED | os.WEXITED | os.WNOWAIT)
            process.send_signal(signal.SIGKILL if condition() else signal.SIGCONT)
        self.assertEqual(process.returncode, -signal.SIGKILL)

    def is_writing(self, name: str) -> bool:
        with contextlib.suppress(FileNotFoundError):
            return any(path.stat().st_size > 0 for path in self.folder.glob(f"{name}.*.tmp"))
        return False

    def assert_restart_finishes(self, ranks: int, problem: str = PROBLEM) -> None:
        self.ldm(f"{problem} -tol 1e-6 -output whole.mtx -report whole.json")
        self.ldm(f"{problem} -restart state -checkpoint state -output P.mtx -report report.json", ranks)
        whole, resumed = self.report("whole.json"), self.report()
        self.assertLess(distance(self.matrix("P.mtx"), self.matrix("whole.mtx")), resumed["tol"])
        self.assertAlmostEqual(resumed["objective"] / whole["objective"], 1, delta=resumed["tol"])
        self.assertLess(resumed["history"][0]["residual"], whole["history"][0]["residual"] / 2, "it started afresh")

    def test_sigusr1_to_the_launcher_saves_and_stops(self) -> None:
        process = self.start(command(f"{ENDLESS} -output P.mtx -report report.json", ranks=2))
        self.await_line(process, "8 ")
        process.send_signal(signal.SIGUSR1)
        self.assertIn("to go on, add -restart state", self.await_stop(process))
        self.assertEqual(self.report()["status"], "interrupted")
        self.assertIn("% NOT CONVERGED", self.text("P.mtx"))
        self.assert_restart_finishes(ranks=3)

    def test_sigterm_saves_and_stops(self) -> None:
        process = self.start(command(ENDLESS))
        self.await_line(process, "8 ")
        process.terminate()
        self.assertIn("interrupted", self.await_stop(process))
        self.assert_restart_finishes(ranks=2)

    def test_the_interior_point_stops_on_a_signal_and_goes_on(self) -> None:
        problem = "solve -model kronig-penney -cells 2 -eta 100 -band 6"
        process = self.start(command(f"{problem} -tol 1e-12 -monitor -checkpoint state -report part.json"))
        self.await_line(process, "9 ")
        process.terminate()
        self.assertIn("to go on, add -restart state", self.await_stop(process))
        self.ldm(f"{problem} -restart state -report report.json", ranks=2)
        part, rest = self.report("part.json"), self.report()
        self.assertEqual((part["status"], rest["method"]), ("interrupted", "interior-point"))
        self.assertLessEqual(part["certificate"]["lower_bound"], rest["objective"])
        self.assertLess(rest["history"][0]["penalty"], part["history"][5]["penalty"], "it started afresh")

    def test_sigterm_to_one_rank_stops_all(self) -> None:
        process = self.start(command(ENDLESS, ranks=2, last_rank_script="echo $$ > pid"))
        self.await_line(process, "8 ")
        os.kill(int(self.text("pid")), signal.SIGTERM)
        self.await_stop(process)
        self.assert_restart_finishes(ranks=1)

    def test_sigterm_ends_a_run_without_iterations(self) -> None:
        process = self.start(command("solve -model cubic -cells 24 -checkpoint state -output P.mtx"))
        self.await_line(process, "cubic")
        process.terminate()
        self.assertIn("nothing was written", self.await_stop(process))
        self.assertEqual(list(self.folder.iterdir()), [])

    def test_sigusr1_is_answered_during_poles(self) -> None:
        process = self.start(command("solve -model cubic -cells 24 -beta 40 -matrix_function poles"))
        self.await_line(process, "cubic")
        process.send_signal(signal.SIGUSR1)
        assert process.stderr is not None
        self.assertIn("SIGUSR1 came with no iterate to save", process.stderr.readline())
        process.terminate()
        self.assertIn("nothing was written", self.await_stop(process))

    def test_a_kill_in_mid_write_leaves_the_last_checkpoint(self) -> None:
        process = self.start(command(f"{ENDLESS} -checkpoint_interval 0"))
        self.await_line(process, "8 ")
        self.kill_while(process, lambda: self.is_writing("state"))
        self.assertTrue(self.is_writing("state"))
        self.assert_restart_finishes(ranks=2)

    def test_a_kill_in_mid_write_leaves_the_old_output(self) -> None:
        (self.folder / "H.petsc").write_text("old")
        process = self.start(command("model -model free -cells 4000 -output H.petsc"))
        self.kill_while(process, lambda: self.is_writing("H.petsc"))
        self.assertEqual(self.text("H.petsc"), "old")

    def test_the_iteration_limit_saves_too(self) -> None:
        problem = "solve -model cubic -cells 4 -eta 10 -beta 4"
        self.ldm(f"{problem} -max_it 5 -checkpoint state", ranks=3, status=3)
        self.refuses(f"{problem} -eta 11 -restart state", "another problem: its -eta differs", ranks=2)
        self.assert_restart_finishes(ranks=2, problem=problem)

    def test_a_failed_checkpoint_does_not_end_the_run(self) -> None:
        done = self.ldm("solve -model cubic -eta 10 -checkpoint /dev/full -checkpoint_interval 0 -report report.json")
        self.assertEqual(done.stderr.count("was not saved"), 1)
        self.assertIn("was not saved", self.report()["warnings"][0])

    def test_format_1_is_still_read(self) -> None:
        # It was written by this problem with -max_it 5, and stands for users' files: never write it again.
        shutil.copy(Path(__file__).with_name("format1.checkpoint"), self.folder / "state")
        self.assert_restart_finishes(ranks=2, problem="solve -model cubic -eta 10")
