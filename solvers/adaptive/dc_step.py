"""The first LP: real power alone. It finds the dispatch and the congested lines cheaply."""

import numpy as np
from scipy import sparse

from cases.frozen import Array
from solvers.adaptive.lp_runner import FAR, LpRunner
from solvers.adaptive.problem import Problem
from solvers.adaptive.state import State
from solvers.shared.highs import LinearProgram
from solvers.starts import LOSSES, finite_range

_CHORDS = 6
_LARGEST_PRICE = 10.0  # of the system price: a dearer one comes from slack, and would distort the first Hessian
_NEAR, _OVER, _ROUNDS = 0.9, 1.05, 8


def dc_step(problem: Problem, state: State, runner: LpRunner) -> None:
    """Move the state to the optimum of a DC OPF, and take over its basis.

    Each branch carries |y| times its angle difference, which stays sane where resistance exceeds reactance.
    Columns: angles, cost steps, then slack. Rows: balances, then the watched branches, added as they near a limit.
    """
    buses, branches, count = problem.network.buses, problem.network.branches, problem.bus_count
    weight, shift = np.abs(branches.admittance), np.angle(branches.tap)
    ends = np.column_stack([branches.from_bus, branches.to_bus]).ravel()
    incidence = sparse.csr_array(
        (np.tile([1.0, -1.0], len(branches)), ends, np.arange(0, len(ends) + 1, 2)), shape=(len(branches), count)
    )
    flow = incidence.copy()
    flow.data *= np.repeat(weight, 2)
    demand = incidence.T @ (weight * shift) - buses.shunt.real - buses.load.real * (1 + LOSSES)
    thermal = np.min([branches.rating, branches.current_limit, branches.terminal_limit], axis=0)
    least, most = (
        np.maximum(-thermal, weight * (branches.angle_min - shift)),
        np.minimum(thermal, weight * (branches.angle_max - shift)),
    )
    owner, lower, upper, price, at_hand = _cost_steps(problem, state)
    references, swing = np.flatnonzero(buses.is_reference), np.where(buses.is_reference, 0, FAR)
    laplacian, flow = (incidence.T @ flow).tocoo(), flow.tocoo()

    watched, rows = np.zeros(0, dtype=int), np.zeros(count, dtype=bool)
    columns = np.concatenate([~buses.is_reference, at_hand, np.zeros(2 * len(references), dtype=bool)])
    for _ in range(_ROUNDS):
        elastic = np.repeat(np.append(references, count + np.arange(len(watched))), 2)
        singles = np.append(problem.outputs.row[owner], elastic)
        entries = 2 * np.repeat(watched, 2) + np.tile([0, 1], len(watched))
        values = np.concatenate(
            [laplacian.data, flow.data[entries], -np.ones(len(owner)), np.tile([1.0, -1.0], len(elastic) // 2)]
        )
        at_row = np.concatenate([laplacian.row, count + np.arange(len(entries)) // 2, singles])
        at_column = np.concatenate([laplacian.col, flow.col[entries], count + np.arange(len(singles))])
        lp = LinearProgram(
            np.concatenate([np.zeros(count), price, np.full(len(elastic), state.penalty)]),
            np.concatenate([-swing, lower, np.zeros(len(elastic))]),
            np.concatenate([swing, upper, np.full(len(elastic), FAR)]),
            sparse.csc_array((values, (at_row, at_column)), shape=(count + len(watched), count + len(singles))),
            np.append(demand, (np.maximum(least, -FAR) + weight * shift)[watched]),
            np.append(demand, (np.minimum(most, FAR) + weight * shift)[watched]),
        )
        result, columns, rows = runner.solve(lp, columns, rows)
        carried = flow @ result.values[:count] - weight * shift
        with np.errstate(all="ignore"):
            loading = np.nan_to_num(
                np.maximum(1 + (carried - most) / np.abs(most), 1 + (least - carried) / np.abs(least))
            )
        loading[watched] = 0
        if not (loading > _OVER).any():
            break
        new = np.flatnonzero(loading > _NEAR)
        watched, runner.cuts = np.append(watched, new), runner.cuts + len(new)
        columns, rows = (
            np.append(columns, np.zeros(2 * len(new), dtype=bool)),
            np.append(rows, np.ones(len(new), dtype=bool)),
        )

    steps, real = slice(count, count + len(owner)), problem.generation.start + np.arange(problem.outputs.real_count)
    x = state.point.x.copy()
    x[problem.angles], x[real] = result.values[:count], np.bincount(owner, result.values[steps])
    state.point = problem.evaluate(x)
    state.multipliers = np.zeros(problem.balance_count + len(problem.lines))
    state.multipliers[:count] = np.clip(-result.duals[:count], -_LARGEST_PRICE, _LARGEST_PRICE)
    # Every output that is between its limits stays free, but for one per island, which takes up the losses.
    inside = (x[real] > problem.lower[real] + 1e-9) & (x[real] < problem.upper[real] - 1e-9)
    marginal = np.bincount(owner, columns[steps]) > 0
    island = buses.island[problem.outputs.row[: len(real)]]
    ranked = np.lexsort((problem.lower[real] - problem.upper[real], ~marginal, island))
    state.basic[real] = False
    state.basic[real[ranked[np.unique(island[ranked], return_index=True)[1]]]] = True
    state.side[real] = np.where(
        inside | marginal | state.basic[real], 0, np.where(x[real] > problem.lower[real] + 1e-9, 1, -1)
    )


def _cost_steps(problem: Problem, state: State) -> tuple[Array, ...]:
    """Chords of the real outputs' costs: owner, bounds and price, and the steps that the merit order makes marginal."""
    outputs = problem.outputs
    real, costs = np.arange(outputs.real_count), outputs.costs[np.arange(outputs.real_count)]
    low, high = finite_range(problem.network, outputs.lower[real], outputs.upper[real])
    chords = np.where(costs.is_curved & (high > low), _CHORDS, 1)
    owner = np.repeat(real, chords)
    place, width = np.arange(len(owner)) - np.searchsorted(owner, owner), ((high - low) / chords)[owner]
    price = costs[owner].derivative(low[owner] + (place + 0.5) * width) / problem.price_scale
    lower = np.where(place == 0, low[owner], 0)
    now = np.clip(
        (state.point.x[problem.generation][owner] - low[owner]) // np.maximum(width, 1e-12), 0, chords[owner] - 1
    )
    return owner, lower, lower + width, price, state.basic[problem.generation][owner] & (place == now)
