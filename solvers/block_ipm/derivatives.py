"""Values and derivatives of the model, in one loop over branches each. A branch has three variables: t and two v."""

from typing import NamedTuple

import numpy as np

from cases.frozen import Array
from solvers.block_ipm.blocks import ZERO, Four, block, four, plus, read, write
from solvers.block_ipm.factorisation import Matrix
from solvers.block_ipm.model import ANGLE, ANGLE_LIMIT, CURRENT, MAGNITUDE, P_PRICE, Q_PRICE, Model
from solvers.shared.compiled import inline, kernel

Three = tuple[float, float, float]
Six = tuple[float, float, float, float, float, float]


class Values(NamedTuple):
    mismatch: Array  #: (node, 2): drawn less supplied
    limit: Array  #: of each limit: about its excess in per unit, so negative inside
    slope: Array  #: (limit on a branch, 3)
    turn: Array  #: (edge, 2): the cosine and sine of t
    gradient: Array  #: of the Lagrangian in x, so the mismatches too
    marginal: Array  #: cost of each output
    curvature: Array  #: of the Lagrangian in each output


def empty_values(model: Model) -> Values:
    grid, limits, supply = model
    nodes, outputs = len(grid.shunt), len(supply.costs)
    shapes = (nodes, 2), len(limits.size), (len(limits.kind), 3), (len(grid.near), 2), 4 * nodes + outputs
    return Values(*(np.zeros(shape) for shape in (*shapes, outputs, outputs)))


@inline
def _wave(k: Four, at: Four) -> Four:
    """The value, and the derivatives in t, v_near and v_far."""
    (a, b, c, d), (near, far, cosine, sine) = k, at
    along, across = c * cosine + d * sine, d * cosine - c * sine
    value = a * near * near + b * far * far + near * far * along
    return value, near * far * across, 2 * a * near + far * along, 2 * b * far + near * along


@inline
def _wave_curvature(k: Four, at: Four) -> Six:
    """In the order tt, t near, t far, near near, near far, far far."""
    (a, b, c, d), (near, far, cosine, sine) = k, at
    along, across = c * cosine + d * sine, d * cosine - c * sine
    return -near * far * along, far * across, near * across, 2 * a, along, 2 * b


@inline
def _plus_outer(h: Six, weight: float, slope: Three) -> Six:
    t, n, f = slope
    wt, wn, wf = weight * t, weight * n, weight * f
    return h[0] + wt * t, h[1] + wt * n, h[2] + wt * f, h[3] + wn * n, h[4] + wn * f, h[5] + wf * f


@inline
def _polynomial(costs: Array, output: int, at: float) -> Three:
    """The value and two derivatives, by Horner's rule."""
    value = slope = curvature = 0.0
    for power in range(costs.shape[1] - 1, -1, -1):
        value, slope, curvature = value * at + costs[output, power], slope * at + value, curvature * at + 2 * slope
    return value, slope, curvature


@kernel
def evaluate(model: Model, demand: Array, x: Array, values: Values) -> float:
    """Fill in the mismatches and the limits with their slopes. Returns the cost."""
    (nears, fars, waves, shunt, _, _, _), (first, kind, wave, place, size, sign), supply = model
    mismatch, limit, slope, turn, _, _, _ = values
    for j in range(len(shunt)):
        for part in range(2):
            mismatch[j, part] = demand[j, part] + shunt[j, part] * x[4 * j + MAGNITUDE] ** 2
    for edge in range(len(nears)):
        near, far = nears[edge], fars[edge]
        t = x[4 * near + ANGLE] - x[4 * far + ANGLE]
        turn[edge, 0], turn[edge, 1] = np.cos(t), np.sin(t)
        at = x[4 * near + MAGNITUDE], x[4 * far + MAGNITUDE], turn[edge, 0], turn[edge, 1]
        p_near, q_near = _wave(read(waves, 4 * edge), at), _wave(read(waves, 4 * edge + 1), at)
        p_far, q_far = _wave(read(waves, 4 * edge + 2), at), _wave(read(waves, 4 * edge + 3), at)
        mismatch[near, 0] += p_near[0]
        mismatch[near, 1] += q_near[0]
        mismatch[far, 0] += p_far[0]
        mismatch[far, 1] += q_far[0]
        for i in range(first[edge], first[edge + 1]):
            # (squared - size^2) / (2 size) is smooth, and near the limit it is the excess itself.
            half = 0.5 / size[i]
            if kind[i] == ANGLE_LIMIT:
                found = sign[i] * (t - size[i]), sign[i], 0.0, 0.0
            elif kind[i] == CURRENT:
                found = plus((-size[i] / 2, 0.0, 0.0, 0.0), half, _wave(read(wave, i), at))
            else:
                p, q = (p_far, q_far) if kind[i] else (p_near, q_near)
                excess = (p[0] ** 2 + q[0] ** 2) * half - size[i] / 2
                _, by_t, by_near, by_far = plus(plus(ZERO, 2 * half * p[0], p), 2 * half * q[0], q)
                found = excess, by_t, by_near, by_far
            limit[i], slope[i, 0], slope[i, 1], slope[i, 2] = found
    for k in range(len(place)):
        i = len(kind) + k
        limit[i] = sign[i] * (x[place[k]] - size[i])
    cost = 0.0
    for k in range(len(supply.costs)):
        output = x[4 * len(shunt) + k]
        cost += _polynomial(supply.costs, k, output)[0]
        for entry in range(supply.start[k], supply.start[k + 1]):
            mismatch[supply.place[entry] // 4, supply.place[entry] % 2] -= supply.weight[entry] * output
    return cost


@kernel
def differentiate(model: Model, x: Array, z: Array, weight: Array, values: Values, matrix: Matrix) -> None:
    """The Lagrangian's gradient, and its Hessian plus `weight` times the outer product of each limit's gradient.

    The Hessian is in all of x, so its parts between prices and voltages are the Jacobian of the balances.
    """
    _bus_terms(model, x, values, matrix)
    _branch_terms(model, x, z, weight, values, matrix)
    (_, kind, _, place, _, sign), supply, first_output = model.limits, model.supply, 4 * len(matrix.diagonal)
    gradient, marginal, curvature, diagonal = values.gradient, values.marginal, values.curvature, matrix.diagonal
    for k in range(len(supply.costs)):
        _, marginal[k], curvature[k] = _polynomial(supply.costs, k, x[first_output + k])
        gradient[first_output + k] = marginal[k]
        for entry in range(supply.start[k], supply.start[k + 1]):
            gradient[first_output + k] -= supply.weight[entry] * x[supply.place[entry]]
    for k in range(len(place)):
        i = len(kind) + k
        gradient[place[k]] += sign[i] * z[i]
        if place[k] < first_output:
            diagonal[place[k] // 4, MAGNITUDE, MAGNITUDE] += weight[i]
        else:
            curvature[place[k] - first_output] += weight[i]


@kernel
def _bus_terms(model: Model, x: Array, values: Values, matrix: Matrix) -> None:
    shunt, gradient, mismatch, diagonal = model.grid.shunt, values.gradient, values.mismatch, matrix.diagonal
    for j in range(len(shunt)):
        v, priced = x[4 * j + MAGNITUDE], 2 * (x[4 * j + P_PRICE] * shunt[j, 0] + x[4 * j + Q_PRICE] * shunt[j, 1])
        for r in range(4):
            write(diagonal, 4 * j + r, ZERO)
        gradient[4 * j + ANGLE], gradient[4 * j + MAGNITUDE], diagonal[j, MAGNITUDE, MAGNITUDE] = (
            0.0,
            priced * v,
            priced,
        )
        for part in range(2):
            gradient[4 * j + P_PRICE + part], diagonal[j, MAGNITUDE, P_PRICE + part] = (
                mismatch[j, part],
                2 * v * shunt[j, part],
            )


@kernel
def _branch_terms(model: Model, x: Array, z: Array, weight: Array, values: Values, matrix: Matrix) -> None:
    """A weighted sum of waves is a wave, so each branch's share of the Lagrangian is differentiated only once."""
    (nears, fars, waves, _, _, _, _), (first, kind, wave, _, size, sign), _ = model
    slope, turn, gradient, diagonal, edges = values.slope, values.turn, values.gradient, matrix.diagonal, matrix.edges
    for edge in range(len(nears)):
        near, far = nears[edge], fars[edge]
        at = x[4 * near + MAGNITUDE], x[4 * far + MAGNITUDE], turn[edge, 0], turn[edge, 1]
        total, outer, pull = ZERO, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0), 0.0
        near_rating = far_rating = 0.0
        for i in range(first[edge], first[edge + 1]):
            outer = _plus_outer(outer, weight[i], (slope[i, 0], slope[i, 1], slope[i, 2]))
            if kind[i] == ANGLE_LIMIT:
                pull += sign[i] * z[i]
            elif kind[i] == CURRENT:
                total = plus(total, z[i] / (2 * size[i]), read(wave, i))
            elif kind[i]:
                far_rating = z[i] / size[i]
            else:
                near_rating = z[i] / size[i]
        at_near, at_far, between = block(diagonal, near), block(diagonal, far), block(edges, edge)
        for part in range(2):
            price, k_near, k_far = P_PRICE + part, read(waves, 4 * edge + part), read(waves, 4 * edge + 2 + part)
            into_near, into_far = _wave(k_near, at), _wave(k_far, at)
            total = plus(total, four(x, near)[price] + near_rating * into_near[0], k_near)
            total = plus(total, four(x, far)[price] + far_rating * into_far[0], k_far)
            outer = _plus_outer(_plus_outer(outer, near_rating, into_near[1:]), far_rating, into_far[1:])
            at_near[ANGLE, price] += into_near[1]
            at_near[MAGNITUDE, price] += into_near[2]
            at_far[ANGLE, price] -= into_far[1]
            at_far[MAGNITUDE, price] += into_far[3]
            between[price, ANGLE], between[price, MAGNITUDE] = -into_near[1], into_near[3]
            between[ANGLE, price], between[MAGNITUDE, price] = into_far[1], into_far[2]
        (_, by_t, by_near, by_far), own = _wave(total, at), _wave_curvature(total, at)
        tt, tn, tf = own[0] + outer[0], own[1] + outer[1], own[2] + outer[2]
        _add_voltage_terms(four(gradient, near), at_near, (by_t + pull, by_near), (tt, tn, own[3] + outer[3]))
        _add_voltage_terms(four(gradient, far), at_far, (-by_t - pull, by_far), (tt, -tf, own[5] + outer[5]))
        between[ANGLE, ANGLE], between[ANGLE, MAGNITUDE] = -tt, tf
        between[MAGNITUDE, ANGLE], between[MAGNITUDE, MAGNITUDE] = -tn, own[4] + outer[4]
    for j in range(len(diagonal)):
        own_block = block(diagonal, j)
        for r in range(4):
            for c in range(r):
                own_block[r, c] = own_block[c, r]


@inline
def _add_voltage_terms(gradient: Array, hessian: Array, slope: tuple[float, float], curvature: Three) -> None:
    gradient[ANGLE] += slope[0]
    gradient[MAGNITUDE] += slope[1]
    hessian[ANGLE, ANGLE] += curvature[0]
    hessian[ANGLE, MAGNITUDE] += curvature[1]
    hessian[MAGNITUDE, MAGNITUDE] += curvature[2]
