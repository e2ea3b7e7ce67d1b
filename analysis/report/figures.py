"""The report's figures."""

from contextlib import AbstractContextManager
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter
from scipy.special import ndtri

from analysis.escape import printable

_WIDTH = 8.5
_DASHES = ("-", "--", "-.", ":")


def figure_style() -> AbstractContextManager[Any]:
    """Names are text, never TeX; PDF fonts are TrueType, as publishers ask."""
    style = {**sns.axes_style("whitegrid"), **sns.plotting_context("paper", font_scale=1.1)}
    return matplotlib.rc_context(
        {**style, "text.parse_math": False, "text.usetex": False, "pdf.fonttype": 42, "svg.hashsalt": "opfbench"}
    )


def _canvas(height: float, columns: int = 1, **shared: Any) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(_WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(1, columns, squeeze=False, **shared)[0])


def _log_scale(axes: Any, which: str) -> None:
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    decades = np.log10(high / low)
    axis.set_major_locator(
        MaxNLocator(6) if decades < 0.7 else LogLocator(subs=(1, 2, 5) if decades < 2.2 else (1,), numticks=9)
    )
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def _short(name: Any) -> str:
    text = printable(str(name))
    return (text if len(text) <= 44 else "..." + text[-41:]).lstrip("_")


def _colours(names: Any) -> dict[Any, Any]:
    names = list(dict.fromkeys(names))
    return dict(zip(names, sns.color_palette("colorblind", len(names)), strict=True))


def _legend(figure: Figure, axes: Any, columns: int = 3) -> None:
    handles, labels = axes.get_legend_handles_labels()
    for each in figure.axes:
        if legend := each.get_legend():
            legend.remove()
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


def forest(series: dict[str, pd.DataFrame]) -> Figure:
    """`series` are tables of effects, drawn side by side for each term."""
    terms = list(dict.fromkeys(term for effects in series.values() for term in effects.term))
    figure, (axes,) = _canvas(1.2 + len(terms) * (0.2 + 0.09 * len(series)))
    for offset, (name, colour) in enumerate(_colours(series).items()):
        effects = series[name]
        y = effects.term.map(terms.index) + 0.24 * (offset - (len(series) - 1) / 2)
        axes.hlines(y, effects.ci_low.clip(1e-6), effects.ci_high.clip(upper=1e6), color=colour, linewidth=1.8)
        sns.scatterplot(
            x=effects.ratio, y=y, color=colour, marker="osD"[offset % 3], s=45, label=name, zorder=3, ax=axes
        )
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_yticks(range(len(terms)), map(_short, terms))
    axes.set(
        ylim=(len(terms) - 0.5, -0.5),
        ylabel="",
        xlabel="CPU time as a ratio to the baseline (left is faster), with 95% interval",
    )
    _log_scale(axes, "x")
    _legend(figure, axes)
    return figure


def profiles(ratios: dict[float, pd.DataFrame]) -> Figure:
    """One panel per tolerance."""
    figure, panels = _canvas(3.9, len(ratios), sharey=True)
    reach = max(
        [
            2.0,
            *(
                1.5 * table[np.isfinite(table)].max(axis=None)
                for table in ratios.values()
                if np.isfinite(table).any(axis=None)
            ),
        ]
    )
    for axes, (tolerance, table) in zip(panels, ratios.items(), strict=True):
        for position, (name, colour) in enumerate(_colours(table.columns).items()):
            x = np.concatenate([[1], np.sort(table[name][np.isfinite(table[name])]), [reach]])
            y = [(table[name] <= value).mean() for value in x]
            axes.step(
                x, y, where="post", color=colour, linestyle=_DASHES[position % 4], linewidth=1.8, label=_short(name)
            )
        axes.set(
            title=f"violation at most {tolerance:g} p.u.",
            xlabel="time / best time",
            xlim=(1, reach),
            ylim=(-0.02, 1.02),
        )
        _log_scale(axes, "x")
    panels[0].set_ylabel("share of cases solved")
    _legend(figure, panels[0])
    return figure


def accuracy(cells: pd.DataFrame) -> Figure:
    figure, (axes,) = _canvas(4.6)
    data = cells.assign(
        solver=cells.solver.map(_short),
        violation=cells.max_violation.clip(1e-12, 1e6),
        outcome=cells.solved.map({True: "converged", False: "not solved"}),
    )
    markers = {name: mark for name, mark in (("converged", "o"), ("not solved", "X")) if name in set(data.outcome)}
    sns.scatterplot(
        data,
        x="cpu",
        y="violation",
        hue="solver",
        style="outcome",
        style_order=list(markers),
        markers=markers,
        palette=_colours(data.solver),
        alpha=0.75,
        s=30,
        ax=axes,
    )
    axes.set(xlabel="CPU seconds", ylabel="worst violation, p.u.")
    _log_scale(axes, "x")
    _log_scale(axes, "y")
    sns.move_legend(axes, "upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def traces(steps: pd.DataFrame) -> Figure:
    """`steps` has a row per iteration: step, iteration, objective and violation."""
    figure, (left, right) = _canvas(3.7, 2)
    last = steps.groupby("step").iteration.max().sort_values(ascending=False)
    order = list(last.index)  # the rules share their first iterates, so the longest trace goes underneath
    for axes, column, label in (
        (left, "objective", "cost, $/h"),
        (right, "violation", "relative violation (the paper's test)"),
    ):
        sns.lineplot(
            steps,
            x="iteration",
            y=column,
            hue="step",
            hue_order=order,
            palette=_colours(steps.step) | {"none": "0.8"},
            size="step",
            size_order=order,
            sizes={step: 4 if step == "none" else 1.1 for step in order},
            marker="o",
            markersize=3.5,
            estimator=None,
            ax=axes,
        )
        axes.set_ylabel(label)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _log_scale(right, "y")
    _legend(figure, left, 5)
    return figure


def warm_against_cold(gains: pd.DataFrame) -> Figure:
    figure, panels = _canvas(1.4 + 0.32 * gains.case.nunique(), 2, sharey=True)
    data = gains.assign(case=gains.case.map(_short))
    for axes, column, label in zip(
        panels, ("time_gain", "pivot_gain"), ("LP time, cold / warm", "pivots, cold / warm"), strict=True
    ):
        sns.barplot(data, x=column, y="case", hue="decay", palette=_colours(data.decay), errorbar=None, ax=axes)
        axes.axvline(1, color="black", linewidth=0.8)
        axes.set(xlabel=label, ylabel="")
    _legend(figure, panels[0])
    return figure


def residuals(cells: pd.DataFrame) -> Figure:
    figure, (left, right) = _canvas(3.5, 2)
    data = cells.assign(outcome=cells.solved.map({True: "converged", False: "censored (a lower bound)"}))
    sns.scatterplot(
        data,
        x="fitted",
        y="residual",
        hue="outcome",
        style="outcome",
        markers={"converged": "o", "censored (a lower bound)": "X"},
        palette=_colours(sorted(data.outcome, reverse=True)),
        s=20,
        alpha=0.7,
        ax=left,
    )
    left.axhline(0, color="black", linewidth=0.8)
    left.set(xlabel="fitted log seconds", ylabel="residual")
    ordered = np.sort(cells.residual[cells.solved])
    normal = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    sns.scatterplot(x=normal, y=ordered, s=16, color=_colours("a")["a"], ax=right)
    right.plot(normal, ordered.mean() + ordered.std() * normal, color="black", linewidth=0.8)
    right.set(xlabel="normal quantile", ylabel="residual of converged cells")
    _legend(figure, left)
    return figure


def sizes(cells: pd.DataFrame) -> Figure:
    figure, (axes,) = _canvas(3.9)
    points = np.exp(np.log(cells.cpu).groupby([cells.solver.map(_short), cells.buses]).mean()).reset_index()
    sns.lineplot(
        points,
        x="buses",
        y="cpu",
        hue="solver",
        style="solver",
        markers=True,
        dashes=False,
        palette=_colours(points.solver),
        ax=axes,
    )
    axes.set_ylabel("CPU seconds of solved cells")
    _log_scale(axes, "x")
    _log_scale(axes, "y")
    _legend(figure, axes, 4)
    return figure


def over_commits(history: pd.DataFrame) -> Figure:
    measures = [measure for measure in ("time", "iterations", "pivots") if measure in set(history.measure)]
    figure = Figure(figsize=(_WIDTH, 1.3 + 2 * len(measures)), layout="constrained")
    panels = figure.subplots(len(measures), 1, sharex=True, squeeze=False)[:, 0]
    history = history.assign(solver=history.solver.map(_short))
    for axes, measure in zip(panels, measures, strict=True):
        data = history[history.measure == measure]
        sns.lineplot(
            data,
            x="position",
            y="ratio",
            hue="solver",
            palette=_colours(history.solver),
            marker="o",
            estimator=None,
            ax=axes,
        )
        axes.scatter(
            data.position[data.changed],
            data.ratio[data.changed],
            s=170,
            facecolors="none",
            edgecolors="black",
            label="changed",
            zorder=3,
        )
        axes.set(ylabel=f"{measure} / first run", xlabel="")
    ticks = history.drop_duplicates("position").sort_values("position")
    ticks = ticks.iloc[:: 1 + len(ticks) // 25]
    panels[-1].set_xticks(ticks.position, ticks.commit.map(_short), rotation=45, ha="right")
    _legend(figure, panels[0], 4)
    return figure
