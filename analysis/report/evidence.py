"""Everything that a report says, worked out once."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from analysis import paper_tables
from analysis.claims import Claim, judge_claims
from analysis.models import Effect, Study, effects_table, fit_studies, fit_study, growth, paper_factors
from analysis.results import Run
from analysis.stats.interval import NOT_ESTIMABLE
from analysis.table import paper_cells, solver_cells, tidy


@dataclass(frozen=True, eq=False)
class Evidence:
    runs: Sequence[Run]
    cells: pd.DataFrame
    studies: list[Study]
    growth: list[Effect]
    effects: pd.DataFrame
    printed: pd.DataFrame  #: the paper's own tables
    printed_study: Study | None  #: their models, if the run varies the paper's settings
    claims: list[Claim]

    @classmethod
    def gather(cls, runs: Sequence[Run]) -> "Evidence":
        cells, printed = tidy(runs), paper_tables.printed_cells()
        studies, printed_study, claims = fit_studies(cells), None, []
        if studies and "step" in studies[0].factors:
            theirs = paper_cells(printed)
            printed_study = fit_study(paper_tables.SCOPE, theirs, paper_factors(theirs), per_problem=False)
            claims = judge_claims(cells, studies[0], printed, printed_study)
            claims = claims if any(NOT_ESTIMABLE not in claim.ours for claim in claims) else []
        solvers = solver_cells(cells)
        sizes = growth(solvers, solvers.solver)
        effects = [effect for study in (*studies, printed_study) if study for effect in study.effects]
        return cls(runs, cells, studies, sizes, effects_table(effects + sizes), printed, printed_study, claims)
