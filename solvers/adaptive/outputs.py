"""Generation as variables with smooth costs.

A piecewise-linear cost is one variable per segment. Free reactive power is one variable per bus.
"""

import numpy as np

from cases import Costs, Network
from cases.frozen import Array
from solvers.shared.cost_steps import cost_steps
from solvers.shared.dispatch import settle
from solvers.starts import finite_range

_KEYS_PER_GENERATOR = 4096
_CONVEXITY_POINTS = 20


class Outputs:
    """Real outputs come first. `row` is the balance that each one feeds."""

    def __init__(self, network: Network) -> None:
        self._network = network
        generators, count = network.generators, len(network.buses)
        self._pooled = generators.q_cost.is_free
        real, reactive = (
            _variables(network, False),
            _pooled_reactive(network) if self._pooled else _variables(network, True),
        )
        self.real_count, width = len(real[0]), max(real[3].shape[1], reactive[3].shape[1])
        self.generator, self.lower, self.upper = (np.concatenate([real[k], reactive[k]]) for k in range(3))
        polynomial = np.zeros((len(self.generator), width))
        polynomial[: self.real_count, : real[3].shape[1]], polynomial[self.real_count :, : reactive[3].shape[1]] = (
            real[3],
            reactive[3],
        )
        self.costs = Costs(polynomial, np.zeros((len(polynomial), 0, 2)))
        is_reactive = np.arange(len(polynomial)) >= self.real_count
        self.row = generators.bus[self.generator] + count * is_reactive
        self._owner = self.generator + len(generators) * is_reactive
        first = np.searchsorted(self._owner, self._owner)
        self.keys = (
            _KEYS_PER_GENERATOR * generators.row[self.generator] + 2 * (np.arange(len(first)) - first) + is_reactive
        )
        self._first = first

    def __len__(self) -> int:
        return len(self.row)

    def from_dispatch(self, pg: Array, qg: Array) -> Array:
        """Fill each generator's segments in order."""
        bus = self._network.generators.bus
        total = np.concatenate([pg, np.bincount(bus, qg)[bus] if self._pooled else qg])[self._owner]
        _, upper = finite_range(self._network, self.lower, self.upper)
        before = np.cumsum(upper) - upper
        return np.clip(total - (before - before[self._first]), self.lower, self.upper)

    def to_dispatch(self, values: Array) -> tuple[Array, Array]:
        generators, buses = self._network.generators, self._network.buses
        pg, qg = np.split(np.bincount(self._owner, values, 2 * len(generators)), 2)
        if self._pooled:
            needed = 1j * np.bincount(generators.bus, qg, len(buses)) - buses.load
            qg = settle(self._network, needed, pg, np.clip(0, generators.q_min, generators.q_max))[1]
        return pg, qg


def _variables(network: Network, reactive: bool) -> tuple[Array, Array, Array, Array]:
    """Generator, lower bound, upper bound and cost polynomial, in the order of the generators."""
    generators = network.generators
    costs = generators.q_cost if reactive else generators.p_cost
    lower, upper = (generators.q_min, generators.q_max) if reactive else (generators.p_min, generators.p_max)
    if (doubtful := costs.polynomial[:, 3:].any(axis=1) | (costs.polynomial[:, 2:3] < 0).any(axis=1)).any():
        cost_steps(network, reactive, _CONVEXITY_POINTS, np.asarray(doubtful))  # refuses what is not convex
    if not costs.is_piecewise.any():
        return np.arange(len(generators)), lower, upper, costs.polynomial
    smooth, steps = np.flatnonzero(~costs.is_piecewise), cost_steps(network, reactive, 1, costs.is_piecewise)
    polynomial = np.zeros((len(smooth) + len(steps.price), max(costs.polynomial.shape[1], 2)))
    polynomial[: len(smooth), : costs.polynomial.shape[1]] = costs.polynomial[smooth]
    polynomial[len(smooth) :, 1], polynomial[-1, 0] = steps.price, steps.constant
    generator = np.concatenate([smooth, steps.generator])
    order = np.argsort(generator, kind="stable")
    return (
        generator[order],
        np.append(lower[smooth], steps.lower)[order],
        np.append(upper[smooth], steps.upper)[order],
        polynomial[order],
    )


def _pooled_reactive(network: Network) -> tuple[Array, Array, Array, Array]:
    generators = network.generators
    first = np.sort(np.unique(generators.bus, return_index=True)[1])
    lower, upper = (
        np.bincount(generators.bus, limit)[generators.bus[first]] for limit in (generators.q_min, generators.q_max)
    )
    return first, lower, upper, np.zeros((len(first), 1))
