"""The table of a paper: a row for each case, and a group of columns for each solver."""

from typing import Any

import numpy as np
import pandas as pd

from analysis.page.blocks import Table
from analysis.ranking.order import Ranking
from analysis.ranking.tables import timed
from analysis.report.units import cost_unit
from analysis.results.grading import seconds_to_answer
from analysis.text.words import percent, rounded

_FIGURES = {"cost": "cost", "gap": "gap", "violation": "violation", "iterations": "iterations", "charged": "seconds"}
_HEADS = ["cost", "gap", "violation", "iter.", "time"]
_OPEN_ROWS = 20
UNTIMED = "A run that crashed, or was cut off with no point, has no time."


def comparison_table(ranking: Ranking) -> Table:
    cells = ranking.cells.assign(charged=seconds_to_answer)
    texts = pd.DataFrame([_texts(cell) for cell in cells.itertuples()], cells.index, _HEADS)
    table = _side_by_side(texts, ranking)
    for label in ranking.table.label:
        table[label, "cost"] = table[label, "cost"].fillna("not run")
    caption = (
        f"Cost in {cost_unit(cells)}, its gap to the best known, the worst violation in p.u., iterations, and seconds "
        f"of {timed(ranking)}. An answer marked ! does not count as solved, and one in brackets is not feasible. "
        f"{UNTIMED}"
    )
    if (cells.repaired_cpu > 0).any():
        caption += " A repaired answer is shown after its repair, with the time of both."
    rows = table.fillna("").reset_index(col_level=1)
    return Table(caption, rows, folded=len(rows) > _OPEN_ROWS, latex="comparison")


def comparison_data(ranking: Ranking) -> pd.DataFrame:
    """The same as numbers. A point that is not feasible has no cost and no gap."""
    cells = ranking.cells.assign(charged=seconds_to_answer)
    cells = cells.assign(cost=cells.cost.where(cells.usable), gap=cells.gap.where(cells.usable))
    table = _side_by_side(cells[[*_FIGURES, "outcome"]].rename(columns=_FIGURES), ranking)
    return table.set_axis([f"{label}: {name}" for label, name in table.columns], axis=1).reset_index()


def _side_by_side(figures: pd.DataFrame, ranking: Ranking) -> pd.DataFrame:
    """The best solver first, and the smallest case."""
    cells = ranking.cells
    groups = {label: figures.set_index(cells.case)[(cells.label == label).to_numpy()] for label in ranking.table.label}
    return pd.concat(groups, axis=1).reindex(cells.sort_values(["buses", "case"]).case.drop_duplicates())


def _texts(cell: Any) -> list[str]:
    if np.isnan(cell.cost) or cell.proved_infeasible:
        answer = [cell.outcome, "", ""]
    else:
        cost, gap = f"{cell.cost:,.2f}", "" if np.isnan(cell.gap) else percent(cell.gap)
        if not cell.usable:
            cost, gap = f"({cost})", gap and f"({gap})"
        answer = [cost + ("" if cell.solved else "!"), gap, "" if np.isnan(cell.violation) else f"{cell.violation:.0e}"]
    return [*answer, f"{cell.iterations:.0f}" if cell.iterations >= 0 else "", rounded(cell.charged, 3)]
