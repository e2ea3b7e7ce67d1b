"""Generation as variables with smooth costs.

A piecewise-linear cost is one variable per segment. Free reactive power may be one variable per bus.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cases import Costs, Network
from cases.couplings import Kind
from cases.records.case_tables import positions
from cases.records.frozen import Array
from solvers.modelling.cost_steps import cost_steps
from solvers.modelling.couplings import coupling_matrix
from solvers.modelling.dispatch import settle
from solvers.modelling.late_imports import scipy_sparse
from solvers.modelling.starts import finite_range

_KEYS_PER_GENERATOR = 4096
_CONVEXITY_POINTS = 20


class _Variables(NamedTuple):
    """The outputs of one kind, in the order of their generators."""

    generator: Array
    lower: Array
    upper: Array
    polynomial: Array


class Outputs:
    """Real outputs, then reactive ones, then the value of each coupling that is an inequality.

    `supply` takes them to the equations: the buses' real balances, their reactive ones, and then the couplings.
    What not every method needs is worked out on first use, for a small network is solved in less time than that takes.
    """

    def __init__(self, network: Network, pool_reactive: bool = True) -> None:
        generators, couplings, bus_count = network.generators, network.couplings, len(network.buses.id)
        self._network, self._is_coupled = network, len(couplings.kind) > 0
        self._pooled = pool_reactive and generators.q_cost.is_free and not self._is_coupled
        real = _variables(network, reactive=False)
        reactive = _pooled_reactive(network) if self._pooled else _variables(network, reactive=True)
        self.real_count = len(real.generator)
        self.reactive = slice(self.real_count, self.real_count + len(reactive.generator))
        #: Whether each generator has one real output and one reactive, and there are no others.
        self.is_plain = self.reactive.stop == 2 * len(generators.row) and not (self._pooled or self._is_coupled)

        self.generator = np.concatenate((real.generator, reactive.generator))  #: that each belongs to
        self.lower = np.concatenate((real.lower, reactive.lower))
        self.upper = np.concatenate((real.upper, reactive.upper))
        self.row = generators.bus[self.generator]  #: the main equation of each
        self.row[self.reactive] += bus_count
        if self._is_coupled:
            self._add_ranged_couplings()

        self.polynomial = np.zeros((len(self.row), max(real.polynomial.shape[1], reactive.polynomial.shape[1])))
        self.polynomial[: self.real_count, : real.polynomial.shape[1]] = real.polynomial
        self.polynomial[self.reactive, : reactive.polynomial.shape[1]] = reactive.polynomial

    def _add_ranged_couplings(self) -> None:
        network, ranged = self._network, self._network.couplings[self._ranged]
        self.generator = np.append(self.generator, positions(network.generators.row, ranged.generator))
        self.lower, self.upper = np.append(self.lower, ranged.lower), np.append(self.upper, ranged.upper)
        self.row = np.append(self.row, 2 * len(network.buses) + self._ranged)

    def __len__(self) -> int:
        return len(self.row)

    @cached_property
    def costs(self) -> Costs:
        return Costs(self.polynomial, np.zeros((len(self), 0, 2)))

    @cached_property
    def _ranged(self) -> Array:
        return np.flatnonzero(self._network.couplings.lower < self._network.couplings.upper)

    @cached_property
    def owner(self) -> Array:
        """Of each real and reactive output: its place in [pg, qg]."""
        owner = self.generator[: self.reactive.stop].copy()
        owner[self.reactive] += len(self._network.generators)
        return owner

    @cached_property
    def _first(self) -> Array:
        """Of each real and reactive output: the first segment of its owner."""
        return np.searchsorted(self.owner, self.owner)

    @cached_property
    def keys(self) -> Array:
        """A number for each that stays the same when other equipment goes out.

        A generator's real segments count up in even numbers, its reactive ones in odd, and its couplings down.
        """
        generators, ranged = self._network.generators, self._network.couplings[self._ranged]
        segment = np.arange(len(self.owner)) - self._first
        is_reactive = self.owner >= len(generators)
        own = _KEYS_PER_GENERATOR * generators.row[self.generator[: len(self.owner)]] + 2 * segment + is_reactive
        below = np.where(ranged.kind >= Kind.REAL_CHANGE, ranged.kind, np.where(ranged.q > 0, 2, 1))
        return np.append(own, _KEYS_PER_GENERATOR * (ranged.generator + 1) - below)

    @cached_property
    def supply(self) -> Any:
        """A sparse matrix, by columns."""
        sparse = scipy_sparse()
        balances, couplings = 2 * len(self._network.buses), len(self._network.couplings)
        signs = np.where(self.row < balances, 1.0, -1.0)
        own = sparse.csc_array((signs, self.row, np.arange(len(self) + 1)), shape=(balances + couplings, len(self)))
        if not couplings:
            return own
        terms = coupling_matrix(self._network)[:, self.owner].tocoo()
        return sparse.csc_array(
            own + sparse.coo_array((terms.data, (balances + terms.row, terms.col)), shape=own.shape)
        )

    def from_dispatch(self, pg: Array, qg: Array) -> Array:
        """Fill each generator's segments in order."""
        if self.is_plain:
            return np.concatenate((pg, qg), dtype=float).clip(self.lower, self.upper)
        bus = self._network.generators.bus
        total = np.concatenate([pg, np.bincount(bus, qg)[bus] if self._pooled else qg])[self.owner]
        upper = finite_range(self._network, self.lower, self.upper)[1][: len(total)]
        before = np.cumsum(upper) - upper
        coupled = (coupling_matrix(self._network) @ np.append(pg, qg))[self._ranged] if self._ranged.size else ()
        return np.clip(np.append(total - (before - before[self._first]), coupled), self.lower, self.upper)

    def to_dispatch(self, values: Array) -> tuple[Array, Array]:
        if self.is_plain:
            return values[: self.real_count], values[self.reactive]
        generators, buses = self._network.generators, self._network.buses
        pg, qg = np.split(np.bincount(self.owner, values[: len(self.owner)], 2 * len(generators)), 2)
        if self._pooled:
            needed = 1j * np.bincount(generators.bus, qg, len(buses)) - buses.load
            qg = settle(self._network, needed, pg, np.clip(0, generators.q_min, generators.q_max))[1]
        return pg, qg


def require_convex(network: Network) -> None:
    """Raises Unsupported for a polynomial cost that is not. `Outputs` refuses only piecewise-linear ones."""
    for reactive, costs in enumerate((network.generators.p_cost, network.generators.q_cost)):
        if (doubtful := costs.polynomial[:, 3:].any(axis=1) | (costs.polynomial[:, 2:3] < 0).any(axis=1)).any():
            cost_steps(network, bool(reactive), _CONVEXITY_POINTS, np.asarray(doubtful))


def _variables(network: Network, reactive: bool) -> _Variables:
    generators = network.generators
    costs = generators.q_cost if reactive else generators.p_cost
    lower, upper = (generators.q_min, generators.q_max) if reactive else (generators.p_min, generators.p_max)
    if not (costs.points.size and costs.is_piecewise.any()):
        return _Variables(np.arange(len(lower)), lower, upper, costs.polynomial)
    smooth, steps = np.flatnonzero(~costs.is_piecewise), cost_steps(network, reactive, 1, costs.is_piecewise)
    polynomial = np.zeros((len(smooth) + len(steps.price), max(costs.polynomial.shape[1], 2)))
    polynomial[: len(smooth), : costs.polynomial.shape[1]] = costs.polynomial[smooth]
    polynomial[len(smooth) :, 1], polynomial[-1, 0] = steps.price, steps.constant
    generator = np.concatenate([smooth, steps.generator])
    order = np.argsort(generator, kind="stable")
    return _Variables(
        generator[order],
        np.append(lower[smooth], steps.lower)[order],
        np.append(upper[smooth], steps.upper)[order],
        polynomial[order],
    )


def _pooled_reactive(network: Network) -> _Variables:
    generators = network.generators
    first = np.sort(np.unique(generators.bus, return_index=True)[1])
    lower, upper = (
        np.bincount(generators.bus, limit)[generators.bus[first]] for limit in (generators.q_min, generators.q_max)
    )
    return _Variables(first, lower, upper, np.zeros((len(first), 1)))
