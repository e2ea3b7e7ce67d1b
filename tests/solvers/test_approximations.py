import json
import shutil

import numpy as np
import pytest
from helpers import ROOT, fake_cell, fake_run, load, opfbench, rows, solved, stored
from hypothesis import given, settings
from hypothesis import strategies as st
from random_networks import random_network

import analysis
import cases
import solvers
from solvers.judging.repair import with_repair

CLAIMS = """
import numpy as np
import cases, solvers

def claiming(share, **more):
    def solve(network):
        cost = solvers.solve(network, "block-ipm").objective
        return solvers.Solution("converged", lower_bound=share * cost, **more)
    return solvers.Solver(solve, kind="relaxation")

modest, boastful = claiming(0.99), claiming(1.0005)
unfounded = claiming(0.999, certificate=cases.Certificate(np.zeros(6)))

def undeclared(network):
    return solvers.solve(network, "dc")
"""


@pytest.mark.parametrize(
    ("name", "cost"),
    [("case5_pjm", 1.7480e4), ("case24_ieee_rts", 6.1001e4), ("case89_pegase", 1.0504e5), ("case300_ieee", 5.1785e5)],
)
def test_dc_gives_pglibs_costs(name, cost):
    assert solved(f"pglib_opf_{name}", "dc").objective == pytest.approx(cost, rel=1e-4)


@pytest.mark.parametrize("name", ["case30", "case39", "case118", "case300"])
def test_dc_with_matpowers_susceptance_is_pypowers(name):
    from pypower import api

    case = getattr(api, name)()
    expected = api.rundcopf(case, api.ppoption(VERBOSE=0, OUT_ALL=0))
    answer = solved(name, "dc", susceptance="matpower")
    assert answer.objective == pytest.approx(expected["f"], rel=1e-6)
    assert answer.lmp == pytest.approx(expected["bus"][:, 13], rel=1e-2)


@given(st.integers(0, 10**6), st.booleans())
@settings(max_examples=15)
def test_a_repair_is_feasible_and_no_further_than_the_optimum(seed, extensions):
    network = random_network(seed, extensions)
    answer, optimum = solvers.solve(network, "dc"), solvers.solve(network, "ipopt-polar")
    point, figures = answer.repaired_solution, answer.repaired
    result = cases.check(network, point.voltage, point.pg, point.qg)
    assert answer.verdict == "approximate" and answer.max_violation > 1e-4
    assert result.max_violation < 1e-6 and result.objective == figures["objective"] > optimum.objective * (1 - 1e-6)
    assert 0 < figures["distance"] <= np.linalg.norm(optimum.pg - answer.pg) + 1e-5 and figures["cpu"] > 0


def test_the_papers_answers_can_be_repaired_and_a_feasible_one_is_left_alone():
    network = load("ieee30-tight")
    answer = with_repair(network, solved("ieee30-tight", "iliv-quadratic", tolerance=0.005))
    assert answer.verdict == "approximate" and answer.repaired["max_violation"] < 1e-6
    assert answer.repaired["objective"] > solved("ieee30-tight").objective * (1 - 1e-6)
    assert with_repair(network, solved("ieee30-tight")).repaired["distance"] == 0


def test_the_gate_sees_a_weaker_bound_and_a_dearer_repair():
    def run(bound, cost):
        relaxation = fake_cell("a", "soc", 1, kind="relaxation", objective=None, lower_bound=bound)
        return fake_run([relaxation, fake_cell("a", "dc", 1, kind="approximation", repaired={"objective": cost})])

    assert {change.solver for change in analysis.compare(run(900, 1100), run(899, 1101)).regressions} == {"soc", "dc"}
    assert not analysis.compare(run(900, 1100), run(901, 1099)).regressions


def test_kinds_are_checked():
    with pytest.raises(cases.InputError, match="approximation, relaxation"):
        solvers.Solver(print, kind="heuristic")


@pytest.fixture(scope="module")
def campaign(tmp_path_factory):
    home = tmp_path_factory.mktemp("kinds")
    shutil.copy(ROOT / "examples/merit_order.py", home)
    shutil.copy(ROOT / "tests/inputs/plain.m", home)
    (home / "claims.py").write_text(CLAIMS)
    names = ["dc", "soc", "sdp", "merit_order.py:approximation", "merit_order.py:relaxation"]
    names += [f"claims.py:{name}" for name in ("modest", "boastful", "unfounded", "undeclared")]
    chosen = [f"--solver={name}" for name in names]
    opfbench("run", "--case=plain.m", *chosen, "--rounds=1", "--no-report", "--out=out", cwd=home)
    before = stored(home / "out")
    opfbench("run", "--extend", "--reference", "--bounds", "--out=out", cwd=home)
    return home / "out", before


def test_yardsticks_are_added_to_cells_that_are_not_run_again(campaign):
    folder, before = campaign
    after = stored(folder)
    assert {name: cell["stats"] for name, cell in after.items()} == {
        name: cell["stats"] for name, cell in before.items()
    }
    old, new = (cells["plain/dc"]["extra_info"] for cells in (before, after))
    assert (old["reference_objective"], old["lower_bound"]) == (None, None)
    assert new["reference_objective"] == pytest.approx(3689.0216, rel=1e-6) and "block-ipm" in new["reference_source"]
    assert 3685 < new["lower_bound"] < 3689.0216
    assert new["repaired"].keys() == {"objective", "max_violation", "distance", "cpu"}


def test_each_kind_is_ranked_for_what_it_is(campaign):
    folder, _ = campaign
    table = {row["solver"]: row for row in rows(folder / "report/solvers.csv")}
    relaxations = [name.removeprefix("claims.py:") for name, row in table.items() if row["kind"] == "relaxation"]
    assert relaxations[0] == "sdp" and relaxations[-1] == "boastful"
    assert relaxations.index("unfounded") < relaxations.index("modest") < relaxations.index("merit_order.py:relaxation")
    outcomes = {row["solver"].removeprefix("claims.py:"): row["outcome"] for row in rows(folder / "report/results.csv")}
    assert [
        outcomes[name] for name in ("sdp", "merit_order.py:relaxation", "modest", "unfounded", "boastful", "undeclared")
    ] == [*("certified", "certified", "uncertified", "uncertified", "wrong", "wrong")]
    dc = next(row for row in rows(folder / "report/results.csv") if row["solver"] == "dc")
    assert float(dc["cost"]) == float(dc["repaired_objective"]) > float(dc["objective"])
    assert float(dc["charged"]) == pytest.approx(float(dc["cpu"]) + float(dc["repaired_cpu"]))
    page = (folder / "report/report.md").read_text()
    assert all(f"## {title}" in page for title in ("Repaired answers", "Relaxations", "Certified gaps"))


@pytest.mark.parametrize(
    ("cell", "key"),
    [
        ("plain/dc", "repaired"),
        ("plain/dc", "lower_bound"),
        ("plain/dc", "reference_objective"),
        ("plain/soc", "lower_bound"),
        (None, None),
    ],
)
def test_verify_checks_repairs_bounds_and_references(campaign, tmp_path, cell, key):
    folder = shutil.copytree(campaign[0], tmp_path / "moved")
    document = json.loads((folder / "results.json").read_text())
    for info in (entry["extra_info"] for entry in document["benchmarks"] if entry["name"] == cell):
        holder, field = (info[key], "objective") if key == "repaired" else (info, key)
        holder[field] += 1
    (folder / "results.json").write_text(json.dumps(document))
    out = opfbench("verify", folder, status=int(cell is not None)).stdout
    assert f"false: {cell}" in out if cell else "9 true as stored" in out


def test_a_repair_does_not_start_a_dear_unit_where_the_others_are_nearly_free():
    name = "pglib_opf_case197_snem"
    assert solved(name, "dc").repaired["objective"] < 1.1 * cases.reference(name).objective
