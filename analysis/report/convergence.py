"""Convergence curves: each solver's gap and violation, against iterations and time."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from analysis.page.blocks import Block, Plot
from analysis.page.drawing import WIDTH, in_legend, legend_of, log_scale
from analysis.page.styles import GREY, Style
from analysis.report.evidence import Evidence
from analysis.text.words import counted, listed

_USUAL_CASES, _MOST_CASES = 3, 30  # a figure takes a second or two
_LEAST = 1e-12  # zero has no place on a log scale
_AXES = {"iteration": "iteration", "seconds": "CPU seconds, with the build"}
_MEASURES = {"gap": "|cost / best known - 1|", "violation": "worst violation, p.u."}
_SOURCES = {True: "measured", False: "its own word"}


def convergence(evidence: Evidence) -> list[Block]:
    points, cells = evidence.iterates, evidence.ranking.cells
    if points.empty:
        return []
    points = points.assign(solver=points.solver.map(cells.groupby("solver").label.first()))
    traced = cells[cells.case.isin(points.case)].sort_values(["buses", "case"]).case.unique()
    count = min(len(traced), _MOST_CASES if evidence.view.cases else _USUAL_CASES)
    shown = traced[np.linspace(0, len(traced) - 1, count).round().astype(int)]
    text = (
        "A curve that is measured was worked out by the check, from the iterates that the solver handed over. "
        "Any other is the solver's own word, and has hollow marks. Dashed lines are the tolerances of a solved case. "
        "The seconds include the build, whichever time is ranked. convergence.csv has every point."
    )
    if count < len(traced):
        text += f" Of {counted(len(traced), 'case')}, {count} are drawn; opfbench report --case chooses others."
    limits = {"gap": evidence.criteria.max_gap, "violation": evidence.criteria.max_violation}
    blocks: list[Block] = [text]
    for number, case in enumerate(shown, start=1):
        own = points[points.case == case]
        caption = f"Convergence on {case}.{_lacking(own, cells.label[cells.case == case])}"
        blocks.append(Plot(f"convergence-{number}", caption, _figure(own, limits, evidence.styles)))
    return blocks


def _lacking(points: pd.DataFrame, solvers: pd.Series) -> str:
    has = points.groupby("solver")[["seconds", "objective", "violation"]].count() > 0
    lacks = {"trace": sorted(set(solvers) - set(has.index))} | {name: list(has.index[~has[name]]) for name in has}
    text = "".join(f" No {name} from {listed(names, 4)}." for name, names in lacks.items() if names)
    return text + ("" if points.best_known.notna().any() else " No feasible cost is known, so there is no gap.")


def _figure(points: pd.DataFrame, limits: dict[str, float], styles: dict[str, Style]) -> Figure:
    points = points.assign(gap=points.gap.abs())
    across = [name for name in _AXES if name == "iteration" or points[name].notna().any()]
    figure = Figure(figsize=(WIDTH, 5.6), layout="constrained")
    panels = figure.subplots(len(_MEASURES), len(across), sharex="col", sharey="row", squeeze=False)
    figure.suptitle(in_legend(points.case.iloc[0]))
    looks = {}
    for solver, own in points.groupby("solver"):
        is_measured = bool(own.measured.all())
        look: Style = styles[solver] | {"markersize": 5, "fillstyle": "full" if is_measured else "none"}
        looks[f"{in_legend(solver)}: {_SOURCES[is_measured]}"] = Line2D([], [], **look)
        for row, measure in zip(panels, _MEASURES, strict=True):
            for axes, x in zip(row, across, strict=True):
                known = own.dropna(subset=[x, measure])
                axes.plot(known[x], known[measure].clip(lower=_LEAST), markevery=len(known) // 12 + 1, **look)
    for row, (measure, label) in zip(panels, _MEASURES.items(), strict=True):
        for axes in row:
            axes.axhline(max(limits[measure], _LEAST), color=GREY, linestyle="--", linewidth=1)
        row[0].set(ylabel=label)
        log_scale(row[0], "y", 7)
    for axes, x in zip(panels[-1], across, strict=True):
        axes.set(xlabel=_AXES[x])
    panels[-1, 0].xaxis.set_major_locator(MaxNLocator(integer=True))
    if "seconds" in across and (points.seconds > 0).any():
        log_scale(panels[-1, -1], "x", 6)
    legend_of(figure, list(looks.values()), list(looks))
    return figure
