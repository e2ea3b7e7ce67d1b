"""What a file holds beyond the OPF: set points, limits after an outage, equipment and places."""

import json
from importlib import import_module

import numpy as np
import pytest
from helpers import INPUTS, PLAIN, case_file
from pypower.api import ppoption, runpf
from scipy.optimize import root

import cases
import solvers
from cases.source.emergency import has_emergency_voltages, has_rating, with_emergency_voltages, with_rating
from cases.source.equipment import equipment, is_auxiliary, whole
from cases.source.places import places
from cases.source.set_points import set_points

pytestmark = pytest.mark.filterwarnings("ignore")

RAW = """0,100,33


1,'ONE',138,3,7,8,1,1.03,10,1.05,0.95,1.1,0.9
2,'TWO',138,2,7,8,1,1.01,8,1.05,0.95
3,'THREE',69,1,5,6,1,0.99,6,1.05,0.95,1.08,0.92
4,'FOUR',69,1,5,6,1,0.99,6,1.06,0.94,1.09,0.93
0
3,'1',1,1,1,40,10
0
0
1,'1',20,0,50,-50,1.04,0,100,0,1,0,0,1,1,100,90,0
2,'G',25,3,-5,5,1.02,3,100,0,1,0,0,1,1,100,90,0
0
1,2,'A',0.01,0.1,0,60,70,80
2,1,'B',0.01,0.1,0,60,75,0
3,4,'1',0,0
0
1,2,3,'T',1,1,1,0,0,2,'BIG, OLD',1
0,0.1,100,0,0.12,100,0,0.14,100,1.015,7
1,0,0,100,0,130
1,0,0,50
1,0,0,50,55,58
0
Q
"""


def power_flow(network):
    """The voltages, by a general root finder."""
    given, admittance, count = set_points(network), solvers.bus_admittance(network), len(network.buses)
    net_power = -network.buses.load
    np.add.at(net_power, network.generators.bus, given.pg + 1j * given.qg)
    start = np.append(np.angle(given.voltage), np.abs(given.voltage))

    def mismatch(x):
        voltage = x[count:] * np.exp(1j * x[:count])
        lacking = voltage * np.conj(admittance @ voltage) - net_power
        return np.where(np.append(given.is_slack, given.is_held), x - start, np.append(lacking.real, lacking.imag))

    found = root(mismatch, start, tol=1e-12).x
    return found[count:] * np.exp(1j * found[:count])


@pytest.mark.parametrize("name", ["case9", "case14", "case24_ieee_rts"])
def test_the_set_points_are_those_of_runpf(name):
    case = getattr(import_module(f"pypower.{name}"), name)()
    del case["gencost"]
    case["gen"], case["bus"] = case["gen"].astype(float), case["bus"].astype(float)
    case["bus"][1, 1], case["bus"][:, 8] = 1, case["bus"][:, 8] + 5  # a generator at a load bus, and a turned slack
    case["bus"][:, 11:13], case["gen"][0, 9] = 0, 1e4  # limits that no OPF could take
    network = cases.load_case(case, for_flow=True)
    solved = runpf(case, ppoption(VERBOSE=0, OUT_ALL=0))[0]["bus"]
    assert power_flow(network) == pytest.approx(solved[:, 7] * np.exp(1j * np.radians(solved[:, 8])), abs=1e-7)
    assert network.warnings == ("limits that leave no room are not checked (real power at bus 1)",)


def assert_as_runpp(net, **options):
    pp, network = pytest.importorskip("pandapower"), cases.load_case(net, **options)
    pp.runpp(net, numba=False, voltage_depend_loads=False, calculate_voltage_angles=True)
    is_own = ~is_auxiliary(network)
    theirs = net.res_bus.loc[network.buses.id[is_own] - 1]
    expected = theirs.vm_pu * np.exp(1j * np.radians(theirs.va_degree))
    assert power_flow(network)[is_own] == pytest.approx(expected.to_numpy(), abs=1e-7)
    return network


@pytest.mark.parametrize("name", ["example_multivoltage", "example_simple", "create_cigre_network_mv"])
def test_a_network_without_costs_or_limits_has_the_power_flow_of_runpp(name):
    network = assert_as_runpp(getattr(pytest.importorskip("pandapower.networks"), name)(), for_flow=True)
    assert "runopp" not in " ".join(network.warnings + network.notes)


def station():
    pp = pytest.importorskip("pandapower")
    net, limits = pp.create_empty_network(), {"min_p_mw": 0, "max_p_mw": 30, "min_q_mvar": -9, "max_q_mvar": 9}
    for kv, zone in ((110, "north"), (110, 2), (110, None), (20, None), (10, None), (110, None)):
        pp.create_bus(net, kv, zone=zone, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, 1.02, va_degree=20)
    for start, end in ((0, 1), (1, 2), (0, 2), (2, 5), (0, 5)):
        pp.create_line(net, start, end, 20, "243-AL1/39-ST1A 110.0", max_loading_percent=60)
    pp.create_switch(net, 5, 4, "l", closed=False)
    pp.create_transformer3w(net, 2, 3, 4, "63/25/38 MVA 110/20/10 kV", name="T1", max_loading_percent=80)
    pp.create_xward(net, 5, 3, 1, 1, 1, 2, 30, 1.01)
    pp.create_gen(net, 1, 20, 1.015, scaling=0.5, **limits)
    for bus in (1, 3):
        pp.create_sgen(net, bus, 4, 2, scaling=0.5, controllable=True, **limits)
    pp.create_load(net, 4, 12, 3, controllable=True, **limits)
    pp.create_poly_cost(net, pp.create_load(net, 3, 9, 2), "load", -5)
    return net


@pytest.mark.parametrize("sent", [6, -6])
@pytest.mark.parametrize("for_flow", [False, True])
def test_only_grids_gens_and_dc_lines_hold_a_voltage(sent, for_flow):
    net, pp = station(), pytest.importorskip("pandapower")
    limits = {f"{side}_q_{end}_mvar": 9 * sign for side, sign in (("min", -1), ("max", 1)) for end in ("from", "to")}
    pp.create_dcline(net, 2, 5, sent, 2, 0.3, 1.005, 1.008, max_p_mw=10, **limits)
    network = assert_as_runpp(net, for_flow=for_flow)
    holders = np.array(network.names.generators)[set_points(network).holds]
    assert holders.tolist() == ["ext_grid 0", "gen 0", "xward 0", "dcline 0", "dcline 0"]
    assert (network.buses.v_max[0] == 1.05) == for_flow


def test_a_load_with_a_cost_is_scaled_in_a_power_flow_and_a_written_case_keeps_the_set_points(tmp_path):
    net = station()
    network = cases.load_case(net)
    cases.write_matpower(tmp_path / "a.m", network)
    assert power_flow(cases.load_case(tmp_path / "a.m")) == pytest.approx(power_flow(network))
    net.load.loc[1, "scaling"] = 2.0
    net.xward[["ps_mw", "qs_mvar"]] = 6.0, 2.0
    assert power_flow(cases.scale_loads(network, 2)) == pytest.approx(power_flow(cases.load_case(net)))


def test_the_equipment_places_and_limits_of_a_pandapower_network():
    net = station()
    net.line["max_loading_percent_nminus1"] = [90, np.nan, 90, 90, 90]
    net.trafo3w["max_loading_percent_nminus1"] = 120.0
    net.bus["min_vm_nminus1_pu"] = [0.9, 0.9, np.nan, 0.9, 0.9, 0.9]
    network = cases.load_case(net)
    assert equipment(network) == [*((f"line {k}", (k + 1,)) for k in range(5)), ("T1", (6, 7, 8))]
    assert len(network.branches) == 9 and whole(network, [1, 7]) == (1, 6, 7, 8)
    assert network.buses.id[is_auxiliary(network)].tolist() == [7, 8, 9]
    after = with_rating(network, "B").branches
    assert (after.terminal_limit / network.branches.terminal_limit)[:8] == pytest.approx([1.5, 1, *[1.5] * 6])
    assert after.terminal_ratio == pytest.approx(network.branches.terminal_ratio) and np.isinf(after.rating).all()
    assert not has_rating(network, "C").any() and has_rating(network, "B").sum() == 7
    assert with_emergency_voltages(network).buses.v_min[:4].tolist() == [1.02, 0.9, 0.95, 0.9]
    area, zone, kv = places(network, np.array([1, 2, 4]))
    assert (area.tolist(), zone.tolist(), kv.tolist()) == ([""] * 3, ["north", "2", ""], [110, 110, 20])


def test_a_raw_file_gives_all_of_them(tmp_path):
    network = cases.load_case(case_file(tmp_path, RAW, "a.raw"), for_flow=True)
    given = set_points(network)
    assert given.pg.tolist() == [0.2, 0.25] and given.is_slack.tolist() == [True, False, False, False]
    assert given.voltage == pytest.approx([1.04, 1.02, 0.99, 1.015] * np.exp(1j * np.radians([10, 8, 6, 7])))
    assert "regulates another bus" in network.warnings[0] and "reactive power at bus 2" in network.warnings[1]
    assert equipment(network) == [("1-2 circuit A", (1,)), ("2-1 circuit B", (2,)), ("BIG, OLD", (4, 5, 6))]
    assert network.source.circuit_ids == ("A", "B", "1", "T", "T", "T")
    assert is_auxiliary(network).tolist() == [False, False, False, True]
    for rating, mva in (("A", [60, 60, 100, 50, 50]), ("B", [70, 75, 100, 50, 55]), ("C", [80, 75, 130, 50, 58])):
        assert 100 * with_rating(network, rating).branches.rating == pytest.approx(mva)
    assert with_rating(network, 1.5).branches.rating == pytest.approx(1.5 * network.branches.rating)
    after = with_emergency_voltages(network).buses
    assert (after.v_min[:3].tolist(), after.v_max[:3].tolist()) == ([0.9, 0.95, 0.93], [1.1, 1.05, 1.08])
    assert has_emergency_voltages(network) and not has_emergency_voltages(cases.load_case(INPUTS / "raw_control.raw"))
    area, zone, kv = places(network, np.array([4, 5]))
    assert (area.tolist(), zone.tolist(), kv[0], np.isnan(kv[1])) == ([5, 7], [6, 8], 69, True)


def test_powermodels_keeps_what_it_read_from_a_raw_file(tmp_path):
    case = json.loads((INPUTS / "pm_status_true.json").read_text())
    first = next(iter(case["branch"].values()))
    case["branch"] = {str(row): dict(first) for row in (1, 2, 3, 4)}
    first, *others = case["branch"].values()
    first |= {"source_id": ["branch", 1, 2, "A "], "rate_b": 7, "c_rating_c": 9}
    for winding, branch in enumerate(others, start=1):
        branch["source_id"] = ["transformer", 1, 2, 3, "T ", winding]
    network = cases.load_case(case_file(tmp_path, json.dumps(case), "a.json"))
    assert network.source.circuit_ids == ("A", *"T" * len(others))
    assert [piece.rows for piece in equipment(network)] == [(1,), tuple(range(2, len(others) + 2))]
    after, unit = with_rating(network, "C").branches, 1 if case["per_unit"] else network.base_mva
    assert (unit * after.rating[0], unit * after.terminal_limit[0]) == pytest.approx((7, 9))


@pytest.mark.parametrize("rating", ["D", "b", 0, -1.0, np.nan])
def test_what_is_no_rating_is_refused(rating):
    with pytest.raises(cases.CaseError, match="a rating is A, B, C or"):
        with_rating(cases.load_case("case14"), rating)


def test_a_generator_without_a_set_point_is_named(tmp_path):
    with pytest.raises(cases.CaseError, match=r"generator 1 \(bus 1\) has no set point"):
        set_points(cases.load_case(case_file(tmp_path, f"{PLAIN}\nmpc.gen(1, 6) = 0;")))
