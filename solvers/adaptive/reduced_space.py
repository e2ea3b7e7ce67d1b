"""The directions in which a point can move along its active set, from a factorisation of the basis."""

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from cases.frozen import Array
from solvers.adaptive.problem import Point, Problem
from solvers.adaptive.state import State

_CHUNK = 48  # directions at a time, which keeps the work in the cache


class NoNewtonStep(Exception):
    """The active set gives no usable step; an LP must mend it."""


class ReducedSpace:
    """Free nonbasic variables move at will, those held at a bound stay there, and the basic ones follow."""

    def __init__(self, problem: Problem, state: State) -> None:
        self._problem, point = problem, state.point
        self.cuts = np.flatnonzero(~state.basic[problem.limits])
        self._jacobian = problem.jacobian(point, self.cuts, point.flow[self.cuts])
        self._transposed = self._jacobian.T
        self._basics = np.flatnonzero(state.basic[: problem.limits.start])
        try:
            self._basics = _on_diagonal(problem, self._basics, self._jacobian.shape[0])
            self._factors = splu(self._jacobian[:, self._basics], "MMD_AT_PLUS_A", 0.01, 1, 1, {"SymmetricMode": True})
        except (RuntimeError, ValueError):
            raise NoNewtonStep("the basis is singular") from None
        self._basic_place = np.full(problem.size, -1)
        self._basic_place[self._basics] = np.arange(len(self._basics))
        self.held = ~state.basic & ((state.side != 0) | problem.fixed)
        self._bound = np.where(state.side > 0, problem.upper, problem.lower)
        self.gradient, self._curvature = problem.cost_derivative(point), problem.cost_derivative(point, 2)
        multipliers = self.price(self.gradient)[0] if state.multipliers is None else state.multipliers
        self._hessian, self._damping = problem.hessian(point, multipliers, state.damping), state.damping
        self.free = np.zeros(0, dtype=int)
        self._directions = np.zeros((0, len(self._basics)))  # a row per free variable: how the basic ones follow it
        self._reduced_hessian = np.zeros((0, 0))

    def price(self, gradient: Array) -> tuple[Array, Array]:
        """The multipliers and the reduced costs of a gradient."""
        rows, duals = self._problem.balance_count, -self._factors.solve(gradient[self._basics], "T")
        multipliers = np.zeros(rows + len(self._problem.lines))
        multipliers[:rows], multipliers[rows + self.cuts] = duals[:rows], duals[rows:]
        return multipliers, gradient + self._transposed @ duals

    def restore(self, point: Point) -> Array:
        """The Newton step of the power flow: it returns held variables to their bounds and removes the mismatch."""
        step = np.where(self.held, self._bound - point.x, 0)
        step[self._basics] = -self._factors.solve(
            np.append(point.mismatch, np.zeros(len(self.cuts))) + self._jacobian @ step
        )
        return step

    def curve(self, step: Array) -> Array:
        """The Hessian times a step."""
        product, rows = self._curvature * step, self._problem.voltage_count
        product[:rows] += self._hessian @ step[:rows]
        return np.asarray(product)

    def release(self, variables: Array) -> None:
        """Let these nonbasic variables move too."""
        problem, old = self._problem, len(self.free)
        rows, smooth = problem.voltage_count, problem.generation.stop
        self.free = free = np.append(self.free, variables)
        directions, hessian = np.empty((len(free), len(self._basics))), np.zeros((len(free), len(free)))
        directions[:old], hessian[:old, :old] = self._directions, self._reduced_hessian
        basics = np.minimum(self._basics, smooth)
        columns = self._jacobian[:, variables]
        for start in range(old, len(free), _CHUNK):
            stop = min(start + _CHUNK, len(free))
            entries = slice(columns.indptr[start - old], columns.indptr[stop - old])
            right = np.zeros((stop - start, len(self._basics)))
            right[
                np.repeat(np.arange(stop - start), np.diff(columns.indptr[start - old : stop - old + 1])),
                columns.indices[entries],
            ] = -columns.data[entries]
            directions[start:stop] = self._factors.solve(right.T).T
            steps = np.zeros((smooth + 1, stop - start))  # the last row stands for slacks and line values
            steps[basics] = directions[start:stop].T
            steps[np.minimum(free[start:stop], smooth), np.arange(stop - start)] = 1
            steps[rows:smooth] *= self._curvature[rows:smooth, None]
            steps[:rows], steps[smooth] = self._hessian @ steps[:rows], 0
            block = directions[:stop] @ steps[basics] + steps[np.minimum(free[:stop], smooth)]
            hessian[:stop, start:stop], hessian[start:stop, :stop] = block, block.T
        self._directions, self._reduced_hessian = directions, hessian

    def inverse_root(self) -> Array:
        """R with R R' the inverse of the reduced Hessian, whose negative curvature is first turned positive."""
        if not self.free.size:
            return np.zeros((0, 0))
        if not np.isfinite(self._reduced_hessian).all():
            raise NoNewtonStep("the basis is nearly singular")
        floor = 1e-3 * self._damping + 1e-7  # outputs that share a bus have no curvature of their own
        scale = (np.abs(np.diag(self._reduced_hessian)) + floor) ** -0.5
        scaled = self._reduced_hessian * scale * scale[:, None]
        scaled.flat[:: len(scale) + 1] += 1e-10 + floor * scale**2
        factor, failed = lapack.dpotrf(scaled, lower=1)
        if not failed:
            return np.asarray(lapack.dtrtri(factor, lower=1)[0].T * scale[:, None])
        values, vectors = np.linalg.eigh(scaled)
        return np.asarray(vectors / np.sqrt(np.maximum(np.abs(values), 1e-7)) * scale[:, None])

    def reduce(self, gradient: Array) -> Array:
        return np.asarray(self._directions @ gradient[self._basics] + gradient[self.free])

    def expand(self, moves: Array) -> Array:
        """The step of all variables when the free ones move by these amounts."""
        step = np.zeros(self._problem.size)
        step[self.free] = moves
        step[self._basics] = moves @ self._directions
        return step

    def rows(self, variables: Array) -> Array:
        """How each of these variables responds to the free ones."""
        place = self._basic_place[variables]
        rows = self._directions[:, place].T
        rows[place < 0] = variables[place < 0, None] == self.free
        return np.asarray(rows)


def _on_diagonal(problem: Problem, basics: Array, rows: int) -> Array:
    """Put most basic variables at their own bus's equation. A symmetric ordering then fills in less."""
    if len(basics) != rows:
        raise ValueError
    ordered = np.full(rows, -1)
    ordered[np.append(np.arange(problem.voltage_count), problem.supply_rows)[basics]] = basics
    placed = np.zeros(problem.size + 1, dtype=bool)
    placed[ordered] = True
    ordered[ordered < 0] = basics[~placed[basics]]
    return ordered
