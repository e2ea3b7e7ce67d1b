"""Everything that a report says, worked out once."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from analysis.models.regression import (
    POOLED,
    SOLVERS,
    THESE_PROBLEMS,
    Effect,
    Study,
    effects_table,
    growth,
    solver_study,
)
from analysis.models.setting_effects import SettingEffect, effects_by_solver
from analysis.page.styles import Style, styles
from analysis.paper import printed_tables
from analysis.paper.cells import STEP_RULES, paper_cells, paper_factors
from analysis.paper.claim_verdicts import Judgement, judge_claims
from analysis.paper.step_rules import paper_effects, step_curves
from analysis.paper.study import PaperStudy
from analysis.ranking.order import Ranking, rank
from analysis.ranking.plans import PlanRanking, rank_plans
from analysis.ranking.starts import many_starts
from analysis.ranking.tuning import rank_tuned
from analysis.ranking.view import View, left_out
from analysis.results.grading import Criteria
from analysis.results.identity import case_of, problem_key
from analysis.results.reading import Run
from analysis.results.tidy_table import solver_cells, tidy
from analysis.results.traces import iterates


@dataclass(frozen=True, eq=False)
class Evidence:
    sources: Sequence[Run]
    left_out: list[str]  #: in words: what the view does not show
    cells: pd.DataFrame
    studies: list[Study]
    growth: list[Effect]
    effects: pd.DataFrame
    printed: pd.DataFrame  #: the paper's own tables
    printed_study: PaperStudy | None  #: their models, if the run varies the paper's settings
    claims: list[Judgement]
    criteria: Criteria
    view: View
    ranking: Ranking

    @cached_property
    def runs(self) -> Sequence[Run]:
        """With only the cells that are in view."""
        if not self.left_out:
            return self.sources
        solvers, problems, runs = set(self.cells.solver), set(self.cells.problem), []
        for run in self.sources:
            kept = [c for c in run.cells if c.info["solver"] in solvers and problem_key(case_of(c)) in problems]
            runs += [replace(run, cells=tuple(kept))] if kept else []
        return runs

    @cached_property
    def styles(self) -> dict[str, Style]:
        """Each solver's look in every figure, by its name and by its label in the ranking."""
        looks = styles(sorted({cell.info["solver"] for run in self.runs for cell in run.cells}))
        return looks | {row.label: looks[row.solver] for row in self.ranking.table.itertuples()}

    @cached_property
    def plans(self) -> PlanRanking:
        return rank_plans(self.cells)

    @cached_property
    def tuned(self) -> Ranking:
        return rank_tuned(self.cells, self.ranking)

    @cached_property
    def starts(self) -> pd.DataFrame:
        return many_starts(self.cells)

    @cached_property
    def iterates(self) -> pd.DataFrame:
        return iterates(self.ranking.cells)

    @cached_property
    def paper_settings(self) -> list[SettingEffect]:
        return paper_effects(self.paper_study) if self.paper_study else []

    @cached_property
    def solver_settings(self) -> list[SettingEffect]:
        """Of each solver that is not in the paper's study."""
        cells = solver_cells(self.cells)
        others = cells[~cells.solver.isin(STEP_RULES)] if self.paper_study else cells
        return effects_by_solver(solver_study(SOLVERS, others))

    @property
    def paper_study(self) -> PaperStudy | None:
        """If the run varies the paper's settings."""
        return next((study for study in self.studies if isinstance(study, PaperStudy)), None)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Empty unless the run has the paper's step rules."""
        return step_curves(self.paper_study) if self.paper_study else pd.DataFrame()

    @classmethod
    def gather(cls, runs: Sequence[Run], view: View | None = None, criteria: Criteria | None = None) -> "Evidence":
        view, criteria = view or View(), criteria or Criteria()
        every, printed = tidy(runs, criteria), printed_tables.printed_cells()
        cells = view.of(every)
        ranking, studies = rank(cells, view.baseline, view.settings), fit_studies(cells)
        printed_study, here, claims = None, None, []
        if studies and isinstance(ours := studies[0], PaperStudy):
            theirs = paper_cells(printed)
            printed_study = PaperStudy(printed_tables.SCOPE, theirs, paper_factors(theirs))
            printed_study.fit(per_problem=False, unit="case")
            here = PaperStudy(THESE_PROBLEMS, ours.cells, ours.factors).fit(per_problem=False, unit="case")
            claims = judge_claims(cells, printed)
        sizes = growth(ranking.cells, ranking.cells.solver)
        effects = [effect for study in (*studies, here, printed_study) if study for effect in study.effects]
        table, hidden = effects_table(effects + sizes), left_out(every, cells)
        return cls(runs, hidden, cells, studies, sizes, table, printed, printed_study, claims, criteria, view, ranking)


def fit_studies(cells: pd.DataFrame) -> list[Study]:
    """The settings of the paper's variants, and the solvers against each other. The first has the scope `all`."""
    cells, ours = solver_cells(cells), paper_cells(cells)
    studies: list[Study] = []
    if len(ours):
        factors = paper_factors(ours)
        if any(values.nunique() > 1 for values in factors.values()):
            studies.append(PaperStudy(POOLED, ours, factors).fit())
    if len(cells) > len(ours):
        studies.append(solver_study(SOLVERS if studies else POOLED, cells).fit(per_problem=not studies))
    return studies
