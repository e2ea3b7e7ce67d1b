"""Write a model's point and multipliers in the order and the units of its network."""

import math

from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import in_fours, store, vector
from solvers.methods.block_ipm.kernels.derivatives import cosine_and_sine
from solvers.methods.block_ipm.layout import (
    ANGLE,
    BRANCH_LIMIT_COUNT,
    IMAGINARY,
    LEAST_ANGLE,
    LEAST_VOLTAGE,
    LOWER,
    MAGNITUDE,
    MOST_ANGLE,
    MOST_VOLTAGE,
    P_PRICE,
    Q_PRICE,
    REAL,
    UPPER,
    Model,
    Point,
)

_DEGREE = math.pi / 180
_TRACE = 0.1  # typical prices for each p.u. of room. A limit that binds has far more, and one that does not, far less.


@inline
def branch_unit(model: Model, kind: int) -> float:
    """What the multiplier 1 of a branch's limit is in the units of `solvers.Multipliers`."""
    is_angle = MOST_ANGLE <= kind <= LEAST_ANGLE
    return model.price_scale * (_DEGREE if is_angle else 1 / model.case.base_mva)


@kernel
def give_point(point: Point) -> None:
    """Of a model that has been assembled."""
    model = point.model
    _give_buses(point)
    for k in range(model.output_count):
        point.outputs[k] = model.x[4 * model.node_count + k]
        point.of_outputs[k, LOWER] = point.of_outputs[k, UPPER] = 0.0
    for branch in range(point.branch_count):
        for kind in range(BRANCH_LIMIT_COUNT):
            point.of_branches[branch, kind] = 0.0
    for i in range(model.first_bound):
        source = model.sources[i]
        point.of_branches[model.edges[source.edge].branch, source.kind] = _unless_slack(model, i) * branch_unit(
            model, source.kind
        )
    for branch in range(point.branch_count):  # where the angle is fixed, only the difference has a meaning
        both = min(point.of_branches[branch, MOST_ANGLE], point.of_branches[branch, LEAST_ANGLE])
        point.of_branches[branch, MOST_ANGLE] -= both
        point.of_branches[branch, LEAST_ANGLE] -= both
    for i in range(model.first_bound, model.limit_count):
        bound = model.bounds[i - model.first_bound]
        _give_bound(point, bound.place, bound.sign * _unless_slack(model, i))
    for number in range(model.held_count):
        _give_bound(point, model.held[number], -model.held_gradient[number])


@inline
def _unless_slack(model: Model, i: int) -> float:
    """A limit's multiplier, or zero if it is only the barrier's trace on a limit that has room."""
    return model.z[i] if model.z[i] > _TRACE * model.s[i] else 0.0


@inline
def _give_buses(point: Point) -> None:
    """With each island's reference angle zero."""
    model, case = point.model, point.model.case
    node_of, x, unit = model.matrix.pattern.node, in_fours(model.x), model.price_scale / case.base_mva
    for bus in range(point.bus_count):
        if case.is_reference[bus]:
            model.islands[case.island[bus]].reference_angle = x[node_of[bus], ANGLE]
    for bus in range(point.bus_count):
        own = x[node_of[bus]]
        cosine, sine = cosine_and_sine(own[ANGLE] - model.islands[case.island[bus]].reference_angle)
        point.voltage[bus, REAL], point.voltage[bus, IMAGINARY] = own[MAGNITUDE] * cosine, own[MAGNITUDE] * sine
        store(point.of_buses[bus], vector(unit * own[P_PRICE], unit * own[Q_PRICE], 0, 0))
    for coupling in range(point.coupling_count):
        point.of_couplings[coupling] = -unit * x[node_of[point.bus_count + coupling], P_PRICE]


@kernel
def _give_bound(point: Point, place: int, signed: float) -> None:
    """`signed` is positive for the multiplier of an upper bound, and negative for that of a lower one."""
    model = point.model
    output = place - 4 * model.node_count
    if output >= 0:
        side = UPPER if signed > 0 else LOWER
        point.of_outputs[output, side] += abs(signed) * model.price_scale / model.case.base_mva
    elif place % 4 == MAGNITUDE and model.nodes[place // 4].owner < point.bus_count:
        side = MOST_VOLTAGE if signed > 0 else LEAST_VOLTAGE
        point.of_buses[model.nodes[place // 4].owner, side] += abs(signed) * model.price_scale
