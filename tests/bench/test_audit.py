"""`verify DIR` on edited campaigns: against the plan, the declarations, the answers and the report."""

import json
import shutil

import pytest
from helpers import PLAIN, case_file, opfbench

from bench.cli import main

MINE = """
import solvers

def spoiled(network):
    answer = solvers.solve(network, "ipopt-polar")
    return solvers.Solution("converged", answer.voltage, answer.pg, answer.qg + 0.05)

loose = solvers.Solver(spoiled, accuracy=0.1)
"""
SUITE = """
cases = ["a.m", "case9"]
timeout = 60
solvers = [
    "ipopt-polar", "dc", "soc", "mine.py:spoiled", "mine.py:loose",
    { name = "iliv-quadratic", options = { cuts = [16, 32] }, starts = ["default", "dc"] },
]
"""
RIVAL, WRONG, ILIV = "a/ipopt-polar", "a/mine.py:spoiled", "a/iliv-quadratic/cuts=16"


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    home = tmp_path_factory.mktemp("audit")
    for name, text in (("a.m", PLAIN), ("mine.py", MINE), ("s.toml", SUITE)):
        case_file(home, text, name)
    opfbench("run", "--suite=s.toml", "--rounds=3", "--out=out", cwd=home)
    return home / "out"


@pytest.fixture
def whole(campaign, tmp_path):
    return shutil.copytree(campaign, tmp_path / "copy")


@pytest.fixture
def bare(whole):
    """Without the journal and the report, either of which would give an edit away."""
    (whole / "cells.jsonl").unlink()
    shutil.rmtree(whole / "report")
    return whole


def edit(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


def edit_cells(folder, change):
    edit(folder / "results.json", lambda document: change({cell["name"]: cell for cell in document["benchmarks"]}))


def verify(folder, capsys, status):
    found = main(["verify", str(folder)])
    out = capsys.readouterr().out
    assert found == status, out
    return out


def test_a_true_campaign_passes_and_ends_with_what_cannot_be_checked(whole, capsys):
    out = verify(whole, capsys, 0)
    assert "18 true as stored, 0 false, 0 not checked" in out and "doubtful" not in out
    assert "declared: mine.py:loose: an accuracy of 0.1 p.u., without which 2 answers would be wrong" in out
    assert "timings, which solver gave which answer" in out.splitlines()[-2]


@pytest.mark.parametrize(
    ("cell", "other", "message"),
    [
        (RIVAL, "case9/ipopt-polar", "it holds the record of case9/ipopt-polar"),
        (WRONG, RIVAL, "it holds the record of a/ipopt-polar"),
        (ILIV, "a/iliv-quadratic/cuts=32", "does not have the setting cuts=16"),
        (ILIV, f"{ILIV},start=dc", "its start is stored as dc"),
        (f"{ILIV},start=dc", ILIV, "does not have the setting start=dc"),
    ],
)
def test_a_cell_with_anothers_record_is_false(bare, capsys, cell, other, message):
    edit_cells(
        bare, lambda cells: cells[cell].update(extra_info=cells[other]["extra_info"], stats=cells[other]["stats"])
    )
    assert any(line.startswith(f"false: {cell}: ") and message in line for line in verify(bare, capsys, 1).splitlines())


def test_another_cases_record_is_false_under_this_cases_name_too(bare, capsys):
    def change(cells):
        twin = cells[RIVAL]
        cells["case9/ipopt-polar"].update(extra_info=twin["extra_info"] | {"case": "case9"}, stats=twin["stats"])

    edit_cells(bare, change)
    assert "false: case9/ipopt-polar: its network has the hash" in verify(bare, capsys, 1)


@pytest.mark.parametrize(
    ("cell", "labels", "message"),
    [
        (WRONG, {"accuracy": 1e9, "verdict": "approximate"}, "accuracy is stored as 1e+09, but its solver declared"),
        (WRONG, {"kind": "approximation", "verdict": "approximate"}, "its kind is stored as approximation"),
        (WRONG, {"kind": "heuristic"}, "its kind"),
        (RIVAL, {"accuracy": 1e-30, "verdict": "wrong"}, "but ipopt-polar declares"),
        (RIVAL, {"status": "sulking", "verdict": "unsolved"}, "its status"),
        (RIVAL, {"timeout": 1e6}, "its timeout"),
        (RIVAL, {"bus_count": 6000}, "its number of buses"),
        (RIVAL, {"reactive_price": 0.1}, "its reactive price"),
        (RIVAL, {"too_little_capacity": True}, "too_little_capacity"),
        (RIVAL, {"claimed_status": "infeasible"}, "its solver's as infeasible"),
        (RIVAL, {"options": {"max_iterations": 1}}, "its options"),
        (RIVAL, {"asleep": -1.0}, "negative"),
        ("a/dc", {"repaired": None}, "has no repair"),
        ("a/soc", {"status": "error", "verdict": "unsolved", "lower_bound": None}, "does not prove that"),
    ],
)
def test_a_false_label_is_named(bare, capsys, cell, labels, message):
    edit_cells(bare, lambda cells: cells[cell]["extra_info"].update(labels))
    assert any(line.startswith(f"false: {cell}: ") and message in line for line in verify(bare, capsys, 1).splitlines())


def test_a_repair_that_was_not_asked_for_or_is_free_is_false(bare, capsys):
    def change(cells):
        repair = {key: cells["a/dc"]["extra_info"][key] for key in ("repaired", "repaired_answer")}
        cells["a/mine.py:loose"]["extra_info"].update(repair)
        repair["repaired"]["cpu"] = 0

    edit_cells(bare, change)
    out = verify(bare, capsys, 1)
    assert "loose: it is stored as repaired, but campaign.json" in out and "a/dc: its repair is stored as taking" in out


def test_cells_left_out_or_added_are_false(bare, capsys):
    def change(document):
        kept = [cell for cell in document["benchmarks"] if not cell["name"].startswith("case9/")]
        document["benchmarks"] = [*kept, kept[0] | {"name": f"{kept[0]['name']}/again"}]

    edit(bare / "results.json", change)
    out = verify(bare, capsys, 1)
    assert out.count("campaign.json lists it, but the results leave it out") == 9 and "again: campaign.json does" in out
    assert "doubtful: answers: no cell has answers/" in out


def test_without_its_plan_a_campaign_is_not_passed(bare, capsys):
    (bare / "campaign.json").unlink()
    assert "not checked: campaign.json: it is missing" in verify(bare, capsys, 2)


def test_the_penalty_for_a_miss_is_that_of_the_plan(bare, capsys):
    edit(bare / "results.json", lambda document: document["opfbench"]["budget"].update(timeout=1e-3))
    assert "false: results.json: its `budget`" in verify(bare, capsys, 1)


@pytest.mark.parametrize(
    ("labels", "said"),
    [
        ({"status": "iteration_limit", "verdict": "unsolved"}, "iteration_limit"),
        ({"flags": ["changed_input"], "verdict": "wrong"}, "wrong"),
        ({"claimed_objective": 1.0, "verdict": "wrong"}, "wrong"),
    ],
)
def test_an_optimal_answer_that_is_marked_as_a_miss_is_doubtful(bare, capsys, labels, said):
    edit_cells(bare, lambda cells: cells[RIVAL]["extra_info"].update(labels))
    out = verify(bare, capsys, 0)
    assert f"doubtful: {RIVAL}: it is stored as {said}, but its answer is feasible" in out and "true: 1." in out


def test_a_feasible_stop_whose_count_is_the_solvers_limit_is_not_doubtful(bare, capsys):
    stop = {"status": "iteration_limit", "verdict": "unsolved", "iterations": 13, "defaults": {"max_iter": 13}}
    edit_cells(bare, lambda cells: cells[RIVAL]["extra_info"].update(stop))
    assert f"doubtful: {RIVAL}" not in verify(bare, capsys, 0)


def test_without_recorded_declarations_cells_must_agree_and_leniency_is_doubtful(bare, capsys):
    edit(bare / "campaign.json", lambda manifest: manifest.pop("declarations"))
    assert "doubtful: a/mine.py:loose: it would be wrong but for an accuracy" in verify(bare, capsys, 0)
    edit_cells(bare, lambda cells: cells[WRONG]["extra_info"].update(accuracy=1e9, verdict="approximate"))
    assert f"false: {WRONG}: its accuracy is stored as 1e+09, but its solver's other" in verify(bare, capsys, 1)


def test_timings_must_agree_with_each_other(whole, capsys):
    def change(cells):
        cells[RIVAL]["stats"]["data"] = [seconds * 2 for seconds in cells[RIVAL]["stats"]["data"]]

    edit_cells(whole, change)
    out = verify(whole, capsys, 1)
    assert all(words in out for words in ("not that of its middle round", "its min in `stats`", "differ in its rounds"))
    assert "doubtful: report/index.html: it was not made from these results" in out


def test_each_kind_of_table_in_the_report_is_checked(whole, capsys):
    edits = {
        "solvers.csv": ("mine.py:spoiled,2,0,", "mine.py:spoiled,2,2,"),
        "results.csv": (",wrong,", ",feasible,"),
        "tables/solvers.tex": ("0 of 2", "2 of 2"),
        "report.md": ("0 of 2", "2 of 2"),
        "index.html": ("0 of 2", "2 of 2"),
    }
    for name, (true, false) in edits.items():
        path = whole / "report" / name
        path.write_text(path.read_text().replace(true, false, 1))
    out = verify(whole, capsys, 1)
    assert all(f"false: report/{name}: " in out for name in edits) and "18 true as stored" in out
    assert "has solved '2', where the results give '0'" in out
    (whole / "report/sources.json").unlink()
    assert "false: report/index.html: " in verify(whole, capsys, 1)


def test_a_report_with_other_options_passes(whole, capsys):
    assert main(["report", str(whole), "--baseline=dc", "--max-gap=5%", "--max-violation=0.1"]) == 0
    assert "report/" not in verify(whole, capsys, 0).partition("\n")[2]
    (whole / "report/sources.json").unlink()
    assert "false: " not in verify(whole, capsys, 0)
