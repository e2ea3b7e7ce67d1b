"""List the limits of a model: those of its branches, and the bounds on its unknowns."""

import math

from solvers.compiled.compiler import inline, kernel
from solvers.methods.block_ipm.kernels.edges import as_complex, is_turned, reciprocal, size, terminal_currents
from solvers.methods.block_ipm.layout import (
    ANGLE,
    FROM_CURRENT,
    FROM_RATING,
    IMAGINARY,
    LEAST_ANGLE,
    MAGNITUDE,
    MOST_ANGLE,
    NONE,
    Q_PRICE,
    REAL,
    SERIES_CURRENT,
    TO_CURRENT,
    TO_RATING,
    Case,
    Model,
)
from solvers.modelling.limits import HUGE_VOLTAGE

NARROW = 1e-9  #: per unit: limits this close together leave no interior, and hold their unknown


@inline
def unless_huge(model: Model, limit: float, huge: float) -> float:
    """People type 1e22 for "no limit". Such a number would wreck the scaling, so it becomes infinite."""
    if huge < limit < math.inf:
        model.omits_limits = True
        return math.inf
    return limit


@inline
def phase_shift(case: Case, branch: int) -> float:
    tap = case.tap[branch]
    return 0.0 if tap[IMAGINARY] == 0 and tap[REAL] > 0 else math.atan2(tap[IMAGINARY], tap[REAL])


@kernel
def list_limits(model: Model, huge: float) -> None:
    """`huge` is a power that no flow comes near."""
    model.limit_count = model.held_count = 0
    _list_ratings(model, huge)
    model.first_angle = model.limit_count
    _list_angles(model)
    model.first_current = model.limit_count
    _list_currents(model, huge)
    model.first_bound = model.limit_count
    _list_bounds(model)


@kernel
def _add_line_limit(model: Model, place: int, kind: int, limit: float, by_t: float) -> None:
    """The slope `by_t` stays as it is given only for an angle."""
    line, source = model.lines[model.limit_count], model.sources[model.limit_count]
    line.near, line.far = model.edges[place].near, model.edges[place].far
    line.by_t, line.by_near, line.by_far = by_t, 0.0, 0.0
    source.edge, source.kind, source.at, source.whole_turns = place, kind, limit, 0.0
    model.limit_count += 1


@inline
def _list_ratings(model: Model, huge: float) -> None:
    for place in range(model.edge_count):
        edge = model.edges[place]
        edge.rating = NONE
        rating = math.inf if edge.branch == NONE else unless_huge(model, model.case.rating[edge.branch], huge)
        if rating < math.inf:
            edge.rating, edge.half_per_rating = model.limit_count, 0.5 / rating
            turned = is_turned(model, edge)
            _add_line_limit(model, place, TO_RATING if turned else FROM_RATING, rating, 0.0)
            _add_line_limit(model, place, FROM_RATING if turned else TO_RATING, rating, 0.0)


@inline
def _list_angles(model: Model) -> None:
    case = model.case
    for place in range(model.edge_count):
        branch = model.edges[place].branch
        if branch != NONE and _angle_can_bind(case, branch):
            way = -1.0 if is_turned(model, model.edges[place]) else 1.0  # a turned edge measures it the other way
            if case.angle_max[branch] < math.inf:
                _add_line_limit(model, place, MOST_ANGLE, way * case.angle_max[branch], way)
            if case.angle_min[branch] > -math.inf:
                _add_line_limit(model, place, LEAST_ANGLE, way * case.angle_min[branch], -way)


@inline
def _angle_can_bind(case: Case, branch: int) -> bool:
    """False if the rating and the voltage limits already keep the angle within its own."""
    start, end = case.from_bus[branch], case.to_bus[branch]
    sending, receiving = case.v_min[start] / size(as_complex(case.tap[branch])), case.v_min[end]
    current = case.rating[branch] / receiving + size(as_complex(case.shunt_to[branch])) * case.v_max[end]
    half_chord = current / size(as_complex(case.admittance[branch])) / (2 * math.sqrt(sending * receiving))
    shift = phase_shift(case, branch)
    half_room = min(case.angle_max[branch] - shift, shift - case.angle_min[branch], math.pi) / 2
    return not half_chord <= half_room - half_room**3 / 6  # which is just under its sine


@inline
def _list_currents(model: Model, huge: float) -> None:
    case = model.case
    for place in range(model.edge_count):
        branch = model.edges[place].branch
        if branch == NONE or min(case.current_limit[branch], case.terminal_limit[branch]) == math.inf:
            continue
        y = as_complex(case.admittance[branch])
        series, terminal = (
            unless_huge(model, case.current_limit[branch], huge),
            unless_huge(model, case.terminal_limit[branch], huge),
        )
        from_own, from_other, to_own, to_other = terminal_currents(case, branch)
        _add_current(model, place, SERIES_CURRENT, series, y * reciprocal(as_complex(case.tap[branch])), -y)
        _add_current(model, place, FROM_CURRENT, terminal, from_own, from_other)
        _add_current(model, place, TO_CURRENT, terminal * case.terminal_ratio[branch], to_other, to_own)


@kernel
def _add_current(model: Model, place: int, kind: int, limit: float, by_from: complex, by_to: complex) -> None:
    """The current is  by_from V_from + by_to V_to."""
    if limit < math.inf:
        by_near, by_far = (by_to, by_from) if is_turned(model, model.edges[place]) else (by_from, by_to)
        cross, current = by_near * by_far.conjugate(), model.currents[model.limit_count - model.first_current]
        current.by_near[REAL], current.by_near[IMAGINARY] = by_near.real, by_near.imag
        current.by_far[REAL], current.by_far[IMAGINARY] = by_far.real, by_far.imag
        current.by_near_square, current.by_far_square = size(by_near) ** 2, size(by_far) ** 2
        current.by_cosine, current.by_sine = 2 * cross.real, -2 * cross.imag
        _add_line_limit(model, place, kind, limit, 0.0)


@inline
def _list_bounds(model: Model) -> None:
    case, node_of = model.case, model.matrix.pattern.node
    for bus in range(case.bus_count):
        node = node_of[bus]
        _add_bounds(model, 4 * node + MAGNITUDE, case.v_min[bus], unless_huge(model, case.v_max[bus], HUGE_VOLTAGE))
        # Any one angle of an island may be held. Before the island's last pivot, that could make a block singular.
        if node == model.islands[case.island[bus]].last_node:
            _hold(model, 4 * node + ANGLE)
    for coupling in range(case.coupling_count):
        for unknown in (ANGLE, MAGNITUDE, Q_PRICE):
            _hold(model, 4 * node_of[case.bus_count + coupling] + unknown)
    for pack in range(case.bus_count + case.coupling_count, model.node_count):
        for lane in range(4):  # the outputs that these stand for move in their own places
            _hold(model, 4 * node_of[pack] + lane)
    for k in range(model.output_count):
        _add_bounds(model, 4 * model.node_count + k, model.lower[k], model.upper[k])


@kernel
def _add_bounds(model: Model, place: int, lower: float, upper: float) -> None:
    if upper - lower <= NARROW:
        _hold(model, place)
        return
    for sign, limit in ((1.0, upper), (-1.0, lower)):
        if sign * limit < math.inf:
            bound = model.bounds[model.limit_count - model.first_bound]
            bound.place, bound.sign, bound.at = place, sign, limit
            model.limit_count += 1


@inline
def _hold(model: Model, place: int) -> None:
    model.held[model.held_count] = place
    model.held_count += 1
