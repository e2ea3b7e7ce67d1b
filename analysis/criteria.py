"""The one definition of "solved", which every table, model and figure uses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

__all__ = ["Criteria"]

FEASIBLE = 1e-4  #: per unit: the tolerance of the check's own verdict
_LEAST_COST = 1e-3  # $/h: a gap is relative to at least this, so that a case without costs has one

SOLVED, TOO_DEAR, VIOLATES, WRONG = "solved", "too dear", "violates limits", "wrong"


@dataclass(frozen=True)
class Criteria:
    max_violation: float = FEASIBLE  #: per unit
    #: Relative. Leaning on the default tolerance at every bus saves about a third of this, so that never decides.
    max_gap: float = 1e-3

    def __str__(self) -> str:
        return (
            f"Solved: the solver converged, the independent check finds no violation above {self.max_violation:g} "
            f"p.u., and the cost is at most {100 * self.max_gap:g}% above the best known."
        )


def grade(cells: pd.DataFrame, criteria: Criteria) -> pd.DataFrame:
    """Adds `converged`, `feasible`, `best_known`, `gap`, `solved` and `outcome`. The gap is NaN where it is unknown."""
    converged = (cells.status == "converged") & (cells.verdict != "wrong")
    feasible = converged & (cells.max_violation <= criteria.max_violation)
    # However lenient the user is, only an answer that is really feasible can set the best cost.
    witness = feasible & (cells.max_violation <= FEASIBLE)
    published = cells.reference_objective.groupby(cells.problem).transform("min")
    best = np.fmin(published, cells.objective.where(witness).groupby(cells.problem).transform("min"))
    gap = (cells.objective - best) / best.abs().clip(lower=_LEAST_COST)
    too_dear = gap > criteria.max_gap

    witnesses = cells.solver.where(witness).groupby(cells.problem).transform("nunique")
    only_itself = witness.groupby([cells.problem, cells.solver]).transform("any") & (witnesses == 1)
    outcome = np.select(
        [cells.verdict == "wrong", ~converged, ~feasible, too_dear],
        [WRONG, cells.status.str.replace("_", " "), VIOLATES, TOO_DEAR],
        SOLVED,
    )
    return cells.assign(
        converged=converged,
        feasible=feasible,
        best_known=best,
        gap=gap.mask(published.isna() & only_itself & ~too_dear),
        solved=feasible & ~too_dear,
        outcome=outcome,
    )
