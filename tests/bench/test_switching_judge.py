"""A user's switching solver, from outside the checkout: no false plan passes, and a true one is ranked apart."""

import json
import sys

import pandas as pd
import pytest
from helpers import fake_cell, fake_run, opfbench, rows, run, stored
from repositories import commit

import analysis
import cases
import solvers
from analysis.ranking.plans import duels, rank_plans

CASE, CLOSED, SWITCHED = "pglib_opf_case5_pjm", 17551.89, 15174.03  # PGLib's cost, and Guo, Nagarajan and Bodur's
MINE = """
from dataclasses import replace
import cases, solvers

def _plan(truly, says):
    def solve(network):
        return replace(solvers.solve(cases.with_outage(network, branches=truly), "block-ipm"), opened=says)
    return solvers.Solver(solve, kind="switching")

good, closed = _plan([5], [5]), _plan([], [])
undeclared, phantom = _plan([5], []), _plan([], [5])
unknown, from_zero, twice = _plan([5], [5, 7]), _plan([5], [0]), _plan([5], [5, 5])
splits = _plan([4, 5], [4, 5])
mask, fraction = _plan([5], [False, True]), _plan([5], [4.5])
ordinary = good.run
"""
PROGRAM = """
import json, sys
from dataclasses import replace
import cases, solvers

case, out, truly, says = *sys.argv[1:3], *map(json.loads, sys.argv[3:5])
answer = solvers.solve(cases.with_outage(cases.load_case(case), branches=truly), "block-ipm")
document = solvers.to_document(answer)
json.dump({"buses": document["buses"], "generators": document["generators"], "opened": says}, open(out, "w"))
"""
FALSE = {
    "undeclared": "as if branch 5 (bus 3 to 4) were open",
    "phantom": "power balance",
    "unknown": "opens row 7, but no branch is in service there",
    "from_zero": "opens row 0",
    "twice": "more than once",
    "splits": "splits an island",
    "ordinary": "is not declared to",
}


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    folder = tmp_path_factory.mktemp("switching")
    (folder / "mine.py").write_text(MINE)
    (folder / "program.py").write_text(PROGRAM)
    return folder


def command(home, truly, says):
    return f"command:{sys.executable} {home}/program.py {{case}} {{solution}} '{truly}' '{says}'"


def test_solve_lists_the_lines_and_every_file_has_them(home, tmp_path, capsys):
    files = (
        "--json",
        tmp_path / "a.json",
        "--tables",
        tmp_path,
        "--matpower",
        tmp_path / "a.m",
        "--html",
        tmp_path / "a.html",
    )
    status, out, _ = run(capsys, "solve", CASE, "--solver", home / "mine.py:good", "--certify", *files)
    assert status == 0 and "branch 5 (bus 3 to 4): saves 2,377.8" in out and "against 17,551.89" in out
    assert "look at this" not in out and "certified" not in out
    (line,) = rows(tmp_path / "opened.csv")
    assert line["row"] == "5" and float(line["saving"]) == pytest.approx(CLOSED - SWITCHED, rel=1e-4)
    branch = pd.read_csv(tmp_path / "branches.csv").set_index("row")
    assert list(branch.index[branch.opened]) == [5] and branch.pf_mw[5] == 0 and branch.feasible.all()
    assert "Lines to open" in (tmp_path / "a.html").read_text()
    assert run(capsys, "verify", CASE, tmp_path / "a.json")[0] == run(capsys, "verify", *[tmp_path / "a.m"] * 2)[0] == 0
    status, out, _ = run(capsys, "verify", CASE, tmp_path / "a.m")
    assert status == 1 and "--outage 5" in out
    assert 5 not in cases.load_case(tmp_path / "a.m").branches.row


@pytest.mark.parametrize("name", FALSE)
def test_a_false_plan_is_wrong(home, capsys, name):
    status, out, error = run(capsys, "solve", CASE, "--solver", home / f"mine.py:{name}")
    assert status == 1 and "opfbench: wrong" in error and FALSE[name] in error and "$/h" not in out


@pytest.mark.parametrize("name", ["mask", "fraction"])
def test_rows_are_whole_numbers(home, name):
    assert "whole numbers from 1" in solvers.solve(cases.load_case(CASE), f"{home}/mine.py:{name}").message


def test_max_open_binds_a_solver_that_does_not_take_it(home):
    network, good = cases.load_case(CASE), f"{home}/mine.py:good"
    assert solvers.solve(network, good, max_open=1).verdict == "feasible"
    too_many = solvers.solve(network, good, max_open=0)
    assert too_many.verdict == "wrong" and not solvers.tables(network, too_many)["buses"].feasible.any()
    with pytest.raises(cases.InputError, match="max_open=-1 is not valid"):
        solvers.solve(network, good, max_open=-1)


@pytest.mark.parametrize(
    ("change", "status"),
    [
        ({"opened": []}, 1),
        ({"opened": [5, 7]}, 1),
        ({"opened": [3, 5, 6]}, 1),
        ({"options": {"max_open": 0}}, 1),
        ({"opened": ["5"]}, 2),
    ],
)
def test_verify_refuses_a_false_plan_in_a_file(home, tmp_path, capsys, change, status):
    document = solvers.to_document(solvers.solve(cases.load_case(CASE), f"{home}/mine.py:good"))
    (tmp_path / "a.json").write_text(json.dumps(document | change))
    assert run(capsys, "verify", CASE, tmp_path / "a.json")[0] == status


@pytest.mark.parametrize(
    ("says", "options", "verdict"),
    [
        ([5], {}, "feasible"),
        ([], {}, "wrong"),
        ([5, 9], {}, "wrong"),
        ([3, 5, 6], {}, "wrong"),
        ([5], {"max_open": 0}, "wrong"),
    ],
)
def test_a_program_switches_by_naming_its_rows(home, says, options, verdict):
    found = solvers.solve(cases.load_case(CASE), command(home, [5], says), **options)
    assert (found.kind, found.verdict, found.flags) == ("switching", verdict, ())


def test_a_campaign_ranks_plans_apart_and_verify_judges_them_again(home):
    names = [*(f"mine.py:{name}" for name in ("good", "closed", *FALSE)), "block-ipm", "soc", command(home, [5], [5])]
    out = opfbench(
        "run", "--case", CASE, *(f"--solver={name}" for name in names), "--bounds", "--rounds=1", "--out=out", cwd=home
    )
    cells = analysis.tidy([analysis.read_results(home / "out")]).set_index("solver")
    assert set(cells.index[cells.verdict == "wrong"]) == {f"mine.py:{name}" for name in FALSE}
    assert list(cells.saving.dropna().round(4)) == [0.1355, 0, 0.1355] and "switching solver" in out.stdout
    assert (
        cells.solved["block-ipm"] and cells.solved["soc"] and cells.best_known.min() == pytest.approx(CLOSED, rel=1e-5)
    )
    good = stored(home / "out")[f"{CASE}/mine.py:good"]["extra_info"]
    assert good["opened"] == [5] and not good["flags"] and good["lower_bound"] is None
    assert (home / "out/report/figures/saving-lines.svg").exists() and rows(home / "out/report/switching.csv")
    verified = opfbench("verify", "out", cwd=home).stdout
    assert "12 true as stored, 0 false" in verified and "doubtful" not in verified
    assert json.loads(opfbench("answer", "out", f"{CASE}/mine.py:good", cwd=home).stdout)["opened"] == [5]

    kept = {name: (home / "out" / name).read_text() for name in ("results.json", "cells.jsonl")}
    edits = ("opened", [4]), ("closed_objective", 20000.0), ("options", {"max_open": 0}), ("savings", [9000.0])
    for key, value in edits:
        document, lines = json.loads(kept["results.json"]), list(map(json.loads, kept["cells.jsonl"].splitlines()))
        for cell in (*document["benchmarks"], *lines):
            cell["extra_info"] |= {key: value} if cell["name"].endswith(":good") else {}
        (home / "out/results.json").write_text(json.dumps(document))
        (home / "out/cells.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
        assert f"false: {CASE}/mine.py:good" in opfbench("verify", "out", cwd=home, status=1).stdout


def test_regress_sees_a_plan_turn_false(tmp_path):
    commit(tmp_path, {"mine.py": MINE})
    (tmp_path / "mine.py").write_text(MINE + "good = undeclared\n")
    arguments = ("regress", "HEAD", "--case", CASE, "--solver=mine.py:good", "--no-timing")
    assert "converged -> wrong" in opfbench(*arguments, cwd=tmp_path, status=1).stdout


def test_failing_never_helps_and_limits_are_ranked_apart():
    def plan(case, solver, cost, **more):
        return fake_cell(
            case, solver, 1.0, kind="switching", objective=cost, closed_objective=1000.0, case_hash=case, **more
        )

    cells = [plan("a", "steady", 990.0), plan("b", "steady", 1010.0), plan("a", "flaky", 900.0)]
    cells += [plan("b", "flaky", 1.0, verdict="wrong"), plan("a", "few", 800.0, options={"max_open": 1})]
    table = rank_plans(analysis.tidy([fake_run(cells)])).table
    assert list(zip(table.solver, table.max_open, table.feasible, strict=True)) == [
        ("steady", "none", 2),
        ("flaky", "none", 1),
        ("few", "1", 1),
    ]
    assert list(table.saving) == pytest.approx([0, 0.1 / 2, 0.2])


def test_rounding_never_outweighs_a_better_plan_where_all_lines_closed_is_infeasible():
    cells = [
        fake_cell(case, solver, 1.0, kind="switching", objective=cost, closed_objective=closed, case_hash=case)
        for case, closed, costs in (("a", 1000.0, (900.0, 900.00001)), ("b", None, (1200.0, 1100.0)))
        for solver, cost in zip(("lucky", "better"), costs, strict=True)
    ]
    ranking = rank_plans(analysis.tidy([fake_run(cells)]))
    (duel,) = duels(ranking)
    assert list(ranking.table.solver) == ["better", "lucky"] and (duel.wins, duel.losses) == (1, 0)


def test_a_profile_tells_each_steps_plan(tmp_path, capsys):
    (tmp_path / "p.csv").write_text("hour,factor\nnight,0.3\nday,1\n")
    arguments = ("--solver=switch-search", "--profile", tmp_path / "p.csv", "--tables", tmp_path)
    assert "on average by switching" in run(capsys, "solve", CASE, *arguments)[1]
    night, day = rows(tmp_path / "steps.csv")
    assert day["opened"] == "5" and float(day["saving"]) == pytest.approx(CLOSED - SWITCHED, rel=1e-4)
    assert (night["opened"], night["saving"]) == ("", "0")


def test_a_rounded_published_cost_does_not_turn_opening_nothing_into_a_loss():
    idle = fake_cell(
        "a", "idle", 1.0, kind="switching", objective=589.2, closed_objective=589.2, reference_objective=589.0
    )
    assert list(analysis.tidy([fake_run([idle])]).saving) == [0]
