"""Pivot the bounds that a dense Newton step met into the basis, as the simplex method would."""

import numpy as np
from scipy.linalg import qr

from cases.records.frozen import Array
from solvers.methods.adaptive.bounds import Bounds
from solvers.methods.adaptive.problem import Problem
from solvers.methods.adaptive.state import State

_LEAST_PIVOT = 0.02  # a bound that nearly repeats others stays out of the basis, which would be ill-conditioned


def exchange(problem: Problem, state: State, met: Bounds, rows: Array, free: Array, with_lines: bool) -> None:
    """`rows` say how each bound, strongest first, responds to the free variables.

    Lines wait for the last step: while their flows still turn, cuts that now differ may soon be parallel.
    """
    first = np.unique(met.variable, return_index=True)[1]
    met, rows = met[first], rows[first]
    is_basic = state.basic[met.variable] & (with_lines | (met.variable < problem.limits.start))
    is_loose = ~np.isin(free, met.variable)
    leaving, entering = met.variable[is_basic], free[is_loose]
    pivots = rows[is_basic][:, is_loose] * problem.worth[leaving, None] / problem.worth[entering]
    if pivots.size:
        chosen_rows, chosen_columns = _square_part(pivots)
        state.basic[leaving[chosen_rows]], state.basic[entering[chosen_columns]] = False, True
    state.side[met.variable] = met.side


def _square_part(pivots: Array) -> tuple[Array, Array]:
    """The rows and columns of a well-conditioned part, as large as can be found."""
    pivots = pivots / np.maximum(np.linalg.norm(pivots, axis=1, keepdims=True), 1)
    triangle, columns = qr(pivots, mode="r", pivoting=True, check_finite=False)
    columns = columns[: np.count_nonzero(np.abs(np.diag(triangle)) > _LEAST_PIVOT)]
    rows = np.arange(len(pivots))
    if 0 < len(columns) < len(rows):
        rows = qr(pivots[:, columns].T, mode="r", pivoting=True, check_finite=False)[1]
    return rows[: len(columns)], columns
