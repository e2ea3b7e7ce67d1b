"""`settle` shares what a bus must generate among its generators."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import load
from hypothesis import example, given, settings
from hypothesis import strategies as st

from solvers.modelling.dispatch import settle

NETWORK = load("huge_reactive_limits.m")
COUNT = len(NETWORK.generators)
LIMITS = st.sampled_from([0.0, 0.01, 0.5, 99.99, 1e20, np.inf])
OUTPUTS = st.floats(-500, 500)


def each(values):
    return st.lists(values, min_size=COUNT, max_size=COUNT).map(np.array)


def settled_reactive(network, totals, qg):
    injection = 1j * totals - network.buses.load
    return settle(network, injection, network.generators.p_min, qg)[1]


def test_a_huge_limit_takes_what_a_small_one_cannot():
    generators = NETWORK.generators
    shared = np.bincount(generators.bus).argmax()
    totals = np.zeros(len(NETWORK.buses))
    totals[shared] = 6.0
    qg = settled_reactive(NETWORK, totals, np.zeros(COUNT))
    assert qg[generators.bus == shared] == pytest.approx([0.4765336, 6 - 0.4765336], abs=1e-9)


@settings(max_examples=200)
@given(each(st.integers(0, 2)), each(LIMITS), each(LIMITS), each(OUTPUTS), each(OUTPUTS))
@example(np.zeros(COUNT, int), np.zeros(COUNT), np.zeros(COUNT), np.ones(COUNT), np.ones(COUNT))
def test_each_bus_gets_the_nearest_total_that_its_limits_allow(bus, below, above, wanted, before):
    network = replace(NETWORK, generators=replace(NETWORK.generators, bus=bus, q_min=-below, q_max=above))

    def by_bus(values):
        return np.bincount(bus, values, len(network.buses))

    qg = settled_reactive(network, by_bus(wanted), before)
    assert (-below <= qg).all() and (qg <= above).all()
    assert by_bus(qg) == pytest.approx(np.clip(by_bus(wanted), by_bus(-below), by_bus(above)), abs=1e-9)
