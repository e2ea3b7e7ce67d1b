"""Go on from an earlier solution and its multipliers, also if other limits now bind."""

import math

from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import in_fours, larger
from solvers.methods.block_ipm.kernels.answer import branch_unit
from solvers.methods.block_ipm.kernels.derivatives import evaluate
from solvers.methods.block_ipm.kernels.start import begin, make_room, move_inside
from solvers.methods.block_ipm.kernels.steps import advance, measure_residuals
from solvers.methods.block_ipm.layout import (
    ANGLE,
    LEAST_VOLTAGE,
    MAGNITUDE,
    MOST_VOLTAGE,
    P_PRICE,
    Q_PRICE,
    REACTIVE_PRICE,
    REAL_PRICE,
    Model,
    Point,
)

_FIRST_BARRIER = 1e-6  # a little above where the earlier solve ended
_JUMPS = 2  # more of them swing between two sets of limits
_BLOCKED = 0.5  # the length of a step that is worth jumping instead
_LONGEST_JUMP = 0.3  # per unit of voltage, or radians across a branch: the linearisation means nothing beyond it
_OVERSHOOT_KEPT = 0.5  # of what a jump takes a slack or a multiplier below zero: its new value
_NEW_MULTIPLIER = 0.3  # of the typical price: a guess for a limit that has begun to bind
_NEW_SLACK = 0.1  # per unit: a guess for one that has ceased to
_BARRIER_PER_GUESS = 3.0  # the guesses' products, spread over all the limits, times this
_MOST_GUESSED = 1e-4  # of that barrier: beyond it, mending the guesses takes more steps than backing away
_RETREAT, _RETREAT_BARRIER = 0.1, 0.02  # as far as a cold start; the old multipliers stand in for its barrier


@kernel
def start_warm(point: Point) -> None:
    """From the voltages and outputs in x, and the point's multipliers."""
    model = point.model
    move_inside(model, 0.0)
    _take_prices(point)
    evaluate(model)
    _take_multipliers(point)
    for i in range(model.limit_count):
        model.s[i] = 0.0
    _centre(model, _FIRST_BARRIER)
    begin(model)
    model.jumps_left = _JUMPS


@inline
def _take_prices(point: Point) -> None:
    model = point.model
    node_of, x, unit = model.matrix.pattern.node, in_fours(model.x), model.case.base_mva / model.price_scale
    for bus in range(point.bus_count):
        x[node_of[bus], P_PRICE] = unit * point.of_buses[bus, REAL_PRICE]
        x[node_of[bus], Q_PRICE] = unit * point.of_buses[bus, REACTIVE_PRICE]
    for coupling in range(point.coupling_count):
        x[node_of[point.bus_count + coupling], P_PRICE] = -unit * point.of_couplings[coupling]


@inline
def _take_multipliers(point: Point) -> None:
    """An output's follow from the prices, and so also fit costs that have changed."""
    model, case = point.model, point.model.case
    for i in range(model.first_bound):
        source = model.sources[i]
        model.z[i] = point.of_branches[model.edges[source.edge].branch, source.kind] / branch_unit(model, source.kind)
    for i in range(model.first_bound, model.limit_count):
        bound = model.bounds[i - model.first_bound]
        k = bound.place - 4 * model.node_count
        if k < 0:
            side = MOST_VOLTAGE if bound.sign > 0 else LEAST_VOLTAGE
            model.z[i] = point.of_buses[model.nodes[bound.place // 4].owner, side] / model.price_scale
        else:
            gain = -model.marginal[k]
            for entry in range(case.entry_start[k], case.entry_start[k + 1]):
                gain += case.entry_weight[entry] * model.x[model.entry_place[entry]]
            model.z[i] = max(bound.sign * gain, 0.0)


@kernel
def _centre(model: Model, barrier: float) -> None:
    """Of each slack and its multiplier, raise the smaller until their product is at least the barrier."""
    root = math.sqrt(barrier)
    for i in range(model.limit_count):
        model.s[i] = larger(larger(model.s[i], abs(model.limit[i])), barrier / larger(model.z[i], root))
        model.z[i] = larger(model.z[i], barrier / model.s[i])


@inline
def should_jump(model: Model) -> bool:
    return model.jumps_left > 0 and min(model.primal_reach, model.dual_reach) < _BLOCKED


@inline
def jump(model: Model) -> float:
    """Take the whole step, and guess that each limit that it crosses has changed between binding and free.

    Near the old solution the barrier is tiny, so ordinary steps would meet such limits one at a time. If there is too
    much to guess, it stays where it is, and only backs away from all limits. Returns the length.
    """
    length, guessed = _length_of_jump(model), 0.0
    for i in range(model.limit_count):
        s, z = model.s[i] + length * model.ds[i], model.z[i] + length * model.dz[i]
        model.ds[i], model.dz[i] = _guess(s, z)
        if min(s, z) < 0:
            guessed += model.ds[i] * model.dz[i]
    barrier = _BARRIER_PER_GUESS * guessed / model.limit_count
    if barrier > _MOST_GUESSED:
        make_room(model, _RETREAT, _RETREAT_BARRIER)
        model.shortest_step = 0.0
        return 0.0
    advance(model, length, length)
    for i in range(model.limit_count):
        model.s[i], model.z[i] = model.ds[i], model.dz[i]
    _centre(model, max(_FIRST_BARRIER, barrier))
    measure_residuals(model)
    return length


@inline
def _length_of_jump(model: Model) -> float:
    farthest, dx = _LONGEST_JUMP, in_fours(model.dx)
    for j in range(model.node_count):
        farthest = larger(farthest, abs(dx[j, MAGNITUDE]))
    for place in range(model.edge_count):
        edge = model.edges[place]
        farthest = larger(farthest, abs(dx[edge.near, ANGLE] - dx[edge.far, ANGLE]))
    return _LONGEST_JUMP / farthest


@inline
def _guess(slack: float, multiplier: float) -> tuple[float, float]:
    """For a limit that a step has taken to these values."""
    if slack < 0:
        return -_OVERSHOOT_KEPT * slack, larger(multiplier, _NEW_MULTIPLIER)
    if multiplier < 0:
        return larger(slack, _NEW_SLACK), min(-_OVERSHOOT_KEPT * multiplier, 1.0)
    return slack, multiplier
