"""The ranking, and what a reader must know beside it, as a few lines for a terminal."""

import pandas as pd

from analysis.ranking.cautions import cautions, troubles
from analysis.ranking.order import rank, rank_relaxations
from analysis.ranking.plans import plan_table, rank_plans
from analysis.ranking.tables import TUNED, ranking_rule, ranking_table, relaxation_table
from analysis.ranking.tuning import rank_tuned
from analysis.results.grading import Criteria
from analysis.results.reading import Run
from analysis.results.tidy_table import tidy
from analysis.text.escape import printable
from analysis.text.words import counted, first_lines

_TROUBLES_LISTED = 8


def summarize(run: Run) -> str:
    """A few lines for a terminal."""
    cells = tidy([run])
    bad, ranking = troubles(cells), rank(cells)
    lines = [f"{counted(len(cells), 'cell')} on {counted(cells.case.nunique(), 'case')}", ""]
    if len(ranking.table):
        lines += [*_lines(ranking_table(ranking)), "", str(Criteria()), ranking_rule(ranking)]
    if len((tuned := rank_tuned(cells, ranking)).table):
        lines += ["", *_lines(ranking_table(tuned)), TUNED]
    if len((relaxations := rank_relaxations(cells)).table):
        lines += ["", *_lines(relaxation_table(relaxations))]
    if len((plans := rank_plans(cells)).table):
        lines += ["", *_lines(plan_table(plans))]
    lines += cautions([run], cells, ranking)
    failures = [f"{row.outcome}: {row.cell}: {row.message[:200]}" for row in bad.itertuples()]
    lines += first_lines(failures, _TROUBLES_LISTED)
    return "\n".join(map(printable, lines))


def _lines(table: pd.DataFrame) -> list[str]:
    return str(table.map(printable).to_string(index=False)).splitlines()
