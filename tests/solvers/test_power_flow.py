"""The power flow, against the check, which shares no code with it. The tests of outages set it against MATPOWER's."""

import numpy as np
import pytest
from helpers import load, solved

import cases
from solvers.methods.power_flow import PowerFlow, held_voltages

NAMES = [
    "plain.m",
    "shared_bus.m",
    "two_islands.m",
    "dc_line.m",
    "load_power_factor.m",
    "piecewise_cost.m",
    "shift_150.m",
    "stiff_lines.m",
    "raw_zero_impedance_line.raw",
    "pglib_opf_case300_ieee",
]


@pytest.mark.parametrize("name", NAMES)
def test_it_balances_every_bus_and_keeps_what_is_given(name):
    network, optimum = cases.scale_loads(load(name), 0.998), solved(name, "block-ipm")
    point = PowerFlow(load(name)).solve(network, optimum.voltage, optimum.pg, optimum.qg)
    worst = cases.check(network, *point).by_kind
    assert max(worst["real power balance"], worst["reactive power balance"]) < 1e-7
    held, at_slack = held_voltages(network), network.buses.is_reference[network.generators.bus]
    assert np.abs(point.voltage[held]) == pytest.approx(np.abs(optimum.voltage[held]), abs=1e-12)
    assert (point.pg == optimum.pg)[~at_slack].all() and point.pg.sum() < optimum.pg.sum()
    assert (point.qg == optimum.qg)[~held[network.generators.bus]].all()


def test_outputs_beyond_their_limits_stay_as_they_are_given():
    network, optimum = load("plain.m"), solved("plain.m", "block-ipm")
    pg = optimum.pg.copy()
    pg[1] = network.generators.p_max[1] + 0.1
    point = PowerFlow(network).solve(network, optimum.voltage, pg, optimum.qg)
    worst = cases.check(network, *point).by_kind
    assert worst["maximum real output"] == pytest.approx(0.1) and worst["real power balance"] < 1e-7


@pytest.mark.parametrize("factor", [50, 1e200])
def test_a_load_that_cannot_be_carried_has_no_solution(factor):
    network, optimum = load("plain.m"), solved("plain.m", "block-ipm")
    flow, start = PowerFlow(network), (optimum.voltage, optimum.pg, optimum.qg)
    assert flow.solve(cases.scale_loads(network, factor), *start) is None
    assert flow.solve(network, *start).voltage == pytest.approx(optimum.voltage, abs=1e-6)
