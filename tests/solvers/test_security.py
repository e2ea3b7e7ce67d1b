"""Studies with outages: their optima, their prices, and what the check lets pass."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import load
from studies import EXPECTED, LOSSY, shipped, solved_study

import cases
import solvers
from bench.measurements.odd_networks import FAMILIES, odd_network
from cases.studies.file import study_of
from cases.studies.stored import pack_problem, unpack_problem
from solvers.judging.set_aside import settled

FIVE = "pglib_opf_case5_pjm"
LINES = {"branches": [1, 2, 3, 4, 5, 6], "rating": 1.2, "redispatch": 0.1}
DAY = {"periods": {"factors": [0.6, 1, 0.8], "ramp": 0.4, "hours": 0.5}, "storage": [LOSSY | {"mvar": [-20, 20]}]}


def secure(security=LINES, case=FIVE, folder=Path(), **others):
    return study_of("secure", {"security": security, **others}, folder, load(case) if isinstance(case, str) else case)


def broken(study, found, **arrays):
    point = {name: getattr(found, name) for name in study.shapes()} | arrays
    return [str(each) for each in cases.check_study(study, **point).broken]


@pytest.mark.parametrize(
    "name, solver",
    [(name, "block-ipm") for name in ("all_30", "corrective_39", "corrective_118", "preventive_30", "units_39")]
    + [("held_5", solver) for solver in ("block-ipm", "ipopt-polar", "iliv-adaptive")]
    + [("all_30", "ipopt-polar")],
)
def test_the_known_optimum_is_met(name, solver):
    found = solved_study(name, solver)
    assert found.verdict == "feasible" and found.objective == pytest.approx(EXPECTED[name], rel=1e-4)
    assert found.not_modelled == (("1 of 41 outages, set aside: branch 36",) if name == "all_30" else ())


def test_a_day_with_a_store_costs_the_same_screened_and_whole():
    study = secure(**DAY)
    ours, whole, plain = (
        solvers.solve(*each) for each in ((study, "block-ipm"), (study, "ipopt-polar"), (study.intact(), "block-ipm"))
    )
    assert ours.verdict == whole.verdict == "feasible" and ours.details["modelled_outages"] < 18
    assert ours.objective == pytest.approx(whole.objective, rel=1e-6) and ours.objective > 1.001 * plain.objective
    assert solvers.solve(study, "block-ipm", start=ours).objective == pytest.approx(ours.objective, rel=1e-6)
    assert solvers.solve(study, "dc").repaired["objective"] >= ours.objective * (1 - 1e-6)
    tables = solvers.tables(study, ours)
    buses, outages = tables["buses"], tables["outages"]
    assert set(buses.outage) == {"", *outages.outage[outages.result == "binding"]} != {""}
    assert list(buses.columns[:2]) == ["step", "outage"] and len(outages) == 6


@pytest.mark.parametrize("seed", range(12))
def test_odd_networks_cost_the_same_screened_and_whole(seed):
    network = odd_network(list(FAMILIES)[seed], seed)
    security = {"branches": "all", "rating": 1.5, "redispatch": 0.3, "voltages": ("free", "held")[seed % 2]}
    study = secure(security, network)
    study = settled(replace(study, security=study.security.without(range(5, len(study.security)))))
    ours, whole = solvers.solve(study, "block-ipm"), solvers.solve(study, "ipopt-polar")
    assert ours.verdict != "wrong"
    if whole.verdict == "feasible":
        assert ours.verdict == "feasible" and ours.objective == pytest.approx(whole.objective, rel=1e-4, abs=1e-4)


def test_a_price_is_what_one_more_mw_costs_with_security():
    network, nudge = load(FIVE), 1e-3
    found = solvers.solve(secure(), "block-ipm")
    for bus in (1, 3):
        more = replace(network.buses, load=network.buses.load + nudge * (np.arange(5) == bus))
        extra = solvers.solve(secure(case=replace(network, buses=more)), "block-ipm").objective - found.objective
        assert found.lmp[0, bus] == pytest.approx(extra / (nudge * network.base_mva), rel=2e-3)


def test_a_generators_limit_is_worth_what_more_room_saves_in_all_states():
    study, nudge = shipped("units_39"), 1e-3
    found = solved_study("units_39")
    unit = int(found.multipliers.mu_pmax[0].argmax())
    p_max = study.periods.p_max + nudge * (np.arange(10) == unit)
    saved = (
        found.objective
        - solvers.solve(replace(study, periods=replace(study.periods, p_max=p_max)), "block-ipm").objective
    )
    assert found.multipliers.mu_pmax[0, unit] == pytest.approx(saved / (nudge * 100), rel=0.01)


def test_the_loss_of_the_slack_frees_no_other_generator():
    """The others may rise by half of their ranges, which is 84 MW in all, so the slack may give little more."""
    table = {"generators": [1], "rating": 2, "redispatch": 0.5}
    study = secure(table, "pglib_opf_case30_as", periods={"factors": [0.6]})
    found, plain = solvers.solve(study, "block-ipm"), solvers.solve(study.intact(), "block-ipm")
    assert found.verdict == "feasible" and found.pg[0, 0] < 0.88 < plain.pg[0, 0]


def test_the_dc_model_takes_outages_that_lose_buses_and_generators():
    study = secure(
        {"branches": [13, 16, 34], "generators": [3], "rating": 1.3, "redispatch": 0.3}, "pglib_opf_case30_as"
    )
    found, best = solvers.solve(study, "dc"), solvers.solve(study, "block-ipm")
    assert found.verdict == "approximate" and found.repaired["objective"] == pytest.approx(best.objective, rel=0.05)


def test_an_outage_that_was_not_looked_at_cannot_pass():
    def lazy(study):
        fewer = replace(study, security=study.security.without([2]))
        return solvers.solve(fewer, "block-ipm")

    found = solvers.solve(secure(), solvers.Solver(lazy, studies=True))
    assert found.verdict == "wrong" and "after the loss of branch 3" in found.message


@pytest.mark.parametrize(
    "loose, strict, expected",
    [
        ({"redispatch": 0.3}, {}, "redispatch limit"),
        ({}, {"voltages": "held"}, "held voltage"),
        ({"rating": 2}, {}, "MVA"),
    ],
)
def test_an_answer_under_looser_rules_cannot_pass(loose, strict, expected):
    found = solvers.solve(secure(LINES | loose), "block-ipm")
    faults = broken(secure(LINES | strict), found)
    assert faults and all(each.startswith(expected) and "after the loss of" in each for each in faults)


def test_a_store_cannot_help_after_the_fact():
    study = secure(**DAY)
    found, state = solvers.solve(study, "block-ipm"), study.states_of(0)[1]
    helped = solvers.solve(study.state(state, found.storage + 0.05), "block-ipm")
    arrays = {name: getattr(found, name).copy() for name in ("voltage", "pg", "qg")}
    for name, rows in arrays.items():
        rows[state] = getattr(helped, name)
    assert "real power balance at bus 2 after the loss of branch 1 in step 2" in broken(study, found, **arrays)


def test_an_answer_and_its_study_survive_their_files(tmp_path):
    study, found = settled(shipped("all_30")), solved_study("all_30")
    solvers.write_solution(tmp_path / "a.json", found)
    read, stored = (
        solvers.align(study, solvers.read_solution(tmp_path / "a.json")),
        unpack_problem(pack_problem(study), ""),
    )
    assert read.voltage == pytest.approx(found.voltage) and read.outage_price == pytest.approx(found.outage_price)
    assert not broken(stored, read) and stored.fingerprint() == study.fingerprint() != shipped("all_30").fingerprint()
    assert "after the loss of branch 36" in broken(shipped("all_30"), read)[0]


def test_outages_of_a_file_may_take_out_several_elements(tmp_path):
    (tmp_path / "two.con").write_text(
        "CONTINGENCY BOTH\nOPEN BRANCH FROM BUS 1 TO BUS 2\nREMOVE UNIT 1 FROM BUS 1\nEND\nEND\n"
    )
    study = secure({"file": "two.con", "rating": 2, "redispatch": 0.5}, folder=tmp_path)
    found = solvers.solve(study, "block-ipm")
    assert (study.security.outage(0).branches, study.security.outage(0).generators) == ((1,), (1,))
    assert found.verdict == "feasible" and not found.not_modelled and found.pg[1, 0] == 0 < found.pg[0, 0]


@pytest.mark.parametrize(
    "security, cause",
    [
        ({"branch": "all"}, "Did you mean 'branches'"),
        ({"rating": 1.2}, "needs branches, generators or a file"),
        ({"branches": [7]}, "no branch is in service in row 7; the nearest is 6"),
        ({"branches": "al"}, 'must be "all"'),
        ({"branches": 1, "redispatch": 10}, "for 10%, write 0.1"),
        ({"branches": 1, "rating": 120}, "for 120%, write 1.2"),
        ({"branches": 1, "voltages": "hold"}, "Did you mean 'held'"),
    ],
)
def test_a_bad_table_gets_its_cause(security, cause):
    with pytest.raises(cases.InputError, match=cause):
        secure(security)


def test_a_start_from_the_steps_alone_leads_to_the_same_optimum(monkeypatch):
    study, said = secure(**DAY), []
    cold = solvers.solve(study, "block-ipm")
    monkeypatch.setattr("solvers.methods.security.solver._MANY_RAMPS", 1)
    started = solvers.solve(study, "block-ipm", progress=said.append)
    assert "each step alone" in said[0] and started.objective == pytest.approx(cold.objective, rel=1e-6)
