"""Files stored by a release open in every later one. Never regenerate them: add a folder for a new format."""

import pytest
from helpers import INPUTS, ROOT, load, opfbench

import analysis
import solvers

FIRST = ROOT / "tests/data/format-1"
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
