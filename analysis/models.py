"""The regression models: which settings change the time, the iterations and the chance of converging."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from statsmodels.regression.linear_model import OLS
from statsmodels.tools import add_constant

from analysis.design import Design, interactions, levels, main_effects
from analysis.stats.fits import Array, Fit, censored_least_squares, firth_logistic, least_squares
from analysis.stats.interval import Estimate
from analysis.stats.jackknife import over_units
from analysis.stats.multiplicity import holm
from analysis.table import paper_cells, solver_cells, varying
from analysis.words import counted

POOLED, SOLVERS, THESE_PROBLEMS = "all", "solvers", "these problems"
#: With fewer, nothing can be learned by leaving one out, and the intervals speak only of those that were run.
LEAST_PROBLEMS = 3


@dataclass(frozen=True)
class Response:
    values: Callable[[pd.DataFrame], pd.Series]  #: NaN leaves a cell out
    fit: Callable[[Array, Array, Array], Fit]


def _log(values: pd.Series) -> pd.Series:
    return np.log(values.where(values > 0))


RESPONSES = {
    "cpu": Response(lambda cells: _log(cells.cpu), censored_least_squares),
    "cpu_as_measured": Response(lambda cells: _log(cells.cpu), least_squares),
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

    def residuals(self) -> pd.DataFrame:
        """Of log CPU time, with each step rule given an effect of its own on each problem. Only converged cells."""
        cells, factors = self.cells[self.cells.solved], dict(self.factors)
        if factors.pop("step", None) is not None:
            cells = cells.assign(case=cells.case + " " + cells.step)
        cells = cells[cells.groupby("case").case.transform("size") > 1]  # one alone is fitted exactly
        if cells.empty:
            return cells
        design, observed = main_effects(cells, factors).matrix, np.log(cells.cpu.to_numpy())
        fitted = least_squares(design, observed).predict(design)
        return cells.assign(fitted=fitted, residual=observed - fitted)


def fit_studies(cells: pd.DataFrame) -> list[Study]:
    """The settings of the paper's variants, and the solvers against each other. The first has the scope `all`."""
    cells, ours = solver_cells(cells), paper_cells(cells)
    studies = []
    if len(ours):
        factors = paper_factors(ours)
        if any(values.nunique() > 1 for values in factors.values()):
            studies.append(fit_study(POOLED, ours, factors))
    if len(cells) > len(ours):
        factors = {"solver": cells.solver, **varying(cells)}
        studies.append(fit_study(SOLVERS if studies else POOLED, _no_quick_failures(cells), factors, not studies))
    return studies


def _no_quick_failures(cells: pd.DataFrame) -> pd.DataFrame:
    """A cell that is not solved counts as having taken at least as long as any on its case."""
    return cells.assign(cpu=cells.charged.where(cells.solved, cells.charged.groupby(cells.case).transform("max")))


def paper_factors(cells: pd.DataFrame) -> dict[str, pd.Series]:
    others = varying(cells.assign(solver="iliv"))
    return {"step": cells.step} | {name: values for name, values in others.items() if name != "a"}


def fit_study(
    scope: str, cells: pd.DataFrame, factors: Mapping[str, pd.Series], per_problem: bool = True, unit: str = "network"
) -> Study:
    study = Study(scope, cells, factors, notes=_limits(cells, factors))
    design = main_effects(cells, factors)
    for response in RESPONSES:
        if response != "convergence_odds" or cells.solved.nunique() > 1:
            study.effects += _effects(response, scope, cells, design, unit)
    if "step" in factors:
        study.effects += _effects("cpu", scope, cells, interactions(cells, factors), unit)
    if per_problem and cells.case.nunique() > 1:
        for case, block in cells.groupby("case"):
            name = f"case {case}" if case in (POOLED, SOLVERS, THESE_PROBLEMS) else str(case)
            study.effects += _effects("cpu", name, block, main_effects(block, factors))
    lacking = [term for term in design.terms if np.isnan(study.get("cpu", term).low)]
    if lacking and (cells[unit].nunique() > 1 or cells.case.nunique() < LEAST_PROBLEMS):
        study.notes.append(
            f"Too few cells converged, or were run, to give an interval for the time of: {', '.join(lacking)}."
        )
    return study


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


def _limits(cells: pd.DataFrame, factors: Mapping[str, pd.Series]) -> list[str]:
    notes = [
        f"Only one {name} was run, so its effect cannot be estimated." for name, v in factors.items() if v.nunique() < 2
    ]
    if "step" in factors:
        if fixed := [name for name in ("cuts", "tolerance", "warm_start") if name not in factors]:
            notes.append(f"These have one level, so their effects cannot be estimated: {', '.join(fixed)}.")
        if (baseline := levels(factors["step"])[0]) != "none":
            notes.append(f"The baseline without a step limit was not run, so step rules are compared with {baseline}.")
    if (count := cells.case.nunique()) < LEAST_PROBLEMS:
        notes.append(f"With only {counted(count, 'problem')}, the intervals say nothing about other networks.")
    elif cells.network.nunique() == 1:
        notes.append("All problems are variants of one network, so there are no intervals.")
    if cells.solved.nunique() < 2:
        notes.append(
            f"{'Every' if cells.solved.all() else 'No'} cell converged, so the chance of converging is not modelled."
        )
    return notes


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
