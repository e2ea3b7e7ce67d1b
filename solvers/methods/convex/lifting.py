"""Variables for the products of voltages, in which a short line is no harder than a long one.

Each bus has w = |V|^2. Each pair of buses has u = V_near / tap and v = V_far, a scale k, and three variables:

    drop = k (|u|^2 - |v|^2),    turn = k Im(u conj(v)),    spread = k^2 |u - v|^2

The flow on a short line is a small difference of large multiples of the products, but a modest multiple of these.
"""

from typing import Any

import numpy as np

from cases import Network
from cases.records.frozen import Array
from solvers.methods.convex.program import Rows


class Lifting:
    """The variables come first in the program: w, then drop, turn and spread."""

    def __init__(self, network: Network, more_pairs: Array, others: int) -> None:
        branches, self._buses = network.branches, len(network.buses)
        of_branches = self._key(branches.from_bus, branches.to_bus)
        self._keys = np.union1d(of_branches, self._key(*more_pairs))
        self.near, self.far = np.divmod(self._keys, self._buses)
        count, weakest_first = len(self._keys), np.argsort(np.abs(branches.admittance))
        pair, tap = self.pair(branches.from_bus, branches.to_bus), branches.tap.astype(complex)
        self.tap, self.admittance = np.ones(count, dtype=complex), np.zeros(count)
        self.tap[pair[weakest_first]] = np.where(branches.from_bus < branches.to_bus, tap, 1 / tap)[weakest_first]
        np.add.at(self.admittance, pair, np.abs(branches.admittance))
        self.scale = np.sqrt(np.maximum(self.admittance, 1))  # a larger one magnifies the error of the duals
        self.drop, self.turn, self.spread = self._buses + np.arange(3 * count).reshape(3, count)
        self.count = self._buses + 3 * count
        self.size = self.count + others

    def _key(self, one: Array, other: Array) -> Array:
        return np.asarray(np.minimum(one, other).astype(np.int64) * self._buses + np.maximum(one, other))

    def pair(self, one: Array, other: Array) -> Array:
        return np.searchsorted(self._keys, self._key(one, other))

    def form(self, i: Array, j: Array, a: Any, b: Any, c: Any) -> Rows:
        """A row for each  a |V_i|^2 + b |V_j|^2 + Re(c V_i conj(V_j))."""
        pair, turned = self.pair(i, j), i > j
        tap, scale = self.tap[pair], self.scale[pair]
        a, b, c = (
            np.where(turned, b, a) * np.abs(tap) ** 2,
            np.where(turned, a, b),
            np.where(turned, np.conj(c), c) * tap,
        )
        mean = (a + b + c.real) / 2
        entries = [mean / np.abs(tap) ** 2, mean, (a - b) / (2 * scale), -c.imag / scale, -c.real / (2 * scale**2)]
        return self._rows(
            entries, [self.near[pair], self.far[pair], self.drop[pair], self.turn[pair], self.spread[pair]]
        )

    def definitions(self) -> Rows:
        """Zero, by the definition of each drop."""
        entries = [self.scale / np.abs(self.tap) ** 2, -self.scale, -np.ones(len(self.tap))]
        return self._rows(entries, [self.near, self.far, self.drop])

    def _rows(self, entries: list[Array], columns: list[Array]) -> Rows:
        values, at = np.column_stack(entries).ravel(), np.column_stack(columns).ravel()
        return Rows((values, at, np.arange(0, len(at) + 1, len(columns))), shape=(len(columns[0]), self.size))
