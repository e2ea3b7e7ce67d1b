"""The power flow's kernels on variants of a network, judged by the independent check."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import load, solved

import cases
from cases.graph.outage import Outage
from cases.outages.remainder import after
from solvers.methods.power_flow import PowerFlow, held_voltages


def imbalance(network, point):
    by_kind = cases.check(network, *point).by_kind
    return max(by_kind["real power balance"], by_kind["reactive power balance"])


def optimum(name):
    found = solved(name, "block-ipm")
    return found.voltage, found.pg, found.qg


def changed(network, random):
    """Other loads, shunts and taps."""
    buses, branches = network.buses, network.branches
    load = buses.load * random.uniform(0.9, 1.1, len(buses))
    shunt = buses.shunt + 0.02j * random.normal(size=len(buses))
    tap = branches.tap * np.exp(random.normal(0, 0.003, (len(branches), 2)) @ [1, 1j])
    return replace(network, buses=replace(buses, load=load, shunt=shunt), branches=replace(branches, tap=tap))


@pytest.mark.parametrize("q_limits", [False, True])
@pytest.mark.parametrize("name", ["case30", "case24_ieee_rts", "tap_shift_shunt.m", "two_islands.m", "parallel.m"])
def test_every_answer_balances_and_keeps_its_set_points(name, q_limits):
    network, random, solutions = load(name), np.random.default_rng(0), 0
    flow, (voltage, pg, qg) = PowerFlow(network), optimum(name)
    for _ in range(25):
        branches = random.choice(network.branches.row, random.integers(0, 2)).tolist()
        generators = random.choice(network.generators.row, random.integers(0, 2)).tolist()
        left = after(changed(network, random), Outage("", tuple(branches), tuple(generators)))
        if (variant := left.network) is None:
            continue
        start = voltage[left.buses], pg[left.generators], qg[left.generators]
        if (point := flow.solve(variant, *start, q_limits=q_limits)) is None:
            continue
        solutions += 1
        assert imbalance(variant, point) < 1e-8
        if q_limits:
            assert point.qg == pytest.approx(
                point.qg.clip(variant.generators.q_min, variant.generators.q_max), abs=1e-7
            )
        else:
            held, moves = held_voltages(variant), variant.buses.is_reference[variant.generators.bus]
            assert abs(point.voltage[held]) == pytest.approx(abs(start[0][held]), abs=1e-12)
            assert (point.pg[~moves] == start[1][~moves]).all()
    assert solutions >= 12


def test_an_answer_does_not_depend_on_what_was_solved_before():
    network, start = load("case30"), optimum("case30")
    flow, variant = PowerFlow(network), cases.with_outage(network, branches=[7])
    first = flow.solve(variant, *start)
    assert flow.solve(cases.scale_loads(network, 20), *start) is None
    assert flow.solve(network, start[0] * np.nan, *start[1:]) is None
    assert (flow.solve(variant, *start).voltage == first.voltage).all()


def test_a_variant_may_not_have_more_than_its_network():
    network, start = load("case30"), optimum("case30")
    with pytest.raises(ValueError, match="that its network lacks"):
        PowerFlow(cases.with_outage(network, generators=[2])).solve(network, *start)
    to_bus = network.branches.to_bus.copy()
    to_bus[0] = 25
    with pytest.raises(ValueError, match="that its network lacks"):
        PowerFlow(network).solve(replace(network, branches=replace(network.branches, to_bus=to_bus)), *start)
