"""Many random starts: how many succeed, and where they end."""

import numpy as np
import pandas as pd

from analysis.page.blocks import Block, Table
from analysis.report.evidence import Evidence
from analysis.report.units import cost_unit
from analysis.results.grading import SAME_OPTIMUM, relative_gap
from analysis.text.words import first_lines, share

_OPEN_ROWS, _OPTIMA_LISTED = 20, 4


def starts(evidence: Evidence) -> list[Block]:
    rows = evidence.starts
    if rows.empty:
        return []
    spread = relative_gap(rows.greatest, rows.least)
    columns = {
        "case": rows.case,
        "solver": rows.setting,
        "succeed": [f"{row.succeeded} of {row.starts} ({row.succeeded / row.starts:.0%})" for row in rows.itertuples()],
        "solved": rows.solved.astype(str),
        **{name: ["" if np.isnan(cost) else f"{cost:.7g}" for cost in rows[name]] for name in ("least", "median")},
        "spread": spread.map(share).where(rows.succeeded > 0, ""),
        "optima": rows.optima.astype(str),
        "reached": ["; ".join(first_lines(text.split("; "), _OPTIMA_LISTED)) for text in rows.reached],
    }
    caption = (
        "Random starts. One succeeds if it converges to a feasible point, and is solved if that is cheap enough too. "
        f"Costs are in {cost_unit(evidence.cells[evidence.cells.case.isin(rows.case)])}, of those that succeed, "
        "and the spread is how far the dearest is above the least. "
        f"Costs that agree to {100 * SAME_OPTIMUM:g}% count as one local optimum, so a solver that stops early can "
        "seem to find several."
    )
    return [Table(caption, pd.DataFrame(columns), folded=len(rows) > _OPEN_ROWS, latex="starts", prose=True)]
