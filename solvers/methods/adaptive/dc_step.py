"""The first LP: real power alone. It finds the dispatch and the congested lines cheaply."""

import numpy as np

from cases.records.frozen import Array
from solvers.methods.adaptive.dc_model import Chords, DcModel
from solvers.methods.adaptive.lp_runner import LpRunner
from solvers.methods.adaptive.problem import Problem
from solvers.methods.adaptive.state import State
from solvers.modelling.highs import LpResult

_LARGEST_PRICE = 10.0  # of the system price: a dearer one comes from slack, and would distort the first Hessian
#: As shares of a limit. While any branch is over, all that are near get a row, which saves most later rounds.
_NEAR, _OVER = 0.9, 1.05
_MOST_ROUNDS = 8  # this is only a start, and the AC iteration catches what is left
_AT_LIMIT = 1e-9  # per unit


def dc_step(problem: Problem, state: State, runner: LpRunner) -> None:
    """Move the state to the optimum of a DC OPF, and take over its basis."""
    model = DcModel(problem, state)
    result, basic_columns = _solve_watching_lines(model, runner)
    _take_point(problem, state, model, result)
    _take_basis(problem, state, model.steps, basic_columns[model.step_columns])


def _solve_watching_lines(model: DcModel, runner: LpRunner) -> tuple[LpResult, Array]:
    """A branch gets a row only once it nears its limit. Returns the last LP's result and its basic columns."""
    watched = np.zeros(0, dtype=int)
    basic_columns, basic_rows = model.first_basis()
    for _ in range(_MOST_ROUNDS):
        result, basic_columns, basic_rows = runner.solve(model.program(watched), basic_columns, basic_rows)
        loading = model.loading(result.values[model.angle_columns])
        loading[watched] = 0
        if not (loading > _OVER).any():
            break
        new = np.flatnonzero(loading > _NEAR)
        watched = np.append(watched, new)
        runner.cuts += len(new)
        basic_columns = np.append(basic_columns, np.zeros(2 * len(new), dtype=bool))  # their slack, up and down
        basic_rows = np.append(basic_rows, np.ones(len(new), dtype=bool))
    return result, basic_columns


def _take_point(problem: Problem, state: State, model: DcModel, result: LpResult) -> None:
    """The angles, the real outputs, and the prices of real power."""
    x = state.point.x.copy()
    x[problem.angles] = result.values[model.angle_columns]
    x[_real_outputs(problem)] = np.bincount(model.steps.owner, result.values[model.step_columns])
    state.point = problem.evaluate(x)
    prices = -result.duals[: problem.bus_count]
    state.multipliers = np.zeros(problem.balance_count + len(problem.lines))
    state.multipliers[: problem.bus_count] = np.clip(prices, -_LARGEST_PRICE, _LARGEST_PRICE)


def _take_basis(problem: Problem, state: State, steps: Chords, basic_steps: Array) -> None:
    """Every output that is between its limits stays free, but for one per island, which takes up the losses."""
    real = _real_outputs(problem)
    marginal = np.bincount(steps.owner, basic_steps) > 0
    state.basic[real] = False
    state.basic[real[_one_per_island(problem, marginal)]] = True

    above_minimum = state.point.x[real] > problem.lower[real] + _AT_LIMIT
    below_maximum = state.point.x[real] < problem.upper[real] - _AT_LIMIT
    free = (above_minimum & below_maximum) | marginal | state.basic[real]
    state.side[real] = np.where(free, 0, np.where(above_minimum, 1, -1))


def _one_per_island(problem: Problem, marginal: Array) -> Array:
    """A marginal output if the island has one, and of those the one with the widest range."""
    real = _real_outputs(problem)
    island = problem.network.buses.island[problem.outputs.row[: len(real)]]
    width = problem.upper[real] - problem.lower[real]
    ranked = np.lexsort((-width, ~marginal, island))
    _, first = np.unique(island[ranked], return_index=True)
    return np.asarray(ranked[first])


def _real_outputs(problem: Problem) -> Array:
    """Their places among the problem's variables."""
    return np.asarray(problem.generation.start + np.arange(problem.outputs.real_count))
