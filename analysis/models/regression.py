"""The regression models: which settings change the time, the iterations and the chance of converging."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS
from statsmodels.tools import add_constant

from analysis.models.design_matrix import Design, main_effects, two_way_interactions
from analysis.models.matched_pairs import at_least
from analysis.results.factors import varying, without_seeds
from analysis.stats.fits import Array, Fit, censored_least_squares, firth_logistic, least_squares
from analysis.stats.interval import Estimate
from analysis.stats.jackknife import over_units
from analysis.stats.multiplicity import holm
from analysis.text.words import counted

POOLED, SOLVERS, THESE_PROBLEMS = "all", "solvers", "these problems"
#: With fewer, nothing can be learned by leaving one out, and the intervals speak only of those that were run.
LEAST_PROBLEMS = 3
_MOST_INTERACTIONS = 100  # a fit with more takes minutes


@dataclass(frozen=True)
class Response:
    values: Callable[[pd.DataFrame], pd.Series]  #: NaN leaves a cell out
    fit: Callable[[Array, Array, Array], Fit]


def _log(values: pd.Series) -> pd.Series:
    return np.log(values.where(values > 0))


def _crashed(cells: pd.DataFrame) -> pd.Series:
    return cells.objective.isna() & (cells.get("status") == "error")


RESPONSES = {
    "cpu": Response(lambda cells: _log(at_least(cells)), censored_least_squares),
    "cpu_as_measured": Response(lambda cells: _log(cells.cpu.mask(_crashed(cells))), least_squares),
    "cpu_converged_only": Response(lambda cells: _log(cells.cpu.where(cells.solved)), least_squares),
    "iterations": Response(lambda cells: _log(cells.iterations), censored_least_squares),
    "cpu_per_iteration": Response(lambda cells: _log(cells.cpu) - _log(cells.iterations), least_squares),
    "convergence_odds": Response(lambda cells: cells.solved.astype(float), firth_logistic),
}


@dataclass(frozen=True)
class Effect:
    response: str
    scope: str
    term: str
    baseline: str
    estimate: Estimate  #: of the logarithm of the ratio
    cells: int


@dataclass
class Study:
    """The models of one set of cells against one set of factors."""

    scope: str
    cells: pd.DataFrame
    factors: Mapping[str, pd.Series]
    effects: list[Effect] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def get(self, response: str, term: str, scope: str | None = None) -> Estimate:
        wanted = (response, term, scope or self.scope)
        return next((e.estimate for e in self.effects if (e.response, e.term, e.scope) == wanted), Estimate(np.nan))

    def design(self, cells: pd.DataFrame) -> Design:
        """The terms to estimate, on all of the study's cells or on those of one problem."""
        return main_effects(cells, self.factors)

    def interactions(self) -> Design:
        """Further terms, which get a fit of their own."""
        return two_way_interactions(self.cells, self.factors)

    def fit(self, per_problem: bool = True, unit: str = "network") -> Self:
        """Fill in the effects and the notes. The intervals come from leaving out each `unit` in turn."""
        cells, design = self.cells, self.design(self.cells)
        self.notes = [*self.limits_of_factors(), *limits_of_cells(cells)]
        for response in RESPONSES:
            if response != "convergence_odds" or cells.solved.nunique() > 1:
                self.effects += _effects(response, self.scope, cells, design, unit)
        if len((interactions := self.interactions()).terms) <= _MOST_INTERACTIONS:
            self.effects += _every_effect(self.scope, cells, interactions, unit)
        if per_problem and cells.case.nunique() > 1:
            for case, block in cells.groupby("case"):
                name = f"case {case}" if case in (POOLED, SOLVERS, THESE_PROBLEMS) else str(case)
                self.effects += _every_effect(name, block, self.design(block))
        lacking = [term for term in design.terms if np.isnan(self.get("cpu", term).low)]
        if lacking and (cells[unit].nunique() > 1 or cells.case.nunique() < LEAST_PROBLEMS):
            self.notes.append(
                f"Too few cells converged, or were run, to give an interval for the time of: {', '.join(lacking)}."
            )
        return self

    def limits_of_factors(self) -> Iterator[str]:
        for name, values in self.factors.items():
            if values.nunique() < 2:
                yield f"Only one {name} was run, so its effect cannot be estimated."

    def residuals(self) -> pd.DataFrame:
        """Of log CPU time. Only converged cells."""
        cells = self.cells[self.cells.solved]
        cells = cells[cells.groupby("case").case.transform("size") > 1]  # one alone is fitted exactly
        if cells.empty:
            return cells
        design, observed = self.design(cells).matrix, np.log(cells.cpu.to_numpy())
        fitted = least_squares(design, observed).predict(design)
        return cells.assign(fitted=fitted, residual=observed - fitted)


def solver_study(scope: str, cells: pd.DataFrame) -> Study:
    """The solvers against each other, beside whatever else varies.

    A cell that is not solved counts as needing at least as long as any on its case.
    """
    factors = {"solver": cells.solver, **varying(cells)}
    if "start" in factors:
        factors["start"] = without_seeds(factors["start"])
        if factors["start"].nunique() < 2:  # seeds are repeats, and have no effect to estimate
            del factors["start"]
    slowest = cells.charged.groupby(cells.case).transform("max")
    return Study(scope, cells.assign(cpu=cells.charged, at_least=cells.charged.where(cells.solved, slowest)), factors)


def _every_effect(scope: str, cells: pd.DataFrame, design: Design, unit: str = "network") -> list[Effect]:
    """On time. A term that cannot be estimated is there too, with no figure, so that none is silently missing."""
    found = {effect.term: effect for effect in _effects("cpu", scope, cells, design, unit)}
    return [
        found.get(term) or Effect("cpu", scope, term, baseline, Estimate(np.nan), len(cells))
        for term, baseline in design.baselines.items()
    ]


def _effects(name: str, scope: str, cells: pd.DataFrame, design: Design, unit: str = "network") -> list[Effect]:
    response, matrix, censored = RESPONSES[name], design.matrix, ~cells.solved.to_numpy()
    values = response.values(cells).to_numpy(dtype=float)
    used = np.isfinite(values)
    if not design.terms or not used.any():
        return []
    matrix, values, censored = matrix[used], values[used], censored[used]
    estimates = over_units(
        lambda mask: response.fit(matrix[mask], values[mask], censored[mask]),
        cells[unit].to_numpy(dtype=str)[used] if cells.case[used].nunique() >= LEAST_PROBLEMS else None,
        design.contrasts,
        at_least_model_error=response.fit is firth_logistic,  # all problems can separate alike, and so agree exactly
    )
    found = ((term, estimate) for term, estimate in estimates.items() if np.isfinite(estimate.value))
    return [Effect(name, scope, term, design.baselines[term], estimate, int(used.sum())) for term, estimate in found]


def limits_of_cells(cells: pd.DataFrame) -> Iterator[str]:
    if (count := cells.case.nunique()) < LEAST_PROBLEMS:
        yield f"With only {counted(count, 'problem')}, the intervals say nothing about other networks."
    elif cells.network.nunique() == 1:
        yield "All problems are variants of one network, so there are no intervals."
    if cells.solved.nunique() < 2:
        yield f"{'Every' if cells.solved.all() else 'No'} cell converged, so the chance of converging is not modelled."


def growth(cells: pd.DataFrame, groups: pd.Series) -> list[Effect]:
    """Time per doubling of buses, from one point per network size. It needs three sizes.

    Only solved cells count. Over several machines, times are first scaled by the control workload.
    """
    speed = cells.control.groupby(cells.machine).transform("median")
    cells = cells.assign(time=np.log(cells.cpu / (speed / speed.dropna().median()).fillna(1)))[cells.solved]
    effects = []
    for group, block in cells.groupby(groups):
        points = block.groupby("buses").time.mean()
        if len(points) >= 3:
            fit = OLS(points.to_numpy(), add_constant(np.log2(points.index.to_numpy()))).fit()
            estimate = Estimate(float(fit.params[1]), float(fit.bse[1]), fit.df_resid)
            effects.append(Effect("cpu_growth", str(group), "doubling of buses", "", estimate, len(block)))
    return effects


def effects_table(effects: list[Effect]) -> pd.DataFrame:
    """Ratios with 95% intervals. `p_holm` corrects for all the terms of one response and scope."""
    with np.errstate(over="ignore"):
        rows = [
            (
                e.response,
                e.scope,
                e.term,
                *np.exp([e.estimate.value, e.estimate.low, e.estimate.high]),
                e.baseline,
                e.cells,
                e.estimate.p_value,
            )
            for e in effects
        ]
    table = pd.DataFrame(
        rows, columns=["response", "scope", "term", "ratio", "ci_low", "ci_high", "baseline", "cells", "p_value"]
    )
    table["p_holm"] = np.nan
    for _, family in table.dropna(subset="p_value").groupby(["response", "scope"]):
        table.loc[family.index, "p_holm"] = holm(family.p_value.to_numpy())
    return table
