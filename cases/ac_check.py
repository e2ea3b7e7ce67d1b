"""Judge an answer from its voltages and dispatch alone.

Nothing here is used by a solver's model. Flows are worked out branch by branch from the circuit,
with no admittance matrix, so a modelling error in a solver cannot repeat itself in the check.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from cases.couplings import Kind
from cases.errors import InputError
from cases.network import Network
from cases.records.case_tables import Bus, positions
from cases.records.frozen import Array

__all__ = ["FEASIBILITY_TOLERANCE", "Check", "Violation", "capacity_shortfall", "check"]

FEASIBILITY_TOLERANCE = 1e-4  #: per unit: 0.01 MW on a base of 100 MVA
_ROUNDING = 4 * float(np.finfo(float).eps)  # of a sum's size, for each term: the sum's own errors, and the check's

_Excess = tuple[str, Array, Callable[[int], str]]  # a kind of constraint, its values, and the name of each place


@dataclass(frozen=True)
class Violation:
    kind: str
    where: str
    amount: float  #: per unit, or radians; negative inside the limit

    def __str__(self) -> str:
        return f"{self.kind} at {self.where}"


class _Constraints(NamedTuple):
    kind: str
    excess: Array
    describe: Callable[[int], str]
    is_limit: bool = True

    def at(self, index: int) -> Violation:
        return Violation(self.kind, self.describe(index), float(self.excess[index]))


def _worst_of(constraints: Iterable[_Constraints]) -> Violation:
    peaks = [(c.excess[c.excess.argmax()], c) for c in constraints if c.excess.size]
    _, worst = max(peaks, key=itemgetter(0))
    return worst.at(int(worst.excess.argmax()))


@dataclass(frozen=True)
class Check:
    objective: float  #: $/h
    losses_mw: float  #: in the branches
    flow_from: Array  #: complex power into each branch, per unit
    flow_to: Array
    _constraints: tuple[_Constraints, ...]

    @cached_property
    def worst(self) -> Violation:
        return _worst_of(self._constraints)

    @property
    def max_violation(self) -> float:
        return max(self.worst.amount, 0.0)

    @property
    def by_kind(self) -> dict[str, float]:
        """The worst violation of each kind of constraint."""
        return {c.kind: float(c.excess.max(initial=0.0)) for c in self._constraints}

    def excess(self, kind: str) -> Array:
        """How far each constraint of a kind is broken, negative inside its limit. Empty if the network has none."""
        return next((c.excess for c in self._constraints if c.kind == kind), np.zeros(0))

    def violations(self, tolerance: float = FEASIBILITY_TOLERANCE) -> list[Violation]:
        """Every constraint broken by more than the tolerance, worst first."""
        found = (c.at(int(i)) for c in self._constraints for i in np.flatnonzero(c.excess > tolerance))
        return sorted(found, key=lambda violation: -violation.amount)

    def binding(self, tolerance: float = FEASIBILITY_TOLERANCE) -> list[Violation]:
        """Every limit that is reached or broken."""
        return [c.at(int(i)) for c in self._constraints if c.is_limit for i in np.flatnonzero(c.excess > -tolerance)]


def check(network: Network, voltage: Array, pg: Array, qg: Array) -> Check:
    """Recompute the cost and every AC constraint. Inputs are per unit; a NaN is an infinite violation."""
    buses, generators, branches = network.buses, network.generators, network.branches
    voltage, pg, qg = np.asarray(voltage, dtype=complex), np.asarray(pg, dtype=float), np.asarray(qg, dtype=float)
    for name, values, count in (
        ("voltage", voltage, len(buses)),
        ("pg", pg, len(generators)),
        ("qg", qg, len(generators)),
    ):
        if values.shape != (count,):
            raise InputError(f"{name} has shape {values.shape}, but {network.name} needs {count} values")

    with np.errstate(all="ignore"):
        sending, receiving = voltage[branches.from_bus] / branches.tap, voltage[branches.to_bus]
        current = branches.admittance * (sending - receiving)
        into_from, into_to = current + branches.shunt_from * sending, branches.shunt_to * receiving - current
        flow_from, flow_to = sending * np.conj(into_from), receiving * np.conj(into_to)
        magnitude = np.abs(voltage)
        surplus = -buses.load - np.conj(buses.shunt) * magnitude**2
        np.add.at(surplus, generators.bus, pg + 1j * qg)
        np.subtract.at(surplus, branches.from_bus, flow_from)
        np.subtract.at(surplus, branches.to_bus, flow_to)

        bus, generator, branch = network.describe_bus, network.describe_generator, network.describe_branch
        balances: list[_Excess] = [
            ("real power balance", np.abs(surplus.real), bus),
            ("reactive power balance", np.abs(surplus.imag), bus),
        ]
        limits: list[_Excess] = [
            ("maximum voltage", magnitude - buses.v_max, bus),
            ("minimum voltage", buses.v_min - magnitude, bus),
            ("maximum real output", pg - generators.p_max, generator),
            ("minimum real output", generators.p_min - pg, generator),
            ("maximum reactive output", qg - generators.q_max, generator),
            ("minimum reactive output", generators.q_min - qg, generator),
            ("MVA rating", np.maximum(np.abs(flow_from), np.abs(flow_to)) - branches.rating, branch),
            ("current limit", np.abs(current) - branches.current_limit, branch),
            ("angle difference", _angle_excess(network, voltage), branch),
        ]
        if np.isfinite(branches.terminal_limit).any():
            terminal_current = np.maximum(np.abs(into_from / branches.tap), np.abs(into_to) / branches.terminal_ratio)
            limits.append(("terminal current limit", terminal_current - branches.terminal_limit, branch))
        for kind in sorted(set(network.couplings.kind.tolist())):
            linked = {Kind.REACTIVE_LINK: qg, Kind.VOLTAGE_LINK: magnitude[generators.bus]}.get(kind, pg)
            (limits if kind == Kind.CAPABILITY_CURVE else balances).append(_coupling_excess(network, kind, linked, qg))
        constraints = tuple(
            _Constraints(kind, np.fmin(excess, np.inf), describe, is_limit=group is limits)  # NaN becomes infinite
            for group in (balances, limits)
            for kind, excess, describe in group
        )
        losses = float((flow_from + flow_to).real.sum()) * network.base_mva
        return Check(network.cost(pg, qg), losses, flow_from, flow_to, constraints)


def worst_of_dispatch(network: Network, pg: Array, qg: Array) -> Violation:
    """What can be told without voltages: outputs beyond their limits, and an island that gets less than its load."""
    buses = network.buses
    every = check(network, np.ones(len(buses)), pg, qg)._constraints
    short = island_shortfalls(network, pg)
    island = _Constraints(
        "real power balance", short[buses.island], lambda k: f"the island of {network.describe_bus(k)}"
    )
    known = [island, *(constraints for constraints in every if constraints.kind.endswith(" output"))]
    return _worst_of(known)


def island_shortfalls(network: Network, pg: Array) -> Array:
    buses = network.buses
    return np.bincount(buses.island, buses.load.real - np.bincount(network.generators.bus, pg, len(buses)))


def _coupling_excess(network: Network, kind: int, linked: Array, qg: Array) -> _Excess:
    rows = network.couplings[network.couplings.kind == kind]
    own, partner = (positions(network.generators.row, named) for named in (rows.generator, rows.partner))
    value = rows.p * linked[own] + rows.q * qg[own] + rows.partner_p * linked[partner]
    name = Kind(kind).name.lower().replace("_", " ").replace("dc", "DC")
    return name, np.maximum(value - rows.upper, rows.lower - value), lambda k: network.describe_generator(own[k])


def _angle_excess(network: Network, voltage: Array) -> Array:
    """Voltages fix an angle only up to whole turns, so take the turn nearest to a two-sided window."""
    branches = network.branches
    if (branches.angle_min == -np.inf).all() and (branches.angle_max == np.inf).all():
        return np.full(len(branches), -np.inf)
    centre = (branches.angle_min + branches.angle_max) / 2
    centre[~np.isfinite(centre)] = 0.0
    product = voltage[branches.from_bus] * np.conj(voltage[branches.to_bus])
    if centre.any():
        product = product * np.exp(-1j * centre)
    angle = centre + np.angle(product)
    return np.maximum(angle - branches.angle_max, branches.angle_min - angle)


def capacity_shortfall(network: Network) -> str | None:
    """A sentence that proves the case infeasible for lack of capacity, or None where that is not the cause.

    The shortfall must be more than the check lets pass, so no answer to such a case is ever called feasible.
    """
    buses, generators, branches = network.buses, network.generators, network.branches
    islands = np.append(buses.island, buses.island[generators.bus])
    needs = np.append(buses.load.real, -_net_of_dc_lines(network, generators.p_max))
    with np.errstate(all="ignore"):  # an infinite limit or a sum that overflows leaves no shortfall
        # Each bus's balance and each generator's limit may be out by the tolerance, and each addition may round.
        margin = np.bincount(islands) * (FEASIBILITY_TOLERANCE + _ROUNDING * np.bincount(islands, np.abs(needs)))
        short = np.bincount(islands, needs) > margin
    # A negative conductance makes power, and then the totals prove nothing.
    gains = np.minimum(branches.admittance.real, np.minimum(branches.shunt_from.real, branches.shunt_to.real)) < 0
    short[buses.island[branches.from_bus[gains]]] = short[buses.island[buses.shunt.real < 0]] = False
    if not short.any():
        return None
    on_island = buses.island == short.argmax()
    is_load, fixed = _priced_loads_and_fixed_mw(network, on_island)
    load_mw = math.fsum([*buses.load.real[on_island], *-generators.p_max[is_load]]) * network.base_mva + fixed
    supplies = island_supplies(network, np.where(is_load, 0, generators.p_max))
    plants, lines = (each[short.argmax()] * network.base_mva for each in supplies)
    where = "" if on_island.all() else f" on the island of bus {buses.id[on_island][0]}"
    supply = f"the generators give at most {plants:.12g} MW" + (f", and DC lines {lines:.6g} MW" if lines else "")
    supply += f", and fixed generation {fixed:.12g} MW" if fixed else ""
    return f"too little capacity{where}: the load is {load_mw:.12g} MW, {supply}"


def _priced_loads_and_fixed_mw(network: Network, on_island: Array) -> tuple[Array, float]:
    """Which generators there are fixed loads in the file, and the fixed generation that the buses' loads are net of."""
    source, generators, numbers = network.source, network.generators, network.buses.id[on_island]
    rows = source.loads.generator if source is not None and source.loads is not None else ()
    is_load = np.isin(generators.row, rows) & on_island[generators.bus]
    if source is None or source.fixed_generation is None:
        return is_load, 0.0
    numbers = np.append(numbers, [own for own, into in network.joined.tolist() if into in numbers])
    return is_load, math.fsum(source.fixed_generation.real[np.isin(source.bus[:, Bus.BUS_I], numbers)])


def island_supplies(network: Network, limit: Array) -> tuple[Array, Array]:
    """What each island gets from its generators, and from DC lines, if all give `p_max` or all give `p_min`."""
    island, is_plant = network.buses.island[network.generators.bus], network.generators.row > 0
    count, given = network.buses.island.max() + 1, _net_of_dc_lines(network, limit)
    return np.bincount(island[is_plant], given[is_plant], count), np.bincount(
        island[~is_plant], given[~is_plant], count
    )


def _net_of_dc_lines(network: Network, limit: Array) -> Array:
    """`p_max` or `p_min`. A DC line inside one island cannot give at both ends, so it counts only by its losses."""
    generators, lines = network.generators, network.couplings[network.couplings.kind == Kind.DC_LINE_BALANCE]
    receiver, sender = (positions(generators.row, named) for named in (lines.generator, lines.partner))
    island = network.buses.island[generators.bus]
    # With losses from none to all that is sent, the check's tolerances on these two numbers cover the line's balance.
    inside = (island[sender] == island[receiver]) & (lines.p == 1) & (lines.partner_p >= 0) & (lines.partner_p <= 1)
    net, lost_share = limit.copy(), 1 - lines.partner_p[inside]
    net[receiver[inside]] = lines.upper[inside]
    net[sender[inside]] = np.where(lost_share > 0, limit[sender[inside]], 0) * lost_share
    return net
