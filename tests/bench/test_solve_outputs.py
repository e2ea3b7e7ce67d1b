"""What `solve` writes, for a case that is changed or infeasible too."""

import json

import pytest
from helpers import INPUTS, PLAIN, case_file, load, rows, run, solved
from matpower_runs import result_of_its_own_case

import cases
import solvers
from cases.files.read import read_tables
from cases.records.case_tables import Bus

#: A generator feeds 100 MW and 30 MVAr over a lossless line that is rated 60 MVA.
BOTTLENECK = """
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 110 1 1.1 0.9; 7 1 100 30 0 0 1 1 0 110 1 1.1 0.9];
mpc.gen = [1 0 0 500 -500 1 100 1 500 0];
mpc.branch = [1 7 0 0.0001 0 60 0 0 0 0 1];
mpc.gencost = [2 0 0 2 10 0];
mpc.bus_name = {'=SUM(A1)'; 'Town, "old"'};
"""
MVA = abs(100 + 30j)


def test_the_solved_case_has_matpowers_columns(tmp_path, capsys):
    assert run(capsys, "solve", "case30", "--solver", "block-ipm", "--matpower", tmp_path / "a.m")[0] == 0
    written, expected = read_tables(tmp_path / "a.m"), result_of_its_own_case("case30")
    for table, first in (("bus", Bus.LAM_P), ("gen", 21), ("branch", 13)):
        assert getattr(written, table)[:, first:] == pytest.approx(expected[table][:, first:], rel=5e-3, abs=0.05)
    assert "success" not in (tmp_path / "a.m").read_text()


def test_the_terminal_lists_the_dearest_limits_and_no_fixed_output(capsys):
    out = run(capsys, "solve", "pglib_opf_case118_ieee", "--solver", "block-ipm")[1]
    assert "MVA rating: branch 106 (bus 49 to 69) at 87 MVA, worth 31.5" in out
    assert "fixed" not in out and "generator 1 (bus 1) at 0 MW" not in out and out.count("\n") < 25


@pytest.mark.parametrize("solver", ["ipopt", "block-ipm"])
def test_an_infeasible_case_gets_a_diagnosis_and_no_cost(tmp_path, capsys, solver):
    files = ["--json", tmp_path / "a.json", "--matpower", tmp_path / "a.m", "--tables", tmp_path / "t"]
    status, out, _ = run(capsys, "solve", case_file(tmp_path, BOTTLENECK), "--solver", solver, *files)
    assert status == 1 and "$/h" not in out and "proved infeasible" in out
    assert "MVA rating at branch 1 (bus 1 to 7): by 44.4" in out and "42.53 of its 100 MW" in out
    assert "mpc.success = 0;" in (tmp_path / "a.m").read_text()
    assert read_tables(tmp_path / "a.m").bus.shape[1] == Bus.VMIN + 1

    diagnosis = json.loads((tmp_path / "a.json").read_text())["diagnosis"]
    assert diagnosis["proved"] and diagnosis["shed_mw"] == pytest.approx(100 * (1 - 60 / MVA), abs=0.01)
    (broken,), (shed,) = rows(tmp_path / "t/violations.csv"), rows(tmp_path / "t/shedding.csv")
    assert (float(broken["excess"]), broken["unit"]) == (pytest.approx(MVA - 60, abs=0.01), "MVA")
    assert (shed["bus"], shed["name"]) == ("7", 'Town, "old"')
    assert float(shed["shed_mvar"]) == pytest.approx(0.3 * diagnosis["shed_mw"])
    (generator,), buses = rows(tmp_path / "t/generators.csv"), rows(tmp_path / "t/buses.csv")
    assert (generator["cost"], generator["feasible"], buses[0]["lmp"]) == ("", "False", "")
    assert buses[0]["name"] == "'=SUM(A1)"
    stored = solvers.tables(cases.load_case(tmp_path / "case.m"), solvers.read_solution(tmp_path / "a.json"))
    assert stored["shedding"].shed_mw.sum() == diagnosis["shed_mw"]


def test_too_little_capacity_is_diagnosed_too():
    network = load("overloaded.m")
    diagnosis = solvers.diagnose(network, solved("overloaded.m")).diagnosis
    short = (network.buses.load.real.sum() - network.generators.p_max.sum()) * network.base_mva
    assert diagnosis.proved and diagnosis.shed_mw > short > 0


def test_where_shedding_cannot_help_that_is_said(tmp_path, capsys):
    too_much = case_file(tmp_path, BOTTLENECK + "mpc.gen(1, 10) = 300;")
    out = run(capsys, "solve", too_much, "--solver", "block-ipm")[1]
    assert (
        "no way was found" in out and "minimum real output at the generators of the island of bus 1: by 200 MW" in out
    )


def test_what_is_infeasible_by_less_than_the_tolerance_is_no_result(tmp_path, capsys):
    tiny = case_file(tmp_path, BOTTLENECK + "mpc.bus(2, 3:4) = [0.102 0]; mpc.branch(1, [4 6]) = [1 0.1];")
    status, out, _ = run(
        capsys, "solve", tiny, "--solver", "block-ipm", "--tables", tmp_path, "--matpower", tmp_path / "a.m"
    )
    assert status == 1 and "$/h" not in out and "10.0% of the smallest branch limit" in out
    assert rows(tmp_path / "buses.csv")[0]["feasible"] == "False" and "success = 0" in (tmp_path / "a.m").read_text()


def test_a_feasible_case_is_not_blamed_for_its_solver(capsys):
    status, out, _ = run(capsys, "solve", "case30", "--set", "max_iterations=1")
    assert status == 1 and "has a feasible point" in out and "shed" not in out and "$/h" not in out


def test_a_changed_case_is_solved_named_and_verified(tmp_path, capsys):
    changes, answer = ["--scale-loads", "1.1", "--outage", "5", "--outage", "18"], tmp_path / "a.json"
    assert run(capsys, "solve", "case14", *changes, "--json", answer)[0] == 0
    expected = solvers.solve(cases.scale_loads(cases.with_outage(load("case14"), branches=[5, 18]), 1.1), "pypower")
    assert solvers.read_solution(answer).objective == pytest.approx(expected.objective, rel=1e-6)
    assert solvers.read_solution(answer).case == "case14 without branches 5 and 18 at 1.1 times its load"
    assert run(capsys, "verify", "case14", answer, *changes)[0] == 0
    assert run(capsys, "verify", "case14", answer)[0] == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("case30 --outage gen:7", "no generator is in service in row 7"),
        ("case30 --outage 42", "no branch is in service in row 42"),
        ("case30 --outage 0", "at least 1"),
        ("case30 --scale-loads nan", "not a positive number"),
        ("case.m --tables case.m", "it is a file"),
        ("case.m --html case.m", "the case itself"),
        ("case.m --json a --html a", "two outputs"),
    ],
)
def test_bad_input_is_refused_before_any_work(tmp_path, capsys, monkeypatch, arguments, message):
    monkeypatch.chdir(case_file(tmp_path, PLAIN).parent)
    status, out, err = run(capsys, "solve", *arguments.split())
    assert (status, out) == (2, "") and message in err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(claimed_objective=1.0), "the file claims 1.0 $/h"),
        (lambda d: d["buses"][1].update(vm=None), "no number for the voltage of bus 2"),
    ],
)
def test_verify_names_a_false_claim_and_a_missing_number(tmp_path, capsys, change, message):
    document = solvers.to_document(solved("plain.m"))
    change(document)
    status, out, _ = run(capsys, "verify", INPUTS / "plain.m", case_file(tmp_path, json.dumps(document), "a.json"))
    assert status == 1 and message in out
