"""A solver that sleeps is charged for it. One that was not given the core is not."""

import os
import subprocess
import sys

import pytest
from helpers import case_file, fake_cell, fake_run, opfbench

import analysis

SOLVERS = """
import subprocess, sys, threading, time
import solvers

WORK = "import time\\nuntil = time.thread_time() + 0.1\\nwhile time.thread_time() < until: pass"

def works(network):
    exec(WORK)
    return solvers.Solution("iteration_limit")

def works_in_a_thread(network):
    thread = threading.Thread(target=exec, args=(WORK, {}))
    thread.start()
    thread.join()
    return solvers.Solution("iteration_limit")

def works_in_a_program(network):
    subprocess.run([sys.executable, "-S", "-c", WORK])
    return solvers.Solution("iteration_limit")

def sleeps(network):
    time.sleep(0.4)
    return solvers.Solution("iteration_limit")

def sleeps_in_a_program(network):
    subprocess.run(["sleep", "0.4"])
    return solvers.Solution("iteration_limit")
"""
NAMES = ["works", "works_in_a_thread", "works_in_a_program", "sleeps", "sleeps_in_a_program"]


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts the time in the queue for a core")
@pytest.mark.slow
def test_on_a_busy_core_only_sleep_is_waiting(folder):
    """The solvers take the one core only after they are loaded, which keeps the rest of the run quick."""
    pin = f"import os; os.sched_setaffinity(0, [{min(os.sched_getaffinity(0))}])\n"
    case_file(folder, pin + SOLVERS, "f.py")
    spin = [sys.executable, "-c", pin + "while True: pass"]
    rivals = [subprocess.Popen(spin, start_new_session=True) for _ in range(3)]  # Linux may share a core by session
    try:
        chosen = [f"--solver=f.py:{name}" for name in NAMES]
        opfbench("run", "--case=a.m", *chosen, "--rounds=2", "--no-report", "--out=out")
    finally:
        for rival in rivals:
            rival.kill()
            rival.wait()
    cells = analysis.tidy([analysis.read_results(folder / "out")]).set_index("solver")
    assert (cells.wall > 2 * cells.cpu).all()
    assert cells.waits.to_dict() == {f"f.py:{name}": name.startswith("sleeps") for name in NAMES}
    assert (cells.charged == cells.cpu)[~cells.waits].all() and (cells.charged[cells.waits] > 0.2).all()


def test_in_older_results_only_a_users_solver_can_have_waited():
    slow = {"least_wall": 7.0, "time": {"wall": 7.0}}
    cells = [fake_cell("a", "ipopt-polar", 1, **slow), fake_cell("a", "mine", 1, solver_hash="1", **slow)]
    assert list(analysis.tidy([fake_run(cells)]).charged) == [1, 7]
