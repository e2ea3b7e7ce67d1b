"""The directions in which a point can move along its active set, from a factorisation of the basis."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from cases.records.frozen import Array
from solvers.methods.adaptive.problem import Point, Problem
from solvers.methods.adaptive.state import State

#: SuperLU: a symmetric ordering, pivots kept on the diagonal unless 100 times too small, and no supernodes.
_FACTORISATION = ("MMD_AT_PLUS_A", 0.01, 1, 1, {"SymmetricMode": True})
#: Outputs that share a bus have no curvature of their own, so each gets a share of the damping, and a little more.
_DAMPING_SHARE, _LEAST_CURVATURE = 1e-3, 1e-7
_ROUNDING = 1e-10  # added to a unit diagonal, so that rounding alone cannot make it indefinite


class NoNewtonStep(Exception):
    """The active set gives no usable step; an LP must mend it."""


class TooManyDirections(NoNewtonStep):
    """More variables are free to move than the reduced space may hold."""


class Basis:
    """The derivatives at the state's point, with the columns of its basic variables factorised."""

    def __init__(self, problem: Problem, state: State) -> None:
        self.problem, self.damping, point = problem, state.damping, state.point
        self._cuts = np.flatnonzero(~state.basic[problem.limits])
        self._jacobian = problem.jacobian(point, self._cuts, point.flow[self._cuts])
        try:
            basics = np.flatnonzero(state.basic[: problem.limits.start])
            self._basics = _on_diagonal(problem, basics, self._jacobian.shape[0])
            self._factors = splu(self._jacobian[:, self._basics], *_FACTORISATION)
        except (RuntimeError, ValueError):
            raise NoNewtonStep("the basis is singular") from None
        self._bound = np.where(state.side > 0, problem.upper, problem.lower)
        self.gradient, self._curvature = problem.cost_derivative(point), problem.cost_derivative(point, 2)
        self.multipliers = self.price(self.gradient)[0] if state.multipliers is None else state.multipliers
        self._hessian = problem.hessian(point, self.multipliers, state.damping)

    def price(self, gradient: Array) -> tuple[Array, Array]:
        """The multipliers and the reduced costs of a gradient."""
        rows, duals = self.problem.balance_count, -self._factors.solve(gradient[self._basics], "T")
        multipliers = np.zeros(rows + len(self.problem.lines))
        multipliers[:rows], multipliers[rows + self._cuts] = duals[:rows], duals[rows:]
        return multipliers, gradient + duals @ self._jacobian

    def restore(self, point: Point, held: Array) -> Array:
        """The Newton step of the power flow: it returns held variables to their bounds and removes the mismatch."""
        step = np.where(held, self._bound - point.x, 0)
        residual = np.append(point.mismatch, np.zeros(len(self._cuts))) + self._jacobian @ step
        step[self._basics] = -self._factors.solve(residual)
        return step

    def curve(self, steps: Array) -> Array:
        """The Hessian times a step, or times each column."""
        product, rows = (self._curvature * steps.T).T, self.problem.voltage_count
        product[:rows] += self._hessian @ steps[:rows]
        return np.asarray(product)

    def directions(self, variables: Array) -> Array:
        """A column for each of these nonbasic variables: the step when it moves by one, and the basic ones follow."""
        steps = np.zeros((self.problem.size, len(variables)))
        steps[variables, np.arange(len(variables))] = 1
        steps[self._basics] = -self._factors.solve(self._jacobian[:, variables].toarray())
        return steps


@dataclass(frozen=True, eq=False)
class ReducedSpace:
    """Free nonbasic variables move at will, those held at a bound stay there, and the basic ones follow."""

    basis: Basis
    most: int  #: free variables
    free: Array
    directions: Array  #: a column for each free variable
    hessian: Array  #: in those directions

    @classmethod
    def empty(cls, basis: Basis, most: int) -> "ReducedSpace":
        return cls(basis, most, np.zeros(0, dtype=int), np.zeros((basis.problem.size, 0)), np.zeros((0, 0)))

    def widened(self, variables: Array) -> "ReducedSpace":
        """With these nonbasic variables free too."""
        old, smooth = len(self.free), slice(self.basis.problem.generation.stop)
        if old + len(variables) > self.most:
            raise TooManyDirections
        added = self.basis.directions(variables)
        directions = np.hstack([self.directions, added])
        new_columns = directions[smooth].T @ self.basis.curve(added)[smooth]
        hessian = np.hstack([np.vstack([self.hessian, new_columns[:old].T]), new_columns])
        return ReducedSpace(self.basis, self.most, np.append(self.free, variables), directions, hessian)

    def inverse_root(self) -> Array:
        """R with R R' the inverse of the reduced Hessian, whose negative curvature is first turned positive."""
        if not self.free.size:
            return np.zeros((0, 0))
        if not np.isfinite(self.hessian).all():
            raise NoNewtonStep("the basis is nearly singular")
        floor = _DAMPING_SHARE * self.basis.damping + _LEAST_CURVATURE
        scale = (np.abs(np.diag(self.hessian)) + floor) ** -0.5
        scaled = self.hessian * scale * scale[:, None] + np.diag(_ROUNDING + floor * scale**2)
        factor, failed = lapack.dpotrf(scaled, lower=1)
        if not failed:
            return np.asarray(lapack.dtrtri(factor, lower=1)[0].T * scale[:, None])
        values, vectors = np.linalg.eigh(scaled)
        return np.asarray(vectors / np.sqrt(np.maximum(np.abs(values), _LEAST_CURVATURE)) * scale[:, None])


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
