"""Generation as variables with smooth costs.

A piecewise-linear cost is one variable per segment. Free reactive power is one variable per bus.
"""

import numpy as np
from scipy import sparse

from cases import Costs, Network
from cases.build import positions
from cases.frozen import Array
from solvers.couplings import coupling_matrix
from solvers.shared.cost_steps import cost_steps
from solvers.shared.dispatch import settle
from solvers.starts import finite_range

_KEYS_PER_GENERATOR = 4096
_CONVEXITY_POINTS = 20


class Outputs:
    """Real outputs, then reactive ones, then the value of each coupling that is an inequality.

    `supply` takes them to the equations: the buses' balances, then the couplings. `row` is the main one of each.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        generators, couplings, count = network.generators, network.couplings, len(network.buses)
        self._pooled = generators.q_cost.is_free and not len(couplings)
        self._ranged = ranged = np.flatnonzero(couplings.lower < couplings.upper)
        real, reactive = (
            _variables(network, False),
            _pooled_reactive(network) if self._pooled else _variables(network, True),
        )
        generator = np.append(real[0], reactive[0])
        self.real_count, self.reactive = len(real[0]), slice(len(real[0]), len(generator))
        self.lower = np.concatenate([real[1], reactive[1], couplings.lower[ranged]])
        self.upper = np.concatenate([real[2], reactive[2], couplings.upper[ranged]])
        polynomial = np.zeros((len(self.lower), max(real[3].shape[1], reactive[3].shape[1])))
        polynomial[: self.real_count, : real[3].shape[1]] = real[3]
        polynomial[self.reactive, : reactive[3].shape[1]] = reactive[3]
        self.costs = Costs(polynomial, np.zeros((len(polynomial), 0, 2)))
        is_reactive = np.arange(len(generator)) >= self.real_count
        self.row = np.append(generators.bus[generator] + count * is_reactive, 2 * count + ranged)
        #: The generator that each belongs to.
        self.generator = np.append(
            generator, positions(generators.row, couplings.generator[ranged]) if ranged.size else ranged
        )
        self._owner = generator + len(generators) * is_reactive
        self._first = np.searchsorted(self._owner, self._owner)
        places = 2 * (np.arange(len(generator)) - self._first) + is_reactive
        ranged_keys = _KEYS_PER_GENERATOR * (couplings.generator + 1) - 1 - (couplings.q > 0)
        self.keys = np.append(_KEYS_PER_GENERATOR * generators.row[generator] + places, ranged_keys[ranged])
        self.supply = self._supply_matrix()

    def _supply_matrix(self) -> sparse.csc_array:
        buses, size = 2 * len(self._network.buses), len(self)
        signs = np.where(self.row < buses, 1.0, -1.0)
        own = sparse.csc_array(
            (signs, self.row, np.arange(size + 1)), shape=(buses + len(self._network.couplings), size)
        )
        if not len(self._network.couplings):
            return own
        terms = coupling_matrix(self._network)[:, self._owner].tocoo()
        return sparse.csc_array(own + sparse.coo_array((terms.data, (buses + terms.row, terms.col)), shape=own.shape))

    def __len__(self) -> int:
        return len(self.row)

    def from_dispatch(self, pg: Array, qg: Array) -> Array:
        """Fill each generator's segments in order."""
        bus = self._network.generators.bus
        total = np.concatenate([pg, np.bincount(bus, qg)[bus] if self._pooled else qg])[self._owner]
        upper = finite_range(self._network, self.lower, self.upper)[1][: len(total)]
        before = np.cumsum(upper) - upper
        coupled = (coupling_matrix(self._network) @ np.append(pg, qg))[self._ranged] if self._ranged.size else ()
        return np.clip(np.append(total - (before - before[self._first]), coupled), self.lower, self.upper)

    def to_dispatch(self, values: Array) -> tuple[Array, Array]:
        generators, buses = self._network.generators, self._network.buses
        pg, qg = np.split(np.bincount(self._owner, values[: len(self._owner)], 2 * len(generators)), 2)
        if self._pooled:
            needed = 1j * np.bincount(generators.bus, qg, len(buses)) - buses.load
            qg = settle(self._network, needed, pg, np.clip(0, generators.q_min, generators.q_max))[1]
        return pg, qg


def require_convex(network: Network) -> None:
    """Raises Unsupported for a polynomial cost that is not. `Outputs` refuses only piecewise-linear ones."""
    for reactive, costs in enumerate((network.generators.p_cost, network.generators.q_cost)):
        if (doubtful := costs.polynomial[:, 3:].any(axis=1) | (costs.polynomial[:, 2:3] < 0).any(axis=1)).any():
            cost_steps(network, bool(reactive), _CONVEXITY_POINTS, np.asarray(doubtful))


def _variables(network: Network, reactive: bool) -> tuple[Array, Array, Array, Array]:
    """Generator, lower bound, upper bound and cost polynomial, in the order of the generators."""
    generators = network.generators
    costs = generators.q_cost if reactive else generators.p_cost
    lower, upper = (generators.q_min, generators.q_max) if reactive else (generators.p_min, generators.p_max)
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
