"""Values and derivatives of the model, in one loop over edges each. An edge has three variables: t and two v."""

import math
from typing import NamedTuple

from cases.records.frozen import Array
from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import Vector, add_to, in_fours, load, store, total, totals, vector
from solvers.methods.block_ipm.kernels.edges import as_complex
from solvers.methods.block_ipm.layout import (
    ANGLE,
    FEASIBILITY,
    IMAGINARY,
    LINE_SOFTNESS,
    MAGNITUDE,
    NONE,
    P_FAR,
    P_NEAR,
    P_PRICE,
    Q_FAR,
    Q_NEAR,
    Q_PRICE,
    REAL,
    Edge,
    LineLimit,
    Model,
)

_SMALL_ANGLE = 0.5  # radians: up to here, seven terms of the series give the sine and the cosine to the last digit
_SERIES_TERMS = 7


class CostTerms(NamedTuple):
    value: float
    slope: float
    curvature: float


class Flows(NamedTuple):
    """Each has a lane for each of an edge's four flows."""

    value: Vector
    by_t: Vector
    by_near: Vector
    by_far: Vector
    along: Vector  #: what multiplies v_near v_far
    across: Vector  #: its slope in t


class Curvature(NamedTuple):
    """Second derivatives in an edge's variables."""

    t_t: float
    t_near: float
    t_far: float
    near_near: float
    near_far: float
    far_far: float


@inline
def cost_terms(model: Model, output: int, at: float) -> CostTerms:
    """By Horner's rule, in units of the price scale. The search for feasibility has no costs."""
    count, value, slope, curvature = model.case.power_count, 0.0, 0.0, 0.0
    for power in range(count - 1, -1, -1):
        curvature, slope = curvature * at + 2 * slope, slope * at + value
        value = value * at + model.case.polynomials[count * output + power]
    unit = 0.0 if model.mode == FEASIBILITY else 1 / model.price_scale
    return CostTerms(unit * value, unit * slope, unit * curvature)


@inline
def cosine_and_sine(t: float) -> tuple[float, float]:
    """Nearly all angles across branches are small, and there the series is several times as quick as the library."""
    if abs(t) > _SMALL_ANGLE:
        return math.cos(t), math.sin(t)
    cosine = sine = 1.0
    for term in range(_SERIES_TERMS, 0, -1):
        cosine = 1 - cosine * (t * t / (2 * term * (2 * term - 1)))
        sine = 1 - sine * (t * t / (2 * term * (2 * term + 1)))
    return cosine, t * sine


@inline
def _flows(edge: Edge, near: float, far: float) -> Flows:
    by_cosine, by_sine = load(edge.by_cosine), load(edge.by_sine)
    along, across = edge.cosine * by_cosine + edge.sine * by_sine, edge.cosine * by_sine - edge.sine * by_cosine
    own_near, own_far = load(edge.own) * vector(near, near, 0, 0), load(edge.own) * vector(0, 0, far, far)
    value = near * own_near + far * own_far + near * far * along
    return Flows(value, near * far * across, 2 * own_near + far * along, 2 * own_far + near * along, along, across)


@kernel
def evaluate(model: Model) -> None:
    """The cost, the mismatches, and the limits with their slopes."""
    x, mismatch, cost = in_fours(model.x), model.mismatch, 0.0
    for j in range(model.node_count):
        node, square = model.nodes[j], x[j, MAGNITUDE] ** 2
        mismatch[j, REAL] = node.demand[REAL] + node.shunt[REAL] * square
        mismatch[j, IMAGINARY] = node.demand[IMAGINARY] + node.shunt[IMAGINARY] * square
    for place in range(model.edge_count):
        if model.edges[place].branch != NONE:
            _evaluate_edge(model, model.edges[place])
    for term in range(model.case.voltage_term_count):
        price, magnitude = model.term_places[term, 0], model.term_places[term, 1]
        mismatch[price // 4, REAL] -= model.case.term_weight[term] * model.x[magnitude]
    for i in range(model.first_angle, model.first_current):
        line, source = model.lines[i], model.sources[i]
        model.limit[i] = line.by_t * (x[line.near, ANGLE] - x[line.far, ANGLE] - source.whole_turns - source.at)
    for i in range(model.first_current, model.first_bound):
        _evaluate_current(model, i)
    for i in range(model.first_bound, model.limit_count):
        bound = model.bounds[i - model.first_bound]
        model.limit[i] = bound.sign * (model.x[bound.place] - bound.at)
    for k in range(model.output_count):
        output = model.x[4 * model.node_count + k]
        value, model.marginal[k], model.curvature[k] = cost_terms(model, k, output)
        cost += value
        for entry in range(model.case.entry_start[k], model.case.entry_start[k + 1]):
            price = model.entry_place[entry]
            mismatch[price // 4, price % 4 - P_PRICE] -= model.case.entry_weight[entry] * output
    model.cost = cost
    if model.mode == FEASIBILITY:
        _soften(model)


@inline
def _soften(model: Model) -> None:
    """Each balance is out by `softness` times its price, which is the condition for the least sum of squares."""
    for j in range(model.node_count):
        for part in range(2):
            price = in_fours(model.x)[j, P_PRICE + part]
            model.mismatch[j, part] -= model.softness * price
            model.cost += model.softness * price * price / 2
    for i in range(model.first_bound):
        excess = LINE_SOFTNESS * model.softness * model.z[i]
        model.limit[i] -= excess
        model.cost += excess * model.z[i] / 2


@inline
def _evaluate_edge(model: Model, edge: Edge) -> None:
    """A rating's limit is (squared - rating^2) / (2 rating), which is smooth, and near zero is the excess itself."""
    near, far = in_fours(model.x)[edge.near], in_fours(model.x)[edge.far]
    edge.cosine, edge.sine = cosine_and_sine(near[ANGLE] - far[ANGLE])
    flows = _flows(edge, near[MAGNITUDE], far[MAGNITUDE])
    power = flows.value
    model.mismatch[edge.near, REAL] += power[P_NEAR]
    model.mismatch[edge.near, IMAGINARY] += power[Q_NEAR]
    model.mismatch[edge.far, REAL] += power[P_FAR]
    model.mismatch[edge.far, IMAGINARY] += power[Q_FAR]
    if edge.rating != NONE:
        scaled = edge.half_per_rating * power
        squares, by_t = scaled * power, 2 * scaled * flows.by_t
        by_near, by_far = 2 * scaled * flows.by_near, 2 * scaled * flows.by_far
        for i, p, q in ((edge.rating, P_NEAR, Q_NEAR), (edge.rating + 1, P_FAR, Q_FAR)):
            line = model.lines[i]
            model.limit[i] = squares[p] + squares[q] - 0.25 / edge.half_per_rating
            line.by_t, line.by_near, line.by_far = by_t[p] + by_t[q], by_near[p] + by_near[q], by_far[p] + by_far[q]


@inline
def _current_terms(model: Model, i: int) -> tuple[float, float, float, float]:
    """Of a current's limit, which has the form of a rating's: what multiplies v_near^2, v_far^2 and v_near v_far,
    and the slope of the last in t."""
    source, current = model.sources[i], model.currents[i - model.first_current]
    edge, half = model.edges[source.edge], 0.5 / source.at
    along = current.by_cosine * edge.cosine + current.by_sine * edge.sine
    across = current.by_sine * edge.cosine - current.by_cosine * edge.sine
    return half * current.by_near_square, half * current.by_far_square, half * along, half * across


@inline
def _evaluate_current(model: Model, i: int) -> None:
    """From the current itself. On a stiff line the terms of its square cancel, and leave little but their rounding."""
    line, source, terms = model.lines[i], model.sources[i], model.currents[i - model.first_current]
    edge, x = model.edges[source.edge], in_fours(model.x)
    near, far = x[line.near, MAGNITUDE], x[line.far, MAGNITUDE]
    by_near, by_far = as_complex(terms.by_near) * complex(edge.cosine, edge.sine), as_complex(terms.by_far)
    current = near * by_near + far * by_far
    scaled = current.conjugate() * (1 / source.at)
    model.limit[i] = ((scaled * current).real - source.at) / 2
    line.by_t, line.by_near, line.by_far = (
        -near * (scaled * by_near).imag,
        (scaled * by_near).real,
        (scaled * by_far).real,
    )


@kernel
def differentiate(model: Model) -> None:
    """The Lagrangian's gradient, and its Hessian plus `weight` times the outer product of each limit's gradient.

    The Hessian is in all of x, so its parts between prices and voltages are the Jacobian of the balances.
    The point must have been evaluated since this was last called.
    """
    first_output = 4 * model.node_count
    for j in range(model.node_count):
        _node_terms(model, j)
    for place in range(model.edge_count):
        if model.edges[place].branch != NONE:
            _edge_terms(model, place)
        else:
            for r in range(4):
                store(model.matrix.edges[place, r], vector(0, 0, 0, 0))
    for term in range(model.case.voltage_term_count):
        price, magnitude = model.term_places[term, 0], model.term_places[term, 1]
        model.gradient[magnitude] -= model.case.term_weight[term] * model.x[price]
    for i in range(model.first_angle, model.first_current):
        _angle_terms(model, i)
    for i in range(model.first_current, model.first_bound):
        _current_limit_terms(model, i)
    for k in range(model.output_count):
        model.gradient[first_output + k] = model.marginal[k]
        for entry in range(model.case.entry_start[k], model.case.entry_start[k + 1]):
            model.gradient[first_output + k] -= model.case.entry_weight[entry] * model.x[model.entry_place[entry]]
    for i in range(model.first_bound, model.limit_count):
        bound = model.bounds[i - model.first_bound]
        model.gradient[bound.place] += bound.sign * model.z[i]
        if bound.place < first_output:
            model.matrix.diagonal[bound.place // 4, MAGNITUDE, MAGNITUDE] += model.weight[i]
        else:
            model.curvature[bound.place - first_output] += model.weight[i]


@inline
def _node_terms(model: Model, j: int) -> None:
    own, shunt, block = in_fours(model.x)[j], model.nodes[j].shunt, model.matrix.diagonal[j]
    priced = 2 * (own[P_PRICE] * shunt[REAL] + own[Q_PRICE] * shunt[IMAGINARY])
    p_slope, q_slope = 2 * own[MAGNITUDE] * shunt[REAL], 2 * own[MAGNITUDE] * shunt[IMAGINARY]
    gradient = vector(0, priced * own[MAGNITUDE], model.mismatch[j, REAL], model.mismatch[j, IMAGINARY])
    store(in_fours(model.gradient)[j], gradient)
    store(block[ANGLE], vector(0, 0, 0, 0))
    store(block[MAGNITUDE], vector(0, priced, p_slope, q_slope))
    store(block[P_PRICE], vector(0, p_slope, 0, 0))
    store(block[Q_PRICE], vector(0, q_slope, 0, 0))


@inline
def _edge_terms(model: Model, place: int) -> None:
    """An edge's share of the Lagrangian is its four flows, each at a price. A rating adds to those prices."""
    edge, matrix = model.edges[place], model.matrix
    at_near, at_far = in_fours(model.x)[edge.near], in_fours(model.x)[edge.far]
    near, far = at_near[MAGNITUDE], at_far[MAGNITUDE]
    flows = _flows(edge, near, far)
    prices = vector(at_near[P_PRICE], at_near[Q_PRICE], at_far[P_PRICE], at_far[Q_PRICE])
    outer = Curvature(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    if edge.rating != NONE:
        z_near, z_far = model.z[edge.rating], model.z[edge.rating + 1]
        on_squares = 2 * edge.half_per_rating * vector(z_near, z_near, z_far, z_far)
        prices += on_squares * flows.value
        outer = _outer_of_flows(on_squares, flows)
        outer = _plus_outer(outer, model.weight[edge.rating], model.lines[edge.rating])
        outer = _plus_outer(outer, model.weight[edge.rating + 1], model.lines[edge.rating + 1])
    own = prices * load(edge.own)
    own_near, own_far = 2 * (own[P_NEAR] + own[Q_NEAR]), 2 * (own[P_FAR] + own[Q_FAR])
    along, across = total(prices * flows.along), total(prices * flows.across)
    by_t = near * far * across
    add_to(in_fours(model.gradient)[edge.near], vector(by_t, own_near * near + far * along, 0, 0))
    add_to(in_fours(model.gradient)[edge.far], vector(-by_t, own_far * far + near * along, 0, 0))
    second = Curvature(
        outer.t_t - near * far * along,
        outer.t_near + far * across,
        outer.t_far + near * across,
        outer.near_near + own_near,
        outer.near_far + along,
        outer.far_far + own_far,
    )
    _add_to_node(
        matrix.diagonal[edge.near], second.t_t, second.t_near, second.near_near, flows.by_t, flows.by_near, P_NEAR
    )
    _add_to_node(
        matrix.diagonal[edge.far], second.t_t, -second.t_far, second.far_far, -1.0 * flows.by_t, flows.by_far, P_FAR
    )
    between = matrix.edges[place]  # its rows are the near node's unknowns, and its columns the far one's
    store(between[ANGLE], vector(-second.t_t, second.t_far, flows.by_t[P_FAR], flows.by_t[Q_FAR]))
    store(between[MAGNITUDE], vector(-second.t_near, second.near_far, flows.by_near[P_FAR], flows.by_near[Q_FAR]))
    store(between[P_PRICE], vector(-flows.by_t[P_NEAR], flows.by_far[P_NEAR], 0, 0))
    store(between[Q_PRICE], vector(-flows.by_t[Q_NEAR], flows.by_far[Q_NEAR], 0, 0))


@inline
def _add_to_node(
    block: Array, angles: float, mixed: float, magnitudes: float, by_angle: Vector, by_magnitude: Vector, p: int
) -> None:
    """Three second derivatives in the node's own voltage, and the slopes of its real flow `p` and its reactive one."""
    q = p + 1
    add_to(block[ANGLE], vector(angles, mixed, by_angle[p], by_angle[q]))
    add_to(block[MAGNITUDE], vector(mixed, magnitudes, by_magnitude[p], by_magnitude[q]))
    add_to(block[P_PRICE], vector(by_angle[p], by_magnitude[p], 0, 0))
    add_to(block[Q_PRICE], vector(by_angle[q], by_magnitude[q], 0, 0))


@inline
def _outer_of_flows(weights: Vector, flows: Flows) -> Curvature:
    """The weighted sum of the outer products of the four flows' gradients."""
    t, near, far = weights * flows.by_t, weights * flows.by_near, weights * flows.by_far
    sums = totals(t * flows.by_t, t * flows.by_near, t * flows.by_far, near * flows.by_near)
    return Curvature(sums[0], sums[1], sums[2], sums[3], total(near * flows.by_far), total(far * flows.by_far))


@inline
def _plus_outer(sum_so_far: Curvature, weight: float, line: LineLimit) -> Curvature:
    t, near, far = weight * line.by_t, weight * line.by_near, weight * line.by_far
    return Curvature(
        sum_so_far.t_t + t * line.by_t,
        sum_so_far.t_near + t * line.by_near,
        sum_so_far.t_far + t * line.by_far,
        sum_so_far.near_near + near * line.by_near,
        sum_so_far.near_far + near * line.by_far,
        sum_so_far.far_far + far * line.by_far,
    )


@inline
def _angle_terms(model: Model, i: int) -> None:
    line, matrix, gradient = model.lines[i], model.matrix, in_fours(model.gradient)
    gradient[line.near, ANGLE] += model.z[i] * line.by_t
    gradient[line.far, ANGLE] -= model.z[i] * line.by_t
    matrix.diagonal[line.near, ANGLE, ANGLE] += model.weight[i]
    matrix.diagonal[line.far, ANGLE, ANGLE] += model.weight[i]
    matrix.edges[model.sources[i].edge, ANGLE, ANGLE] -= model.weight[i]


@inline
def _current_limit_terms(model: Model, i: int) -> None:
    line, matrix, z = model.lines[i], model.matrix, model.z[i]
    near, far = in_fours(model.x)[line.near, MAGNITUDE], in_fours(model.x)[line.far, MAGNITUDE]
    near_square, far_square, along, across = _current_terms(model, i)
    own = Curvature(
        -z * near * far * along, z * far * across, z * near * across, 2 * z * near_square, z * along, 2 * z * far_square
    )
    second, none = _plus_outer(own, model.weight[i], line), vector(0, 0, 0, 0)
    add_to(in_fours(model.gradient)[line.near], z * vector(line.by_t, line.by_near, 0, 0))
    add_to(in_fours(model.gradient)[line.far], z * vector(-line.by_t, line.by_far, 0, 0))
    _add_to_node(matrix.diagonal[line.near], second.t_t, second.t_near, second.near_near, none, none, P_NEAR)
    _add_to_node(matrix.diagonal[line.far], second.t_t, -second.t_far, second.far_far, none, none, P_FAR)
    between = matrix.edges[model.sources[i].edge]
    add_to(between[ANGLE], vector(-second.t_t, second.t_far, 0, 0))
    add_to(between[MAGNITUDE], vector(-second.t_near, second.near_far, 0, 0))
