"""A ranking as tables of text, for a terminal and for the report."""

from typing import Any

import numpy as np
import pandas as pd

from analysis.ranking.order import Ranking
from analysis.text.words import counted, rounded, share

TUNED = (
    "A setting that is chosen after the fact flatters its solver, and takes no part in the ranking. For a fair figure, "
    "each network is left out in turn, and gets the setting that is best on the others."
)


def ranking_table(ranking: Ranking) -> pd.DataFrame:
    """If any answer is feasible but not solved, two more columns set such a solver apart from one that is wrong."""
    rows = ranking.table
    table = pd.DataFrame({"solver": rows.label, "solved": _of_cases(rows.solved, rows)})
    if rates := success_rates(ranking):
        table["starts solved"] = [rates.get(label, "-") for label in rows.label]
    if _has_near_misses(ranking):
        table["feasible"] = _of_cases(rows.feasible, rows)
        table["mean gap"] = _gaps(rows, rows.feasible)
    table["score (s)"] = _scores(rows)
    if ranking.baseline:
        table["speed-up"] = [_speedup(row) for row in rows.itertuples()]
    return table


def success_rates(ranking: Ranking) -> dict[str, str]:
    """Over all random starts and cases, for each label that stands for several seeds."""
    sums = ranking.cells.dropna(subset="starts").groupby("label")[["starts_solved", "starts"]].sum()
    return {
        label: f"{solved:.0f} of {starts:.0f} ({solved / starts:.0%})" for label, solved, starts in sums.itertuples()
    }


def relaxation_table(ranking: Ranking) -> pd.DataFrame:
    rows, cells = ranking.table, ranking.cells
    certified = (cells.verdict == "certified").groupby(cells.solver).sum()
    columns = {
        "relaxation": rows.setting,
        "bounds": _of_cases(rows.solved, rows),
        "certified": rows.solver.map(certified).astype(str),
        "mean gap": _gaps(rows, rows.solved),
        "score (s)": _scores(rows),
    }
    return pd.DataFrame(columns)


def _has_near_misses(ranking: Ranking) -> bool:
    return bool((ranking.cells.usable & ~ranking.cells.solved).any())


def _of_cases(counts: pd.Series, rows: pd.DataFrame) -> pd.Series:
    return counts.astype(str) + " of " + rows.cases.astype(str)


def _gaps(rows: pd.DataFrame, answers: pd.Series) -> pd.Series:
    return rows.measured_gap.map(share).where(answers > 0, "-")


def _scores(rows: pd.DataFrame) -> list[str]:
    return [rounded(row.score, 3) + (" with penalty" if row.solved < row.cases else "") for row in rows.itertuples()]


def _speedup(row: Any) -> str:
    if np.isnan(row.measured_speedup):
        return "-"
    interval = "" if np.isnan(row.measured_low) else f" ({rounded(row.measured_low)} to {rounded(row.measured_high)})"
    cases = f" on {counted(row.both_solve, 'case')}" if row.both_solve < row.cases else ""
    return rounded(row.measured_speedup) + interval + cases


def ranking_rule(ranking: Ranking) -> str:
    """What the columns of `ranking_table` mean."""
    rules = [
        f"Score: shifted geometric mean of the {timed(ranking)}, "
        f"with a penalty of {ranking.penalty:,.0f} s for a case that is not solved."
    ]
    if success_rates(ranking):
        rules.append("Random starts: each case counts by its median start, so more than half must solve it.")
    if _has_near_misses(ranking):
        rules.append("Mean gap: of the feasible answers alone, above the best cost known.")
    if ranking.baseline is None:
        return " ".join([*rules, "For speed-ups, name a solver with opfbench report --baseline."])
    return " ".join([*rules, speedup_rule(ranking)])


def speedup_rule(ranking: Ranking) -> str:
    return (
        f"Speed-up: in {timed(ranking)}, over {ranking.baseline_cells.label.iloc[0]}, as measured on the cases that "
        "both solve. It is the geometric mean over networks, each of which counts once however many variants it has, "
        "with a 95% interval."
    )


def timed(ranking: Ranking) -> str:
    cell = ranking.cells.iloc[0]
    return f"{'wall' if cell.clock == 'wall' else 'CPU'} time for {cell.timed}"
