"""pandapower's networks, by what their tables say. Nothing here uses pandapower's OPF converter, but for `runopp`."""

import json
import os
from collections import defaultdict

import numpy as np
import pytest
from helpers import case_file

import cases
import solvers

pp = pytest.importorskip("pandapower")
generated = pytest.importorskip("pandapower_networks")
pytestmark = pytest.mark.filterwarnings("ignore")

NETWORKS = int(os.environ.get("PANDAPOWER_NETWORKS", 24))
OTHER_ANSWER = "runopp would give another answer"


def read(net, folder):
    pp.to_json(net, str(folder / "net.json"))
    return cases.load_case(folder / "net.json")


def in_pandapower(net, network, answer):
    power = defaultdict(list)
    for name, made in zip(network.names.generators, (answer.pg + 1j * answer.qg) * network.base_mva, strict=True):
        power[name].append(made)
    magnitude = {bus["id"] - 1: bus["vm"] for bus in solvers.to_document(answer)["buses"]}
    return generated.run_at(net, power, magnitude), magnitude


@pytest.mark.parametrize("seed", range(NETWORKS))
def test_our_dispatch_has_our_cost_and_meets_every_limit_in_runpp(tmp_path, seed):
    net = generated.random_net(seed)
    network = read(net, tmp_path)
    answer = solvers.solve(network, "block-ipm")
    assert (answer.verdict, answer.not_modelled) == ("feasible", ())
    result, magnitude = in_pandapower(net, network, answer)
    voltages, excesses = result.res_bus.vm_pu.dropna(), generated.excesses(result)
    assert [magnitude[index] for index in voltages.index] == pytest.approx(voltages.tolist(), abs=1e-6)
    assert generated.cost_of(result) == pytest.approx(answer.objective, rel=1e-6, abs=1e-3)
    assert {place: by for place, by in excesses.items() if by > generated.TOLERANCE} == {}

    # And no limit that has a price is of our own making.
    reached = {place for place, by in excesses.items() if by > -10 * generated.TOLERANCE}
    on_current = answer.multipliers.mu_current_from + answer.multipliers.mu_current_to
    for name in np.array(network.names.branches)[on_current > 1]:
        assert (name.partition(",")[0], "max_loading_percent") in reached
    allowed = [*net.bus.min_vm_pu, *net.bus.max_vm_pu, *net.gen.filter(like="vm_pu").to_numpy().ravel()]
    allowed += [*net.ext_grid.vm_pu, *net.xward.vm_pu]
    for held in np.abs(answer.voltage)[answer.multipliers.mu_vmin + answer.multipliers.mu_vmax > 1]:
        assert np.nanmin(np.abs(np.subtract(allowed, held))) < 1e-3


@pytest.mark.parametrize("first", range(0, NETWORKS // 2, 12))
@pytest.mark.slow
def test_runopp_agrees_unless_a_warning_says_why_not(tmp_path, first):
    compared = 0
    for seed in range(first, first + 12):
        net = generated.random_net(seed, plain=True)
        network = read(net, tmp_path)
        if any(OTHER_ANSWER in warning for warning in network.warnings):
            continue
        try:
            pp.runopp(net, init="pf", numba=False)
        except pp.OPFNotConverged:
            continue
        compared += 1
        assert solvers.solve(network, "block-ipm").objective == pytest.approx(net.res_cost, rel=2e-4, abs=0.05), seed
    assert compared >= 2


def limits(least, most, reactive):
    return {"min_p_mw": least, "max_p_mw": most, "min_q_mvar": -reactive, "max_q_mvar": reactive}


def two_buses(km=10, price=50, **grid):
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 110, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_line_from_parameters(net, 0, 1, km, 0.1, 0.4, 0, 1, max_loading_percent=100)
    pp.create_load(net, 1, 50, 10)
    pp.create_ext_grid(net, 0, **limits(0, 200, 500), **grid)
    if price:
        pp.create_poly_cost(net, 0, "ext_grid", price)
    return net


def feeder():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 20, min_vm_pu=0.9, max_vm_pu=1.1)
    pp.create_lines_from_parameters(net, [0, 1], [1, 2], 2, 0.25, 0.12, 0, 0.4, max_loading_percent=100)
    pp.create_load(net, 1, 1.2, 0.3)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, **limits(-50, 50, 50)), "ext_grid", 40)
    return net


def cost_of_idle_gen():
    net = two_buses()
    for in_service in (False, True):
        pp.create_gen(net, 1, 10, controllable=True, in_service=in_service, **limits(0, 100, 50))
    pp.create_poly_costs(net, [1, 0], "gen", [30, 1])
    return net


def cost_of_fixed_sgen():
    net = two_buses()
    pp.create_sgen(net, 1, 5, controllable=False)
    pp.create_sgen(net, 1, 5, controllable=True, **limits(0, 100, 50))
    pp.create_poly_costs(net, [1, 0], "sgen", [30, 0])
    return net


def joined_bus_limits():
    net = two_buses(40, 100, controllable=True)
    pp.create_switch(net, 1, pp.create_bus(net, 110, min_vm_pu=0.9, max_vm_pu=0.95), "b")
    return net


def storage_quadratic():
    net = two_buses(price=10)
    storage = pp.create_storage(net, 1, 0, 100, controllable=True, **limits(-40, 40, 0))
    pp.create_poly_cost(net, storage, "storage", 0, cp0_eur=7, cp2_eur_per_mw2=1)
    return net


def constant_beside_pwl():
    net = two_buses(price=None)
    pp.create_pwl_cost(net, 0, "ext_grid", [[0, 200, 50]])
    pp.create_poly_cost(
        net, pp.create_gen(net, 1, 10, controllable=True, **limits(0, 100, 50)), "gen", 30, cp0_eur=1000
    )
    return net


def gen_scaling():
    net = two_buses(30, 10)
    pp.create_gen(net, 1, 40, scaling=0.5, controllable=False, **limits(0, 100, 500))
    return net


def asymmetric():
    net = feeder()
    pp.create_asymmetric_load(net, 2, p_a_mw=0.6, p_b_mw=0.5, p_c_mw=0.7, q_a_mvar=0.1)
    return net


def open_switch_voltage():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 0.4, min_vm_pu=0.85, max_vm_pu=1.1)
    pp.create_lines_from_parameters(net, [0, 0, 1], [1, 2, 2], 0.6, 0.45, 0.08, 200, 0.3, max_loading_percent=100)
    pp.create_loads(net, [1, 2], [0.06, 0.01], [0.01, 0.002])
    pp.create_switch(net, 2, 2, "l", closed=False)
    pp.create_poly_cost(net, pp.create_ext_grid(net, 0, **limits(-5, 5, 5)), "ext_grid", 100)
    return net


def limits_of_nulls():
    net = feeder()
    net.ext_grid[["min_q_mvar", "max_q_mvar"]] = net.load[["min_p_mw", "max_p_mw"]] = None
    return net


def cost_without_element():
    net = feeder()
    pp.create_poly_cost(net, 7, "gen", 95)
    return net


#: The costs are from `runopp` on equal networks that avoid its fault, or else from `runpp`, of pandapower 3.5.6.
@pytest.mark.parametrize("solver", ["block-ipm", "ipopt-polar"])
@pytest.mark.parametrize(
    ("build", "cost", "warning"),
    [
        (cost_of_idle_gen, 1500.0008, "fixed or out of service to another (poly_cost 2)"),
        (cost_of_fixed_sgen, 1350.0003, "fixed or out of service to another"),
        (joined_bus_limits, 5095.2365, "only one of the buses"),
        (storage_quadratic, 483.7802, "negates"),
        (constant_beside_pwl, 2500.0008, "only cp1"),
        (gen_scaling, 302.3904, "scaling of a fixed gen (gen 0)"),
        (asymmetric, 120.6276, "asymmetric"),
        (open_switch_voltage, 7.8212, "open switch"),
        (limits_of_nulls, 48.0768, ""),
        (cost_without_element, 48.0768, "poly_cost 1 is left out: it is for gen 7"),
    ],
)
def test_networks_that_runopp_misreads(tmp_path, build, cost, warning, solver):
    network = read(build(), tmp_path)
    answer = solvers.solve(network, solver)
    assert (answer.verdict, answer.objective) == ("feasible", pytest.approx(cost, rel=1e-5))
    assert [warning in each for each in network.warnings] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("table", "column", "value", "message"),
    [
        ("gen", "min_p_mw", 500, "gen 0: min_p_mw 500 is above max_p_mw 100"),
        ("gen", "max_q_mvar", "much", "gen 0: max_q_mvar is 'much', not a number"),
        ("gen", "bus", 9, "gen 0: bus is 9, which is not in the bus table"),
        ("load", "p_mw", None, "load 0: p_mw is missing"),
        ("line", "length_km", 0, "line 0: the impedance is zero"),
        ("line", "to_bus", 5, "line 0: to_bus is 5"),
        ("ext_grid", "in_service", False, "no ext_grid is in service"),
        ("pwl_cost", "points", [[[0, 5, 1], [6, 9, 2]]], "pwl_cost 0: each segment"),
        ("poly_cost", "et", "motor", "poly_cost 0: et is 'motor'"),
    ],
)
def test_an_error_names_the_element_and_the_column(tmp_path, table, column, value, message):
    net = constant_beside_pwl()
    net[table][column] = value
    with pytest.raises(cases.CaseError, match=message):
        read(net, tmp_path)


def test_missing_limits_are_named(tmp_path):
    net = feeder()
    pp.create_gen(net, 2, 0.5, controllable=True, min_q_mvar=-1, max_q_mvar=1)
    with pytest.raises(cases.CaseError, match="the gen table has no min_p_mw and max_p_mw"):
        read(net, tmp_path)


def version_1(version, prices):
    """The feeder as pandapower 1 wrote it: in kW, and as plain columns."""
    line = {
        "length_km": 2,
        "r_ohm_per_km": 0.25,
        "x_ohm_per_km": 0.12,
        "c_nf_per_km": 0,
        "max_i_ka": 0.4,
        "parallel": 1,
    }
    rows = {
        "bus": [{"vn_kv": 20.0}] * 3,
        "ext_grid": [{"bus": 0, "vm_pu": 1.0, "va_degree": 0.0}],
        "line": [line | {"from_bus": k, "to_bus": k + 1} for k in (0, 1)],
        "load": [{"bus": 1, "p_kw": 1200.0, "q_kvar": 300.0, "scaling": 1.0}],
        "polynomial_cost": [
            {"type": "p", "element": 0, "element_type": "ext_grid", "c": [[price, 0]]} for price in prices
        ],
    }
    tables = {
        name: {
            column: {k: (row | {"in_service": True})[column] for k, row in enumerate(each)}
            for column in [*each[0], "in_service"]
        }
        for name, each in rows.items()
        if each
    }
    return json.dumps(tables | {"parameters": {"parameter": {"f_hz": 50, "sn_kva": 1000, "version": version}}})


@pytest.mark.parametrize("solver", ["block-ipm", "ipopt-polar"])
@pytest.mark.parametrize(
    ("version", "prices", "cost"), [(1.4, [], 1.2019), (1.4, [0.04], 48.0768), (1.6, [-0.04], 48.0768)]
)
def test_files_of_pandapower_1(tmp_path, version, prices, cost, solver):
    network = cases.load_case(case_file(tmp_path, version_1(version, prices), "old.json"))
    assert solvers.solve(network, solver).objective == pytest.approx(cost, rel=1e-4)


def test_names_are_kept_and_controllers_are_named(tmp_path):
    net = joined_bus_limits()
    net.bus["name"], net.line["name"] = ["007", None, "Süd"], "=A1"
    pp.control.ConstControl(net, "load", "p_mw", 0)
    network = read(net, tmp_path)
    assert network.names == cases.Names(("007", "bus 1"), ("ext_grid 0",), ("=A1",))
    assert network.bus_names(network.joined[:, 0]) == ("Süd",)
    assert network.not_modelled == ("controllers are not run, as in pandapower's OPF (1)",)
