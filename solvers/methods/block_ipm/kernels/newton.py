"""The Newton step towards  gradient = 0,  limit + s = 0  and  s z = target.

The slacks s and multipliers z are eliminated into the blocks of their branch or bus, and the outputs into the prices
of their balances. What is left has the pattern of the network.
"""

import math

from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import in_fours, larger, store, vector
from solvers.methods.block_ipm.kernels.derivatives import differentiate
from solvers.methods.block_ipm.kernels.factorisation import factorise, solve
from solvers.methods.block_ipm.kernels.stages import LARGEST_SHIFT, OWN_SHARE, factorise_by_stage, next_shift, stiffen
from solvers.methods.block_ipm.layout import ANGLE, FEASIBILITY, LINE_SOFTNESS, MAGNITUDE, NONE, P_PRICE, Model

_HELD = 1e40  # on the diagonal, this keeps an unknown where it is
#: A magnitude is held less firmly, or the block of a bus with no reactive source would be singular.
_HELD_MAGNITUDE = 1e11
_HELD_OVER_OWN = 1e6  # times its own curvature, which a small rating on a very short line can make as large as that
_LEAST_CURVATURE = 1e-9  # of an output, so that one with no cost and no bounds can be eliminated
#: In a study, an equation that is eliminated early becomes a stiffness of 1 / softness between its outputs. Their least
#: curvature must show beside that, and the softness beside 1 / curvature, so the product is a hundred roundings.
_LEAST_LINKED_CURVATURE, _LINK_SOFTNESS = 1e-6, 2e-8


@kernel
def assemble(model: Model) -> None:
    """The gradient and the matrix at a point that has been evaluated since this was last called."""
    gap = 0.0
    for i in range(model.limit_count):
        model.weight[i] = model.z[i] / model.s[i]
        gap += model.z[i] * model.s[i]
    model.gap = gap
    if model.mode == FEASIBILITY:
        for i in range(model.first_bound):
            model.weight[i] = model.z[i] / (model.s[i] + LINE_SOFTNESS * model.softness * model.z[i])
    differentiate(model)
    for number in range(model.held_count):
        place = model.held[number]
        model.held_gradient[number], model.gradient[place] = model.gradient[place], 0.0
        unknown = place % 4
        if place >= 4 * model.node_count:
            model.curvature[place - 4 * model.node_count] = _HELD
        elif unknown == MAGNITUDE:
            block = model.matrix.diagonal[place // 4]
            block[unknown, unknown] = max(_HELD_MAGNITUDE, _HELD_OVER_OWN * abs(block[unknown, unknown]))
        else:
            model.matrix.diagonal[place // 4, unknown, unknown] = _HELD if unknown == ANGLE else -_HELD
    _eliminate_outputs(model)
    if model.term_count:
        _keep_outputs(model)


@inline
def _eliminate_outputs(model: Model) -> None:
    """A concave cost counts with its curvature turned positive, so that its output still moves downhill."""
    case, matrix, place, curvature = model.case, model.matrix, model.entry_place, model.curvature
    least = _LEAST_LINKED_CURVATURE if case.pack_count else _LEAST_CURVATURE
    for k in range(model.output_count):
        curvature[k] = abs(curvature[k]) + least
        if model.lane_place[k] != NONE:
            continue
        for entry in range(case.entry_start[k], case.entry_start[k + 1]):
            price = place[entry] % 4
            matrix.diagonal[place[entry] // 4, price, price] -= case.entry_weight[entry] ** 2 / curvature[k]
    for pair in range(model.pair_count):
        one, other = case.pair_entries[pair, 0], case.pair_entries[pair, 1]
        near, far = min(place[one], place[other]), max(place[one], place[other])
        between = matrix.edges[model.edge_of[model.branch_count + pair]]
        between[near % 4, far % 4] = (
            -case.entry_weight[one] * case.entry_weight[other] / curvature[case.pair_output[pair]]
        )


@inline
def _keep_outputs(model: Model) -> None:
    """Those that are not eliminated have a lane of a pack each. A spare lane gets any positive pivot."""
    case, matrix = model.case, model.matrix
    for coupling in range(case.bus_count, case.bus_count + case.coupling_count):
        matrix.diagonal[matrix.pattern.node[coupling], P_PRICE, P_PRICE] -= _LINK_SOFTNESS
    for pack in range(case.bus_count + case.coupling_count, model.node_count):
        for lane in range(4):
            matrix.diagonal[matrix.pattern.node[pack], lane, lane] = _HELD
    for k in range(model.output_count):
        place = model.lane_place[k]
        if place != NONE:
            undone = model.softness if place % 4 >= P_PRICE else 0.0  # what factorising takes from a price's lane
            matrix.diagonal[place // 4, place % 4, place % 4] = model.curvature[k] + undone
    for term in range(model.term_count):
        one, other = model.term_places[term, 0], model.term_places[term, 1]
        between = matrix.edges[model.edge_of[model.branch_count + model.pair_count + term]]
        between[min(one, other) % 4, max(one, other) % 4] = -case.term_weight[term]


@kernel
def factorise_convex(model: Model) -> None:
    """Factorise, adding curvature in the voltages until the step is to a minimum. That is then the model's `shift`.

    At a minimum, the matrix has exactly one negative eigenvalue for each price. A smooth shift goes mostly on the
    differences across branches, where negative curvature arises, and so does not hold back a whole region's drift.
    """
    if model.stage_count:
        factorise_by_stage(model)
        return
    matrix, smooth, before, shift = model.matrix, not model.plain_shift, 0.0, model.least_shift
    while shift <= LARGEST_SHIFT:
        if smooth and shift:
            add_laplacian(model, shift - before)
        own = shift * OWN_SHARE if smooth else shift
        store(matrix.shift, vector(own, own, -model.softness, -model.softness))
        factorise(matrix)
        if matrix.negative_count == 2 * model.node_count:
            model.shift = shift
            if shift > model.least_shift:
                model.last_shift = shift
            return
        before, shift = shift, next_shift(shift, model.last_shift)
    model.shift = math.inf


@kernel
def add_laplacian(model: Model, amount: float) -> None:
    """The curvature of the sum over branches of |y| times the squared differences of angle and of magnitude."""
    for place in range(model.edge_count):
        stiffen(model, place, amount)


@kernel
def newton_step(model: Model) -> None:
    """Sets dx, ds and dz, and how far they reach. The slacks and multipliers must be those that were assembled."""
    s, z, ds, dz, target = model.s, model.z, model.ds, model.dz, model.target
    for i in range(model.limit_count):
        dz[i] = model.weight[i] * (target[i] / z[i] + model.limit[i])  # its change if x stayed
    _right_side(model)
    _solve_for_x(model)
    _limit_changes(model)
    steepest_s = steepest_z = 0.0
    for i in range(model.limit_count):
        dz[i] += model.weight[i] * ds[i]
        ds[i] = (target[i] - s[i] * (z[i] + dz[i])) / z[i]
        steepest_s, steepest_z = larger(steepest_s, -ds[i] / s[i]), larger(steepest_z, -dz[i] / z[i])
    model.primal_reach, model.dual_reach = 1 / abs(steepest_s), 1 / abs(steepest_z)


@inline
def _right_side(model: Model) -> None:
    right, dz = model.matrix.right, model.dz
    for k in range(model.unknown_count):
        right[k] = -model.gradient[k]
    for i in range(model.first_bound):
        line, change = model.lines[i], dz[i]
        near, far = in_fours(right)[line.near], in_fours(right)[line.far]
        by_t, by_near, by_far = change * line.by_t, change * line.by_near, change * line.by_far
        near[ANGLE] -= by_t
        near[MAGNITUDE] -= by_near
        far[ANGLE] += by_t
        far[MAGNITUDE] -= by_far
    for i in range(model.first_bound, model.limit_count):
        bound = model.bounds[i - model.first_bound]
        right[bound.place] -= bound.sign * dz[i]


@inline
def _solve_for_x(model: Model) -> None:
    case, right, dx, first_output = model.case, model.matrix.right, model.dx, 4 * model.node_count
    for k in range(model.output_count):
        if model.lane_place[k] != NONE:
            right[model.lane_place[k]] = right[first_output + k]
            continue
        for entry in range(case.entry_start[k], case.entry_start[k + 1]):
            right[model.entry_place[entry]] += case.entry_weight[entry] * right[first_output + k] / model.curvature[k]
    solve(model.matrix)
    for k in range(first_output):
        dx[k] = right[k]
    for k in range(model.output_count):
        if model.lane_place[k] != NONE:
            dx[first_output + k] = right[model.lane_place[k]]
            continue
        pull = right[first_output + k]
        for entry in range(case.entry_start[k], case.entry_start[k + 1]):
            pull += case.entry_weight[entry] * dx[model.entry_place[entry]]
        dx[first_output + k] = pull / model.curvature[k]
    for number in range(model.held_count):
        dx[model.held[number]] = 0.0


@inline
def _limit_changes(model: Model) -> None:
    """Into ds, for the moment."""
    dx, change = in_fours(model.dx), model.ds
    for i in range(model.first_bound):
        line = model.lines[i]
        near, far = dx[line.near], dx[line.far]
        change[i] = (
            line.by_t * (near[ANGLE] - far[ANGLE]) + line.by_near * near[MAGNITUDE] + line.by_far * far[MAGNITUDE]
        )
    for i in range(model.first_bound, model.limit_count):
        bound = model.bounds[i - model.first_bound]
        change[i] = bound.sign * model.dx[bound.place]
