"""A profile's reactive loads, areas, zones, available power and prices."""

import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import case_file, load
from studies import EXPECTED, solved_study

import cases
from cases.records.case_tables import Bus, Gen

pytestmark = pytest.mark.filterwarnings("ignore::cases.CaseWarning")
RTS = "case_RTS_GMLC"
WIND, SOLAR_WITH_A_MINIMUM, COAL = 155, 117, 3  # its rows; the first two are out of service


def step(folder, network, header, values):
    network = load(network) if isinstance(network, str) else network
    ((_, found),) = cases.Profile(network, case_file(folder, f"time,{header}\n00:00,{values}\n", "p.csv"))
    return found


def mva(network, bus):
    return network.buses.load[network.buses.id == bus].item() * network.base_mva


def generator(network, row):
    return network.generators[network.generators.row == row]


@pytest.mark.parametrize("solver", ["block-ipm", "ipopt-polar"])
def test_a_day_with_wind_and_prices_has_its_known_cost(solver):
    found = solved_study("wind_39", solver)
    assert found.verdict == "feasible" and found.objective == pytest.approx(EXPECTED["wind_39"], rel=1e-5)


def test_a_reactive_column_replaces_only_the_reactive_load(tmp_path):
    found = step(tmp_path, "case14", "factor,q:2,3,Q: 3 (MVAr),q:7,4", "0.5,-4,10,6,1,23.9")
    expected = {2: 10.85 - 4j, 3: 10 + 6j, 7: 1j, 4: 23.9 - 1.95j, 5: 3.8 + 0.8j}
    assert {bus: mva(found, bus) for bus in expected} == pytest.approx(expected)


def test_an_area_has_its_total_with_the_buses_that_have_columns(tmp_path):
    found, area = step(tmp_path, RTS, "area:1,101,factor,q:102", "2000,500,0.5,7"), load(RTS).buses.id // 100
    assert np.bincount(area, found.buses.load.real * 100)[1:] == pytest.approx([2000, 1425, 1425])
    share = 1500 / (2850 - 108)
    assert [mva(found, bus) for bus in (102, 103)] == pytest.approx([97 * share + 7j, (180 + 37j) * share])
    is_in_zone = load(RTS).source.bus[:, Bus.ZONE] == 11
    assert step(tmp_path, RTS, "zone:11 [MW]", "50").buses.load[is_in_zone].real.sum() == pytest.approx(0.5)


def test_available_power_puts_a_generator_into_service_and_lowers_its_minimum(tmp_path):
    changed = cases.scale_loads(cases.with_outage(load(RTS), branches=[5], generators=[1]), 0.5)
    with pytest.warns(cases.CaseWarning) as said:
        found = step(tmp_path, changed, f"gen:{WIND},gen:{SOLAR_WITH_A_MINIMUM},gen:1", "900,10,5")
    assert "(generator 117 and 1 more)" in str(said[0].message) and "taken out (generator 1)" in str(said[1].message)
    wind, solar = generator(found, WIND), generator(found, SOLAR_WITH_A_MINIMUM)
    assert (wind.p_min, wind.p_max, solar.p_min, solar.p_max) == (0, 9, 0.1, 0.1) and found.buses.id[wind.bus] == 317
    assert set(found.generators.row) == {*changed.generators.row, WIND, SOLAR_WITH_A_MINIMUM}
    assert len(found.branches) == len(changed.branches) and mva(found, 101) == pytest.approx(54 + 11j)


def test_a_price_is_the_linear_term_or_the_whole_of_a_piecewise_cost(tmp_path):
    priced = generator(step(tmp_path, RTS, f"price:{COAL} ($/MWh)", "-7"), COAL)
    assert priced.p_cost(np.array([0.5])) == pytest.approx([-350]) and not priced.p_cost.is_piecewise.any()
    curved = generator(step(tmp_path, "case14", "price:2", "30"), 2)
    assert curved.p_cost(np.array([0.1])) == pytest.approx([0.25 * 10**2 + 300])


def named():
    network = load(RTS)
    names = [f"unit {row}" for row in range(1, len(network.source.gen) + 1)]
    names[WIND - 1], names[0], names[1] = "Hill Wind (B)", "twin", "twin"
    source = replace(network.source, names=replace(network.source.names, generators=tuple(names)))
    assert source.gen[WIND - 1, Gen.GEN_STATUS] == 0
    return replace(network, source=source)


def test_names_serve_as_numbers(tmp_path):
    by_name = step(tmp_path, named(), "GEN: hill wind (B),price:Hill Wind (B) [$/MWh],q:Abel", "5,6,7")
    assert by_name.fingerprint() == step(tmp_path, RTS, f"gen:{WIND},price:{WIND},q:101", "5,6,7").fingerprint()


@pytest.mark.parametrize(
    "header, values, words",
    [
        ("gen:400", "1", "no such generator. The nearest is gen:158."),
        ("gen:hil wind", "1", "Did you mean 'hill wind (b)'?"),
        ("Hill Wind (B)", "1", "write 'gen:Hill Wind (B)'"),
        ("gen:twin", "1", "the name of 2 elements; use rows"),
        ("prize:3", "1", "Did you mean 'price:3'?"),
        ("gen_3", "1", "Did you mean 'gen:3'?"),
        ("factr", "1", "Did you mean 'factor'?"),
        ("gen:3 (kW)", "1", "must be in MW"),
        ("price:3 ($/kWh)", "1", "must be in $/MWh"),
        ("q:100", "1", "The nearest is q:101."),
        ("area:4", "1", "no such area. The nearest is area:3."),
        ("gen:3", "-1", "line 2: gen:3 is -1"),
        ("gen:3,gen:unit 3", "1,1", "twice"),
        (f"price:{WIND}", "1", f"a column gen:{WIND} puts it in"),
        ("area:1,zone:11", "9,9", "is in zone:11 and in another column"),
        ("area:1,101", "50,60", "area:1 is less than the 60 MW"),
    ],
)
def test_a_wrong_column_gets_its_cause_and_its_cure(tmp_path, header, values, words):
    with pytest.raises(cases.InputError, match=re.escape(words)):
        step(tmp_path, named(), header, values)


def test_what_takes_only_loads_refuses_the_generators_columns(tmp_path):
    cases.Profile(load("case14"), case_file(tmp_path, "t,q:7\n5,1\n", "p.csv")).require_only_loads("a dataset")
    with pytest.raises(cases.InputError, match="price:2, but a dataset takes only loads"):
        cases.Profile(load("case14"), case_file(tmp_path, "t,price:2\n5,1\n", "p.csv")).require_only_loads("a dataset")


def test_a_mistyped_first_column_is_not_taken_for_the_labels(tmp_path):
    with pytest.raises(cases.InputError, match="no such generator"):
        cases.Profile(load("case14"), case_file(tmp_path, "gen:9,factor\n5,1\n", "p.csv"))
