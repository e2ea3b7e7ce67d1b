"""The first point: our own guess, or a start that the user gave."""

import math

from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import in_fours, store, vector
from solvers.methods.block_ipm.kernels.build import LEAST_RANGE
from solvers.methods.block_ipm.kernels.derivatives import evaluate
from solvers.methods.block_ipm.kernels.edges import as_complex, is_turned, size
from solvers.methods.block_ipm.kernels.factorisation import factorise, solve
from solvers.methods.block_ipm.kernels.limits import phase_shift
from solvers.methods.block_ipm.kernels.newton import add_laplacian
from solvers.methods.block_ipm.kernels.steps import measure_residuals
from solvers.methods.block_ipm.layout import (
    ANGLE,
    FEASIBILITY,
    MAGNITUDE,
    NONE,
    P_PRICE,
    Q_PRICE,
    REAL,
    Model,
    Point,
)

_FIRST_BARRIER = 1.0  # about what a unit of power costs
_FIRST_ROOM = 0.1  # of a variable's range, or of 1 p.u.: how far inside its bounds it starts
_LINE_RANGE = 2.0  # times its limit, for a flow may go either way
_LOW_VOLTAGE, _HIGH_VOLTAGE = 0.8, 1.2  # a guess is the middle of the part of its range that lies between these
_USUAL_RANGE = 0.2  # of a voltage, which is pulled to its middle more firmly the narrower its own is
_LEAST_LOAD = 1e-6  # per unit: so that an island without load still has somewhere to put its surplus


@inline
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@kernel
def guess_point(model: Model) -> None:
    """DC power-flow angles, and the magnitudes that send least current through the taps while near mid-range.

    Both are least-squares problems on the network's graph, so one block factorisation solves them together.
    """
    matrix, right = model.matrix, in_fours(model.matrix.right)
    _clear_system(model)
    add_laplacian(model, 1.0)
    _push_by_taps(model)
    _pull_to_mid_range(model)
    _inject_guess(model)
    for number in range(model.held_count):
        place = model.held[number]
        if place < 4 * model.node_count and (
            place % 4 == ANGLE or matrix.diagonal[place // 4, MAGNITUDE, MAGNITUDE] == 0
        ):
            matrix.diagonal[place // 4, place % 4, place % 4] += 1.0
    factorise(matrix)
    solve(matrix)
    for j in range(model.node_count):
        store(in_fours(model.x)[j], vector(right[j, ANGLE], math.exp(right[j, MAGNITUDE]), 0, 0))
    for k in range(model.output_count):
        model.x[4 * model.node_count + k] = model.guess[k]
    for i in range(model.first_angle, model.first_current):
        model.sources[i].whole_turns = 0.0


@inline
def _clear_system(model: Model) -> None:
    """The prices are not needed, and any diagonal will do for them."""
    matrix, zero = model.matrix, vector(0, 0, 0, 0)
    store(matrix.shift, vector(0, 0, 1, 1))
    for j in range(model.node_count):
        store(in_fours(matrix.right)[j], zero)
        for r in range(4):
            store(matrix.diagonal[j, r], zero)
    for place in range(model.edge_count):
        for r in range(4):
            store(matrix.edges[place, r], zero)


@inline
def _push_by_taps(model: Model) -> None:
    right = in_fours(model.matrix.right)
    for place in range(model.edge_count):
        edge = model.edges[place]
        if edge.branch != NONE and as_complex(model.case.tap[edge.branch]) != 1:
            weight = -edge.admittance if is_turned(model, edge) else edge.admittance
            shift, log_ratio = (
                phase_shift(model.case, edge.branch),
                math.log(size(as_complex(model.case.tap[edge.branch]))),
            )
            right[edge.near, ANGLE] += weight * shift
            right[edge.far, ANGLE] -= weight * shift
            right[edge.near, MAGNITUDE] += weight * log_ratio
            right[edge.far, MAGNITUDE] -= weight * log_ratio


@inline
def _pull_to_mid_range(model: Model) -> None:
    case, matrix = model.case, model.matrix
    for bus in range(case.bus_count):
        low = _clip(_LOW_VOLTAGE, case.v_min[bus], case.v_max[bus])
        high = _clip(_HIGH_VOLTAGE, case.v_min[bus], case.v_max[bus])
        node, pull = matrix.pattern.node[bus], (_USUAL_RANGE / max(high - low, LEAST_RANGE)) ** 2
        matrix.diagonal[node, MAGNITUDE, MAGNITUDE] += pull
        matrix.right[4 * node + MAGNITUDE] += pull * math.log((low + high) / 2)


@inline
def _inject_guess(model: Model) -> None:
    """What is left over in an island is spread over its loads, as the losses will be."""
    case, node_of, right = model.case, model.matrix.pattern.node, in_fours(model.matrix.right)
    for bus in range(case.bus_count):
        island = model.islands[case.island[bus]]
        island.surplus, island.weight = -island.load, 0.0
    for k in range(case.real_count):
        right[node_of[case.main_row[k]], ANGLE] += model.guess[k]
        model.islands[case.island[case.main_row[k]]].surplus += model.guess[k]
    for bus in range(case.bus_count):
        model.islands[case.island[bus]].weight += abs(case.load[bus, REAL]) + _LEAST_LOAD
    for bus in range(case.bus_count):
        island, load = model.islands[case.island[bus]], case.load[bus, REAL]
        right[node_of[bus], ANGLE] -= load + (abs(load) + _LEAST_LOAD) * island.surplus / island.weight


@kernel
def take_point(point: Point) -> None:
    """Voltages fix an angle only up to whole turns, so each limit is given the turn nearest to its phase shift."""
    model = point.model
    x = in_fours(model.x)
    for owner in range(model.node_count):
        angle = magnitude = 0.0
        if owner < point.bus_count:
            voltage = as_complex(point.voltage[owner])
            angle, magnitude = math.atan2(voltage.imag, voltage.real), size(voltage)
        store(x[model.matrix.pattern.node[owner]], vector(angle, magnitude, 0, 0))
    for k in range(model.output_count):
        model.x[4 * model.node_count + k] = point.outputs[k]
    for i in range(model.first_angle, model.first_current):
        edge = model.edges[model.sources[i].edge]
        shift = phase_shift(model.case, edge.branch)
        off = x[edge.near, ANGLE] - x[edge.far, ANGLE] - (-shift if is_turned(model, edge) else shift)
        model.sources[i].whole_turns = math.tau * math.floor(off / math.tau + 0.5)


@kernel
def move_inside(model: Model, share: float) -> None:
    """By this share of each range, or of 1 p.u."""
    case = model.case
    for bus in range(case.bus_count):
        place, low, high = 4 * model.matrix.pattern.node[bus] + MAGNITUDE, case.v_min[bus], case.v_max[bus]
        room = share * min(high - low, 1.0)
        model.x[place] = _clip(model.x[place], low + room, high - room)
    for k in range(model.output_count):
        place, low, high = 4 * model.node_count + k, model.lower[k], model.upper[k]
        room = share * min(high - low, 1.0)
        model.x[place] = _clip(model.x[place], low + room, high - room)


@kernel
def start_cold(model: Model) -> None:
    """From the voltages and outputs in x, with every price typical and a large barrier."""
    price = 0.0 if model.mode == FEASIBILITY else 1.0
    for j in range(model.node_count):
        is_link = model.term_count > 0 and model.nodes[j].owner >= model.case.bus_count  # most of which do not bind
        in_fours(model.x)[j, P_PRICE], in_fours(model.x)[j, Q_PRICE] = 0.0 if is_link else price, 0.0
    for i in range(model.limit_count):
        model.z[i] = 0.0
    make_room(model, _FIRST_ROOM, _FIRST_BARRIER)


@kernel
def make_room(model: Model, share: float, barrier: float) -> None:
    """Begin this share of each range away from every limit, and add the barrier's pull to each multiplier."""
    move_inside(model, share)
    evaluate(model)
    for i in range(model.limit_count):
        least = _LINE_RANGE * share * max(abs(model.sources[i].at), LEAST_RANGE) if i < model.first_bound else 0.0
        model.s[i] = max(abs(model.limit[i]), least)
        model.z[i] += barrier / model.s[i]
    if model.mode == FEASIBILITY:
        evaluate(model)  # for there the limits depend on their multipliers
    model.barrier = barrier
    begin(model)


@kernel
def begin(model: Model) -> None:
    measure_residuals(model)
    model.best_infeasibility = model.best_error = math.inf
    model.last_shift, model.waited, model.jammed, model.jumps_left = 0.0, 0, 0, 0
