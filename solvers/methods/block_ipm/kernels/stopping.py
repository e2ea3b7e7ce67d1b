"""When to stop. Each test is a ratio of like quantities, so the units of the costs cannot fool it."""

import math

from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import in_fours, larger
from solvers.methods.block_ipm.layout import (
    ANGLE,
    CONVERGED,
    FAST,
    FEASIBILITY,
    FEASIBLE,
    IN_BALANCE,
    MAGNITUDE,
    OUT_OF_ITERATIONS,
    P_PRICE,
    Q_PRICE,
    RUNNING,
    STALLED,
    Model,
)

_STATIONARY = 1e-5  # of the mean price
_COMPLEMENTARY = 1e-6  # of the cost
_LEAST_PRICE = 1e-4  # of the typical marginal cost: where free power is at the margin, all prices tend to zero
_LEAST_GAP = 0.1 * _COMPLEMENTARY  # a smaller barrier is not needed, and makes the matrix worse
_GAP_PER_SLOPE = 100.0  # so the barrier falls again once the point has nearly stopped moving
_PATIENCE = 25  # iterations, within which the infeasibility or the gap must fall to this share:
_PROGRESS = 0.7
_RUNAWAY = 1e9  # times the typical marginal cost: prices grow without end where there is no feasible point
_FAST_RUNAWAY = 1e4  # a fast iteration gives up sooner. If such prices are true, the careful one will find them.
_TINY_STEP, _MOST_TINY_STEPS = 0.01, 5  # it also gives up after more of these in a row, while still infeasible
_IN_BALANCE = 20 * FEASIBLE  # per unit: less is within what the search for the least imbalance can resolve
_FEASIBLE_IN_A_STUDY = FEASIBLE / 10  # for the errors of several links add up in a store's energy
_ROUGHLY = 0.01  # the least imbalance need be known only so well, to tell that it is not zero


@kernel
def measure_optimality(model: Model) -> None:
    """Of a point that has been assembled."""
    x, gradient, first_output = in_fours(model.x), in_fours(model.gradient), 4 * model.node_count
    slope = prices = turnover = 0.0
    for j in range(model.node_count):
        slope = larger(slope, larger(abs(gradient[j, ANGLE]), abs(gradient[j, MAGNITUDE])) / model.nodes[j].stiffness)
        prices += abs(x[j, P_PRICE])
        if model.mode == FEASIBILITY:
            prices += abs(x[j, Q_PRICE])
    price = _LEAST_PRICE + prices / model.case.bus_count
    slope /= price
    for k in range(model.output_count):
        slope = larger(slope, abs(model.gradient[first_output + k]) / larger(price, abs(model.marginal[k])))
        turnover += abs(model.marginal[k] * model.x[first_output + k])
    model.worth = model.cost if model.mode == FEASIBILITY else max(min(abs(model.cost), turnover), _LEAST_PRICE)
    model.stationarity, model.complementarity, model.mean_price = slope, model.gap / model.worth, price


@inline
def _error(model: Model) -> float:
    return max(model.stationarity / _STATIONARY, model.complementarity / _COMPLEMENTARY)


@inline
def is_optimal(model: Model) -> bool:
    """The running maxima do not notice a NaN, but the sums do."""
    return _error(model) <= 1 and math.isfinite(model.infeasibility + model.mean_price + model.gap)


@inline
def least_gap(model: Model) -> float:
    """What the sum of slack times multiplier may fall to. Where the shift is large, a small one jams the steps."""
    while_moving = min(model.complementarity, _GAP_PER_SLOPE * model.stationarity)
    return model.worth * max(_LEAST_GAP, while_moving if model.shift > model.mean_price else 0.0)


@inline
def ending(model: Model) -> int:
    """Called once in each iteration, after `measure_optimality`."""
    if model.mode == FEASIBILITY:
        imbalance = math.sqrt(2 * model.softness * model.cost)
        if imbalance + model.infeasibility < _IN_BALANCE:
            return IN_BALANCE
        if max(model.stationarity, model.complementarity, model.infeasibility / imbalance) < _ROUGHLY:
            return CONVERGED
    elif is_optimal(model) and model.violation <= (_FEASIBLE_IN_A_STUDY if model.term_count else FEASIBLE):
        return CONVERGED
    if model.iterations_left == 0:
        return OUT_OF_ITERATIONS
    return STALLED if _is_stalled(model) else RUNNING


@inline
def _is_stalled(model: Model) -> bool:
    """Called once in each iteration, it notices that they have stopped getting anywhere."""
    error = _error(model)
    model.waited += 1
    if model.violation > FEASIBLE and model.infeasibility < _PROGRESS * model.best_infeasibility:
        model.best_infeasibility, model.waited = model.infeasibility, 0
    if error < _PROGRESS * model.best_error:
        model.best_error, model.waited = error, 0
    runaway = _FAST_RUNAWAY if model.mode == FAST and model.violation > FEASIBLE else _RUNAWAY
    return model.waited > _PATIENCE or not (model.mean_price < runaway and model.infeasibility + model.gap < math.inf)


@inline
def is_jammed(model: Model, length: float) -> bool:
    """Called after each step, with its length."""
    is_tiny = model.mode == FAST and length < _TINY_STEP and model.violation > FEASIBLE
    model.jammed = model.jammed + 1 if is_tiny else 0
    return model.jammed > _MOST_TINY_STEPS or length < model.shortest_step
