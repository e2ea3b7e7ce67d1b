"""A comparison of solvers rewards nothing but good answers, found quickly."""

import json

import numpy as np
import pytest
from helpers import case_file, fake_cell, fake_document, fake_run, opfbench, rows, stored
from hypothesis import given, settings
from hypothesis import strategies as st

import analysis
from analysis.ranking.order import rank
from bench.arguments.selection import Selection
from bench.cli import main
from bench.plan.cells import Budget
from bench.plan.expand import make_plan
from bench.run.jobs import measure_cell
from bench.sandbox.client import Sandbox

NO_ANSWER = {"objective": None, "max_violation": None}
FAILURES = [
    {"status": "error", **NO_ANSWER},
    {"status": "time_limit", "time": {"wall": 60.0}, **NO_ANSWER},
    {"status": "iteration_limit"},
    {"verdict": "wrong", "objective": 1.0, "max_violation": 1.0},
    {"verdict": "approximate", "objective": 1.0, "max_violation": 1.0},
    {"objective": 1250.0},
    None,  # not run
]
SECONDS = st.floats(-5, 5).map(lambda power: 10.0**power)
OUTCOMES = st.sampled_from([{}] * 6 + [{"objective": 990.0}, *FAILURES[:-1]])


def standing(cells, limit):
    table = rank(analysis.tidy([fake_run(cells, budget={"timeout": limit})])).table
    return table.assign(place=table.index).set_index("solver").loc["mine"]


@settings(max_examples=60)
@given(
    st.lists(st.tuples(SECONDS, OUTCOMES, SECONDS, OUTCOMES), min_size=2, max_size=5),
    SECONDS,
    st.sampled_from(FAILURES),
    st.sampled_from([None, 3.0]),
)
def test_failing_never_helps(cases, seconds, failure, limit):
    cells = []
    for number, (ours, our_outcome, theirs, their_outcome) in enumerate(cases):
        name, published = f"n{number // 2}@{number}", {"reference_objective": 1000.0}
        cells.append(fake_cell(name, "mine", ours, **published | (our_outcome if number else {})))
        cells.append(fake_cell(name, "ipopt", theirs, **published | (their_outcome if number else {})))
    before = standing(cells, limit)
    cells[:1] = [fake_cell("n0@0", "mine", seconds, reference_objective=1000.0, **failure)] if failure else []
    after = standing(cells, limit)
    assert after.solved == before.solved - 1 and after.place >= before.place
    assert after.score >= before.score * (1 - 1e-12)
    for figure in ("speedup", "ci_low", "ci_high"):
        assert np.isnan(after[figure]) or after[figure] <= before[figure] * (1 + 1e-12)


def test_the_best_cost_is_the_least_feasible_one_and_may_be_unknown():
    cells = [
        fake_cell("a", "cheap", 1, objective=900.0, reference_objective=1000.0),
        fake_cell("a", "usual", 1, reference_objective=1000.0),
        fake_cell("b", "cheap", 1, objective=900.0, max_violation=0.01),
        fake_cell("b", "usual", 1),
    ]
    table = analysis.tidy([fake_run(cells)])
    assert list(table.best_known) == [900, 900, 1000, 1000]
    assert list(table.outcome) == ["solved", "too dear", "violates limits", "solved"]
    assert list(table.gap.isna()) == [False, False, False, True]
    assert "The gap is unknown on b" in analysis.summarize(fake_run(cells))
    lenient = analysis.tidy([fake_run(cells)], analysis.Criteria(max_violation=0.1, max_gap=0.2))
    assert lenient.solved.all() and list(lenient.best_known) == [900, 900, 1000, 1000]


def test_cases_go_by_their_hash():
    first = fake_run([fake_cell("grid", "a", 1, case_hash="1" * 16)])
    second = [
        fake_cell("grid", "a", 1, case_hash="2" * 16, objective=1180.0),
        fake_cell("renamed", "b", 1, case_hash="1" * 16, objective=1100.0),
    ]
    table = analysis.tidy([first, fake_run(second, day=2)])
    assert list(zip(table.case, table.solver, table.outcome, strict=True)) == [
        ("grid #11111111", "a", "solved"),
        ("grid #11111111", "b", "too dear"),
        ("grid #22222222", "a", "solved"),
    ]


def test_variants_are_one_network_by_name_or_by_topology():
    shapes = {"x": "", "x__api": "", "x__sad@03": "t", "other": "t", "y-tight": "", "y-loose": "", "z": "u"}
    table = analysis.tidy([fake_run([fake_cell(name, "s", 1, topology=shape) for name, shape in shapes.items()])])
    assert table.groupby("network").size().to_dict() == {"other": 4, "y": 2, "z": 1}


def test_the_baseline_and_tolerances_are_the_users_and_other_machines_are_named(tmp_path, capsys):
    cells = [fake_cell(case, "a", 1) for case in "pq"]
    cells += [fake_cell(case, "b", 4, objective=1005.0, machine={"node": "far"}) for case in "pq"]
    results = str(case_file(tmp_path, json.dumps(fake_document(cells)), "results.json"))

    def report(*options):
        assert main(["report", results, *options]) == 0
        return [(row["solver"], row["solved"], row["speedup"]) for row in rows(tmp_path / "report/solvers.csv")]

    assert report() == [("a", "2", ""), ("b", "0", "")]
    assert report("--baseline=b", "--max-gap=1%") == [("a", "2", "4"), ("b", "2", "1")]
    assert "The speed-up of a crosses machines" in (tmp_path / "report/report.md").read_text()
    assert main(["report", results, "--baseline=c"]) == 2 and "choose from a, b" in capsys.readouterr().err


def test_two_clocks_are_never_mixed():
    runs = [fake_run([fake_cell("a", "s", 1), fake_cell(clock, "s", 1)], day=1) for clock in ("cpu", "wall")]
    for cell in runs[1].cells:
        cell.info["clock"] = "wall"
    for combine in (lambda: analysis.tidy(runs), lambda: analysis.compare(*runs)):
        with pytest.raises(analysis.ResultsError, match="wall time"):
            combine()


FIELD = """
import os, time
from dataclasses import replace
import numpy as np
import cases, solvers

def honest(network):
    return solvers.solve(network, "ipopt-polar")

def raises(network):
    raise RuntimeError("no")

def sleeps(network):
    time.sleep(600)

seen = {}

def remembers(network):
    if network.fingerprint() not in seen:
        seen[network.fingerprint()] = honest(network)
    return seen[network.fingerprint()]

def repeats(network):
    if not seen:
        seen[0] = honest(network)
    return seen[0]

def compiles(seconds):
    def solve(network):
        until = time.process_time() + seconds * (not seen)
        seen[0] = True
        while time.process_time() < until:
            pass
        return honest(network)
    return solve

compiles_briefly, compiles_long = compiles(0.2), compiles(1.1)

def dear(network):
    costs = network.generators.p_cost
    reversed_costs = replace(costs, polynomial=-costs.polynomial)
    answer = honest(replace(network, generators=replace(network.generators, p_cost=reversed_costs)))
    return replace(answer, objective=None)

def _sloppy(network):
    answer = honest(network)
    return replace(answer, qg=answer.qg + 1)

sloppy = solvers.Solver(_sloppy, accuracy=10)

def waits(network):
    time.sleep(0.5)
    return honest(network)

def count_threads(network):
    return replace(honest(network), message=os.environ["OPENBLAS_NUM_THREADS"])
"""
CAST = ["honest", "raises", "sleeps", "remembers", "repeats", "dear", "sloppy", "waits"]
CAST += ["compiles_briefly", "compiles_long"]


@pytest.mark.slow
def test_each_solver_of_a_real_campaign_is_shown_for_what_it_is(folder):
    case_file(folder, FIELD, "f.py")
    chosen = [f"--solver=f.py:{name}" for name in CAST]
    out = opfbench("run", "--case=a.m", *chosen, "--timeout=6", "--rounds=3", "--no-report", "--out=out").stdout
    opfbench("report", "out", "--baseline=f.py:honest")
    table = {row["solver"].removeprefix("f.py:"): row for row in rows(folder / "out/report/solvers.csv")}
    cells = {name.rpartition(":")[2]: cell for name, cell in stored(folder / "out").items()}
    losers = {"raises": "error", "sleeps": "time limit", "dear": "too dear", "sloppy": "violates limits"}
    assert set(list(table)[-4:]) == losers.keys()
    for name, flag in losers.items():
        assert (table[name]["solved"], float(table[name]["score"]), table[name]["speedup"]) == ("0", 60, "")
        assert flag in table[name]["flags"]
    assert "waits" in table["waits"]["flags"] and float(table["waits"]["score"]) > 0.5 and not table["waits"]["speedup"]
    assert "--clock wall" in out
    assert {name for name, row in table.items() if "remembers" in row["flags"]} == {"remembers", "repeats"}
    assert [cells[name]["stats"]["rounds"] for name in ("remembers", "repeats")] == [1, 1]
    for name, seconds in (("compiles_briefly", 0.2), ("compiles_long", 1.1)):
        assert cells[name]["stats"]["rounds"] == 3 and float(table[name]["setup"]) > seconds / 2
    latex = (folder / "out/report/tables/cases.tex").read_text()
    assert "(0.0000\\%)" in latex and "paper" not in (folder / "out/report/report.md").read_text()


def test_the_wall_clock_and_threads(folder):
    case_file(folder, FIELD, "f.py")
    chosen = ["--case=a.m", "--solver=f.py:waits", "--solver=f.py:count_threads", "--no-report", "--out=out"]
    out = opfbench("run", *chosen, "--clock=wall", "--threads=2", "--rounds=3").stdout
    threads, waits = stored(folder / "out").values()
    assert waits["stats"]["rounds"] == 3 and waits["stats"]["min"] > 0.5 and "far above" not in out
    assert threads["extra_info"]["message"] == threads["extra_info"]["environment"]["OMP_NUM_THREADS"] == "2"
    assert "timed with --clock wall" in opfbench("run", *chosen, "--extend", "--clock=cpu", status=2).stderr


def test_a_long_first_solve_of_a_built_in_solver_is_one_cold_round():

    with Sandbox() as sandbox:
        for rounds, expected in ((None, (1, True)), (4, (4, False))):
            selection = Selection(".", case=["case9"], solver=["ipopt-polar"], rounds=rounds)
            (cell,) = make_plan(selection, sandbox, Budget(seconds=1e-6)).cells
            measured = measure_cell(sandbox, cell).value
            assert (len(measured["times"]), measured["cold"]) == expected
