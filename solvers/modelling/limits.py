"""Limits that a model can leave out, and those that some cannot take."""

from dataclasses import replace
from typing import Any

import numpy as np

from cases import Branches, Network
from cases.couplings import Kind
from cases.records.frozen import Array
from solvers.modelling.starts import finite_range, power_scale
from solvers.solution import Unsupported

HUGE = 1000.0  # times all the power that the network could need
HUGE_VOLTAGE = 100.0  # per unit


def angle_limit_can_bind(network: Network) -> Array:
    """False where there is no angle limit, or the rating and the voltage limits already imply it."""
    buses, branches = network.buses, network.branches
    sending, receiving = buses.v_min[branches.from_bus] / np.abs(branches.tap), buses.v_min[branches.to_bus]
    with np.errstate(divide="ignore", invalid="ignore"):
        current = branches.rating / receiving + np.abs(branches.shunt_to) * buses.v_max[branches.to_bus]
        widest = 2 * np.arcsin(current / np.abs(branches.admittance) / (2 * np.sqrt(sending * receiving)))
    shift = np.angle(branches.tap)
    implied = (shift + widest <= branches.angle_max) & (shift - widest >= branches.angle_min)
    return np.asarray(~implied & (np.isfinite(branches.angle_min) | np.isfinite(branches.angle_max)))


def angle_window(network: Network) -> tuple[Array, Array]:
    """The limits on each branch's angle, with half a turn for one that does not exist."""
    branches = network.branches
    low = np.where(np.isfinite(branches.angle_min), branches.angle_min, -np.pi)
    high = np.where(np.isfinite(branches.angle_max), branches.angle_max, np.pi)
    return low, high


def without_huge_limits(network: Network) -> Network:
    """People type 1e22 or 1e30 for "no limit". Such numbers wreck a solver's scaling, so they become infinite.

    The answer is judged on the network as it was typed, so this cannot make a wrong one pass.
    """
    buses, generators, branches = network.buses, network.generators, network.branches
    huge = HUGE * power_scale(network)
    changes: dict[str, Any] = {}
    table: Any
    for name, table, reach, lower, upper in (
        ("buses", buses, HUGE_VOLTAGE, (), ("v_max",)),
        ("generators", generators, huge, ("p_min", "q_min"), ("p_max", "q_max")),
        ("branches", branches, huge, (), ("rating", "current_limit", "terminal_limit")),
    ):
        for column, sign in [*((c, -1) for c in lower), *((c, 1) for c in upper)]:
            values = getattr(table, column)
            if (beyond := np.isfinite(values) & (sign * values > reach)).any():
                changes[name] = table = replace(table, **{column: np.where(beyond, sign * np.inf, values)})
    return _one_free_source_per_bus(replace(network, **changes) if changes else network)


def _one_free_source_per_bus(network: Network) -> Network:
    """Two unlimited sources of reactive power could trade any amount. Beside a free one, the others get limits."""
    generators = network.generators
    unlimited = np.isinf(generators.q_min) & np.isinf(generators.q_max)
    if np.count_nonzero(unlimited) < 2:
        return network
    priced = generators.q_cost.polynomial[:, 1:].any(axis=1) | generators.q_cost.is_piecewise
    rows = network.couplings[(network.couplings.q != 0) | (network.couplings.kind == Kind.REACTIVE_LINK)]
    coupled = np.isin(generators.row, np.append(rows.generator, rows.partner))
    free = np.flatnonzero(unlimited & ~priced & ~coupled)
    free[np.unique(generators.bus[free], return_index=True)[1]] = -1
    spare = np.isin(np.arange(len(generators)), free)
    low, high = finite_range(network, generators.q_min, generators.q_max)
    low, high = np.where(spare, low, generators.q_min), np.where(spare, high, generators.q_max)
    return replace(network, generators=replace(generators, q_min=low, q_max=high))


def refuse_extensions(network: Network, solver: str) -> None:
    """For the solvers that model only what the paper, or MATPOWER's plain tables, have."""
    if len(network.couplings):
        raise Unsupported(f"{solver} does not model DC lines, capability curves or the power factor of loads")
    if np.isfinite(network.branches.terminal_limit).any():
        raise Unsupported(f"{solver} does not model limits on the current at a branch's ends")


def least_thermal_limit(branches: Branches) -> Array:
    """For a DC model, in which power and current are the same."""
    limits = branches.rating, branches.current_limit, branches.terminal_limit, branches.to_terminal_limit
    return np.asarray(np.min(limits, axis=0))
