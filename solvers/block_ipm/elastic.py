"""When the iteration stalls: find the least imbalance that the limits allow, and name the limits that cause it."""

from dataclasses import replace

import numpy as np

from cases import Costs, Generators, Network
from cases.frozen import Array
from solvers.block_ipm.iteration import Outcome
from solvers.block_ipm.model import ANGLE_LIMIT, CURRENT, Problem
from solvers.starts import power_scale

_NAMED = 4  # limits in a message
_WORTH_NAMING = 0.05  # of the largest multiplier


def with_free_balances(network: Network) -> Network:
    """Every bus gets a source and a sink of real and reactive power, at a price of 1. Nothing else costs anything."""
    generators, count = network.generators, len(network.buses)
    sign, reach = np.repeat([1.0, -1.0], count), power_scale(network)
    low, high = np.minimum(sign, 0) * reach, np.maximum(sign, 0) * reach
    price = np.append(np.zeros(len(generators)), sign)
    costs = Costs(np.column_stack([0 * price, price]), np.zeros((len(price), 0, 2)))
    added = Generators(
        np.append(generators.row, generators.row.max(initial=0) + 1 + np.arange(2 * count)),
        np.append(generators.bus, np.tile(np.arange(count), 2)),
        np.append(generators.p_min, low),
        np.append(generators.p_max, high),
        np.append(generators.q_min, low),
        np.append(generators.q_max, high),
        costs,
        costs,
    )
    return replace(network, generators=added)


def explain(network: Network, least: Outcome) -> str:
    """Where the imbalance is left, and the limits whose multipliers say that they cause most of it."""
    problem, own = least.problem, len(network.generators)
    pg, qg = problem.outputs.to_dispatch(least.point.x[problem.first_output :])
    imbalance = np.abs((pg + 1j * qg)[own:].reshape(2, -1).sum(axis=0)) * network.base_mva
    sentence = (
        f"no point near here meets the limits: {imbalance.sum():.3g} MVA stay out of balance, "
        f"most at {network.describe_bus(int(imbalance.argmax()))}"
    )
    names = _binding(problem, least.point.z, own)
    return f"{sentence}. At fault: {'; '.join(names)}" if names else sentence


def _binding(problem: Problem, z: Array, own: int) -> list[str]:
    """The multiplier of a voltage or an angle is divided by the power that a unit of it moves."""
    (grid, limits, _), lines = problem.model, len(problem.branch)
    is_voltage = limits.place < problem.first_output
    admittance = np.abs(problem.network.branches.admittance[problem.branch])
    stiffness = np.where(is_voltage, grid.stiffness[np.where(is_voltage, limits.place // 4, 0)], 1.0)
    blame = z / np.sqrt(np.append(np.where(limits.kind == ANGLE_LIMIT, admittance, 1.0), stiffness))
    owner = problem.outputs.generator[np.maximum(limits.place - problem.first_output, 0)]
    blame[lines:][~is_voltage & (owner >= own)] = 0
    worst = np.argsort(-blame)[: 2 * _NAMED]
    worst = worst[blame[worst] > _WORTH_NAMING * blame.max()]
    return list(dict.fromkeys(_describe(problem, int(limit)) for limit in worst))[:_NAMED]


def _describe(problem: Problem, limit: int) -> str:
    network, limits, outputs = problem.network, problem.model.limits, problem.outputs
    if limit < len(limits.kind):
        kind = {ANGLE_LIMIT: "angle difference", CURRENT: "current limit"}.get(limits.kind[limit], "MVA rating")
        return f"{kind} at {network.describe_branch(problem.branch[limit])}"
    place, side = limits.place[limit - len(limits.kind)], "maximum" if limits.sign[limit] > 0 else "minimum"
    if place < problem.first_output:
        return f"{side} voltage at {network.describe_bus(int(np.argmax(problem.node == place // 4)))}"
    output = place - problem.first_output
    where = network.describe_generator(outputs.generator[output])
    if output >= outputs.reactive.stop:
        return f"capability curve at {where}"
    return f"{side} {'real' if output < outputs.real_count else 'reactive'} output at {where}"
