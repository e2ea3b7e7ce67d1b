"""The ranking, and what a reader must know beside it, as a few lines for a terminal."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from analysis.criteria import Criteria
from analysis.escape import printable
from analysis.ranking import MISS, WAITS, Ranking, rank, rank_relaxations
from analysis.results import Run
from analysis.table import solver_cells, tidy
from analysis.words import counted, listed, rounded, share

__all__ = ["summarize"]

_TROUBLES_LISTED = 8
_WAITS = (
    "Wall time is far above CPU time for {}: waiting for a device or a server, or a busy machine. "
    "Such cells count with their wall time, and give no speed-up. Measure with --clock wall."
)
_REMEMBERS = "Answers were remembered between rounds by {}, so only the first call counts."
_ELSEWHERE = "The speed-up of {} crosses machines, so it is partly that of the hardware."
_BELOW = "Look at these feasible answers, more than 0.01% cheaper than the published cost: {}."
_UNKNOWN = "The gap is unknown on {}: no cost is published, and only one solver has a feasible answer."
_VERSIONS = "The cells of {} come from several versions of the code."


def ranking_table(ranking: Ranking) -> pd.DataFrame:
    rows = ranking.table
    table = pd.DataFrame({"solver": rows.setting, "solved": rows.solved.astype(str) + " of " + rows.cases.astype(str)})
    table["score (s)"] = [rounded(score, 3) for score in rows.score]
    if ranking.baseline:
        table["speed-up"] = [_speedup(*row) for row in rows[["speedup", "ci_low", "ci_high"]].to_numpy()]
    return table


def relaxation_table(ranking: Ranking) -> pd.DataFrame:
    rows, cells = ranking.table, ranking.cells
    certified = (cells.verdict == "certified").groupby(cells.solver).sum()
    columns = {
        "relaxation": rows.setting,
        "bounds": rows.solved.astype(str) + " of " + rows.cases.astype(str),
        "certified": rows.solver.map(certified).astype(str),
        "mean gap": rows.gap.map(share),
        "median gap": rows.solver.map(cells.gap.clip(lower=0).groupby(cells.solver).median()).map(share),
        "score (s)": [rounded(score, 3) for score in rows.score],
    }
    return pd.DataFrame(columns)


def _speedup(value: float, low: float, high: float) -> str:
    return (rounded(value) or "-") + ("" if np.isnan(low) else f" ({rounded(low)} to {rounded(high)})")


def ranking_rule(ranking: Ranking) -> str:
    clock = "wall" if (ranking.cells.clock == "wall").any() else "CPU"
    rule = (
        f"Score: shifted geometric mean of {clock} seconds for build plus solve, "
        f"with {ranking.penalty:,.0f} s for a case that is not solved."
    )
    if ranking.baseline is None:
        return f"{rule} For speed-ups, name a solver with `opfbench report --baseline`."
    return (
        f"{rule} Speed-up: over {ranking.baseline} on the cases that it solves, with a miss as {MISS:g}; "
        "without a miss it has a 95% interval over networks."
    )


def troubles(cells: pd.DataFrame) -> pd.DataFrame:
    """Wrong answers first, then the cells that ended in an error or at a limit other than that on iterations."""
    bad = cells[(cells.verdict == "wrong") | ~(cells.status.isin(("converged", "iteration_limit")) | cells.solved)]
    table = pd.DataFrame({"cell": bad.name, "outcome": bad.outcome, "message": bad.message})
    return table.sort_values("outcome", ascending=False, kind="stable")


def missing_cells(runs: Sequence[Run], cells: pd.DataFrame) -> list[str]:
    """Those that a run was asked for, and none has."""
    return sorted({name for run in runs for name in run.missing} - set(cells.name))


def describe_missing(names: list[str]) -> str:
    return f"It lacks {len(names)} of its cells: {listed(names)}."


def cautions(runs: Sequence[Run], cells: pd.DataFrame, ranking: Ranking) -> list[str]:
    """What a reader must know before trusting any figure."""
    notes = []
    if missing := missing_cells(runs, cells):
        notes.append(f"This run is unfinished. {describe_missing(missing)}")
    for solver, count in cells[cells.verdict == "wrong"].groupby("solver").size().items():
        notes.append(f"{solver} claimed {counted(count, 'answer')} that the check shows to be wrong.")
    flagged = ranking.table.set_index("solver")["flags"]
    solved = solver_cells(cells[cells.solved & cells.certified_gap.isna()])
    versions = cells[cells.solver_hash != ""].groupby("solver").solver_hash.nunique()
    for names, note in (
        (flagged.index[flagged.str.contains(WAITS)], _WAITS),
        (cells.solver[cells.remembers].unique(), _REMEMBERS),
        (flagged.index[flagged.str.contains("another machine")], _ELSEWHERE),
        ((cells.case + "/" + cells.solver)[cells["flags"].str.contains("below_published")].unique(), _BELOW),
        (solved.case[solved.gap.isna()].unique(), _UNKNOWN),
        (cells.case[cells.proved_infeasible].unique(), "Proved infeasible: {}."),
        (versions.index[versions > 1], _VERSIONS),
    ):
        if len(names):
            notes.append(note.format(listed(list(names), most=4)))
    partial = cells[cells.not_modelled != ""].drop_duplicates("case").groupby("not_modelled").case
    notes += [
        f"Not modelled in {listed(list(names), most=4)}: {text}." for text, names in list(partial)[:_TROUBLES_LISTED]
    ]
    if len(threads := {run.threads for run in runs}) > 1:
        notes.append(f"These runs allowed different numbers of threads: {listed(sorted(threads))}.")
    return notes


def summarize(run: Run) -> str:
    """A few lines for a terminal."""
    cells = tidy([run])
    bad, ranking = troubles(cells), rank(cells)
    lines = [f"{counted(len(cells), 'cell')} on {counted(cells.case.nunique(), 'case')}", ""]
    if len(ranking.table):
        lines += ranking_table(ranking).map(printable).to_string(index=False).splitlines()
        lines += ["", str(Criteria()), ranking_rule(ranking)]
    if len((relaxations := rank_relaxations(cells)).table):
        lines += ["", *relaxation_table(relaxations).map(printable).to_string(index=False).splitlines()]
    lines += cautions([run], cells, ranking)
    lines += [f"{row.outcome}: {row.cell}: {row.message[:200]}" for row in bad.head(_TROUBLES_LISTED).itertuples()]
    lines += [f"and {len(bad) - _TROUBLES_LISTED} more"] * (len(bad) > _TROUBLES_LISTED)
    return "\n".join(map(printable, lines))
