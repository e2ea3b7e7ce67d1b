import shlex
import sys

import numpy as np
import pytest
from helpers import ROOT, case_file, load, solved

import cases
import solvers

HEAD = "from dataclasses import replace\nimport solvers\n"


def user_solver(folder, body, name="mine.py"):
    path = case_file(folder, f"{HEAD}def solve(network, level=1):\n    {body}\n", name)
    return f"{path}:solve"


@pytest.mark.parametrize(
    ("solver", "options", "message"),
    [
        ("iliv-quadratc", {}, "Did you mean 'iliv-quadratic'"),
        ("iliv", {"cuts": 2}, "cuts=2 is not valid; give a whole number from 3"),
        ("iliv", {"cuts": 16.5}, "whole number"),
        ("iliv", {"cut": 16}, "Did you mean 'cuts'"),
        ("iliv", {"a": 1}, "no option 'a'"),
        ("iliv-linear", {"a": float("nan")}, "positive number"),
        ("iliv", {"warm_start": 1}, "false or true"),
        ("ipopt", {"executable": "no-such-program"}, "no such executable"),
        ("pypower", {"start": "dc"}, "takes no start"),
        ("missing.py:solve", {}, "no such solver file"),
        ("command:true {case}", {}, "needs {solution}"),
    ],
)
def test_bad_arguments(solver, options, message):
    with pytest.raises(cases.InputError, match=message):
        solvers.solve(load("plain.m"), solver, **options)


@pytest.mark.parametrize(
    ("body", "status", "verdict", "message"),
    [
        ("return solvers.solve(network)", "converged", "feasible", "IPOPT"),
        (
            "s = solvers.solve(network); return replace(s, pg=s.pg * 0.9, max_violation=0)",
            "converged",
            "wrong",
            "real power balance",
        ),
        ("return replace(solvers.solve(network), objective=1.0)", "converged", "wrong", "claims a cost of 1 "),
        (
            "s = solvers.solve(network); return replace(s, qg=s.qg * float('nan'))",
            "converged",
            "wrong",
            "violated by inf",
        ),
        ("return solvers.Solution('converged')", "error", "unsolved", "gives no voltage"),
        ("return solvers.Solution('converged', [1], [1], [1])", "error", "unsolved", "needs 6 values"),
        ("return solvers.Solution('optimal')", "error", "unsolved", "'optimal' is none of"),
        ("return replace(solvers.solve(network), objective=float('nan'))", "error", "unsolved", "objective is nan"),
        ("return {}", "error", "unsolved", "returned a dict"),
        ("network.buses.load[:] = 0", "error", "unsolved", "read-only"),
        ("raise solvers.Unsupported('taps')", "error", "unsolved", "unsupported: taps"),
    ],
)
def test_a_users_answer_is_judged(tmp_path, body, status, verdict, message):
    answer = solvers.solve(load("plain.m"), user_solver(tmp_path, body))
    assert (answer.status, answer.verdict) == (status, verdict)
    assert message in answer.message


def test_the_time_includes_child_processes(tmp_path):
    burn = "import time\\nwhile time.process_time() < 0.2: pass"
    body = f"import subprocess, sys; subprocess.run([sys.executable, '-c', '{burn}']); return solvers.Solution('error')"
    assert solvers.solve(load("plain.m"), user_solver(tmp_path, body)).time.solve_cpu >= 0.19


def test_an_installed_solver(tmp_path, monkeypatch):
    user_solver(tmp_path, "return solvers.solve(network, max_iterations=level)", "their_package.py")
    (tmp_path / "theirs-1.dist-info").mkdir()
    case_file(tmp_path, "Name: theirs\nVersion: 1\n", "theirs-1.dist-info/METADATA")
    case_file(tmp_path, "[opfbench.solvers]\ntheirs = their_package:solve\n", "theirs-1.dist-info/entry_points.txt")
    monkeypatch.syspath_prepend(tmp_path)
    assert "theirs" in solvers.solver_names()
    assert solvers.solve(load("plain.m"), "theirs", level=2).iterations == 2


def test_the_examples():
    command = "command:" + shlex.join(
        [sys.executable, str(ROOT / "examples/external_solver.py"), "{case}", "{solution}"]
    )
    function = f"{ROOT}/examples/slsqp_solver.py:solve"
    for name, solver, cost in (("offline.m", command, 3687.5114), ("case14", function, 8081.5251)):
        answer = solvers.solve(load(name), solver)
        assert answer.verdict == "feasible"
        assert answer.objective == pytest.approx(cost, rel=1e-4)
    assert solvers.solve(load("pglib_opf_case5_pjm"), function).verdict == "feasible"


def test_a_commands_arguments_reach_no_shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    answer = solvers.solve(load("plain.m"), "command:echo {case} {solution} ; touch a $(touch b) > c")
    assert "wrote no solution" in answer.message
    assert not list(tmp_path.iterdir())


def test_a_solution_survives_json(tmp_path):
    answer = solved("offline.m", "iliv-quadratic")
    solvers.write_solution(tmp_path / "a.json", answer)
    again = solvers.read_solution(tmp_path / "a.json")
    assert again.voltage == pytest.approx(answer.voltage, abs=1e-14)
    assert np.array_equal(again.labels.generator_rows, load("offline.m").generators.row)
    assert solvers.to_document(again, point=False) == solvers.to_document(answer, point=False)
    assert "Infinity" not in (tmp_path / "a.json").read_text()
