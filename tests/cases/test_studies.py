"""A study's file, and the check of its links."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import PLAIN, case_file, load
from studies import BATTERY, LOSSY, day, shipped

import cases
import solvers

STORE = "[[storage]]\nbus = 2\ncharge_mw = 5\ndischarge_mw = 5\nenergy_mwh = 20\ninitial_mwh = 10\n"


def study_file(folder, text):
    return cases.load_study(case_file(folder, text, "day.toml"))


def test_a_file_gives_arrays_in_per_unit():
    study = shipped("battery_3")
    assert repr(study) == "<Study battery_3: 3 buses, 3 generators, 3 branches, 5 steps of 1 h, 1 store>"
    assert study.periods.load[2] == pytest.approx(0.8 * study.network.buses.load)
    assert study.periods.ramp.tolist() == [2, 2, np.inf]
    assert (study.stores.charge_max, study.stores.initial, study.stores.final, study.stores.q_max) == (
        0.72,
        0.01,
        0,
        10,
    )
    with pytest.raises(ValueError, match="read-only"):
        study.periods.load[0, 0] = 0


def test_paths_start_from_the_file_and_a_store_keeps_its_energy(tmp_path):
    case_file(tmp_path, PLAIN, "mine.m"), case_file(tmp_path, "time,factor\n06:00,0.5\n06:30,1\n", "loads.csv")
    text = f'case = "mine.m"\n[periods]\nprofile = "loads.csv"\nhours = 0.5\nramp = 0.2\n{STORE}'
    study, generators = study_file(tmp_path, text), load("plain.m").generators
    assert study.periods.labels == ("06:00", "06:30") and study.unit == "$"
    assert study.periods.ramp == pytest.approx(0.1 * (generators.p_max - generators.p_min))
    assert (
        study.stores.final == 0.1
        and study_file(tmp_path, text.replace("ramp", "keep_energy = false\nramp")).stores.final == 0
    )


@pytest.mark.parametrize(
    "columns, mw_an_hour",
    [("0 0 12", 24), ("0 5 0", 30), ("2 0 0", 120), ("1 10 20", 40), ("3 3 3", 180), ("0 0 0", np.inf)],
)
def test_ramps_are_the_cases_own_by_default(tmp_path, columns, mw_an_hour):
    network = cases.load_case(case_file(tmp_path, f"{PLAIN}\nmpc.gen(1, 17:19) = [{columns}];"))
    study = day(network, hours=2)
    assert study.periods.ramp[:2] * network.base_mva == pytest.approx([2 * mw_an_hour, np.inf])
    assert ("the case's own, for 1 of" if mw_an_hour < np.inf else "no ramp limits") in study.notes[-1]


@pytest.mark.parametrize(
    "text, message",
    [
        ("[period]\nfactors = [1]", "unknown key 'period'. Did you mean 'periods'?"),
        ("[periods]\nfactors = [1]\nramps = 0.1", "'periods.ramps'. Did you mean 'ramp'?"),
        ("[periods]\nhours = 1", "needs either a profile or factors"),
        (
            '[periods]\nfactors = [1, "90%"]',
            "periods.factors must be a finite number, not '90%'; write it with no quotes",
        ),
        ("[periods]\nfactors = [1]\nhours = 0", "periods.hours must be a positive number"),
        ('[periods]\nprofile = "absent.csv"', "absent.csv: cannot read the file"),
        ('objective = "loss"', "Did you mean 'losses'?"),
        (STORE.replace("energy_mwh", "energy_kwh"), "'storage[1].energy_kwh'. Did you mean 'energy_mwh'?"),
        (STORE.replace("initial_mwh = 10", ""), "'storage[1].initial_mwh' is missing"),
        (STORE + STORE.replace("bus = 2", "bus = 15"), "storage[2].bus: no bus 15 is in service; the nearest is 14"),
        (STORE.replace("= 10", "= 30"), "initial_mwh is 30, but the store holds only 20 MWh"),
        (STORE + "charge_efficiency = 95", "is a share above 0 and up to 1, such as 0.95, not 95"),
        (STORE + "mvar = [5, -5]", "runs backwards; write [-5, 5]"),
        ("format_version = 2", "upgrade opfbench"),
        (f"[periods]\nfactors = {[1] * 150_000}", "150,000 steps of 14 buses are too many"),
    ],
    ids=range(15),
)
def test_a_mistake_is_named(tmp_path, text, message):
    with pytest.raises(cases.CaseError) as refusal:
        study_file(tmp_path, f'case = "case14"\n{text}')
    assert "day.toml: " in str(refusal.value) and message in str(refusal.value)


def test_every_part_is_in_the_hash():
    variants = [day(), day(ramp=0.1), day(hours=2), day(factors=[1]), day(stores=[BATTERY]), day(stores=[LOSSY])]
    variants += [replace(day(), objective="losses"), load("pglib_opf_case5_pjm")]
    assert len({each.fingerprint() for each in variants}) == len(variants)
    assert replace(day(), name="other").fingerprint() == day().fingerprint()


def checked_by(study, free):
    """The optimum of a freer study is right in each state, and breaks only a link of the tighter one."""
    found = solvers.solve(free, "block-ipm")
    assert found.verdict == "feasible"
    return cases.check_study(study, found.voltage, found.pg, found.qg, found.storage)


@pytest.mark.parametrize(
    "tighter, kind",
    [
        ({"charge_mw": 10}, "maximum charge"),
        ({"discharge_mw": 10}, "maximum discharge"),
        ({"energy_mwh": 60}, "maximum energy"),
        ({"final_mwh": 90}, "minimum energy"),
        ({"discharge_efficiency": 0.5}, "minimum energy"),
        ({"resistance": 0.1}, "minimum energy"),
        ({"mvar": [-1, 1]}, "maximum reactive output"),
        ({"mvar": [60, 70]}, "minimum reactive output"),
        ({"mva": 40}, "MVA rating"),
    ],
)
def test_each_limit_of_a_store_is_checked(tighter, kind):
    store = BATTERY | {"mvar": [-30, 30]}
    broken = checked_by(day(stores=[store | tighter]), day(stores=[store])).broken
    assert kind in {each.kind for each in broken} and all(
        each.where.startswith("store 1 (bus 2) in step") for each in broken
    )


def test_a_ramp_is_checked_from_the_second_step():
    result = checked_by(day(ramp=0.1), day())
    assert {each.kind for each in result.broken} == {"ramp limit"} and not any(
        each.where.endswith("step 1") for each in result.broken
    )


def test_each_state_is_checked_and_named():
    study = day(stores=[BATTERY])
    found = solvers.solve(study, "block-ipm")
    storage = found.storage.copy()
    storage[2] += 0.01j
    assert cases.check_study(study, found.voltage, found.pg, found.qg, found.storage).max_violation < 1e-6
    broken = cases.check_study(study, found.voltage, found.pg, found.qg, storage).broken
    assert "reactive power balance at bus 2 in step 3" in map(str, broken)
    storage[1] = np.nan
    assert cases.check_study(study, found.voltage, found.pg, found.qg, storage).max_violation == np.inf
    with pytest.raises(cases.InputError, match=r"storage is missing, but day needs the shape \(4, 1\)"):
        cases.check_study(study, found.voltage, found.pg, found.qg)
