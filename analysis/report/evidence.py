"""Everything that a report says, worked out once."""

from collections.abc import Sequence
from dataclasses import dataclass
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
from analysis.models.setting_effects import SettingEffect, setting_effects
from analysis.page.styles import Style, styles
from analysis.paper import printed_tables
from analysis.paper.cells import paper_cells, paper_factors
from analysis.paper.claim_verdicts import Judgement, judge_claims
from analysis.paper.step_rules import paper_effects, step_curves
from analysis.paper.study import PaperStudy
from analysis.ranking.order import Ranking, rank
from analysis.ranking.plans import PlanRanking, rank_plans
from analysis.results.grading import Criteria
from analysis.results.reading import Run
from analysis.results.tidy_table import solver_cells, tidy


@dataclass(frozen=True, eq=False)
class Evidence:
    runs: Sequence[Run]
    cells: pd.DataFrame
    studies: list[Study]
    growth: list[Effect]
    effects: pd.DataFrame
    printed: pd.DataFrame  #: the paper's own tables
    printed_study: PaperStudy | None  #: their models, if the run varies the paper's settings
    claims: list[Judgement]
    criteria: Criteria
    baseline: str | None  #: as it was asked for
    ranking: Ranking

    @cached_property
    def styles(self) -> dict[str, Style]:
        """Each solver's look, in every figure."""
        return styles(sorted({cell.info["solver"] for run in self.runs for cell in run.cells}))

    @cached_property
    def plans(self) -> PlanRanking:
        return rank_plans(self.cells)

    @cached_property
    def settings(self) -> list[SettingEffect]:
        if self.paper_study:
            return paper_effects(self.paper_study)
        return setting_effects(self.studies[0]) if self.studies else []

    @property
    def paper_study(self) -> PaperStudy | None:
        """If the run varies the paper's settings."""
        return next((study for study in self.studies if isinstance(study, PaperStudy)), None)

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Empty unless the run has the paper's step rules."""
        return step_curves(self.paper_study) if self.paper_study else pd.DataFrame()

    @classmethod
    def gather(cls, runs: Sequence[Run], baseline: str | None = None, criteria: Criteria | None = None) -> "Evidence":
        criteria = criteria or Criteria()
        cells, printed = tidy(runs, criteria), printed_tables.printed_cells()
        ranking, studies = rank(cells, baseline), fit_studies(cells)
        printed_study, here, claims = None, None, []
        if studies and isinstance(ours := studies[0], PaperStudy):
            theirs = paper_cells(printed)
            printed_study = PaperStudy(printed_tables.SCOPE, theirs, paper_factors(theirs))
            printed_study.fit(per_problem=False, unit="case")
            here = PaperStudy(THESE_PROBLEMS, ours.cells, ours.factors).fit(per_problem=False, unit="case")
            claims = judge_claims(cells, printed)
        solvers = solver_cells(cells)
        sizes = growth(solvers, solvers.solver)
        effects = [effect for study in (*studies, here, printed_study) if study for effect in study.effects]
        table = effects_table(effects + sizes)
        return cls(runs, cells, studies, sizes, table, printed, printed_study, claims, criteria, baseline, ranking)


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
