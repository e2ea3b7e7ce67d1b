"""Files of the kinds that users have, with the costs that MATPOWER 8.1 and pandapower 3.5.6 give for them."""

import re
from copy import deepcopy

import numpy as np
import pytest
from helpers import INPUTS, PLAIN, case_file, load, rows, run

import cases
import solvers

pp = pytest.importorskip("pandapower")
control = pytest.importorskip("pandapower.control")
pytestmark = pytest.mark.filterwarnings("ignore")


def fed(voltages, band):
    net = pp.create_empty_network()
    for kv in voltages:
        pp.create_bus(net, kv, min_vm_pu=1 - band, max_vm_pu=1 + band)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, 1.02), "ext_grid", 40)
    return net


def priced_load():
    net = fed([110] * 3, 0.05)
    for bus, mw in ((1, 20), (2, 30)):
        pp.create_line_from_parameters(net, bus - 1, bus, 10, 0.12, 0.39, 9.5, 0.6, max_loading_percent=100)
        pp.create_load(net, bus, mw, mw / 5, controllable=False)
    pp.create_poly_cost(net, 1, "load", -10)
    return net


def named_loads():
    net = fed([20] * 3, 0.1)
    for bus, km, name, mw, mvar in ((1, 3, "mill", 3, 0.6), (2, 2, "village", 2, 0.5)):
        pp.create_line_from_parameters(net, bus - 1, bus, km, 0.122, 0.112, 304, 0.42, max_loading_percent=100)
        pp.create_load(net, bus, mw, mvar, name=name)
    return net


def tap_dependent(curve=control.SplineCharacteristic, **options):
    net = fed([110, 20], 0.05)
    tap = {"tap_side": "hv", "tap_neutral": 0, "tap_step_percent": 1.5, "tap_pos": -1, "tap_changer_type": "Ratio"}
    pp.create_transformer_from_parameters(net, 0, 1, 40, 110, 20, 0.3, 12, 20, 0.05, **tap)
    pp.create_load(net, 1, 22, 7)
    net.trafo = net.trafo.drop(columns="tap_dependency_table", errors="ignore").assign(tap_dependent_impedance=True)
    for column, values in (("vk_percent", [11, 12, 13.2]), ("vkr_percent", [0.36, 0.3, 0.28])):
        net.trafo[f"{column}_characteristic"] = curve(net, [-2, 0, 2], values, **options).index
    return net


def saved(net, folder):
    pp.to_json(net, str(folder / "net.json"))
    return folder / "net.json"


@pytest.mark.parametrize(
    ("case", "options", "costs"),
    [
        ("raw_apostrophe.raw", [], [5116.33]),
        ("raw_generation_behind_load.raw", ["--scale-loads", 1.5], [900]),
        (priced_load, ["--scale-loads", 1.5], [2581.3396]),
        (tap_dependent, [], [882.5304]),
        (priced_load, ["--profile", INPUTS / "pp_priced_load.profile.csv"], [1103.9799]),
        (named_loads, ["--profile", INPUTS / "pp_named_loads.profile.csv"], [150.5537, 231.3509]),
        ("four_loads.m", ["--profile", INPUTS / "date_and_time.profile.csv"], [2161.5337, 3036.6302]),
        ("four_loads.m", ["--profile", INPUTS / "percent.profile.csv"], [2161.5337, 3036.6302]),
    ],
)
def test_the_cost_is_the_other_programs(tmp_path, capsys, case, options, costs):
    path = saved(case(), tmp_path) if callable(case) else INPUTS / case
    status, out, err = run(capsys, "solve", path, *options, "--solver", "block-ipm", "--tables", tmp_path / "t")
    assert status == 0 and "no real load" not in err
    if "--profile" in options:
        found = [float(step["cost"]) for step in rows(tmp_path / "t/steps.csv")]
    else:
        found = [float(re.search(r"([\d.]+) \$/h", out)[1])]
    assert found == pytest.approx(costs, abs=0.02)


def test_a_sheet_with_its_hours_across_is_refused(capsys):
    status, _, err = run(capsys, "solve", INPUTS / "four_loads.m", "--profile", INPUTS / "hours_across.profile.csv")
    assert status == 2 and "transpose" in err


def mixed():
    """Demand and fixed generation of every kind, with two buses that a switch joins."""
    net = priced_load()
    net.load.name = ["mill", "works"]
    pp.create_switch(net, 2, pp.create_bus(net, 110, min_vm_pu=0.9, max_vm_pu=1.1), "b")
    pp.create_load(net, 2, 4, 2, name="village", scaling=0.5)
    pp.create_load(net, 3, 6, 1)
    pp.create_sgen(net, 2, 5, 1)
    pp.create_poly_cost(net, pp.create_sgen(net, 1, 3), "sgen", 7)
    pp.create_storage(net, 1, 2, 10)
    pp.create_ward(net, 1, -4, -1, 0, 0)
    return net


def assert_alike(network, net):
    expected = cases.load_case(net)
    assert network.buses.load == pytest.approx(expected.buses.load)
    for limit in ("p_min", "p_max", "q_min", "q_max"):
        assert getattr(network.generators, limit) == pytest.approx(getattr(expected.generators, limit))


@pytest.mark.parametrize(
    ("text", "factors"),
    [
        ("t,factor\n1,1.5", [1.5, 1.5, 1.5, 1.5]),
        ("t,3\n1,16", [1, 0.5, 0.5, 1]),
        ("t,4,factor\n1,12,0", [0, 0, 0, 2]),
        ("t,works,factor\n1,15,2", [2, 0.5, 2, 2]),
        ("village,mill,load_3_3\n6,10,3", [0.5, 1, 3, 0.5]),
    ],
)
def test_a_profile_changes_demand_and_no_generation(tmp_path, text, factors):
    net = mixed()
    ((_, step),) = cases.Profile(cases.load_case(net), case_file(tmp_path, text, "p.csv"))
    net.load.scaling *= factors
    assert_alike(step, net)


def test_scaling_changes_demand_and_no_generation(tmp_path):
    net = mixed()
    doubled = cases.scale_loads(cases.load_case(net), 2)
    ((_, step),) = cases.Profile(doubled, case_file(tmp_path, "t,village\n1,1", "p.csv"))
    net.load.scaling *= 2
    assert_alike(doubled, net)
    net.load.loc[2, "scaling"] = 0.25
    assert_alike(step, net)
    with pytest.raises(cases.InputError, match="both the load 'works' and all the load of its bus 3"):
        cases.Profile(doubled, case_file(tmp_path, "t,3,works\n1,1,1", "p.csv"))


def test_generation_behind_a_load_stays_apart_in_a_profile_and_in_a_written_case(tmp_path):
    network = load("raw_generation_behind_load.raw")
    cases.write_matpower(tmp_path / "a.m", network)
    written = cases.load_case(tmp_path / "a.m")
    ((_, step),) = cases.Profile(network, case_file(tmp_path, "t,B 1\n1,120", "p.csv"))
    assert not written.warnings
    for changed in (step, cases.scale_loads(written, 1.5)):
        assert changed.buses.load == pytest.approx([0, 0.9 + 0.3j])


@pytest.mark.parametrize(
    "curve", [{}, {"curve": control.Characteristic}, {"interpolator_kind": "Pchip"}, {"kind": "linear"}]
)
def test_an_impedance_that_depends_on_the_tap_is_runpps(tmp_path, curve):
    net = tap_dependent(**curve)
    network = cases.load_case(net)
    assert network.fingerprint() == cases.load_case(saved(net, tmp_path)).fingerprint() and not network.warnings
    voltage = solvers.solve(network, "block-ipm").voltage
    pp.runpp(net, numba=False)
    assert np.angle(voltage, deg=True) == pytest.approx(net.res_bus.va_degree.to_numpy(), abs=1e-5)


def test_a_curve_that_is_missing_is_named():
    net = tap_dependent()
    net.characteristic = net.characteristic.iloc[:1]
    with pytest.raises(cases.CaseError, match="trafo 0: vkr_percent depends on characteristic 1, which is not in"):
        cases.load_case(net)


@pytest.mark.parametrize("in_service", [True, False])
def test_a_dc_line_to_a_dead_bus_gets_no_flow(in_service):
    net = named_loads()
    limits = {f"{side}_q_{end}_mvar": sign for side, sign in (("min", -1), ("max", 1)) for end in ("from", "to")}
    pp.create_dcline(net, 1, pp.create_bus(net, 20, in_service=in_service), 2, 1, 0, 1, 1, max_p_mw=5, **limits)
    network, plain = cases.load_case(net), named_loads()
    solvers.to_pandapower(net, solvers.solve(network, "block-ipm"))
    pp.runpp(plain, numba=False)
    assert net.res_line.to_numpy() == pytest.approx(plain.res_line.to_numpy(), abs=1e-4)
    assert net.dcline.in_service.all() and "a DC line to a bus" in " ".join(network.not_modelled)


def test_the_results_of_a_switching_plan_are_those_with_its_lines_open():
    net = priced_load()
    pp.create_line_from_parameters(net, 0, 2, 5, 0.12, 0.39, 9.5, 0.1, max_loading_percent=100, name="weak")
    limits = {"min_p_mw": 0, "max_p_mw": 60, "min_q_mvar": -20, "max_q_mvar": 20}
    pp.create_poly_cost(net, pp.create_sgen(net, 2, 0, controllable=True, **limits), "sgen", 90)
    plan, opened = solvers.solve(cases.load_case(net), "switch-search"), deepcopy(net)
    with pytest.warns(cases.CaseWarning, match="with weak open"):
        solvers.to_pandapower(net, plan)
    opened.line.loc[2, "in_service"] = False
    opened.sgen[["p_mw", "q_mvar"]] = net.res_sgen[["p_mw", "q_mvar"]]
    pp.runpp(opened, numba=False)
    assert net.line.in_service.all()
    assert net.res_line.to_numpy() == pytest.approx(opened.res_line.to_numpy(), abs=1e-3, nan_ok=True)


def test_powermodels_can_add_each_extra_table_to_its_own(tmp_path):
    """Its parser wants a name for each column on the line above, and none that the element has already."""
    net = tap_dependent()
    net.trafo["max_loading_percent"] = 100.0
    pp.create_sgen(net, 1, 2)
    cases.write_matpower(tmp_path / "a.m", cases.load_case(net))
    extra = re.findall(r"(.*)\nmpc\.(bus|gen|branch)_(\w+) = [\[{]\n(.*);", (tmp_path / "a.m").read_text())
    taken = {("branch", name) for name in ("index", "g_fr", "b_fr", "g_to", "b_to")} | {("bus", "name")}
    assert {table for _, _, table, _ in extra} == {"shunt", "currents", "generation", "name"}
    for above, element, table, first_row in extra:
        if (element, table) != ("bus", "name"):
            mark, *names = above.split()
            assert mark == "%column_names%" and len(names) == first_row.count("\t")
            own = {(element, name) for name in names}
            assert taken.isdisjoint(own)
            taken |= own


@pytest.mark.parametrize("statement", ["clear k;", "clear k j", "clear('k');", "clearvars k*", "clearvars -except mpc"])
def test_clear_forgets_what_it_names(tmp_path, statement):
    text = f"{PLAIN}\nk = 2;\n{statement}\n"
    assert cases.load_case(case_file(tmp_path, text)).fingerprint() == load("plain.m").fingerprint()
    with pytest.raises(cases.CaseError, match="'k' is unknown"):
        cases.load_case(case_file(tmp_path, f"{text}mpc.baseMVA = k;"))


@pytest.mark.parametrize("statement", ["clear", "clear all", "clearvars"])
def test_clear_alone_forgets_everything(tmp_path, statement):
    script = PLAIN.partition("\n")[2]
    network = cases.load_case(case_file(tmp_path, f"define_constants;\nmpc.reserves = 1;\n{statement}; clc\n{script}"))
    assert network.fingerprint() == load("plain.m").fingerprint() and not network.warnings
