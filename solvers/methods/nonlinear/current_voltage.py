"""The paper's current-voltage model, equations (1)-(12), with the limits of other cases added."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cases import Network
from cases.records.frozen import Array
from solvers.methods.nonlinear.dispatch import (
    Model,
    add_dispatch,
    add_power_balance,
    between,
    constraints,
    listed,
    sums,
    variables,
)
from solvers.modelling.admittance import series_currents
from solvers.modelling.limits import angle_window
from solvers.modelling.starts import Start


@dataclass(frozen=True)
class _Phasors:
    """Complex expressions, as arrays of their real and imaginary parts."""

    r: Array
    j: Array

    def __getitem__(self, which: Array) -> "_Phasors":
        return _Phasors(self.r[which], self.j[which])

    def __add__(self, other: "_Phasors") -> "_Phasors":
        return _Phasors(self.r + other.r, self.j + other.j)

    def __mul__(self, other: "Array | _Phasors") -> "_Phasors":
        r, j = (other.r, other.j) if isinstance(other, _Phasors) else (other.real, other.imag)
        return _Phasors(self.r * r - self.j * j, self.r * j + self.j * r)

    def conjugate(self) -> "_Phasors":
        return _Phasors(self.r, -self.j)

    def squared(self) -> Array:
        return self.r**2 + self.j**2


def build(network: Network, start: Start, cost_steps: int | None) -> Model:
    model = pyo.ConcreteModel()
    buses, branches = network.buses, network.branches
    series = series_currents(network)

    add_dispatch(model, network, start, cost_steps)  # (1), (7), (9)
    voltage = _add_voltages(model, network, start)
    flow = voltage[branches.from_bus] * series.by_from + voltage[branches.to_bus] * series.by_to
    branch_current = _define(model, "branch_current", branches.row, flow)  # (2), (3)
    at_from, at_to = _terminal_currents(network, voltage, branch_current)
    bus_current = _define(model, "bus_current", buses.id, _bus_totals(network, voltage, at_from, at_to))  # (4), (5)
    power = voltage * bus_current.conjugate()
    add_power_balance(model, network, power.r, power.j)  # (6), (8)
    model.voltage_limit = between(buses.id, buses.v_min**2, voltage.squared(), buses.v_max**2)  # (10), (11)
    model.current_limit = _at_most(branches.row, branch_current.squared(), branches.current_limit**2)  # (12)

    from_voltage, to_voltage = voltage[branches.from_bus], voltage[branches.to_bus]
    model.rating_from = _at_most(branches.row, from_voltage.squared() * at_from.squared(), branches.rating**2)
    model.rating_to = _at_most(branches.row, to_voltage.squared() * at_to.squared(), branches.rating**2)
    if np.isfinite(branches.terminal_limit).any():
        model.current_from = _at_most(branches.row, at_from.squared(), branches.terminal_limit**2)
        model.current_to = _at_most(branches.row, at_to.squared(), branches.to_terminal_limit**2)
    _add_angle_limits(model, network, from_voltage * to_voltage.conjugate())
    return model


def voltages(model: Model) -> Array:
    return np.array([complex(r.value, j.value) for r, j in zip(model.vr.values(), model.vj.values(), strict=True)])


def _add_voltages(model: Model, network: Network, start: Start) -> _Phasors:
    buses, free = network.buses, np.where(network.buses.is_reference, 0, np.inf)
    model.vr = variables(buses.id, start.voltage.real, -free)
    model.vj = variables(buses.id, start.voltage.imag, -free, free)
    return _Phasors(listed(model.vr), listed(model.vj))


def _define(model: Model, name: str, keys: Array, value: _Phasors) -> _Phasors:
    """New variables that equal the expressions, and start at their values."""
    parts = []
    for part, expressions in (("r", value.r), ("j", value.j)):
        variable = variables(keys, np.array([pyo.value(expression) for expression in expressions]))
        model.add_component(f"{name}_{part}", variable)
        parts.append(listed(variable))
        model.add_component(f"{name}_{part}_law", constraints(keys, ((error, 0) for error in parts[-1] - expressions)))
    return _Phasors(*parts)


def _terminal_currents(network: Network, voltage: _Phasors, series: _Phasors) -> tuple[_Phasors, _Phasors]:
    branches = network.branches
    at_from = series * (1 / np.conj(branches.tap)) + voltage[branches.from_bus] * (
        branches.shunt_from / np.abs(branches.tap) ** 2
    )
    return at_from, _Phasors(-series.r, -series.j) + voltage[branches.to_bus] * branches.shunt_to


def _bus_totals(network: Network, voltage: _Phasors, at_from: _Phasors, at_to: _Phasors) -> _Phasors:
    count, to_ground = len(network.buses), voltage * network.buses.shunt
    at = np.concatenate([network.branches.from_bus, network.branches.to_bus, np.arange(count)])
    parts = ([*at_from.r, *at_to.r, *to_ground.r], [*at_from.j, *at_to.j, *to_ground.j])
    return _Phasors(*(np.fromiter(sums(count, at, terms), dtype=object) for terms in parts))


def _at_most(keys: Array, expressions: Array, upper: Array) -> Any:
    limited = np.isfinite(upper)
    return between(keys[limited], np.full(limited.sum(), -np.inf), expressions[limited], upper[limited])


def _add_angle_limits(model: Model, network: Network, product: _Phasors) -> None:
    """`product` is V_from conj(V_to). A window of up to half a turn is two half-planes; a wider one needs a cosine."""
    branches = network.branches
    low, high = angle_window(network)
    narrow, wide = high - low <= np.pi, (high - low > np.pi) & (high - low < 2 * np.pi)
    zero = np.zeros(narrow.sum())
    model.angle_max = _at_most(branches.row[narrow], (product[narrow] * np.exp(-1j * high[narrow])).j, zero)
    model.angle_min = _at_most(branches.row[narrow], -(product[narrow] * np.exp(-1j * low[narrow])).j, zero)
    centred = product[wide] * np.exp(-0.5j * (low + high)[wide])
    model.angle_window = _at_most(
        branches.row[wide], -centred.r / centred.squared() ** 0.5, -np.cos((high - low)[wide] / 2)
    )
