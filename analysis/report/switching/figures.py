"""Mean saving against time, and against the number of lines opened."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from analysis.page.drawing import canvas, legend, log_scale, short
from analysis.page.styles import Style

_MEASURES = ("seconds", "lines_opened")
_SHORTEST = 1e-3  # seconds
_POINTS = 200  # of a curve


def plans_found(cells: pd.DataFrame) -> pd.DataFrame:
    """A row for each checked answer, and for each plan in its trace. None of those counts as better than the answer."""
    rows = []
    for cell in cells.dropna(subset="saving").itertuples():
        own = {"solver": cell.solver, "case": cell.case}
        rows.append(own | {"seconds": cell.charged, "lines_opened": cell.lines_opened, "saving": cell.saving})
        for entry in filter(_is_a_plan, cell.trace if cell.closed_objective else ()):
            saving = min((cell.closed_objective - entry["objective"]) / abs(cell.closed_objective), cell.saving)
            measures = np.clip([entry[name] for name in _MEASURES], 0, [cell.charged, cell.lines_opened])
            rows.append(own | dict(zip(_MEASURES, measures, strict=True)) | {"saving": saving})
    return pd.DataFrame(rows, columns=["solver", "case", *_MEASURES, "saving"])


def _is_a_plan(entry: dict[str, Any]) -> bool:
    return all(isinstance(entry.get(name), int | float) for name in ("objective", *_MEASURES))


def saving_against_time(plans: pd.DataFrame, cases: int, styles: dict[str, Style]) -> Figure:
    first = max(plans.seconds.min(), _SHORTEST)
    seconds = np.geomspace(first, 1.2 * max(plans.seconds.max(), 2 * first), _POINTS)
    figure, axes = _curves(plans, "seconds", seconds, cases, styles)
    axes.set(xlabel="seconds")
    log_scale(axes, "x")
    return figure


def saving_against_lines(plans: pd.DataFrame, cases: int, styles: dict[str, Style]) -> Figure:
    figure, axes = _curves(plans, "lines_opened", np.arange(plans.lines_opened.max() + 2), cases, styles)
    axes.set(xlabel="lines opened, at most")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    return figure


def _curves(plans: pd.DataFrame, measure: str, limits: Any, cases: int, styles: dict[str, Style]) -> tuple[Figure, Any]:
    """At each limit, a case counts with its best plan within that, and with no saving if it has none."""
    figure, (axes,) = canvas(3.6, width=6.5)
    for solver, own in plans.groupby("solver"):
        totals = [own[own[measure] <= limit].groupby("case").saving.max().clip(lower=0).sum() for limit in limits]
        look = styles[solver] | {"where": "post", "markevery": max(len(limits) // 7, 1), "label": short(solver)}
        axes.step(limits, 100 * np.array(totals) / cases, **look)
    axes.set(ylabel="mean saving, %")
    legend(figure, axes)
    return figure, axes
