"""Step control: what the products of slacks and multipliers should aim at, and how far to go."""

from typing import NamedTuple

from cases.frozen import Array
from solvers.block_ipm.derivatives import Values, evaluate
from solvers.block_ipm.model import P_PRICE, Model
from solvers.block_ipm.newton import Iterate, System, newton_step
from solvers.shared.compiled import kernel

TO_BOUNDARY = 0.995  # of the way to the first zero of a slack or a multiplier
_CENTRING_POWER = 3  # Mehrotra's: the further the predictor gets, the more the barrier falls
_LEAST_CENTRING = 0.05  # the equations are not linear, so a faster fall of the barrier only jams the next step
_BARRIER_PER_INFEASIBILITY = 0.3  # of the mean at a node: a barrier far below it pins the point to the wrong limits
_GROWTH, _HARMLESS = 2.0, 1.0  # a step is halved if the total infeasibility grows more than this, and beyond this p.u.
_HALVINGS = 12
_KEPT_ROOM = 0.5  # a slack takes its limit's true value, if that keeps this share of its room
_ROOM_PER_EXCESS = 0.5  # a broken limit keeps a slack in proportion, or it would cut every step short


class Standing(NamedTuple):
    """How good a point is."""

    cost: float  #: in units of the price scale
    violation: float  #: the worst, per unit
    infeasibility: float  #: the total residual of the balances, and of the limits with their slacks


@kernel
def find_step(
    model: Model,
    point: Iterate,
    is_optimal: bool,
    infeasibility: float,
    least_gap: float,
    system: System,
    step: Iterate,
) -> None:
    if is_optimal:
        _restore(model, point, system, step)
    else:
        _predict_and_correct(model, point, infeasibility, least_gap, system, step)


@kernel
def _predict_and_correct(
    model: Model, point: Iterate, infeasibility: float, least_gap: float, system: System, step: Iterate
) -> None:
    """Mehrotra's pair of steps. The first aims at the optimum, and shows how far the barrier may fall."""
    (_, s, _), (_, ds, dz) = point, step
    target = 0 * s
    newton_step(model, point, target, system, step)
    primal, dual = longest_steps(point, step, 1.0)
    gap = gap_after(point, step, 0.0, 0.0)
    centring = min(max((gap_after(point, step, primal, dual) / gap) ** _CENTRING_POWER, _LEAST_CENTRING), 1.0)
    barrier = max(centring * gap, least_gap) / len(s)
    barrier = max(barrier, min(gap / len(s), _BARRIER_PER_INFEASIBILITY * infeasibility / len(model.grid.shunt)))
    for i in range(len(s)):
        target[i] = barrier - min(primal, dual) * ds[i] * dz[i]  # the predictor's error, as far as it could go
    newton_step(model, point, target, system, step)


@kernel
def _restore(model: Model, point: Iterate, system: System, step: Iterate) -> None:
    """The step that only removes the infeasibility. A full one could wander along a flat valley, and never settle."""
    gradient, nodes = system.values.gradient, 4 * len(model.grid.shunt)
    for k in range(len(gradient)):
        if k >= nodes or k % 4 < P_PRICE:
            gradient[k] = 0.0
    newton_step(model, point, point.s * point.z, system, step)


@kernel
def move(
    model: Model, demand: Array, point: Iterate, step: Iterate, infeasibility: float, values: Values, moved: Iterate
) -> tuple[Standing, float]:
    """Go as far as the slacks and multipliers allow, unless the equations suffer badly. Also returns the length."""
    primal, dual = longest_steps(point, step, TO_BOUNDARY)
    for _ in range(_HALVINGS):
        _advance(point, step, len(model.grid.shunt), primal, dual, moved)
        cost = evaluate(model, demand, moved.x, values)
        _reset_slacks(values.limit, moved.s)
        if residuals(values, moved.s)[1] <= max(_GROWTH * infeasibility, _HARMLESS):
            break
        primal /= 2
    for i in range(len(values.slope)):
        moved.s[i] = max(moved.s[i], _ROOM_PER_EXCESS * values.limit[i])
    return Standing(cost, *residuals(values, moved.s)), primal


@kernel
def gap_after(point: Iterate, step: Iterate, primal: float, dual: float) -> float:
    (_, s, z), (_, ds, dz), total = point, step, 0.0
    for i in range(len(s)):
        total += (s[i] + primal * ds[i]) * (z[i] + dual * dz[i])
    return total


@kernel
def residuals(values: Values, s: Array) -> tuple[float, float]:
    """The violation and the infeasibility of a Standing."""
    mismatch, limit, worst, total = values.mismatch, values.limit, 0.0, 0.0
    for j in range(len(mismatch)):
        for part in range(2):
            worst, total = max(worst, abs(mismatch[j, part])), total + abs(mismatch[j, part])
    for i in range(len(s)):
        worst, total = max(worst, limit[i]), total + abs(limit[i] + s[i])
    return worst, total


@kernel
def longest_steps(point: Iterate, step: Iterate, share: float) -> tuple[float, float]:
    """The primal and the dual length, up to 1, that use this share of the way to the first zero of s and of z."""
    (_, s, z), (_, ds, dz) = point, step
    primal = dual = 1 / share
    for i in range(len(s)):
        if s[i] + primal * ds[i] < 0:
            primal = -s[i] / ds[i]
        if z[i] + dual * dz[i] < 0:
            dual = -z[i] / dz[i]
    return share * primal, share * dual


@kernel
def _advance(point: Iterate, step: Iterate, nodes: int, primal: float, dual: float, moved: Iterate) -> None:
    """The prices are multipliers, and take the dual length."""
    (x, s, z), (dx, ds, dz), (new_x, new_s, new_z) = point, step, moved
    for k in range(len(x)):
        new_x[k] = x[k] + (dual if k < 4 * nodes and k % 4 >= P_PRICE else primal) * dx[k]
    for i in range(len(s)):
        new_s[i], new_z[i] = s[i] + primal * ds[i], z[i] + dual * dz[i]


@kernel
def _reset_slacks(limit: Array, s: Array) -> None:
    for i in range(len(s)):
        s[i] = -limit[i] if -limit[i] > _KEPT_ROOM * s[i] else s[i]
