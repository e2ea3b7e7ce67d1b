"""The one definition of "solved", which every table, model and figure uses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

FEASIBLE = 1e-4  #: per unit: the tolerance of the check's own verdict
_LEAST_COST = 1e-3  # $/h: a gap is relative to at least this, so that a case without costs has one
#: A feasible cost refutes a bound that is above it by more than this share, plus this multiple of its violation.
_ROUNDING, _SAVING_PER_VIOLATION = 1e-5, 3.0
SAME_OPTIMUM = 1e-4  #: relative

APPROXIMATION, RELAXATION, SWITCHING = "approximation", "relaxation", "switching"
SOLVED, TOO_DEAR, VIOLATES, WRONG = "solved", "too dear", "violates limits", "wrong"
PROVED_INFEASIBLE = "proved infeasible"
REFERENCE = "published or reference"


@dataclass(frozen=True)
class Criteria:
    max_violation: float = FEASIBLE  #: per unit
    #: Relative. Leaning on the default tolerance at every bus saves about a third of this.
    max_gap: float = 1e-3

    def __str__(self) -> str:
        return (
            f"Solved: the solver converged, the independent check finds no violation above {self.max_violation:g} "
            f"p.u., and the cost is at most {100 * self.max_gap:g}% above the best known."
        )


def grade(cells: pd.DataFrame, criteria: Criteria) -> pd.DataFrame:
    """Adds the columns that docs/formats.md lists for results.csv, from `converged` to `outcome`."""
    # A program says with each answer whether it switches, and so does not say it when it fails or opens nothing.
    switches = (cells.kind == SWITCHING).groupby(cells.solver).transform("any")
    cells = _grade_feasibility(cells.assign(kind=cells.kind.mask(switches, SWITCHING)), criteria)
    # However lenient the user is, only an answer that is really feasible can set the best cost.
    witness = cells.usable & (cells.violation <= FEASIBLE) & ~switches
    cells = _grade_costs(cells, witness, criteria)
    cells = _grade_infeasible_cases(cells)
    return _grade_plans(_grade_bounds(cells, witness), witness)


def _grade_feasibility(cells: pd.DataFrame, criteria: Criteria) -> pd.DataFrame:
    """`feasible` is the answer's own, however the solver ended. `usable`, `cost` and `violation` are its repair's."""
    converged = (cells.status == "converged") & (cells.verdict != WRONG)
    checked_whole = (cells.kind != APPROXIMATION) | (cells.verdict == "feasible")  # a bare dispatch shows too little
    feasible = (cells.verdict != WRONG) & checked_whole & (cells.max_violation <= criteria.max_violation)
    repaired = cells.repaired_objective.notna()
    repaired_feasible = converged & repaired & (cells.repaired_max_violation <= criteria.max_violation)
    return cells.assign(
        converged=converged,
        feasible=feasible,
        repaired_feasible=repaired_feasible,
        usable=feasible.mask(repaired, repaired_feasible).astype(bool),
        cost=cells.objective.mask(repaired, cells.repaired_objective),
        violation=cells.max_violation.mask(repaired, cells.repaired_max_violation),
    )


def _grade_costs(cells: pd.DataFrame, witness: pd.Series, criteria: Criteria) -> pd.DataFrame:
    """A gap is NaN where it is unknown."""
    published = _by_problem(cells, cells.reference_objective, "min")
    ceiling = _by_problem(cells, cells.reference_objective + cells.reference_rounding, "min")
    exact = cells.cost + cells.cost.abs() * _SAVING_PER_VIOLATION * cells.violation
    # A point on the way to an optimum may be cheaper only because it leans on the tolerance.
    optimum = np.fmin(published, _by_problem(cells, cells.cost.where(witness & cells.converged), "min"))
    candidates = cells.cost.where(witness & (cells.converged | ~(exact >= optimum)))
    found = _by_problem(cells, candidates, "min")
    # A cost that rounds to the published one is that optimum, with more digits.
    best = found.where(found <= ceiling, published.fillna(found))
    finder = _by_problem(cells, cells.name.where(candidates == best), "first")
    gap = relative_gap(cells.cost, best)
    # Nor is an exact answer too dear beside one that is cheaper only because it leans on the tolerance.
    ceiling = np.fmin(ceiling, _by_problem(cells, exact.where(witness), "min"))
    too_dear = relative_gap(cells.cost, ceiling) > criteria.max_gap
    witnesses = _by_problem(cells, cells.solver.where(witness), "nunique")
    only_itself = witness.groupby([cells.problem, cells.solver]).transform("any") & (witnesses == 1)

    proved = _by_problem(cells, cells.certified_bound, "max")
    certified_gap = (cells.cost - proved) / np.minimum(proved.abs(), cells.cost.abs()).clip(lower=_LEAST_COST)
    outcome = np.select(
        [cells.verdict == WRONG, ~cells.converged, ~cells.usable, too_dear],
        [WRONG, cells.status.str.replace("_", " "), VIOLATES, TOO_DEAR],
        SOLVED,
    )
    return cells.assign(
        best_known=best,
        best_known_from=finder.fillna(REFERENCE).where(best.notna(), ""),
        gap=gap.mask(published.isna() & only_itself & ~too_dear),
        certified_gap=certified_gap.clip(lower=0).where(witness),
        solved=cells.converged & cells.usable & ~too_dear,
        outcome=outcome,
    )


def _grade_infeasible_cases(cells: pd.DataFrame) -> pd.DataFrame:
    """Where any cell holds a proof that the case is infeasible, to have said so is the right answer."""
    proved = _by_problem(cells, cells.proved_infeasible, "any")
    proved = proved.mask(cells.kind == SWITCHING, cells.proved_infeasible).astype(bool)
    right = proved & (cells.claimed_status == "infeasible") & (cells.verdict != WRONG) & (cells.kind != RELAXATION)
    return cells.assign(
        proved_infeasible=proved,
        gap=cells.gap.mask(right),
        solved=cells.solved | right,
        outcome=cells.outcome.mask(right, PROVED_INFEASIBLE),
    )


def _grade_bounds(cells: pd.DataFrame, witness: pd.Series) -> pd.DataFrame:
    """A relaxation has solved a case if it gives a bound that no feasible cost refutes. A proof cannot be refuted."""
    is_bound, proved = cells.kind == RELAXATION, cells.verdict == "certified"
    reference = cells.reference_objective + _ROUNDING * cells.reference_objective.abs()
    doubt = cells.cost.abs().clip(lower=_LEAST_COST) * (_ROUNDING + _SAVING_PER_VIOLATION * cells.violation)
    ceilings = np.fmin((cells.cost + doubt).where(witness), reference.where(cells.checked_reference))
    ceiling = _by_problem(cells, ceilings, "min")
    refuted = is_bound & cells.converged & ~proved & (cells.lower_bound > ceiling)
    valid = is_bound & (cells.converged | proved) & ~refuted
    gap = -relative_gap(cells.lower_bound, cells.best_known).where(valid)
    return cells.assign(
        verdict=cells.verdict.mask(refuted, WRONG),
        message=cells.message.mask(refuted, "its bound is above the cost of a feasible answer"),
        converged=cells.converged & ~refuted,
        solved=cells.solved | valid,
        gap=cells.gap.mask(is_bound, gap),
        outcome=cells.outcome.mask(valid, cells.verdict).mask(refuted, WRONG),
    )


def _grade_plans(cells: pd.DataFrame, witness: pd.Series) -> pd.DataFrame:
    """A switching answer has solved its case if it converged and is feasible. It has a `saving` in place of a gap."""
    switches = cells.kind == SWITCHING
    closed = _by_problem(cells, cells.closed_objective, "min")
    # Another solver may have found a cheaper optimum than the harness. A published cost is too rough to count.
    others = _by_problem(cells, cells.cost.where(witness), "min")
    closed = closed.mask(closed.isna() | (others < closed - SAME_OPTIMUM * closed.abs()), others)
    is_feasible = switches & cells.usable
    return cells.assign(
        closed_objective=closed.where(switches),
        saving=((closed - cells.cost) / closed.abs().clip(lower=_LEAST_COST)).where(is_feasible),
        gap=cells.gap.mask(switches),
        solved=cells.solved | (is_feasible & cells.converged),
        outcome=cells.outcome.mask(is_feasible & cells.converged, SOLVED),
    )


def seconds_to_answer(cells: pd.DataFrame) -> pd.Series:
    """The time that every table shows. A run that crashed, or was cut off with no point, has none."""
    return cells.charged.where(cells.cost.notna() | ~cells.status.isin(("error", "time_limit", "memory_limit")))


def relative_gap(cost: pd.Series, best: pd.Series) -> pd.Series:
    return (cost - best) / best.abs().clip(lower=_LEAST_COST)


def _by_problem(cells: pd.DataFrame, values: pd.Series, how: str) -> pd.Series:
    return values.groupby(cells.problem).transform(how)
