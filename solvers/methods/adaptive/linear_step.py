"""The full LPs: each starts from the current basis, and leaves a new basis, active set and multipliers."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from cases.records.frozen import Array
from solvers.methods.adaptive.acceptance import Merit
from solvers.methods.adaptive.lp_runner import FAR, LpRunner
from solvers.methods.adaptive.problem import Problem
from solvers.methods.adaptive.state import State
from solvers.modelling.highs import LinearProgram

_NEAR = 0.1  # a line gets a row within this share of its limit
_OVER = 0.05  # and the LP is solved again if a line without one is this far beyond
_ROUNDS = 4
_POWER_PER_VOLT = 30.0  # the step limit on outputs, as a multiple of that on voltages
_PROBE, _PROBE_SCALED_TO = 1e-6, 0.01


def linear_step(
    problem: Problem, state: State, runner: LpRunner, merit: Merit, step_limit: float
) -> tuple[Array, float]:
    """The LP's step, and the merit that it predicts. Slack on every row keeps the LP feasible."""
    point, lines = state.point, problem.lines
    price, box = problem.cost_derivative(point), _box(problem, state, step_limit)
    watched, towards = ~state.basic[problem.limits] | _beyond(problem, point.x, -_NEAR), point.flow.copy()
    for _ in range(_ROUNDS):
        cuts = np.flatnonzero(watched)
        jacobian = problem.jacobian(point, cuts, towards[cuts])
        values = point.x[problem.limits]
        residual = np.append(point.mismatch, lines.along(cuts, point.flow, values, towards[cuts]) - values[cuts])
        step, reduced_costs = _solve(problem, state, runner, jacobian, cuts, price, box, residual)
        flow = lines.moved(point.flow, point.cross, step)
        x = point.x + step
        _note_sides(problem, state, x, 1e-9)
        x[problem.limits] = lines.values(flow, x)
        if not (_beyond(problem, x, _OVER) & ~watched).any():
            break
        new = _beyond(problem, x, -_NEAR) & ~watched
        towards[new], watched, runner.cuts = flow[new], watched | new, runner.cuts + int(new.sum())
    assert state.multipliers is not None
    merit.reweigh(state.multipliers, np.abs(reduced_costs))
    mismatch = point.mismatch + (jacobian @ step)[: problem.balance_count]
    return step, merit(replace(point, cost=point.cost + price @ step, mismatch=mismatch, excess=problem.excess(x)))


def optimality(problem: Problem, state: State, runner: LpRunner) -> float:
    """The share of the cost that a step of 0.01 p.u. in the voltages would save, at the rate of the best direction.

    The direction comes from an LP with a tiny step limit, at a point that is taken to be feasible.
    """
    point, price = state.point, problem.cost_derivative(state.point)
    lower, upper = (bound / _PROBE for bound in _box(problem, state, _PROBE))
    lower, upper = (
        np.clip(np.where(state.side < 0, 0, lower), -FAR, 0),
        np.clip(np.where(state.side > 0, 0, upper), 0, FAR),
    )
    cuts = np.flatnonzero((~state.basic | (upper < FAR) | (lower > -FAR))[problem.limits])
    direction, _ = _solve(
        problem, state, runner, problem.jacobian(point, cuts, point.flow[cuts]), cuts, price, (lower, upper), None
    )
    _note_sides(problem, state, point.x, _PROBE)
    return max(-float(price @ direction), 0.0) * _PROBE_SCALED_TO / point.cost_scale


def optimality_bound(problem: Problem, state: State) -> float:
    """The most that a step of 0.01 p.u. in each voltage could save, as a share of the cost. No LP is solved.

    By duality any multipliers bound that LP, and those of a converged Newton step bound it closely.
    """
    assert state.multipliers is not None
    point, reach = state.point, np.full(problem.size, FAR * _PROBE_SCALED_TO)
    reach[: problem.voltage_count] = _PROBE_SCALED_TO
    reach[problem.generation][: problem.outputs.real_count] = _POWER_PER_VOLT * _PROBE_SCALED_TO
    jacobian = problem.jacobian(point, np.arange(len(problem.lines)), point.flow)
    reduced_costs = problem.cost_derivative(point) + state.multipliers @ jacobian
    room = np.where(reduced_costs > 0, point.x - problem.lower, problem.upper - point.x)
    return float(np.abs(reduced_costs) @ room.clip(0, reach)) / point.cost_scale


def _beyond(problem: Problem, x: Array, share: float) -> Array:
    values, lines = x[problem.limits], problem.lines
    return np.asarray(
        (values > lines.upper + share * np.abs(lines.upper)) | (values < lines.lower - share * np.abs(lines.lower))
    )


def _box(problem: Problem, state: State, step_limit: float) -> tuple[Array, Array]:
    """Bounds on the step. Only what generators control has a step limit; the network follows."""
    outputs, limit = problem.outputs, np.full(problem.size, FAR)
    limit[outputs.row[outputs.reactive][(outputs.upper > outputs.lower)[outputs.reactive]]] = step_limit
    limit[problem.generation][: outputs.real_count] = _POWER_PER_VOLT * step_limit
    lower, upper = problem.lower - state.point.x, problem.upper - state.point.x
    centre = np.clip(0, lower, upper)
    return np.maximum(lower, centre - limit), np.minimum(upper, centre + limit)


def _solve(
    problem: Problem,
    state: State,
    runner: LpRunner,
    jacobian: sparse.csc_array,
    cuts: Array,
    price: Array,
    box: tuple[Array, Array],
    residual: Array | None,
) -> tuple[Array, Array]:
    """The step and the reduced costs. With no residual to remove, the LP needs no slack."""
    balances, values = problem.balance_count, problem.limits.start + cuts
    columns = np.append(np.arange(problem.generation.stop), values)
    own = np.append(problem.slacks.start + np.arange(balances), values)  # the variable that is basic when a row is
    elastic = np.zeros(0, dtype=int) if residual is None else np.repeat(np.arange(len(own)), 2)
    matrix, right = jacobian[:, columns], np.zeros(len(own)) if residual is None else -residual
    data = np.append(matrix.data, np.tile([1.0, -1.0], len(elastic) // 2))
    starts = np.append(matrix.indptr, matrix.nnz + 1 + np.arange(len(elastic)))
    lp = LinearProgram(
        np.append(price[columns], state.penalty * problem.worth[own[elastic]]),
        np.append(box[0][columns], np.zeros(len(elastic))),
        np.append(box[1][columns], np.full(len(elastic), FAR)),
        sparse.csc_array((data, np.append(matrix.indices, elastic), starts), shape=(len(own), len(starts) - 1)),
        right,
        right,
    )
    basic = state.basic
    result, basic_columns, basic_rows = runner.solve(
        lp, np.append(basic[columns], elastic < 0), basic[own] & (own < problem.limits.start)
    )
    basic[own] = False
    basic[columns] = basic_columns[: len(columns)]
    basic[own[elastic[basic_columns[len(columns) :]]]] = basic[own[basic_rows]] = True
    state.multipliers, step = np.zeros(balances + len(problem.lines)), np.zeros(problem.size)
    state.multipliers[np.append(np.arange(balances), balances + cuts)], step[columns] = (
        -result.duals,
        result.values[: len(columns)],
    )
    return step, price - jacobian.T @ result.duals


def _note_sides(problem: Problem, state: State, x: Array, tolerance: float) -> None:
    at_upper, at_lower = x > problem.upper - tolerance, x < problem.lower + tolerance
    state.side = np.where(state.basic, 0, np.where(at_upper, 1.0, -1.0 * at_lower))
