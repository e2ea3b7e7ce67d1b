"""Success rates and typical times, per solver."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from analysis.escape import printable
from analysis.results import Run
from analysis.stats.shgeom import shifted_geometric_mean
from analysis.table import FEASIBLE, tidy

__all__ = ["summarize"]

_LISTED = 8
LEGEND = (
    f"converged: the solver says so. feasible: the check agrees, to {FEASIBLE:g} p.u. wrong: the check refutes it. "
    "cpu: shifted geometric mean, with failures at the time that they took."
)


def solver_table(cells: pd.DataFrame, by: pd.Series | None = None) -> pd.DataFrame:
    rows = []
    for solver, block in cells.groupby(cells.solver if by is None else by):
        gaps = block.gap[block.solved].dropna()
        rows.append(
            {
                "solver": solver,
                "cells": len(block),
                "converged": _share(block.status == "converged"),
                "feasible": _share(block.feasible),
                "wrong": int((block.verdict == "wrong").sum()),
                "median gap": f"{np.median(gaps):+.4%}" if len(gaps) else "-",
                "cpu (s)": f"{shifted_geometric_mean(block.cpu):.4f}",
            }
        )
    return pd.DataFrame(rows)


def _share(flags: pd.Series) -> str:
    return f"{flags.sum()} ({flags.mean():.0%})"


def troubles(cells: pd.DataFrame) -> pd.DataFrame:
    """Wrong answers first, then the cells that ended in an error or at a limit other than that on iterations."""
    bad = cells[(cells.verdict == "wrong") | ~cells.status.isin(("converged", "iteration_limit"))]
    outcome = bad.status.where(bad.verdict != "wrong", "wrong")
    return pd.DataFrame({"cell": bad.name, "outcome": outcome, "message": bad.message}).sort_values(
        "outcome", ascending=False, kind="stable"
    )


def describe_missing(names: list[str]) -> str:
    return f"It lacks {len(names)} of its cells: {listed(names)}."


def listed(names: Sequence[str]) -> str:
    return ", ".join(names[:_LISTED]) + f" and {len(names) - _LISTED} more" * (len(names) > _LISTED)


def cautions(runs: Sequence[Run], cells: pd.DataFrame) -> list[str]:
    """What a reader must know before trusting any figure."""
    notes = []
    if missing := sorted({name for run in runs for name in run.missing} - set(cells.name)):
        notes.append(f"This run is unfinished. {describe_missing(missing)}")
    if under := list(cells.name[cells["flags"].str.contains("below_published")]):
        notes.append(
            f"Look at these feasible answers, more than 0.01% cheaper than the published cost: {listed(under)}."
        )
    versions = cells[cells.solver_hash != ""].groupby("solver").solver_hash.nunique()
    notes += [f"The cells of {name} come from {n} versions of its code." for name, n in versions[versions > 1].items()]
    return notes


def summarize(run: Run) -> str:
    """A few lines for a terminal."""
    cells = tidy([run])
    bad = troubles(cells)
    table = solver_table(cells)
    lines = [
        f"{len(cells)} cells on {cells.case.nunique()} cases",
        "",
        table.assign(solver=table.solver.map(printable)).to_string(index=False),
        "",
        LEGEND,
        *map(printable, cautions([run], cells)),
    ]
    lines += [printable(f"{row.outcome}: {row.cell}: {row.message[:200]}") for row in bad.head(_LISTED).itertuples()]
    return "\n".join(lines + [f"and {len(bad) - _LISTED} more"] * (len(bad) > _LISTED))
