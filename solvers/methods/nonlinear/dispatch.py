"""What the nonlinear models share: generator outputs, their cost, and the power balance.

Variables are indexed by bus number, generator row or branch row, so a name means the same after an outage.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pyomo.environ as pyo

from cases import Network
from cases.couplings import Kind
from cases.records.frozen import Array
from solvers.modelling.cost_steps import cost_steps
from solvers.modelling.couplings import coupling_keys, coupling_matrix
from solvers.modelling.starts import Start
from solvers.solution import Unsupported

Model = Any  # Pyomo has no type annotations


def variables(keys: Array, start: Array, lower: Array | float = -np.inf, upper: Array | float = np.inf) -> Any:
    index = keys.tolist()
    low, high = np.broadcast_to(lower, len(index)).tolist(), np.broadcast_to(upper, len(index)).tolist()
    values = dict(zip(index, np.clip(start, lower, upper).tolist(), strict=True))
    return pyo.Var(index, initialize=values, bounds=dict(zip(index, zip(low, high, strict=True), strict=True)))


def constraints(keys: Array, relations: Iterable[Any]) -> Any:
    by_key = dict(zip(keys.tolist(), relations, strict=True))
    return pyo.Constraint(list(by_key), rule=lambda _, key: by_key[key])


def between(keys: Array, lower: Array, expressions: Iterable[Any], upper: Array) -> Any:
    triples = zip(lower.tolist(), expressions, upper.tolist(), strict=True)
    return constraints(keys, ((body, high) if low == high else (low, body, high) for low, body, high in triples))


def listed(variable: Any) -> Array:
    """The members of an indexed variable as an array, so that NumPy can index them and do arithmetic."""
    members = np.empty(len(variable), dtype=object)
    for position, member in enumerate(variable.values()):
        members[position] = member
    return members


def add_dispatch(model: Model, network: Network, start: Start, steps: int | None) -> None:
    """The outputs with their limits (7) and (9), and the objective (1)."""
    generators = network.generators
    model.pg = variables(generators.row, start.pg, generators.p_min, generators.p_max)
    model.qg = variables(generators.row, start.qg, generators.q_min, generators.q_max)
    model.coupling = _couplings(network, np.append(listed(model.pg), listed(model.qg)))
    model.p_cost, model.q_cost = pyo.Block(), pyo.Block()
    model.cost = pyo.Objective(
        expr=_cost(model.p_cost, network, listed(model.pg), False, steps)
        + _cost(model.q_cost, network, listed(model.qg), True, steps)
    )


def _couplings(network: Network, outputs: Array) -> Any:
    if (network.couplings.kind == Kind.VOLTAGE_LINK).any():
        raise Unsupported("the model for an executable cannot link the voltages of a study; leave `executable` out")
    terms, rows = coupling_matrix(network).tocoo(), network.couplings
    return between(
        coupling_keys(network), rows.lower, sums(len(rows), terms.row, outputs[terms.col] * terms.data), rows.upper
    )


def _cost(block: Model, network: Network, output: Array, reactive: bool, count: int | None) -> Any:
    generators = network.generators
    costs = generators.q_cost if reactive else generators.p_cost
    stepped = costs.is_piecewise | (costs.is_curved & (count is not None))
    exact = sum(
        float(costs.polynomial[generator, power]) * output[generator] ** int(power)
        for generator, power in zip(*np.nonzero(costs.polynomial * ~stepped[:, None]), strict=True)
    )
    if not stepped.any():
        return exact
    steps = cost_steps(network, reactive, count or 1, stepped)
    block.step = variables(np.arange(len(steps.price)), np.zeros(len(steps.price)), steps.lower, steps.upper)
    step = listed(block.step)
    totals = sums(len(generators), steps.generator, step)
    block.total = constraints(generators.row[stepped], (output[g] == totals[g] for g in np.flatnonzero(stepped)))
    return exact + steps.constant + sum(steps.price * step)


def add_power_balance(model: Model, network: Network, p_out: Iterable[Any], q_out: Iterable[Any]) -> None:
    """Generation less what flows out equals the load. Loads are right-hand sides, so a restart can change them."""
    buses, at = network.buses, network.generators.bus
    for name, output, out, load in (
        ("p_balance", model.pg, p_out, buses.load.real),
        ("q_balance", model.qg, q_out, buses.load.imag),
    ):
        made = sums(len(buses), at, listed(output))
        relations = ((supply - flow, drawn) for supply, flow, drawn in zip(made, out, load.tolist(), strict=True))
        model.add_component(name, constraints(buses.id, relations))


def sums(count: int, at: Array, terms: Iterable[Any]) -> list[Any]:
    """For each of `count` places, the sum of the terms that stand at it."""
    totals: list[Any] = [0] * count
    for place, term in zip(at.tolist(), terms, strict=True):
        totals[place] = totals[place] + term
    return totals
