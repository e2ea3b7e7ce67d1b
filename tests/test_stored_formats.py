"""Files stored by a release open in every later one. Never regenerate them: add a folder for a new format."""

import json
import shutil

import pandas as pd
import pytest
from helpers import INPUTS, ROOT, load, opfbench, rows, stored

import analysis
import solvers

FIRST = ROOT / "tests/data/format-1"
THIRD = ROOT / "tests/data/6a1ad9e"
MATPOWERS_COST = pytest.approx(3689.02, rel=1e-5)


def test_a_solution_verifies_and_restarts():
    opfbench("verify", INPUTS / "plain.m", FIRST / "solution.json", "--tolerance", "1e-6")
    again = solvers.solve(load("plain.m"), "iliv-adaptive", start=FIRST / "solution.json")
    assert again.objective == MATPOWERS_COST and again.details["pivots"] == 0


def test_results_and_their_suite_name_the_same_cells():
    cells = analysis.tidy([analysis.read_results(FIRST / "results.json")])
    assert list(cells.objective) == [MATPOWERS_COST] * 2 and list(cells.rounds) == [2, 2] and cells.feasible.all()
    listed = opfbench("run", "--suite", FIRST / "suite.toml", "--dry-run").stdout.split()
    assert set(cells.name) <= set(listed)


def test_a_campaign_with_bounds_references_and_repairs_verifies_reports_and_extends(tmp_path):
    """It was written by 895aed4. Only the folder in campaign.json was changed, and the report's pictures left out."""
    home = shutil.copytree(ROOT / "tests/data/second-campaign", tmp_path / "home")
    for name in ("plain.m", "overloaded.m"):
        shutil.copy(INPUTS / name, home)
    assert "15 true as stored, 0 false, 0 not checked" in opfbench("verify", "out", cwd=home).stdout

    before, released = stored(home / "out"), rows(home / "out/report/results.csv")
    opfbench("report", "out", cwd=home)
    kept = ("name", "verdict", "cost", "certified_gap", "repaired_objective")
    assert [[row[key] for key in kept] for row in rows(home / "out/report/results.csv")] == [
        [row[key] for key in kept] for row in released
    ]

    opfbench("run", "--extend", "--solver=ipopt-polar", "--out=out", cwd=home)
    after = stored(home / "out")
    assert {name: after[name] for name in before} == before
    added = after["plain/ipopt-polar"]["extra_info"]
    assert added["reference_objective"] == MATPOWERS_COST and added["certified_bound"] and added["repaired"]
    out = opfbench("verify", "out", cwd=home).stdout
    assert "18 true as stored, 0 false, 0 not checked" in out and "report/" not in out


def test_a_dataset_verifies_and_scores(tmp_path):
    pytest.importorskip("h5py")
    shutil.unpack_archive(ROOT / "tests/data/first-dataset.tar.gz", tmp_path, filter="data")
    data = tmp_path / "first"
    assert "8 in train, 2 in test" in opfbench("verify", data).stdout
    opfbench("score", data, "--out", tmp_path)
    assert [(row["model"], row["samples"]) for row in rows(tmp_path / "scores.csv")] == [("dc", "2"), ("nearest", "2")]


def leaves(value, path=()):
    """The numbers and texts of a JSON document, by their place in it."""
    if not isinstance(value, dict | list):
        return {path: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {place: leaf for key, part in parts for place, leaf in leaves(part, (*path, key)).items()}


def assert_has_all_of(new, old, but_times=(), **tolerance):
    """Two CSV files. The new one may have more columns, and need only have those that hold times."""
    new, old = pd.read_csv(new), pd.read_csv(old)
    assert set(old) <= set(new)
    kept = [name for name in old if not any(word in name for word in but_times)]
    pd.testing.assert_frame_equal(new[kept], old[kept], check_dtype=False, **tolerance)


def test_a_switching_plan_opens_whole_and_verifies():
    plan = solvers.read_solution(THIRD / "plan.json")
    assert (plan.kind, list(plan.opened)) == ("switching", [4])
    written, again = leaves(json.loads((THIRD / "plan.json").read_text())), leaves(solvers.to_document(plan))
    for place, leaf in written.items():
        assert again[place] == (pytest.approx(leaf, rel=1e-12) if isinstance(leaf, float) else leaf), place
    assert "branch 4 (bus 1 to 5)" in opfbench("verify", INPUTS / "congested.m", THIRD / "plan.json").stdout


def test_a_switching_campaign_verifies_reports_and_extends(tmp_path):
    """Only the folder in campaign.json was changed, and the report's pictures left out."""
    out = shutil.copytree(THIRD / "switching", tmp_path / "out")
    shutil.copy(INPUTS / "congested.m", tmp_path)
    assert "3 true as stored, 0 false, 0 not checked" in opfbench("verify", "out", cwd=tmp_path).stdout
    opfbench("report", "out", cwd=tmp_path)
    for name in ("results.csv", "switching.csv", "solvers.csv"):
        assert_has_all_of(out / "report" / name, THIRD / "switching/report" / name)

    before = stored(out)
    opfbench("run", "--extend", "--solver=iliv-adaptive", "--no-report", "--out=out", cwd=tmp_path)
    assert {name: cell for name, cell in stored(out).items() if "iliv-adaptive" not in name} == before
    assert "4 true as stored, 0 false, 0 not checked" in opfbench("verify", "out", cwd=tmp_path).stdout


def test_a_dataset_with_outages_verifies_and_gives_its_stored_scores(tmp_path):
    """It is of plain.m. guess.npz has the test split's labels, with 2% more real power."""
    pytest.importorskip("h5py")
    shutil.unpack_archive(THIRD / "dataset.tar.gz", tmp_path, filter="data")
    assert "11 in train, 3 in test" in opfbench("verify", tmp_path / "dataset").stdout
    shutil.copy(THIRD / "guess.npz", tmp_path)
    opfbench("score", "dataset", "--predictions=guess.npz", "--out=scores", cwd=tmp_path)
    for name in ("scores.csv", "samples.csv"):
        assert_has_all_of(
            tmp_path / "scores" / name, THIRD / "scores" / name, ("seconds", "speedup"), rtol=1e-5, atol=1e-5
        )
