"""Step control: what the products of slacks and multipliers should aim at, and how far to go."""

from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import add_to, in_fours, larger, load, unpaired, vector
from solvers.methods.block_ipm.kernels.derivatives import evaluate
from solvers.methods.block_ipm.kernels.newton import newton_step
from solvers.methods.block_ipm.layout import ANGLE, FEASIBLE, MAGNITUDE, TO_BOUNDARY, Model

_CENTRING_POWER = 3  # Mehrotra's: the further the predictor gets, the more the barrier falls
_LEAST_CENTRING = 0.05  # the equations are not linear, so a faster fall of the barrier only jams the next step
_NEAR_CENTRE = 30.0  # times the barrier: a careful iteration lowers it once every error is under this
_BARRIER_FALL = 0.2  # IPOPT's
_STILL = 1e-6  # a stationarity that counts as near the centre, however small the barrier is
_GROWTH, _HARMLESS = 2.0, 1.0  # a step is halved if the total infeasibility grows more than this, and beyond this p.u.
_HALVINGS = 12
_KEPT_ROOM = 0.5  # a slack takes its limit's true value, if that keeps this share of its room
_ROOM_PER_EXCESS = 0.5  # a broken limit keeps a slack in proportion, or it would cut every step short


@kernel
def aim_at(model: Model, product: float) -> None:
    """The Newton step towards this value of every slack times its multiplier."""
    for i in range(model.limit_count):
        model.target[i] = product
    newton_step(model)


@kernel
def predict_and_correct(model: Model) -> None:
    """Mehrotra's pair of steps. The first aims at the optimum, and shows how far the barrier may fall."""
    aim_at(model, 0.0)
    correct(model)


@kernel
def correct(model: Model) -> None:
    count, s, z, ds, dz = model.limit_count, model.s, model.z, model.ds, model.dz
    primal, dual, gap_after = min(model.primal_reach, 1.0), min(model.dual_reach, 1.0), 0.0
    for i in range(count):
        gap_after += (s[i] + primal * ds[i]) * (z[i] + dual * dz[i])
    centring = min(max((gap_after / model.gap) ** _CENTRING_POWER, _LEAST_CENTRING), 1.0)
    barrier = max(centring * model.gap, model.least_gap) / count
    for i in range(count):
        model.target[i] = barrier - min(primal, dual) * ds[i] * dz[i]  # the predictor's error, as far as it could go
    newton_step(model)


@inline
def follow_barrier(model: Model) -> None:
    """Fiacco and McCormick's rule: the barrier never rises, and falls only once the point is near its centre.

    Along a flat, curved valley only the barrier holds the point. Lowered early, it lets the steps swing for ever.
    """
    least = model.least_gap / max(model.limit_count, 1)
    if model.barrier > least and _is_near_centre(model):
        model.barrier, model.waited = _BARRIER_FALL * model.barrier, 0
    model.barrier = max(model.barrier, least)
    aim_at(model, model.barrier)


@inline
def _is_near_centre(model: Model) -> bool:
    near, off_centre = _NEAR_CENTRE * model.barrier, 0.0
    for i in range(model.limit_count):
        off_centre = larger(off_centre, abs(model.s[i] * model.z[i] - model.barrier))
    is_still = model.stationarity <= max(near / model.mean_price, _STILL)
    return is_still and off_centre <= near and model.violation <= max(near, FEASIBLE)


@inline
def restore(model: Model) -> None:
    """The step that only removes the infeasibility. A full one could wander along a flat valley, and never settle."""
    gradient = in_fours(model.gradient)
    for j in range(model.node_count):
        gradient[j, ANGLE] = gradient[j, MAGNITUDE] = 0.0
    for k in range(4 * model.node_count, model.unknown_count):
        model.gradient[k] = 0.0
    for i in range(model.limit_count):
        model.target[i] = model.s[i] * model.z[i]
    newton_step(model)


@inline
def move(model: Model) -> float:
    """Go as far as the slacks and multipliers allow, unless the equations suffer badly. Returns the length."""
    primal, dual = min(TO_BOUNDARY * model.primal_reach, 1.0), min(TO_BOUNDARY * model.dual_reach, 1.0)
    allowed = max(_GROWTH * model.infeasibility, _HARMLESS)
    for i in range(model.limit_count):
        model.z[i] += dual * model.dz[i]
    advance(model, primal, dual)
    for _ in range(_HALVINGS):
        if _infeasibility_after(model, primal) <= allowed:
            break
        primal /= 2
        advance(model, -primal, 0.0)
    for i in range(model.limit_count):
        model.s[i] = _slack_after(model, i, primal)
    for i in range(model.first_bound):
        model.s[i] = max(model.s[i], _ROOM_PER_EXCESS * model.limit[i])
    measure_residuals(model)
    return primal


@kernel
def advance(model: Model, length: float, for_prices: float) -> None:
    """Move x along the step, and evaluate it."""
    lengths = vector(length, length, for_prices, for_prices)
    for j in range(model.node_count):
        add_to(in_fours(model.x)[j], lengths * load(in_fours(model.dx)[j]))
    for k in range(4 * model.node_count, model.unknown_count):
        model.x[k] += length * model.dx[k]
    evaluate(model)


@inline
def _slack_after(model: Model, i: int, length: float) -> float:
    slack, room = model.s[i] + length * model.ds[i], -model.limit[i]
    return room if room > _KEPT_ROOM * slack else slack


@inline
def _infeasibility_after(model: Model, length: float) -> float:
    found, mismatch = 0.0, unpaired(model.mismatch)
    for k in range(2 * model.node_count):
        found += abs(mismatch[k])
    for i in range(model.limit_count):
        found += abs(model.limit[i] + _slack_after(model, i, length))
    return found


@kernel
def measure_residuals(model: Model) -> None:
    """The model's `violation` and `infeasibility`."""
    worst, found, mismatch = 0.0, 0.0, unpaired(model.mismatch)
    for k in range(2 * model.node_count):
        worst, found = larger(worst, abs(mismatch[k])), found + abs(mismatch[k])
    for i in range(model.limit_count):
        worst, found = larger(worst, model.limit[i]), found + abs(model.limit[i] + model.s[i])
    model.violation, model.infeasibility = worst, found
