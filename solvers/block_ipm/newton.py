"""The Newton step towards  gradient = 0,  limit + s = 0  and  s z = target.

The slacks s and multipliers z are eliminated into the blocks of their branch or bus, and the outputs into the prices
of their balances. What is left has the pattern of the network.
"""

from typing import NamedTuple

import numpy as np

from cases.frozen import Array
from solvers.block_ipm.derivatives import Values, differentiate, empty_values
from solvers.block_ipm.factorisation import Factors, Matrix, empty_factors, empty_matrix, factorise, solve
from solvers.block_ipm.model import ANGLE, MAGNITUDE, Grid, Model, Problem
from solvers.shared.compiled import kernel

_HELD = 1e40  # on the diagonal, this keeps an unknown where it is
#: A magnitude is held less firmly, or the block of a bus with no reactive source would be singular.
_HELD_MAGNITUDE = 1e11
#: Inertia correction as in IPOPT (Wächter and Biegler, 2006): start near the last shift, and grow quickly.
_FIRST_SHIFT, _LEAST_SHIFT, _LARGEST_SHIFT, _SHIFT_DECAY, _SHIFT_GROWTH = 1e-4, 1e-9, 1e20, 3.0, 8.0
_OWN_SHARE = 0.01  # of a smooth shift goes on each voltage itself, for differences leave their level free
_LEAST_CURVATURE = 1e-9  # of an output, so that one with no cost and no bounds can be eliminated


class Iterate(NamedTuple):
    """A point, or a step."""

    x: Array
    s: Array
    z: Array


class System(NamedTuple):
    matrix: Matrix
    factors: Factors
    values: Values
    weight: Array  #: of each limit in the matrix: z / s
    right: Array  #: the right-hand side, in all of x


def empty_iterate(problem: Problem) -> Iterate:
    return Iterate(np.zeros(len(problem.lower)), np.zeros(len(problem.keys)), np.zeros(len(problem.keys)))


def empty_system(problem: Problem) -> System:
    grid, nodes = problem.model.grid, len(problem.node)
    parts = empty_matrix(nodes, grid.near, grid.far), empty_factors(problem.pattern), empty_values(problem.model)
    return System(*parts, np.zeros(len(problem.keys)), np.zeros(len(problem.lower)))


@kernel
def assemble(model: Model, point: Iterate, system: System) -> None:
    """The gradient and the matrix at a point that has been evaluated."""
    (x, s, z), weight = point, system.weight
    for i in range(len(s)):
        weight[i] = z[i] / s[i]
    differentiate(model, x, z, weight, system.values, system.matrix)
    diagonal, curvature, gradient = system.matrix.diagonal, system.values.curvature, system.values.gradient
    for place in model.grid.held:
        gradient[place] = 0.0
        if place < 4 * len(diagonal):
            diagonal[place // 4, place % 4, place % 4] = (_HELD, _HELD_MAGNITUDE, -_HELD, -_HELD)[place % 4]
        else:
            curvature[place - 4 * len(diagonal)] = _HELD
    _eliminate_outputs(model, curvature, system.matrix)


@kernel
def _eliminate_outputs(model: Model, curvature: Array, matrix: Matrix) -> None:
    """A concave cost counts with its curvature turned positive, so that its output still moves downhill."""
    start, place, weight, pairs, _ = model.supply
    diagonal, edges = matrix.diagonal, matrix.edges
    for k in range(len(curvature)):
        curvature[k] = abs(curvature[k]) + _LEAST_CURVATURE
        for entry in range(start[k], start[k + 1]):
            diagonal[place[entry] // 4, place[entry] % 4, place[entry] % 4] -= weight[entry] ** 2 / curvature[k]
    for pair in range(len(pairs)):
        k, one, other, edge = pairs[pair, 0], pairs[pair, 1], pairs[pair, 2], pairs[pair, 3]
        near, far = min(place[one], place[other]), max(place[one], place[other])
        edges[edge, near % 4, far % 4] = -weight[one] * weight[other] / curvature[k]


@kernel
def factorise_convex(grid: Grid, system: System, last_shift: float, smooth: bool) -> float:
    """Factorise, adding curvature in the voltages until the step is to a minimum. Returns that shift, or infinity.

    At a minimum, the matrix has exactly one negative eigenvalue for each price. A `smooth` shift goes mostly on the
    differences across branches, where negative curvature arises, and so does not hold back a whole region's drift.
    """
    shift, own, prices = 0.0, np.zeros(4), 2 * len(system.matrix.diagonal)
    first = max(last_shift / _SHIFT_DECAY, _LEAST_SHIFT) if last_shift else _FIRST_SHIFT
    while factorise(system.matrix, own, system.factors) != prices:
        before, shift = shift, max(first, _SHIFT_GROWTH * shift)
        if shift > _LARGEST_SHIFT:
            return np.inf
        own[ANGLE] = own[MAGNITUDE] = shift * (_OWN_SHARE if smooth else 1.0)
        if smooth:
            add_laplacian(grid, shift - before, system.matrix)
    return shift


@kernel
def add_laplacian(grid: Grid, amount: float, matrix: Matrix) -> None:
    """The curvature of the sum over branches of |y| times the squared differences of angle and of magnitude."""
    for edge in range(len(grid.near)):
        for r in (ANGLE, MAGNITUDE):
            matrix.diagonal[grid.near[edge], r, r] += amount * grid.admittance[edge]
            matrix.diagonal[grid.far[edge], r, r] += amount * grid.admittance[edge]
            matrix.edges[edge, r, r] -= amount * grid.admittance[edge]


@kernel
def newton_step(model: Model, point: Iterate, target: Array, system: System, step: Iterate) -> None:
    """`target` is what each product s z should become."""
    (_, s, z), (dx, ds, dz), limit, weight = point, step, system.values.limit, system.weight
    for i in range(len(s)):
        dz[i] = weight[i] * (target[i] / z[i] + limit[i])  # its change if x stayed
    _right_side(model, dz, system)
    _solve_for_x(model, system, dx)
    _limit_changes(model, system.values.slope, dx, ds)
    for i in range(len(s)):
        dz[i] += weight[i] * ds[i]
        ds[i] = (target[i] - s[i] * (z[i] + dz[i])) / z[i]


@kernel
def _right_side(model: Model, dz: Array, system: System) -> None:
    (nears, fars, _, _, _, _, _), (first, _, _, place, _, sign), _ = model
    right, slope, gradient = system.right, system.values.slope, system.values.gradient
    for k in range(len(right)):
        right[k] = -gradient[k]
    for edge in range(len(nears)):
        by_t = by_near = by_far = 0.0
        for i in range(first[edge], first[edge + 1]):
            by_t, by_near, by_far = (
                by_t + dz[i] * slope[i, 0],
                by_near + dz[i] * slope[i, 1],
                by_far + dz[i] * slope[i, 2],
            )
        right[4 * nears[edge] + ANGLE] -= by_t
        right[4 * fars[edge] + ANGLE] += by_t
        right[4 * nears[edge] + MAGNITUDE] -= by_near
        right[4 * fars[edge] + MAGNITUDE] -= by_far
    for k in range(len(place)):
        right[place[k]] -= sign[len(slope) + k] * dz[len(slope) + k]


@kernel
def _solve_for_x(model: Model, system: System, dx: Array) -> None:
    (start, place, weight, _, _), right, curvature = model.supply, system.right, system.values.curvature
    nodes = len(system.matrix.diagonal)
    for k in range(len(curvature)):
        for entry in range(start[k], start[k + 1]):
            right[place[entry]] += weight[entry] * right[4 * nodes + k] / curvature[k]
    solve(system.factors, right, dx)
    for k in range(len(curvature)):
        pull = right[4 * nodes + k]
        for entry in range(start[k], start[k + 1]):
            pull += weight[entry] * dx[place[entry]]
        dx[4 * nodes + k] = pull / curvature[k]
    for held in model.grid.held:
        dx[held] = 0.0


@kernel
def _limit_changes(model: Model, slope: Array, dx: Array, change: Array) -> None:
    (nears, fars, _, _, _, _, _), (first, _, _, place, _, sign), _ = model
    for edge in range(len(nears)):
        near, far = 4 * nears[edge], 4 * fars[edge]
        t = dx[near + ANGLE] - dx[far + ANGLE]
        for i in range(first[edge], first[edge + 1]):
            change[i] = slope[i, 0] * t + slope[i, 1] * dx[near + MAGNITUDE] + slope[i, 2] * dx[far + MAGNITUDE]
    for k in range(len(place)):
        change[len(slope) + k] = sign[len(slope) + k] * dx[place[k]]
