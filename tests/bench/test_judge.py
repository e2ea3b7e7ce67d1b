"""No solver grades itself, or spoils what comes after it."""

import os
import subprocess
import time
from dataclasses import replace

import highspy
import numpy as np
import psutil
import pytest
from helpers import INPUTS, TAMPERERS, case_file, load, opfbench, solved

import cases
import solvers
from bench.cli import main
from cases import references
from solvers import stopwatch

PLAIN_COST = 3689.02  # MATPOWER's


@pytest.mark.parametrize(
    ("function", "changed"),
    [
        ("loads", "network.buses.load"),
        ("limits", "network.buses.v_max"),
        ("costs", "network.generators.p_cost.polynomial"),
        ("swap", "network.buses.load"),
    ],
)
def test_a_solver_that_changes_its_input_is_wrong_and_harms_nothing(tmp_path, function, changed):
    network = cases.load_case(INPUTS / "plain.m")
    before = network.fingerprint()
    answer = solvers.solve(network, f"{case_file(tmp_path, TAMPERERS, 'bad.py')}:{function}")
    assert (answer.verdict, answer.flags) == ("wrong", ("changed_input",))
    assert f"changed its input ({changed})" in answer.message
    assert answer.objective == network.cost(answer.pg, answer.qg)
    assert network.fingerprint() == before
    assert solvers.solve(network).objective == pytest.approx(PLAIN_COST, rel=1e-5)


def test_a_start_is_lent_as_a_copy(tmp_path):
    body = "import solvers\ndef spoil(network, start):\n start.pg[:] = 0\n start.restart.clear()\n return None"
    start = solvers.Start(np.ones(6), np.ones(3), np.ones(3), {"kept": 1})
    answer = solvers.solve(load("plain.m"), f"{case_file(tmp_path, body, 'a.py')}:spoil", start=start)
    assert "returned a NoneType" in answer.message
    assert start.pg.all() and start.restart == {"kept": 1}


def test_a_cost_under_the_published_one_is_flagged_for_that_network_only(monkeypatch):
    network, cost = load("case9"), solved("case9").objective
    assert solved("case9").flags == ()
    for above, flags in ((1.00009, ()), (1.00011, ("below_published",))):
        monkeypatch.setitem(references._references(), "case9", cases.Reference(cost * above, "a test"))
        assert solvers.solve(network, "ipopt-polar").flags == flags
    assert solvers.solve(cases.scale_loads(network, 0.9), "ipopt-polar").flags == ()
    assert solvers.solve(replace(load("plain.m"), name="case9"), "ipopt-polar").flags == ()


def test_the_rounding_of_a_fitted_limit_is_not_flagged_but_more_is(monkeypatch):
    answer = solved("ieee14-tight")
    assert answer.objective < cases.reference("ieee14-tight").objective * (1 - 2e-4) and answer.flags == ()
    monkeypatch.setitem(references._references(), "ieee14-tight", cases.Reference(answer.objective * 1.006, "a test"))
    assert solvers.solve(load("ieee14-tight"), "ipopt-polar").flags == ("below_published",)


def test_solve_names_the_line_of_the_users_exception(tmp_path):
    case_file(tmp_path, "import numpy\n\ndef solve(network):\n    return numpy.linalg.inv([[0]])\n", "mine.py")
    error = opfbench("solve", "case9", "--solver", "mine.py:solve", cwd=tmp_path, status=1).stderr
    assert "LinAlgError" in error and "mine.py, line 4" in error
    case_file(tmp_path, "\n1 / 0\n", "mine.py")
    assert "mine.py, line 2" in opfbench("solve", "case9", "--solver", "mine.py:solve", cwd=tmp_path, status=2).stderr


def test_ctrl_c_inside_ipopt_stops_the_program(monkeypatch, capsys):
    senders = []

    def interrupt_soon():
        senders.append(subprocess.Popen(["sh", "-c", f"sleep 0.1; kill -INT {os.getpid()}"]))

    monkeypatch.setattr("solvers.methods.nonlinear.ipopt.model_built", interrupt_soon)
    assert main(["solve", "pglib_opf_case1888_rte"]) == 130  # IPOPT needs seconds for it
    out, error = capsys.readouterr()
    assert "opfbench: interrupted" in error and "status" not in out and senders[0].wait() == 0


def test_our_highs_has_one_thread_and_leaves_others_their_own():
    def theirs():
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("threads", 3)
        highs.addVar(0, 1)
        return highs.run()

    threads = psutil.Process().num_threads()
    for _ in range(2):
        assert theirs() == highspy.HighsStatus.kOk
        assert solvers.solve(load("plain.m"), "iliv-adaptive").verdict == "feasible"
        assert psutil.Process().num_threads() <= threads


def test_the_stopwatch_does_not_time_its_own_scan_of_processes(monkeypatch):
    """On clocks that move only during a scan, a solve takes no time."""
    now = [0.0]

    def scan(*_, **__):
        now[0] += 1
        return []

    monkeypatch.delattr(os, "waitid")
    monkeypatch.setattr(psutil.Process, "children", scan)
    monkeypatch.setattr(stopwatch, "_spent_reading", 0.0)
    for clock in ("process_time", "thread_time", "perf_counter"):
        monkeypatch.setattr(time, clock, lambda: now[0])
    with stopwatch.timed() as watch:
        stopwatch.model_built()
        assert watch.read() == solvers.Timing(0, 0, 0) and now[0] >= 3


def test_the_ipopt_of_idaes_gets_its_folder_on_the_library_path(tmp_path, monkeypatch):
    (tmp_path / "bin").mkdir()
    program = case_file(tmp_path, '#!/bin/sh\necho "path=$LD_LIBRARY_PATH"\n', "bin/ipopt")
    program.chmod(0o755)
    monkeypatch.setenv("LD_LIBRARY_PATH", "/first")
    assert solvers.solve(load("plain.m"), executable=program).message.endswith("path=/first")
    monkeypatch.setenv("IDAES_DATA", str(tmp_path))
    assert solvers.solve(load("plain.m"), executable=program).message.endswith(f"path=/first:{tmp_path}/bin")
