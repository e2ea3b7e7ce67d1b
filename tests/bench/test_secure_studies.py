"""The commands on studies with outages."""

import json
import shutil

import numpy as np
import pytest
from helpers import load, opfbench, rows, run, stored
from matpower_runs import octaves_folder, outage_flows
from studies import EXPECTED, STUDIES

import cases
import solvers
from cases.studies.file import study_of


def test_an_outage_is_set_aside_by_the_harness_and_verify_checks_all_others(capsys, tmp_path):
    study, answer = STUDIES / "all_30.toml", tmp_path / "a.json"
    status, out, _ = run(capsys, "solve", study, "--json", answer, "--tables", tmp_path)
    assert status == 0 and "survives 40 of 41 outages; 1 set aside" in out
    assert "branch 36: MVA rating at branch 33" in out and "MW of load would have to go; proved infeasible" in out
    results = {row["outage"]: row["result"] for row in rows(tmp_path / "outages.csv") if row["result"] != "secure"}
    assert results == {"branch 36": "infeasible", "branch 38": "binding"}
    assert run(capsys, "verify", study, answer)[0] == 0

    document = json.loads(answer.read_text())
    states = document["after_outages"]["states"]
    states[4] = states[3]
    answer.write_text(json.dumps(document))
    status, out, _ = run(capsys, "verify", study, answer)
    assert status == 1 and "after the loss of branch 5" in out
    del states[4]
    answer.write_text(json.dumps(document))
    status, _, error = run(capsys, "verify", study, answer)
    assert status == 2 and "has 41 states" in error
    assert "name the study's TOML file" in run(capsys, "verify", "pglib_opf_case30_as", answer)[2]


def test_outages_that_conflict_are_named_and_the_rest_is_marked(capsys, tmp_path):
    status, out, _ = run(capsys, "solve", STUDIES / "no_dispatch_24.toml", "--tables", tmp_path)
    assert status == 1 and ", together with branch" in out and "NOT SECURE" in out and "not proved" in out
    assert {row["feasible"] for row in rows(tmp_path / "buses.csv")} == {"False"}
    assert "given up" in {row["result"] for row in rows(tmp_path / "outages.csv")}


def test_a_campaign_fixes_what_is_set_aside_and_verifies(tmp_path):
    shutil.copy(STUDIES / "all_30.toml", tmp_path)
    opfbench("run", "--case", "all_30.toml", "--solver", "block-ipm", "--rounds", "1", "--out", "out", cwd=tmp_path)
    (info,) = (cell["extra_info"] for cell in stored(tmp_path / "out").values())
    assert info["verdict"] == "feasible" and info["objective"] == pytest.approx(EXPECTED["all_30"], rel=1e-6)
    assert "set aside: branch 36" in opfbench("verify", "out", cwd=tmp_path).stdout


@pytest.mark.parametrize("name", ["pglib_opf_case5_pjm", "case9", "pglib_opf_case14_ieee"])
def test_matpower_finds_no_broken_limit_after_any_outage_of_a_preventive_dispatch(name):
    if missing := solvers.get_solver("matpower").missing():
        pytest.skip(missing)
    network, table = load(name), {"security": {"branches": "all", "rating": 1.4, "voltages": "held"}}
    study = study_of(name, table, None, network)
    found = solvers.solve(study, "block-ipm")
    assert found.verdict == "feasible"
    cases.write_matpower(octaves_folder() / "solved.m", network, found.voltage[0], found.pg[0], found.qg[0])
    flows, results = outage_flows(), solvers.tables(study, found)["outages"].result
    counts = np.flatnonzero((flows["parts"].ravel() == 1) & (results != "infeasible"))
    assert len(counts) > len(network.branches) / 2 and flows["ok"][counts].all()
    assert (flows["mva"][counts] <= 1.4 * flows["rating"].ravel() + 1e-3).all()
    vm = flows["vm"][counts]
    assert (network.buses.v_min - 1e-5 <= vm).all() and (vm <= network.buses.v_max + 1e-5).all()
    assert vm == pytest.approx(np.abs(found.voltage[1 + counts]), abs=1e-5)
