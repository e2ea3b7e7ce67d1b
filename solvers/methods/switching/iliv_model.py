"""The LP of one ILIV iteration, with a binary for each candidate line."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from cases import Network
from cases.records.frozen import Array
from solvers.methods.iliv.circuit import Circuit
from solvers.methods.iliv.cuts import Cuts
from solvers.methods.iliv.linear_model import LinearModel, LpPoint
from solvers.methods.iliv.taylor import Affine, linear
from solvers.modelling.admittance import bus_admittance, series_currents, terminal_currents
from solvers.modelling.highs import LinearProgram, LpResult
from solvers.modelling.milp import with_at_most, with_columns, with_rows

_NEARLY_FULL = 0.3  # of its limit: such a quantity gets a tight cut from the start


class SwitchedModel(LinearModel):
    """For each candidate, the state gains what opening it takes away: its series current, and the voltage at each end
    that charges it. All three are zero while it is closed. The binaries are the last columns, and 1 is open.
    """

    def __init__(self, network: Network, steps: int, lines: Array, most_open: int, price: float) -> None:
        """`price` is that of opening a line, in $/h."""
        super().__init__(network, steps, _circuit(network, lines))
        self._candidates, self._most_open, self._price = network.branches[lines], most_open, price / self._scale
        self._series = series_currents(network).matrix(network)[lines]
        self._remaining = self.circuit.series[lines]
        state = linear(sparse.eye_array(self.circuit.size, format="csr", dtype=complex))
        added = np.arange(len(network.buses), self.circuit.size)
        self._removed, self._charging = state[added[: len(lines)]], state[added[len(lines) :]]

    def state(self, voltage: Array, is_open: Array) -> Array:
        ends = voltage[[self._candidates.from_bus, self._candidates.to_bus]]
        return np.concatenate([voltage, is_open * (self._series @ voltage), *(is_open * ends)])

    def is_open(self, result: LpResult) -> Array:
        return result.values[-len(self._candidates) :] > 1 / 2

    def point(self, result: LpResult) -> LpPoint:
        point = super().point(result)
        return replace(point, state=self.state(point.voltage, self.is_open(result)))

    def first_cuts(self, sides: int, at: Array) -> Cuts:
        """The start is an optimum, and tells which limits matter. Ratings get only tight cuts, to save rows."""
        limits, values = self.limits, self.limits.expand(at)(at)
        is_disc = np.arange(len(values)) < limits.disc_count
        matters = np.isfinite(limits.limit) & (~is_disc | (np.abs(values) > _NEARLY_FULL * limits.limit))
        all_sides = limits.polygons(sides)
        firm = replace(
            all_sides, quantity=all_sides.quantity[: all_sides.firm], direction=all_sides.direction[: all_sides.firm]
        )
        return limits.with_cuts(firm, values, np.flatnonzero(matters))

    def program(self, at: Array, quantities: Affine, cuts: Cuts, step_limit: Array) -> LinearProgram:
        lp, count = super().program(at, quantities, cuts, step_limit), len(self._candidates)
        binaries = np.full(count, self._price), np.zeros(count), np.ones(count)
        lp = with_columns(lp, *binaries, self._freed_angles(cuts, len(lp.row_lower)))
        voltage = at[: len(self.network.buses)]
        for part in (np.real, np.imag):
            lp = self._with_links(lp, part, voltage, step_limit)
        return with_at_most(lp, self._most_open, of_last=count)

    def _freed_angles(self, cuts: Cuts, row_count: int) -> sparse.csr_array:
        """An open line has no limit on its angle."""
        angled = np.tile(self.limits.angled.row, 2)
        branch_rows = np.append(np.zeros(len(self.limits.limit) - len(angled)), angled)[cuts.quantity]
        cut, line = np.nonzero(branch_rows[:, None] == self._candidates.row)
        places = row_count - len(cuts) + cut, line
        return sparse.csr_array((np.full(len(cut), -np.pi), places), shape=(row_count, len(self._candidates)))

    def _with_links(
        self, lp: LinearProgram, part: Callable[[Any], Any], voltage: Array, step_limit: Array
    ) -> LinearProgram:
        """The step limit bounds the current that the voltages can drive, so the big-M values shrink with it."""
        driven, reach = part(self._series @ voltage), (abs(self._series.real) + abs(self._series.imag)) @ step_limit
        for way in (1, -1):
            most = way * driven + reach
            allowed = np.minimum(most, self._largest_currents())
            lp = with_rows(lp, self._rows(lp, way * part(self._removed.matrix), -most), -np.inf, 0)
            lp = with_rows(lp, self._rows(lp, way * part(self._remaining.matrix), allowed), -np.inf, allowed)
        ends = voltage[np.append(self._candidates.from_bus, self._candidates.to_bus)]
        return with_rows(lp, self._rows(lp, part(self._charging.matrix), -part(ends)), 0, 0)

    def _rows(self, lp: LinearProgram, of_state: sparse.csr_array, of_binaries: Array) -> sparse.csr_array:
        """One for each candidate, or one for each of their ends."""
        count, rows = len(self._candidates), np.arange(len(of_binaries))
        between = sparse.csr_array((len(rows), len(lp.cost) - of_state.shape[1] - count))
        return sparse.hstack([of_state, between, sparse.csr_array((of_binaries, (rows, rows % count)))], format="csr")

    def _largest_currents(self) -> Array:
        lines, buses = self._candidates, self.network.buses
        with np.errstate(divide="ignore", invalid="ignore"):
            by_rating = lines.rating / buses.v_min[lines.to_bus] + np.abs(lines.shunt_to) * buses.v_max[lines.to_bus]
        return np.asarray(np.fmin(by_rating, lines.current_limit))


def _circuit(network: Network, lines: Array) -> Circuit:
    branches, at_bus = network.branches, sparse.eye_array(len(network.buses), format="csr", dtype=complex)
    own = sparse.eye_array(len(branches), format="csc", dtype=complex)[:, lines]

    def taken(series: Array | float, at_from: Array | float, at_to: Array | float) -> sparse.csr_array:
        factors = (np.broadcast_to(factor, len(branches))[:, None] for factor in (series, at_from, at_to))
        return sparse.hstack([own * -factor for factor in factors], format="csr")

    def joined(of_voltages: sparse.csr_array, of_others: sparse.csr_array) -> Affine:
        return linear(sparse.hstack([of_voltages, of_others], format="csr"))

    from_end = taken(1 / branches.tap.conj(), branches.shunt_from / np.abs(branches.tap) ** 2, 0)
    to_end = taken(-1, 0, branches.shunt_to)
    ends = zip(terminal_currents(network), (from_end, to_end), strict=True)
    return Circuit(
        joined(at_bus, sparse.csr_array((len(network.buses), from_end.shape[1]))),
        joined(bus_admittance(network), at_bus[branches.from_bus].T @ from_end + at_bus[branches.to_bus].T @ to_end),
        joined(series_currents(network).matrix(network), taken(1, 0, 0)),
        [joined(closed.matrix(network), change) for closed, change in ends],
    )
