"""Solve each LP from a given basis, and count the work."""

import numpy as np

from cases.records.frozen import Array
from solvers.modelling.highs import AT_LOWER, BASIC, DEVEX, LinearProgram, LpResult, Simplex, make_basis

FAR = 1e4  #: per unit: stands for no bound, so that every column is boxed and any basis is dual feasible


class LpFailure(Exception):
    """HiGHS found no optimum of an LP that always has one."""


class LpRunner:
    def __init__(self, warm: bool) -> None:
        self._warm = warm
        self._simplex = Simplex(presolve="off", simplex_dual_edge_weight_strategy=DEVEX)
        self.count = self.pivots = self.cuts = 0
        self.cpu = 0.0

    def solve(self, lp: LinearProgram, basic_columns: Array, basic_rows: Array) -> tuple[LpResult, Array, Array]:
        """The result, and the masks of its basis. A start from scratch is the cure for a numerically bad basis."""
        bases = (
            [make_basis(*(np.where(mask, BASIC, AT_LOWER) for mask in (basic_columns, basic_rows)))]
            if self._warm
            else []
        )
        for basis in [*bases, None]:
            self._simplex.set_option("simplex_scale_strategy", 0 if basis else 2)
            self._simplex.set_option("simplex_iteration_limit", 1000 + (2 if basis else 20) * len(basic_rows))
            result = self._simplex.solve(lp, basis)
            self.count, self.pivots, self.cpu = self.count + 1, self.pivots + result.pivots, self.cpu + result.cpu
            if result.optimal:
                return result, *self._simplex.basic()
        raise LpFailure(f"HiGHS ended an LP with the status {result.status!r}")
