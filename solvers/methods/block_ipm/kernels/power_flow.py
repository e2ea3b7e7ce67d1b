"""Newton's power flow. With no prices and no limits, the model's matrix is the Jacobian of the balances."""

import math

from cases.records.frozen import Array
from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import Vector, add_to, in_fours, larger, load, store, vector
from solvers.methods.block_ipm.kernels.derivatives import differentiate, evaluate
from solvers.methods.block_ipm.kernels.factorisation import factorise, solve
from solvers.methods.block_ipm.layout import IMAGINARY, NONE, P_PRICE, Q_PRICE, REAL, Flow, Model

_BALANCED = 1e-8  # per unit, as in MATPOWER
_ROUNDING = 1e-15  # times a node's stiffness: no mismatch is known better than that
_MOST_ITERATIONS = 20  # twice MATPOWER's


@kernel
def power_flow(flow: Flow) -> None:
    model = flow.model
    _forget_limits(model)
    flow.iterations = NONE
    for iteration in range(_MOST_ITERATIONS + 1):
        evaluate(model)
        worst = _worst_mismatch(flow)
        if worst <= _BALANCED:
            flow.iterations = iteration
            return
        if worst == math.inf or not _step(flow):
            return


@inline
def _forget_limits(model: Model) -> None:
    model.first_angle = model.first_current = model.first_bound = model.limit_count = 0
    for place in range(model.edge_count):
        model.edges[place].rating = NONE


@inline
def _worst_mismatch(flow: Flow) -> float:
    """Of the balances that must hold, beyond their rounding. It is infinite if any is not a number."""
    model, worst, total = flow.model, 0.0, 0.0
    for j in range(flow.node_count):
        real = abs(model.mismatch[j, REAL]) * flow.free[j, P_PRICE]
        reactive = abs(model.mismatch[j, IMAGINARY]) * flow.free[j, Q_PRICE]
        worst = larger(worst, larger(real, reactive) - _ROUNDING * model.nodes[j].stiffness)
        total += real + reactive
    return worst if math.isfinite(total) else math.inf


@inline
def _step(flow: Flow) -> bool:
    """False if the Jacobian is singular."""
    model, matrix = flow.model, flow.model.matrix
    differentiate(model)
    for j in range(flow.node_count):
        _keep_free(matrix.diagonal[j], flow.free[j], load(flow.free[j]))
        for unknown in range(4):
            matrix.diagonal[j, unknown, unknown] += 1 - flow.free[j, unknown]
        store(in_fours(matrix.right)[j], -1.0 * load(in_fours(model.gradient)[j]) * load(flow.free[j]))
    for place in range(model.edge_count):
        edge = model.edges[place]
        _keep_free(matrix.edges[place], flow.free[edge.near], load(flow.free[edge.far]))
    store(matrix.shift, vector(0, 0, 0, 0))
    factorise(matrix)
    if matrix.negative_count == NONE:
        return False
    solve(matrix)
    for j in range(flow.node_count):
        add_to(in_fours(model.x)[j], load(in_fours(matrix.right)[j]) * vector(1, 1, 0, 0))
    return True


@inline
def _keep_free(block: Array, rows: Array, columns: Vector) -> None:
    for r in range(4):
        store(block[r], rows[r] * columns * load(block[r]))
