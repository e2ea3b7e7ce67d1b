"""The tables and the diagnosis of a study."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import case_file, load
from studies import BATTERY, LOSSY, day, shipped, solved_study

import cases
import solvers
from cases.studies.file import study_of

FIVE = "pglib_opf_case5_pjm"
NUDGE = 0.05  # MW or MWh


def solved_tables(study):
    found = solvers.solve(study, "block-ipm")
    return found, solvers.tables(study, found)


def test_the_tables_balance_and_keep_the_stores_out_of_the_load():
    study = day(stores=[LOSSY | {"resistance": 0.05}], hours=0.5)
    found, tables = solved_tables(study)
    buses, storage, steps = tables["buses"], tables["storage"], tables["steps"].set_index("step")
    assert list(buses[buses.bus == 2].load_mw) == pytest.approx([150, 300, 180, 330])
    assert list(buses[buses.bus == 2].storage_mw) == list(storage.p_mw) and abs(storage.p_mw).max() > 10
    made = tables["generators"].groupby("step").pg_mw.sum()
    assert list(made + steps.storage_mw) == pytest.approx(list(steps.load_mw + steps.losses_mw), abs=1e-3)
    gained = 0.5 * (0.9 * storage.charge_mw - storage.discharge_mw / 0.8)
    assert list(storage.energy_mwh) == pytest.approx(list(50 + gained.cumsum()))
    assert 0.5 * steps.cost.sum() == pytest.approx(found.objective) and buses.feasible.all()
    assert all(table.columns[0] == "step" for table in tables.values())


@pytest.mark.parametrize(
    "kind, change, factors",
    [
        ("maximum energy", {"energy_mwh": 60 + NUDGE}, (0.3, 0.35, 1.1, 1.2, 1.15, 0.4, 0.45, 0.42, 0.43)),
        ("minimum energy", {"final_mwh": 50 - NUDGE}, (0.3, 1.1, 1.2)),
        ("maximum discharge", {"discharge_mw": 40 + NUDGE}, (0.3, 1.2, 0.4, 0.45)),
        ("maximum charge", {"charge_mw": 30 + NUDGE}, (1.1, 1.2, 0.4)),
    ],
)
def test_a_stores_limit_is_worth_what_more_room_saves(kind, change, factors):
    store, periods = LOSSY | {"charge_mw": 30, "discharge_mw": 40, "energy_mwh": 60}, {"hours": 0.5}
    found, tables = solved_tables(day(stores=[store], factors=factors, **periods))
    saved = (
        found.objective
        - solvers.solve(day(stores=[store | change], factors=factors, **periods), "ipopt-polar").objective
    )
    own = tables["limits"].query("kind == @kind")
    assert saved > 0.01 and 0.5 * own.price.sum() * NUDGE == pytest.approx(saved, rel=0.05)


def test_a_ramp_limit_is_worth_what_more_room_saves():
    study = day(factors=(0.8, 1, 0.85), ramp=0.32, hours=0.5)
    _, tables = solved_tables(study)
    wider = replace(study, periods=replace(study.periods, ramp=study.periods.ramp * 1.001))
    saved = solvers.solve(study, "ipopt-polar").objective - solvers.solve(wider, "ipopt-polar").objective
    ramps, generators = tables["limits"].query("kind == 'ramp limit'"), tables["generators"]
    assert saved > 0.1 and 0.5 * ramps.saving_per_percent.sum() / 10 == pytest.approx(saved, rel=0.02)
    change = generators.groupby("row").pg_mw.diff()
    assert (change[generators.mu_ramp_up > 0.1] > 0).all() and (change[generators.mu_ramp_down > 0.1] < 0).all()
    assert (generators.mu_ramp_up + generators.mu_ramp_down).sum() == pytest.approx(ramps.price.sum(), rel=1e-3)


def test_curtailment_is_of_the_generators_in_the_profile():
    generators = solvers.tables(shipped("wind_39"), solved_study("wind_39"))["generators"]
    first = generators[generators.step == "00:00"].set_index("row")
    assert list(first.curtailed_mw.dropna() + first.pg_mw[:2]) == pytest.approx([616.3, 525.5], abs=1e-3)


def test_steps_with_one_label_are_told_apart(tmp_path):
    case_file(tmp_path, "time,factor\n00:00,1\n12:00,0.9\n00:00,0.8\n", "p.csv")
    study = study_of("s", {"periods": {"profile": "p.csv"}}, tmp_path, load(FIVE))
    assert study.periods.labels == ("00:00", "12:00", "00:00 (2)")


def test_a_study_of_one_moment_has_no_steps_and_one_of_losses_no_prices():
    study = study_of("s", {"objective": "losses", "storage": [BATTERY]}, None, load(FIVE))
    tables = solved_tables(study)[1]
    assert "steps" not in tables and "step" not in tables["buses"] and tables["buses"].lmp.isna().all()


def diagnosed(study):
    found = solvers.diagnose(study, solvers.solve(study, "block-ipm"), proof_seconds=0)
    assert found.verdict != "feasible"
    return found


def lossless(rows="1 0 0 99 -99 1 100 1 200 0"):
    """One bus with 100 MW, so that what is short can be worked out by hand."""
    gen = np.array([row.split() for row in rows.split(";")], dtype=float)
    bus = np.array([[1, 3, 100, 0, 0, 0, 1, 1, 0, 1, 1, 1.1, 0.9]])
    gencost = np.tile([2, 0, 0, 2, 10, 0], (len(gen), 1))
    return cases.load_case({"baseMVA": 100, "bus": bus, "gen": gen, "branch": np.zeros((0, 13)), "gencost": gencost})


def test_the_diagnosis_names_the_ramp_that_is_short_and_by_how_much():
    study = day(lossless(), factors=(1, 1.1, 1.6, 1.5), ramp=0.1)
    found = diagnosed(study)
    (short,) = found.diagnosis.violations
    assert short[:2] == ("ramp limit", "generator 1 (bus 1) in step 3") and short.excess == pytest.approx(30, abs=0.01)
    tables = solvers.tables(study, found)
    assert list(tables["violations"].step) == ["3"] and tables["steps"].cost.isna().all()
    assert not tables["buses"].feasible.any() and tables["storage"].empty and tables["limits"].empty


@pytest.mark.parametrize(
    "rows, factors, kind, step, mwh",
    [
        ("1 0 0 99 -99 1 100 1 200 0", (2.4, 2.4, 2), "minimum energy", 2, 80 / 0.8 - 50),
        ("1 0 0 99 -99 1 100 1 200 100", (0.5, 0.5, 1), "maximum energy", 2, 100 * 0.9 - 50),
    ],
)
def test_the_diagnosis_names_the_store_that_is_short(rows, factors, kind, step, mwh):
    study = day(lossless(rows), [LOSSY | {"bus": 1}], factors, keep_energy=False)
    (short,) = diagnosed(study).diagnosis.violations
    assert short[:2] == (kind, f"store 1 (bus 1) in step {step}") and short.excess == pytest.approx(mwh, abs=0.01)


def test_a_step_that_fails_alone_gets_the_diagnosis_of_a_case(tmp_path):
    study = day(lossless(), [BATTERY | {"bus": 1}], (1, 2.5, 3, 3.1))
    solvers.write_solution(tmp_path / "s.json", diagnosed(study))
    found = solvers.read_solution(tmp_path / "s.json")
    assert found.diagnosis.proved and found.diagnosis.steps == ("3", "4")
    assert found.diagnosis.shed_mw == pytest.approx(20, abs=0.01)
    assert list(solvers.tables(study, found)["shedding"].step) == ["3"]


def test_a_study_that_has_a_solution_is_said_to():
    study = day(stores=[LOSSY], ramp=0.5)
    assert solvers.diagnose(study, solvers.Solution("infeasible")).diagnosis.violations == ()


def test_a_full_store_that_is_paid_to_burn_has_a_true_price_and_the_doubt_is_told(tmp_path):
    (tmp_path / "p.csv").write_text("time,factor,price:5\na,0.3,-20\nb,0.3,-25\nc,1.1,10\n")
    store = LOSSY | {"energy_mwh": 50, "initial_mwh": 50}
    table = {"case": FIVE, "periods": {"profile": "p.csv", "keep_energy": False}, "storage": [store]}
    found, tables = solved_tables(study_of("full", table, tmp_path))
    assert found.verdict == "feasible" and "might save up to" in found.message
    storage = tables["storage"]
    assert (storage.energy_price.abs() <= storage.lmp.abs().max() / 0.9 + 1e-3).all()


@pytest.mark.parametrize(
    "rows, periods, expected",
    [
        (["0:00,1,40", "0:30,1,40", "1:00,1,40"], {}, "times are 0.5 h apart"),
        (["2026-03-01 23:45,1,40", "2026-03-02 00:00,1,40"], {"hours": 1}, "times are 0.25 h apart"),
        (["23:30,1,40", "00:00,1,40", "00:30,1,40"], {"hours": 0.5, "ramp": 0.2}, None),
        (["a,1,40", "b,1,40"], {"ramp": 15}, "15% is 0.15"),
        (["a,1,40", "b,1,90"], {"ramp": 0.2}, "more power than the case to 1 of the generators"),
    ],
)
def test_what_the_writer_of_a_study_may_not_have_meant_is_noted(tmp_path, rows, periods, expected):
    (tmp_path / "p.csv").write_text("\n".join(["time,factor,gen:1", *rows]))
    notes = study_of("day", {"case": FIVE, "periods": {"profile": "p.csv", **periods}}, tmp_path).notes
    assert any(expected in note for note in notes) if expected else notes == ()
