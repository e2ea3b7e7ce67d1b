"""Add curvature only in those states of a study that need it.

With one shift for all, a single step of a day that is crossing a saddle would hold back all the others. The states are
eliminated one after another, so the signs of each one's pivots tell whether it is convex, given those before it.
"""

import math

from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import store, vector
from solvers.methods.block_ipm.kernels.factorisation import factorise
from solvers.methods.block_ipm.layout import ANGLE, MAGNITUDE, NONE, Model, Stage

#: Inertia correction as in IPOPT (Wächter and Biegler, 2006): start near the last shift, and grow quickly.
_FIRST_SHIFT, _LEAST_SHIFT, _SHIFT_DECAY, _SHIFT_GROWTH = 1e-4, 1e-9, 3.0, 8.0
LARGEST_SHIFT = 1e20
OWN_SHARE = 0.01  #: of a smooth shift goes on each voltage itself, for differences leave their level free


@inline
def next_shift(shift: float, last_shift: float) -> float:
    first = max(last_shift / _SHIFT_DECAY, _LEAST_SHIFT) if last_shift else _FIRST_SHIFT
    return max(first, _SHIFT_GROWTH * shift)


@kernel
def factorise_by_stage(model: Model) -> None:
    """As `factorise_convex`. The model's `shift` is then the largest."""
    matrix, stages, count = model.matrix, model.stages, model.stage_count
    for t in range(count):
        stages[t].shift, stages[t].added = model.least_shift, 0.0
        stages[t].last_shift = stages[t].last_shift if model.last_shift else 0.0
    store(matrix.shift, vector(0, 0, -model.softness, -model.softness))
    model.shift = model.least_shift
    while model.shift <= LARGEST_SHIFT:
        if model.shift:
            _add_shifts(model)
        factorise(matrix)
        if matrix.negative_count == 2 * (model.node_count - model.case.pack_count):
            for t in range(count):
                if stages[t].shift > model.least_shift:
                    model.last_shift = stages[t].last_shift = stages[t].shift
            return
        _count_excess(model)
        for t in range(count):
            if stages[t].excess:
                stages[t].shift = next_shift(stages[t].shift, stages[t].last_shift)
                model.shift = max(model.shift, stages[t].shift)
    model.shift = math.inf


@inline
def _stage_of(model: Model, node: int) -> Stage:
    return model.stages[model.case.stage[model.nodes[node].owner]]


@inline
def _is_pack(model: Model, node: int) -> bool:
    return model.nodes[node].owner >= model.node_count - model.case.pack_count


@inline
def _count_excess(model: Model) -> None:
    """Of each stage's negative pivots, over one for each price. A singular matrix tells nothing, so all have one."""
    is_singular = model.matrix.negative_count == NONE
    for t in range(model.stage_count):
        model.stages[t].excess = is_singular
    for j in range(0 if is_singular else model.node_count):
        pivots = model.matrix.pivots[j]
        negative = (pivots[0] < 0) + (pivots[1] < 0) + (pivots[2] < 0) + (pivots[3] < 0)
        _stage_of(model, j).excess += negative if _is_pack(model, j) else negative - 2


@inline
def _add_shifts(model: Model) -> None:
    """What each stage's has grown by."""
    matrix = model.matrix
    for j in range(model.node_count):
        stage = _stage_of(model, j)
        for lane in range(4 if _is_pack(model, j) else 2):
            matrix.diagonal[j, lane, lane] += (stage.shift - stage.added) * (1.0 if model.plain_shift else OWN_SHARE)
    for place in range(0 if model.plain_shift else model.edge_count):
        stage = _stage_of(model, model.edges[place].near)
        stiffen(model, place, stage.shift - stage.added)
    for t in range(model.stage_count):
        model.stages[t].added = model.stages[t].shift


@inline
def stiffen(model: Model, place: int, amount: float) -> None:
    """Add the curvature of |y| times the squared differences of angle and of magnitude across an edge."""
    edge = model.edges[place]
    for unknown in (ANGLE, MAGNITUDE):
        model.matrix.diagonal[edge.near, unknown, unknown] += amount * edge.admittance
        model.matrix.diagonal[edge.far, unknown, unknown] += amount * edge.admittance
        model.matrix.edges[place, unknown, unknown] -= amount * edge.admittance
