"""Load profiles: as spreadsheets save them, and step by step."""

import tracemalloc

import pytest
from helpers import INPUTS, PLAIN, case_file, load, rows, run

import cases
import solvers

PLAIN_CASE = INPUTS / "plain.m"


@pytest.mark.parametrize("solver", ["block-ipm", "ipopt-polar"])
def test_a_step_that_fails_costs_only_that_step(tmp_path, capsys, solver):
    profile = case_file(tmp_path, "t,factor\n=first,4.5\nb,0.4\nc,4.5\nd,0.55", "p.csv")
    arguments = ["--profile", profile, "--tables", tmp_path / "t", "--solver", solver, "--scale-loads", 2]
    status, out, err = run(capsys, "solve", PLAIN_CASE, *arguments)
    assert status == 1 and "2 infeasible" in out and "too little capacity" in out and "4/4 steps" in err
    steps = rows(tmp_path / "t/steps.csv")
    assert [(step["step"], step["verdict"]) for step in steps][:2] == [("'=first", "unsolved"), ("b", "feasible")]
    assert steps[2]["cost"] == "" and float(steps[2]["shed_mw"]) > 0
    for step, factor in ((steps[1], 0.8), (steps[3], 1.1)):
        expected = solvers.solve(cases.scale_loads(load("plain.m"), factor), "pypower")
        assert float(step["cost"]) == pytest.approx(expected.objective, rel=1e-5)
        prices = [float(bus["lmp"]) for bus in rows(tmp_path / "t/buses.csv") if bus["step"] == step["step"]]
        assert prices == pytest.approx(expected.lmp, rel=1e-3)
    assert {row["step"] for row in rows(tmp_path / "t/branches.csv")} == {"b", "d"}
    assert {row["step"] for row in rows(tmp_path / "t/shedding.csv")} == {"'=first", "c"}


@pytest.mark.parametrize(
    ("arguments", "message"),
    [("--json a.json", "for one solve"), ("--tables .", "is the profile"), ("--solver soc", "bound")],
)
def test_what_does_not_go_with_a_profile(tmp_path, capsys, monkeypatch, arguments, message):
    monkeypatch.chdir(case_file(tmp_path, "t,factor\n1,1", "steps.csv").parent)
    status, _, err = run(capsys, "solve", PLAIN_CASE, "--profile", "steps.csv", *arguments.split())
    assert status == 2 and message in err


@pytest.mark.slow
def test_memory_does_not_grow_with_the_steps(tmp_path, capsys):
    def peak(count):
        profile = case_file(tmp_path, "t,3,4\n" + f"{'x' * 10_000},40.5,30\n" * count, "p.csv")
        tracemalloc.start()
        assert run(capsys, "solve", PLAIN_CASE, "--profile", profile, "--tables", tmp_path / "t")[0] == 0
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    peak(2)
    assert peak(300) < peak(60) + 1_500_000  # Python's own free lists fill up by less than this


def test_approximate_steps_do_not_pass_for_solutions(tmp_path, capsys):
    profile = case_file(tmp_path, "t,factor\n1,1.1", "steps.csv")
    assert "may have no AC solution" in run(capsys, "solve", "case30", "--solver=dc", "--profile", profile)[1]


def test_a_negative_load_is_scaled_with_a_note(tmp_path, capsys):
    case = case_file(tmp_path, f"{PLAIN}\nmpc.bus(2, 3) = -20;")
    _, out, _ = run(capsys, "flow", case, "--scale-loads=1.2", "--tables", tmp_path / "T")
    assert "includes 1 negative load" in out and rows(tmp_path / "T/buses.csv")[1]["load_mw"] == "-24"
