"""Storage that a case's own file describes."""

import json
import warnings

import numpy as np
import pytest
from helpers import case_file, load
from studies import LOSSY, day

import cases
import solvers

#: bus, ps, qs, energy, its rating, charge, discharge, their efficiencies, MVA, qmin, qmax, r, x, losses, status
ROW = "2 0 0 50 100 60 80 0.9 0.8 90 -10 30 0.05 0 0 0 1"
FIELDS = (
    "storage_bus ps qs energy energy_rating charge_rating discharge_rating charge_efficiency discharge_efficiency "
    "thermal_rating qmin qmax r x p_loss q_loss status"
)
PERIODS = "[periods]\nfactors = [0.5, 1]\n"


def m_file(folder, rows):
    cases.write_matpower(folder / "c.m", load("pglib_opf_case5_pjm"))
    text = (folder / "c.m").read_text()
    return case_file(folder, f"{text}\nmpc.time_elapsed = 0.5;\nmpc.storage = [{rows}];\n", "c.m")


def study_of_file(case, text=PERIODS):
    return cases.load_study(case_file(case.parent, f'case = "{case.name}"\n{text}', "s.toml"))


def test_powermodels_table_is_the_store_that_a_study_would_write(tmp_path):
    path = m_file(tmp_path, f"{ROW}; {ROW[:-1]}0")
    with warnings.catch_warnings(action="error"):
        study = study_of_file(path)
    with pytest.warns(cases.CaseWarning, match="only a study models it"):
        plain = cases.load_case(path)
    same = day(plain, factors=[0.5, 1], hours=0.5)
    assert plain.fingerprint() == load("pglib_opf_case5_pjm").fingerprint() and not study.not_modelled
    written = day(stores=[LOSSY | {"mva": 90, "mvar": [-30, 10], "resistance": 0.05}], factors=[0.5, 1], hours=0.5)
    assert study.fingerprint() == same.fingerprint() == written.fingerprint()
    emptied = study_of_file(path, "[periods]\nkeep_energy = false")
    assert (emptied.stores.final, study.stores.final, len(emptied.periods)) == (0, 0.5, 1)


def test_powermodels_json_is_per_unit(tmp_path):
    store = dict(
        zip(FIELDS.split(), [1, 0, 0, 0.5, 1, 0.6, 0.8, 0.9, 0.8, None, -0.1, 0.3, 0.05, 0, 0.01, 0, 1], strict=True)
    )
    case = {
        "baseMVA": 50,
        "per_unit": True,
        "time_elapsed": 2,
        "bus": {"1": {"index": 1, "bus_type": 3, "vmin": 0.9, "vmax": 1.1}},
        "gen": {"1": {"gen_bus": 1, "pmin": 0, "pmax": 2, "qmin": -1, "qmax": 1, "cost": [1, 0]}},
        "storage": {"1": store},
    }
    with pytest.warns(cases.CaseWarning, match="standby losses"):
        study = study_of_file(case_file(tmp_path, json.dumps(case), "c.json"), "")
    stores = study.stores
    assert (stores.initial, stores.energy_max, stores.charge_max, stores.q_min) == (0.5, 1, 0.6, -0.3)
    assert (stores.resistance, stores.rating, study.periods.hours, len(study.not_modelled)) == (0.05, np.inf, 2, 1)


@pytest.mark.filterwarnings("ignore::cases.CaseWarning")
@pytest.mark.parametrize(
    "rows, words",
    [
        ("2 50 100", "lacks some of PowerModels' 17 columns"),
        (ROW.replace("2 0 0", "9 0 0"), "row 1: storage_bus is 9"),
        (ROW.replace(" 50 ", " 150 "), "energy is 150; it must be from 0 to 100 MWh"),
        (ROW.replace("0.9", "90"), "charge_efficiency is 90"),
    ],
)
def test_a_faulty_store_stops_a_study_and_not_the_plain_case(tmp_path, rows, words):
    path = m_file(tmp_path, rows)
    assert cases.load_case(path).not_modelled
    with pytest.raises(cases.CaseError, match=words):
        study_of_file(path)


@pytest.mark.filterwarnings("ignore::cases.CaseWarning")
def test_pandapowers_storage_is_counted_once():
    pp = pytest.importorskip("pandapower")
    net = pp.create_empty_network(sn_mva=10)
    bus = pp.create_bus(net, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_poly_cost(net, pp.create_ext_grid(net, bus), "ext_grid", 0, cp2_eur_per_mw2=1)
    pp.create_load(net, bus, 10)
    pp.create_storage(net, bus, 1, 5, controllable=False)
    limits = {"min_p_mw": -20, "max_p_mw": 20, "min_q_mvar": 0, "max_q_mvar": 0}
    pp.create_storage(net, bus, 3, 4, soc_percent=50, min_e_mwh=1, controllable=True, **limits)
    plain = cases.load_case(net)
    study = day(plain, factors=[0, 2])
    assert len(plain.generators) == 2 and len(study.network.generators) == len(study.stores) == 1
    assert "does not limit" in " ".join(plain.notes) and "does not limit" not in " ".join(study.notes)
    assert "not controllable keeps its p_mw" in " ".join(study.notes)
    # The grid gives 1 and 21 MW, and the store has room to move 2 MWh.
    assert solvers.solve(study, "block-ipm").objective == pytest.approx(3**2 + 19**2, rel=1e-5)


def test_a_store_may_name_its_bus():
    network = load("case_RTS_GMLC")
    assert day(network, [LOSSY | {"bus": "Adams"}]).stores.bus == [1]
    with pytest.raises(cases.InputError, match="Did you mean 'ADAMS'"):
        day(network, [LOSSY | {"bus": "Adam"}])
