"""`opfbench solve STUDY`, and `solve --profile` with a study's columns."""

import json
import re

import pytest
from helpers import case_file, load, rows, run
from studies import EXPECTED, STUDIES

import cases
import solvers
from bench.cli import _parser
from bench.commands.solve import main

BATTERY = STUDIES / "battery_3.toml"


def test_a_study_is_solved_written_and_solved_again_from_its_answer(tmp_path, capsys):
    files = ["--json", tmp_path / "a.json", "--tables", tmp_path / "t", "--html", tmp_path / "a.html"]
    status, out, _ = run(capsys, "solve", BATTERY, *files)
    assert status == 0 and "block-ipm" in out and "25,358.8" in out and "store 1 (bus 2) earns" in out
    document = json.loads((tmp_path / "a.json").read_text())
    assert document["verdict"] == "feasible" and document["objective"] == pytest.approx(EXPECTED["battery_3"], rel=1e-5)
    assert [row["step"] for row in rows(tmp_path / "t/storage.csv")] == list("12345")
    assert (tmp_path / "a.html").read_text().count("<img") == 3
    again = ["--start", tmp_path / "a.json", "--solver", "ipopt-polar", "--tables", tmp_path / "t"]
    assert run(capsys, "solve", BATTERY, *again)[0] == 0
    assert run(capsys, "solve", "case14", "--solver", "block-ipm", "--tables", tmp_path / "t")[0] == 0
    assert not (tmp_path / "t/storage.csv").exists()


def test_an_approximation_is_repaired_into_a_workbook(tmp_path, capsys):
    import openpyxl

    status, out, _ = run(capsys, "solve", BATTERY, "--solver", "dc", "--repair", "--tables", tmp_path / "t.xlsx")
    assert status == 0 and "approximate" in out and re.search(r"repaired +253\d\d\.\d+ \$,", out)
    header, *body = openpyxl.load_workbook(tmp_path / "t.xlsx")["storage"].values
    assert [row[header.index("feasible")] for row in body] == [True] * 5


@pytest.mark.parametrize(
    "option",
    ["--profile p.csv", "--hours 2", "--scale-loads 0", "--outage 1", "--matpower a.m", "--certify", "--costs c.csv"],
)
def test_an_option_that_a_study_cannot_take_is_refused(capsys, option):
    status, out, error = run(capsys, "solve", BATTERY, *option.split())
    assert (status, out) == (2, "") and "study" in error and option.split()[0].lstrip("-") in error


def test_a_solver_that_takes_no_study_is_unsupported(capsys):
    status, out, _ = run(capsys, "solve", BATTERY, "--solver", "iliv")
    assert status == 1 and "unsupported" in out and "block-ipm" in out


def test_no_output_replaces_a_file_of_the_study(tmp_path, capsys):
    """A solved case is an output of ours, which could otherwise be replaced."""
    assert run(capsys, "solve", "case14", "--solver", "block-ipm", "--matpower", tmp_path / "c.m")[0] == 0
    case_file(tmp_path, "t,factor\n1,1\n", "p.csv")
    study = case_file(tmp_path, 'case = "c.m"\n[periods]\nprofile = "p.csv"\n', "s.toml")
    for name in ("c.m", "p.csv"):
        status, _, error = run(capsys, "solve", study, "--json", tmp_path / name)
        assert status == 2 and "is a file that the study reads" in error


def test_a_day_without_a_solution_says_what_is_short(tmp_path, capsys):
    study = case_file(tmp_path, 'case = "pglib_opf_case5_pjm"\n[periods]\nfactors = [0.5, 1]\nramp = 0.1', "s.toml")
    status, out, _ = run(capsys, "solve", study, "--json", tmp_path / "a.json", "--html", tmp_path / "a.html")
    assert status == 1 and "MW in all, into step 2" in out and "none, for the point is infeasible" in out
    assert json.loads((tmp_path / "a.json").read_text())["diagnosis"]["violations"][0]["kind"] == "ramp limit"
    assert "<img" not in (tmp_path / "a.html").read_text()


@pytest.mark.parametrize("problem", ["case14", BATTERY], ids=["case", "study"])
def test_a_closed_pipe_does_not_lose_the_json(tmp_path, capsys, monkeypatch, problem):
    def closed(*arguments, **options):
        raise BrokenPipeError

    monkeypatch.setattr("bench.terminal.summary.print", closed, raising=False)
    with pytest.raises(BrokenPipeError):
        main(_parser().parse_args(["solve", str(problem), "--solver", "block-ipm", "--json", str(tmp_path / "a.json")]))
    assert json.loads((tmp_path / "a.json").read_text())["verdict"] == "feasible"


def test_each_step_of_a_profile_has_its_own_wind_and_prices(tmp_path, capsys):
    profile = case_file(tmp_path, "t,gen:5,price:3,q:2\na,600,30,98\nb,400,5,60\nc,300,-20,120\n", "p.csv")
    status, out, _ = run(capsys, "solve", "pglib_opf_case5_pjm", "--profile", profile, "--tables", tmp_path / "t")
    assert status == 0 and "the columns gen:5, price:3 and q:2" in out
    alone = [solvers.solve(step, "ipopt-polar") for _, step in cases.Profile(load("pglib_opf_case5_pjm"), profile)]
    costs = [float(row["cost"]) for row in rows(tmp_path / "t/steps.csv")]
    expected = [each.objective for each in alone]
    assert costs == pytest.approx(expected, rel=1e-5) and len(set(expected)) == 3
    status, _, error = run(capsys, "flow", "pglib_opf_case5_pjm", "--profile", profile)
    assert status == 2 and "takes only loads" in error
