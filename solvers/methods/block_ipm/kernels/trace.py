"""What is noted of each step."""

from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import in_fours, larger, wall_seconds
from solvers.methods.block_ipm.layout import (
    CLOCK,
    COST,
    FEASIBILITY,
    LENGTH,
    LINE_SOFTNESS,
    P_PRICE,
    SHIFT,
    VIOLATION,
    Model,
)


@inline
def note_step(model: Model, length: float) -> None:
    step = model.trace[model.steps_taken]
    step[COST], step[VIOLATION] = model.cost * model.price_scale, model.violation
    if model.mode == FEASIBILITY:
        step[COST], step[VIOLATION] = _true_cost(model), _true_violation(model)
    step[LENGTH], step[SHIFT] = length, model.shift
    step[CLOCK] = wall_seconds()


@kernel
def _true_cost(model: Model) -> float:
    """In the search for feasibility, the model's own is that of the imbalance."""
    count, cost = model.case.power_count, 0.0
    for k in range(model.output_count):
        value = 0.0
        for power in range(count - 1, -1, -1):
            value = value * model.x[4 * model.node_count + k] + model.case.polynomials[count * k + power]
        cost += value
    return cost


@kernel
def _true_violation(model: Model) -> float:
    """In the search for feasibility, the model's own leaves out what the balances and the lines give way by."""
    worst = 0.0
    for j in range(model.node_count):
        for part in range(2):
            worst = larger(worst, abs(model.mismatch[j, part] + model.softness * in_fours(model.x)[j, P_PRICE + part]))
    for i in range(model.limit_count):
        given = LINE_SOFTNESS * model.softness * model.z[i] if i < model.first_bound else 0.0
        worst = larger(worst, model.limit[i] + given)
    return worst
