"""The first point: our own guess, or a start that the user gave."""

import math

from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import in_fours, larger, store, vector
from solvers.methods.block_ipm.kernels.build import LEAST_RANGE
from solvers.methods.block_ipm.kernels.derivatives import evaluate
from solvers.methods.block_ipm.kernels.edges import as_complex, is_turned, size
from solvers.methods.block_ipm.kernels.factorisation import factorise, solve
from solvers.methods.block_ipm.kernels.limits import phase_shift
from solvers.methods.block_ipm.kernels.newton import add_laplacian
from solvers.methods.block_ipm.kernels.steps import measure_residuals
from solvers.methods.block_ipm.layout import (
    ANGLE,
    DC_ANGLES,
    FEASIBILITY,
    FLAT_ANGLES,
    IMAGINARY,
    MAGNITUDE,
    NONE,
    P_PRICE,
    Q_PRICE,
    REAL,
    Edge,
    Model,
    Point,
)

_FIRST_BARRIER = 1.0  # about what a unit of power costs
_FIRST_ROOM = 0.1  # of a variable's range, or of 1 p.u.: how far inside its bounds it starts
_LINE_RANGE = 2.0  # times its limit, for a flow may go either way
_LOW_VOLTAGE, _HIGH_VOLTAGE = 0.8, 1.2  # a guess is the middle of the part of its range that lies between these
_USUAL_RANGE = 0.2  # of a voltage, which is pulled to its middle more firmly the narrower its own is
_TELLING_ANGLE = 0.1  # radians across a capacitor. The first steps mend a smaller one that has the wrong sign.
_LEAST_LOAD = 1e-6  # per unit: so that an island without load still has somewhere to put its surplus


@inline
def _clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@kernel
def guess_point(model: Model) -> None:
    """DC power-flow angles, and the magnitudes that send least current through the taps while near mid-range.

    At first every branch counts as an inductor, for that system always has a solution. It gives the angle across a
    series capacitor the wrong sign, but with their true signs capacitors can cancel the reactances around them.
    """
    _solve_for_voltages(model, False)
    if model.angle_guess == DC_ANGLES and _widest_angle(model, True) > _TELLING_ANGLE:
        _solve_for_voltages(model, True)
        if model.matrix.negative_count == NONE or _widest_angle(model, False) > math.pi:
            _solve_for_voltages(model, False)
    right = in_fours(model.matrix.right)
    for j in range(model.node_count):
        store(in_fours(model.x)[j], vector(right[j, ANGLE], math.exp(right[j, MAGNITUDE]), 0, 0))
    for k in range(model.output_count):
        model.x[4 * model.node_count + k] = model.guess[k]
    for i in range(model.first_angle, model.first_current):
        model.sources[i].whole_turns = 0.0


@kernel
def _solve_for_voltages(model: Model, is_signed: bool) -> None:
    """Both the angles and the magnitudes are linear systems on the network's graph, so one factorisation serves."""
    matrix = model.matrix
    _clear_system(model)
    add_laplacian(model, 1.0)
    _push_by_taps(model)
    if is_signed:
        _reverse_capacitors(model)
    _pull_to_mid_range(model)
    if model.angle_guess != FLAT_ANGLES:
        _inject_guess(model)
    for number in range(model.held_count):
        place = model.held[number]
        if place < 4 * model.node_count and (
            place % 4 == ANGLE or matrix.diagonal[place // 4, MAGNITUDE, MAGNITUDE] == 0
        ):
            matrix.diagonal[place // 4, place % 4, place % 4] += 1.0
    factorise(matrix)
    solve(matrix)


@kernel
def _widest_angle(model: Model, only_of_capacitors: bool) -> float:
    """Across a branch, less its phase shift, in the solution that `_solve_for_voltages` left."""
    right, widest = in_fours(model.matrix.right), 0.0
    for place in range(model.edge_count):
        edge = model.edges[place]
        if edge.branch != NONE and (_is_capacitor(model, edge) or not only_of_capacitors):
            widest = larger(widest, abs(right[edge.near, ANGLE] - right[edge.far, ANGLE] - _shift_along(model, edge)))
    return widest


@inline
def _is_capacitor(model: Model, edge: Edge) -> bool:
    return bool(model.case.admittance[edge.branch, IMAGINARY] > 0)


@inline
def _shift_along(model: Model, edge: Edge) -> float:
    """Its branch's phase shift, from the near end to the far one."""
    shift = phase_shift(model.case, edge.branch)
    return -shift if is_turned(model, edge) else shift


@inline
def _reverse_capacitors(model: Model) -> None:
    """Power flows through a capacitor towards the higher angle, so its weight in the angles' system is negative."""
    matrix, right = model.matrix, in_fours(model.matrix.right)
    for place in range(model.edge_count):
        edge = model.edges[place]
        if edge.branch != NONE and _is_capacitor(model, edge):
            change = -2 * edge.admittance
            matrix.diagonal[edge.near, ANGLE, ANGLE] += change
            matrix.diagonal[edge.far, ANGLE, ANGLE] += change
            matrix.edges[place, ANGLE, ANGLE] -= change
            right[edge.near, ANGLE] += change * _shift_along(model, edge)
            right[edge.far, ANGLE] -= change * _shift_along(model, edge)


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
        off = x[edge.near, ANGLE] - x[edge.far, ANGLE] - _shift_along(model, edge)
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
