"""Everything that a report says, worked out once."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from analysis import paper_tables
from analysis.criteria import Criteria
from analysis.models import (
    THESE_PROBLEMS,
    Effect,
    Study,
    effects_table,
    fit_studies,
    fit_study,
    growth,
    paper_factors,
)
from analysis.ranking import Ranking, rank
from analysis.report.styles import Style, styles
from analysis.results import Run
from analysis.settings import SettingEffect, setting_effects, step_curves
from analysis.table import paper_cells, solver_cells, tidy
from analysis.verdicts import Judgement, judge_claims


@dataclass(frozen=True, eq=False)
class Evidence:
    runs: Sequence[Run]
    cells: pd.DataFrame
    studies: list[Study]
    growth: list[Effect]
    effects: pd.DataFrame
    printed: pd.DataFrame  #: the paper's own tables
    printed_study: Study | None  #: their models, if the run varies the paper's settings
    claims: list[Judgement]
    criteria: Criteria
    ranking: Ranking

    @cached_property
    def styles(self) -> dict[str, Style]:
        """Each solver's look, in every figure."""
        return styles(sorted({cell.info["solver"] for run in self.runs for cell in run.cells}))

    @cached_property
    def settings(self) -> list[SettingEffect]:
        return setting_effects(self.studies[0]) if self.studies else []

    @cached_property
    def curves(self) -> pd.DataFrame:
        """Empty unless the run has the paper's step rules."""
        return step_curves(self.studies[0]) if self.printed_study else pd.DataFrame()

    @classmethod
    def gather(cls, runs: Sequence[Run], baseline: str | None = None, criteria: Criteria | None = None) -> "Evidence":
        criteria = criteria or Criteria()
        cells, printed = tidy(runs, criteria), paper_tables.printed_cells()
        ranking, studies = rank(cells, baseline), fit_studies(cells)
        printed_study, here, claims = None, None, []
        if studies and "step" in (ours := studies[0]).factors:
            theirs = paper_cells(printed)
            printed_study = fit_study(paper_tables.SCOPE, theirs, paper_factors(theirs), False, "case")
            here = fit_study(THESE_PROBLEMS, ours.cells, ours.factors, False, "case")
            claims = judge_claims(cells, printed)
        solvers = solver_cells(cells)
        sizes = growth(solvers, solvers.solver)
        effects = [effect for study in (*studies, here, printed_study) if study for effect in study.effects]
        table = effects_table(effects + sizes)
        return cls(runs, cells, studies, sizes, table, printed, printed_study, claims, criteria, ranking)
