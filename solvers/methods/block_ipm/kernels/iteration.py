"""The interior-point iteration."""

import math

from solvers.compiled.compiler import inline, kernel
from solvers.methods.block_ipm.kernels.newton import assemble, factorise_convex
from solvers.methods.block_ipm.kernels.restart import jump, should_jump
from solvers.methods.block_ipm.kernels.steps import aim_at, correct, follow_barrier, move, restore
from solvers.methods.block_ipm.kernels.stopping import ending, is_jammed, is_optimal, least_gap, measure_optimality
from solvers.methods.block_ipm.kernels.trace import note_step
from solvers.methods.block_ipm.layout import CAREFUL, RUNNING, STALLED, Model

_DAMPING = 0.3  # times the barrier: a careful iteration's least curvature, which bounds a step along a flat valley


@kernel
def iterate(model: Model) -> None:
    """Take up to `steps_wanted` steps. The model's `ending` says whether more are due."""
    model.steps_taken, model.ending = 0, RUNNING
    while model.ending == RUNNING and model.steps_taken < model.steps_wanted:
        model.ending = _one_iteration(model)


@inline
def _one_iteration(model: Model) -> int:
    """Newton's method on the conditions of optimality, with a barrier that falls as the steps allow."""
    # 1. Differentiate, and stop if the point is optimal or hopeless.
    assemble(model)
    measure_optimality(model)
    found = ending(model)
    if found != RUNNING:
        return found
    # 2. Factorise, with more curvature if the step would not be to a minimum.
    model.least_shift = _DAMPING * model.barrier if model.mode == CAREFUL else 0.0
    factorise_convex(model)
    if model.shift == math.inf:
        return STALLED
    # 3. Choose the barrier, solve for the step, and take as much of it as the limits allow.
    model.least_gap = least_gap(model)
    length = _step(model)
    note_step(model, length)
    model.steps_taken += 1
    model.iterations_left -= 1
    model.jumps_left -= 1
    return STALLED if is_jammed(model, length) else RUNNING


@inline
def _step(model: Model) -> float:
    if is_optimal(model):
        restore(model)
    elif model.mode == CAREFUL:
        follow_barrier(model)
    else:
        aim_at(model, 0.0)
        if should_jump(model):
            return jump(model)
        correct(model)
    return move(model)
