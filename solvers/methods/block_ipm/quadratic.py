"""Minimise the quadratic model at one point, within the linearised balances and limits. `iliv-adaptive` uses this.

All is linear, and one length serves a whole step, so the residuals shrink by known factors and are never evaluated.
"""

from dataclasses import dataclass
from math import inf

import numpy as np

from cases.records.frozen import Array
from solvers.methods.block_ipm.layout import ANGLE, MAGNITUDE, P_PRICE, TO_BOUNDARY, Model
from solvers.methods.block_ipm.loaded import kernels

_FIRST_BARRIER = 0.1  # a tenth of block-ipm's, for an LP has already found the dispatch
_FIRST_ROOM, _SIZES = 0.05, (0.1, 1.0)  # the least slack, as a share of its limit's size taken within this range
_UNKNOWN = 1e-9  # stands for a limit's multiplier in the Hessian, before any is known
_LEFT = 0.01  # the share of the infeasibility that a step may leave
_GAP_PER_PROGRESS = 0.3  # the model is only a model, so a step need gain no more than most of what it could
_JAMMED = 0.02  # a length that ends the search, after this many passes:
_WARM_PASSES, _COLD_PASSES = 2, 15
_MOST_PASSES = 50
_PENALTY = 1.5  # times its multiplier: the price of a violation that the step leaves, as in the line search


@dataclass(frozen=True, eq=False)
class Minimum:
    move: Array  #: of x, prices included
    s: Array
    z: Array
    left: float  #: the share of the infeasibility that remains
    cost_change: float  #: with the price of what stays violated
    gain: float  #: the fall of the Lagrangian
    passes: int


@dataclass(frozen=True, eq=False)
class _Step:
    """Of one pass. Its arrays are the model's, and last until the next pass."""

    dx: Array
    ds: Array
    dz: Array
    length: float  #: as much of it as keeps the slacks and multipliers positive


@dataclass(eq=False)
class _Search:
    """Where the passes have got to."""

    move: Array
    s: Array
    z: Array
    limit: Array  #: linearised, after the move
    residual: Array  #: the gradient of the model's Lagrangian
    excess: Array  #: the residual of each limit with its slack
    left: float = 1.0  #: the share of the first residuals that remains
    shift: float = 0.0  #: the curvature that the last pass added

    @property
    def gap(self) -> float:
        return float(self.s @ self.z)

    def advance(self, step: _Step, is_voltage: Array) -> None:
        length = step.length
        self.move += length * step.dx
        self.s += length * step.ds
        self.z += length * step.dz
        self.limit -= length * (self.excess + step.ds)
        self.left *= 1 - length
        self.residual *= 1 - length
        self.excess *= 1 - length
        if self.shift:  # it held the step back, but is no part of the model
            self.residual[is_voltage] -= length * self.shift * step.dx[is_voltage]


class QuadraticModel:
    """At x, whose prices and `z` give the Hessian. `damping` adds the network's Laplacian to it.

    It works in `model`, so only the latest one made on a model may be used.
    """

    def __init__(self, model: Model, x: Array, z: Array | None, damping: float) -> None:
        self._model, self._x, self._damping = model, x, damping
        self._used = slice(model.limit_count)  # the model has room for more limits than there are
        self._z = np.full(model.limit_count, _UNKNOWN) if z is None else z
        self._outputs = slice(4 * model.node_count, None)
        unknown = np.arange(len(x)) % 4
        is_of_node = np.arange(len(x)) < self._outputs.start
        self._is_price = is_of_node & (unknown >= P_PRICE)
        self._is_voltage = is_of_node & (unknown < P_PRICE)

        model.plain_shift = 1
        self._evaluate(x)
        self._limit = model.limit[self._used].copy()
        self._mismatch = model.mismatch.flatten()
        self._marginal = model.marginal.copy()

    def minimise(self, last: Minimum | None, least_gap: float, dearest: Array) -> Minimum | None:
        """From the last model's slacks and multipliers, or afresh. None if the matrix cannot be made convex.

        A broken limit is given up if its multiplier exceeds its entry of `dearest`.
        """
        search, wanted_gap = self._begin(last), least_gap
        patience = _WARM_PASSES if last else _COLD_PASSES
        for passes in range(1, _MOST_PASSES + 1):
            # 1. Factorise, with more curvature if the step would not be to a minimum.
            search.shift = self._factorise(search)
            if search.shift == inf:
                return None
            # 2. Choose the barrier, and solve for the step.
            step = self._find_step(search, least_gap=min(wanted_gap / 2, search.gap))
            # 3. Take it.
            search.advance(step, self._is_voltage)
            is_given_up = (search.z > dearest) & (search.limit > 0)
            search.excess[is_given_up] = 0  # such a limit need only get no worse
            # 4. Stop when little is left to gain.
            found, progress = self._assess(search, passes)
            wanted_gap = max(_GAP_PER_PROGRESS * progress, least_gap)
            is_jammed = step.length < _JAMMED and passes > patience
            if is_jammed or (search.left < _LEFT and search.gap < wanted_gap):
                break
        return found if np.isfinite(found.gain) else None

    def correction(self, trial: Array, found: Minimum) -> Array:
        """The move from a trial point that removes the residuals there, by the factors that `minimise` left."""
        model = self._model
        lines = np.asarray(model.lines)[: model.first_bound]
        slopes, curvature = lines.copy(), model.curvature.copy()
        self._evaluate(trial)
        lines[:], model.curvature[:] = slopes, curvature  # these must stay those that the factors were made from
        model.gradient[:] = 0
        model.gradient[self._is_price] = model.mismatch.ravel()
        z = model.weight[self._used] * found.s  # the factors' weights are older than found.z, and must still be z / s
        self._set_pairs(found.s, z)
        model.target[self._used] = found.s * z
        kernels().newton_step(model)
        return model.dx.copy()

    def _evaluate(self, x: Array) -> None:
        self._model.x[:] = x
        kernels().evaluate(self._model)

    def _set_pairs(self, s: Array, z: Array) -> None:
        self._model.s[self._used] = s
        self._model.z[self._used] = z

    def _assemble(self, s: Array, z: Array) -> None:
        self._evaluate(self._x)
        self._set_pairs(s, z)
        kernels().assemble(self._model)

    def _begin(self, last: Minimum | None) -> _Search:
        if last is None:
            s = np.maximum(np.abs(self._limit), _FIRST_ROOM * _limit_sizes(self._model).clip(*_SIZES))
            z = _FIRST_BARRIER / s
        else:
            s = np.maximum(np.abs(self._limit), last.s)
            z = np.maximum(last.z, np.mean(last.s * last.z) / s)
        self._assemble(s, z)
        return _Search(
            move=np.zeros(len(self._x)),
            s=s,
            z=z,
            limit=self._limit.copy(),
            residual=self._model.gradient.copy(),
            excess=self._limit + s,
        )

    def _factorise(self, search: _Search) -> float:
        """Returns the shift that it took, or infinity.

        The Hessian keeps the model's own multipliers. Their slacks are scaled so that each weight is still z / s.
        """
        model = self._model
        self._assemble(search.s * self._z / search.z, self._z)
        self._add_damping()
        model.last_shift = search.shift
        kernels().factorise_convex(model)
        return model.shift

    def _add_damping(self) -> None:
        model, matrix = self._model, self._model.matrix
        on_nodes, on_edges = self._damping * model.nodes.stiffness, self._damping * model.edges.admittance
        matrix.diagonal[:, ANGLE, ANGLE] += on_nodes
        matrix.diagonal[:, MAGNITUDE, MAGNITUDE] += on_nodes + self._damping
        matrix.edges[:, ANGLE, ANGLE] -= on_edges
        matrix.edges[:, MAGNITUDE, MAGNITUDE] -= on_edges

    def _find_step(self, search: _Search, least_gap: float) -> _Step:
        """Mehrotra's step from where the search has got to, by the factors that `_factorise` left."""
        model = self._model
        self._stand_at(search)
        model.least_gap = least_gap
        kernels().predict_and_correct(model)
        length = min(1.0, TO_BOUNDARY * model.primal_reach, TO_BOUNDARY * model.dual_reach)
        return _Step(model.dx, model.ds[self._used], model.dz[self._used], length)

    def _stand_at(self, search: _Search) -> None:
        """The kernels step from the model's residuals, which are those at x. Put the search's in their place."""
        model = self._model
        self._set_pairs(search.s, search.z)
        model.gap = search.gap
        model.gradient[:] = search.residual
        model.limit[self._used] = search.excess - search.s  # to which the kernels add s again

    def _assess(self, search: _Search, passes: int) -> tuple[Minimum, float]:
        """Also the progress: the fall in cost plus priced violations. Stationarity gives move' H move for free."""
        move, z, left = search.move, search.z, search.left
        priced_mismatch = (self._x + move)[self._is_price] * self._mismatch
        linear = self._marginal @ move[self._outputs]
        along_residual = search.residual @ np.where(self._is_price, 0, move)
        curved = along_residual - linear + (1 - left) * priced_mismatch.sum() - z @ (search.limit - self._limit)
        cost_change = linear + curved / 2

        imbalance = np.abs(priced_mismatch).sum()
        unmet_before = imbalance + z @ np.maximum(self._limit, 0)
        unmet_after = left * imbalance + z @ np.maximum(search.limit, 0)
        found = Minimum(
            move=move,
            s=search.s,
            z=z,
            left=left,
            cost_change=float(cost_change + _PENALTY * unmet_after),
            gain=float(abs(curved) / 2 + z @ np.abs(self._limit)),
            passes=passes,
        )
        return found, float(unmet_before - cost_change - unmet_after)


def _limit_sizes(model: Model) -> Array:
    of_lines, of_bounds = (
        model.sources.at[: model.first_bound],
        model.bounds.at[: model.limit_count - model.first_bound],
    )
    return np.abs(np.append(of_lines, of_bounds))
