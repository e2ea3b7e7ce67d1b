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
from analysis.report.styles import Style

_WIDTH = 8.5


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
        xlabel="time as a ratio to the baseline (left is faster), with 95% interval",
    )
    _log_scale(axes, "x")
    _legend(figure, axes)
    return figure


def profiles(ratios: pd.DataFrame, styles: dict[str, Style]) -> Figure:
    figure, (axes,) = _canvas(4.0)
    reach = max(2.0, 1.5 * ratios.where(np.isfinite(ratios), 1).max(axis=None))
    for solver in ratios:
        x = np.concatenate([[1], np.sort(ratios[solver][np.isfinite(ratios[solver])]), [reach]])
        y = [(ratios[solver] <= value).mean() for value in x]
        axes.step(x, y, where="post", markevery=max(len(x) // 6, 1), label=_short(solver), **styles[solver])
    axes.set(xlabel="time / best time", ylabel="share of cases solved", xlim=(0.97, reach), ylim=(-0.02, 1.02))
    _log_scale(axes, "x")
    _legend(figure, axes, 4)
    return figure


def accuracy(cells: pd.DataFrame, styles: dict[str, Style]) -> Figure:
    figure, (axes,) = _canvas(4.6)
    for solver, own in cells.groupby("solver"):
        style, violation = styles[solver] | {"linestyle": "none", "markersize": 5}, own.max_violation.clip(1e-12, 1e6)
        axes.plot(own.charged[own.solved], violation[own.solved], alpha=0.85, label=_short(solver), **style)
        axes.plot(own.charged[~own.solved], violation[~own.solved], alpha=0.45, fillstyle="none", **style)
    axes.set(xlabel="seconds", ylabel="worst violation, p.u.")
    _log_scale(axes, "x")
    _log_scale(axes, "y")
    _legend(figure, axes, 4)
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


def sizes(cells: pd.DataFrame, styles: dict[str, Style]) -> Figure:
    figure, (axes,) = _canvas(3.9)
    for solver, own in cells.groupby("solver"):
        axes.plot(np.exp(np.log(own.charged).groupby(own.buses).mean()), label=_short(solver), **styles[solver])
    axes.set(xlabel="buses", ylabel="seconds of solved cells")
    _log_scale(axes, "x")
    _log_scale(axes, "y")
    _legend(figure, axes, 4)
    return figure


def over_commits(history: pd.DataFrame, styles: dict[str, Style]) -> Figure:
    measures = [measure for measure in ("time", "iterations", "pivots") if measure in set(history.measure)]
    figure = Figure(figsize=(_WIDTH, 1.3 + 2 * len(measures)), layout="constrained")
    panels = figure.subplots(len(measures), 1, sharex=True, squeeze=False)[:, 0]
    for axes, measure in zip(panels, measures, strict=True):
        data = history[history.measure == measure]
        for solver, own in data.groupby("solver"):
            axes.plot(own.position, own.ratio, label=_short(solver), **styles[solver])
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
