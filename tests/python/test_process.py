"""How the package starts, is interrupted and ends, each in a new interpreter."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest

START = """
import math, os, signal, threading
from systems import ring
import ldm

def small(**more):
    assert abs(ldm.solve([[0, 1], [1, 0]], occupied=1, **more).band_energy + 1) < 1e-6

def long(rows=slice(None), **more):
    # It would take minutes, with no iteration.
    ldm.solve(ring(20000)[rows], occupied=7000, beta=3000, tol=1e-9, matrix_function="polynomial", **more)

def when_solving(action):
    # The first product calls this. The action then needs the GIL, while the solve goes on.
    from ldm._watch import Watch
    solving, product = threading.Event(), Watch.product
    Watch.product = lambda *arguments: (solving.set(), product(*arguments))
    threading.Thread(target=lambda: (solving.wait(), action()), daemon=True).start()
"""


def run(script, ranks=0, before="", environment=None):
    """The output of a script that must end cleanly."""
    launcher = [os.environ["MPIEXEC"], "-n", str(ranks)] if ranks else []
    command = [*launcher, sys.executable, "-c", before + START + textwrap.dedent(script)]
    done = subprocess.run(
        command, cwd=Path(__file__).parent, env=environment, capture_output=True, text=True, timeout=300, check=False
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.parametrize("ranks", [0, 2])
@pytest.mark.parametrize("order", ["mpi4py first", "ldm first", "finalized by hand"])
def test_mpi4py_in_any_order(order, ranks):
    script = """
        small()
        from mpi4py import MPI
        world = MPI.COMM_WORLD
        kept = ldm.Solver(comm=world, occupied=24)
        print(f"<{kept.solve(ring()[world.rank * 48 // world.size :][: 48 // world.size]).trace:.0f}>")
    """
    ending = "    MPI.Finalize()" if order == "finalized by hand" else ""
    output = run(script + ending, ranks, before="" if order == "ldm first" else "from mpi4py import MPI")
    assert output.count("<24>") == max(ranks, 1)


@pytest.mark.parametrize("ranks", [0, 2])
def test_ctrl_c_stops_an_ordinary_solve(ranks):
    script = """
        from mpi4py.MPI import COMM_WORLD as world
        if world.rank == world.size - 1:
            when_solving(lambda: os.kill(os.getpid(), signal.SIGINT))
        share = 20000 // world.size
        try:
            long(slice(world.rank * share, (world.rank + 1) * share), comm=world)
        except KeyboardInterrupt:
            small()
            print("stopped")
    """
    handler = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"  # A background job has none.
    assert run(script, ranks, before=handler).count("stopped") == max(ranks, 1)


def test_exits_while_a_daemon_thread_solves():
    script = """
        started = threading.Event()
        when_solving(started.set)
        threading.Thread(target=long, daemon=True).start()
        print(started.wait())
    """
    assert run(script) == "True\n"


def test_a_fork_is_refused_and_mpirun_still_works():
    script = """
        import subprocess, warnings
        warnings.filterwarnings("ignore", ".*fork", DeprecationWarning)  # Python's own, from 3.12 on.
        small()
        if os.fork() == 0:
            try:
                small()
            except RuntimeError as error:
                print(error)
            raise SystemExit
        os.wait()
        small()
        subprocess.run([os.environ["MPIEXEC"], "-n", "2", os.environ["LDM"], "solve", "-model", "cubic"], check=True)
    """
    output = run(script)
    assert "spawn" in output and "on 2 ranks" in output


def test_threads_are_the_programs():
    environment = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    script = """
        import json, subprocess, tempfile
        with tempfile.NamedTemporaryFile() as report:
            command = [os.environ["LDM"], "solve", "-model", "cubic", "-report", report.name]
            subprocess.run(command, check=True, capture_output=True)
            print(json.load(open(report.name))["threads"], ldm.solve(ring(), occupied=24).threads)
    """
    program, package = run(script, environment=environment).split()
    assert program == package


def test_mpi4py_leaves_the_threads():
    environment = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    script = "print(ldm.solve([[0, 1], [1, 0]], occupied=1).threads)"
    assert run(script, before="from mpi4py import MPI", environment=environment) == run(script, environment=environment)


def test_a_step_of_slurm_without_pmi():
    step = {"JOBID": "7", "JOB_ID": "7", "STEPID": "0", "STEP_ID": "0", "PROCID": "0", "NODELIST": "a", "NTASKS": "1"}
    environment = os.environ | {f"SLURM_{name}": value for name, value in step.items()}
    script = "small(); import subprocess; subprocess.run([os.environ['LDM'], '-version'], check=True)"
    assert run(script + "; os.system('echo $SLURM_JOBID')", environment=environment).endswith("\n7\n")


@pytest.mark.parametrize("ranks", [0, 2])
def test_a_child_of_a_rank_solves_alone(ranks):
    script = """
        from mpi4py import MPI
        import sys
        assert os.system(f"{sys.executable} -c 'import ldm; print(ldm.solve([[1]], occupied=1).trace)'") == 0
    """
    assert run(script, ranks).count("1.0") == max(ranks, 1)
