"""The cells' traces as one table. A trace is the solver's own data, so anything may stand in it."""

from typing import Any

import numpy as np
import pandas as pd

from analysis.results.grading import relative_gap

_FIGURES = ["iteration", "seconds", "objective", "violation"]
_LARGEST = 1e100  # a diverging solver may give more, which no axis can hold


def iterates(cells: pd.DataFrame) -> pd.DataFrame:
    """A row for each entry that has an objective or a violation. What it lacks is NaN."""
    rows = [
        (cell.case, cell.solver, cell.setting, *_figures(entry, place), cell.best_known, entry.get("measured") is True)
        for cell in cells.itertuples()
        for place, entry in enumerate(cell.trace, start=1)
    ]
    table = pd.DataFrame(rows, columns=["case", "solver", "setting", *_FIGURES, "best_known", "measured"])
    table = table.dropna(subset=["objective", "violation"], how="all")
    return table.assign(gap=relative_gap(table.objective, table.best_known))


def _figures(entry: dict[str, Any], place: int) -> list[float]:
    """Earlier releases stored `violations`, by kind."""
    kinds = entry["violations"].values() if isinstance(entry.get("violations"), dict) else ()
    worst = max((amount for amount in map(_finite, kinds) if not np.isnan(amount)), default=None)
    entry = {"iteration": place, "violation": worst} | entry
    return [_finite(entry.get(name)) for name in _FIGURES]


def _finite(value: Any) -> float:
    return float(value) if type(value) in (int, float) and abs(value) < _LARGEST else np.nan
