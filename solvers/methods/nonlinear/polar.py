"""The usual polar model in Pyomo, for executables, the diagnosis, and as a cross-check of `polar_vectors`.

Flows are expressions, not variables, which keeps IPOPT's linear systems small.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cases import Network
from cases.records.frozen import Array
from solvers.methods.nonlinear.dispatch import (
    Model,
    add_dispatch,
    add_power_balance,
    constraints,
    listed,
    sums,
    variables,
)
from solvers.modelling.admittance import BranchCurrents, limited_currents, terminal_currents
from solvers.modelling.limits import angle_limit_can_bind
from solvers.modelling.starts import Start, unwrapped_angles


def build(network: Network, start: Start, cost_steps: int | None) -> Model:
    model = pyo.ConcreteModel()
    buses, branches = network.buses, network.branches
    free = np.where(buses.is_reference, 0, np.inf)

    add_dispatch(model, network, start, cost_steps)
    model.vm = variables(buses.id, np.abs(start.voltage), buses.v_min, buses.v_max)
    model.va = variables(buses.id, unwrapped_angles(network, start.voltage), -free, free)
    vm, va = listed(model.vm), listed(model.va)
    angle = va[branches.from_bus] - va[branches.to_bus]
    flows = zip(("p_from", "q_from", "p_to", "q_to"), _flows(model, network, vm, angle), strict=True)
    p_from, q_from, p_to, q_to = (_shared(model, name, flow) for name, flow in flows)
    ends = np.concatenate([branches.from_bus, branches.to_bus, np.arange(len(buses))])
    add_power_balance(
        model,
        network,
        sums(len(buses), ends, [*p_from, *p_to, *(vm**2 * buses.shunt.real)]),
        sums(len(buses), ends, [*q_from, *q_to, *(vm**2 * -buses.shunt.imag)]),
    )
    model.rating_from = _limit(network, p_from**2 + q_from**2, branches.rating)
    model.rating_to = _limit(network, p_to**2 + q_to**2, branches.rating)
    for name, current, limit in limited_currents(network):
        model.add_component(name, _limit(network, _squared_currents(network, current, vm, angle, limit), limit))
    needed = angle_limit_can_bind(network)
    windows = zip(branches.angle_min[needed].tolist(), angle[needed], branches.angle_max[needed].tolist(), strict=True)
    model.angle_limit = constraints(branches.row[needed], windows)
    return model


def voltages(model: Model) -> Array:
    return np.array([m.value * np.exp(1j * a.value) for m, a in zip(model.vm.values(), model.va.values(), strict=True)])


def _each(function: Any, expressions: Array) -> Array:
    return np.fromiter(map(function, expressions), dtype=object, count=len(expressions))


def _shared(model: Model, name: str, expressions: Array) -> Array:
    """Named expressions are written to the .nl file once, and evaluated once, however often they are used."""
    model.add_component(name, pyo.Expression(range(len(expressions)), rule=lambda _, index: expressions[index]))
    return listed(model.component(name))


def _flows(model: Model, network: Network, vm: Array, angle: Array) -> Iterator[Array]:
    """Real and reactive power into each branch at its from end, then at its to end."""
    at_from, at_to = terminal_currents(network)
    v_from, v_to = vm[network.branches.from_bus], vm[network.branches.to_bus]
    cosine = _shared(model, "cosine", v_from * v_to * _each(pyo.cos, angle))
    sine = _shared(model, "sine", v_from * v_to * _each(pyo.sin, angle))
    for near, own, other, sign in ((v_from, at_from.by_from, at_from.by_to, 1), (v_to, at_to.by_to, at_to.by_from, -1)):
        yield near**2 * own.real + cosine * other.real + sine * (sign * other.imag)
        yield near**2 * -own.imag + cosine * -other.imag + sine * (sign * other.real)


def _squared_currents(network: Network, current: BranchCurrents, vm: Array, angle: Array, limit: Array) -> Array:
    if not np.isfinite(limit).any():
        return np.zeros(len(limit))
    a, b, shift = current.polar()
    sending, receiving = vm[network.branches.from_bus] * a, vm[network.branches.to_bus] * b
    return np.asarray((sending - receiving) ** 2 + 4 * sending * receiving * _each(pyo.sin, (angle - shift) / 2) ** 2)


def _limit(network: Network, squared: Array, limit: Array) -> Any:
    limited = np.isfinite(limit)
    relations = ((None, body, most**2) for body, most in zip(squared[limited], limit[limited].tolist(), strict=True))
    return constraints(network.branches.row[limited], relations)
