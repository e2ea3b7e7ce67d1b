"""The figures of solvers, traces and histories."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from analysis.report.drawing import WIDTH, canvas, colours, legend, log_scale, short
from analysis.report.styles import Style


def profiles(ratios: pd.DataFrame, styles: dict[str, Style]) -> Figure:
    figure, (axes,) = canvas(4.0)
    reach = max(2.0, 1.5 * ratios.where(np.isfinite(ratios), 1).max(axis=None))
    for solver in ratios:
        x = np.concatenate([[1], np.sort(ratios[solver][np.isfinite(ratios[solver])]), [reach]])
        y = [(ratios[solver] <= value).mean() for value in x]
        axes.step(x, y, where="post", markevery=max(len(x) // 6, 1), label=short(solver), **styles[solver])
    axes.set(xlabel="time / best time", ylabel="share of cases solved", xlim=(0.97, reach), ylim=(-0.02, 1.02))
    log_scale(axes, "x")
    legend(figure, axes, 4)
    return figure


def accuracy(cells: pd.DataFrame, styles: dict[str, Style]) -> Figure:
    figure, (axes,) = canvas(4.6)
    for solver, own in cells.groupby("solver"):
        style, violation = styles[solver] | {"linestyle": "none", "markersize": 5}, own.max_violation.clip(1e-12, 1e6)
        axes.plot(own.charged[own.solved], violation[own.solved], alpha=0.85, label=short(solver), **style)
        axes.plot(own.charged[~own.solved], violation[~own.solved], alpha=0.45, fillstyle="none", **style)
    axes.set(xlabel="seconds", ylabel="worst violation, p.u.")
    log_scale(axes, "x")
    log_scale(axes, "y")
    legend(figure, axes, 4)
    return figure


def traces(steps: pd.DataFrame) -> Figure:
    """`steps` has a row per iteration: step, iteration, objective and violation."""
    figure, (left, right) = canvas(3.7, 2)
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
            palette=colours(steps.step) | {"none": "0.8"},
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
    log_scale(right, "y")
    legend(figure, left, 5)
    return figure


def warm_against_cold(gains: pd.DataFrame) -> Figure:
    figure, panels = canvas(1.4 + 0.32 * gains.case.nunique(), 2, sharey=True)
    data = gains.assign(case=gains.case.map(short))
    for axes, column, label in zip(
        panels, ("time_gain", "pivot_gain"), ("LP time, cold / warm", "pivots, cold / warm"), strict=True
    ):
        sns.barplot(data, x=column, y="case", hue="decay", palette=colours(data.decay), errorbar=None, ax=axes)
        axes.axvline(1, color="black", linewidth=0.8)
        axes.set(xlabel=label, ylabel="")
    legend(figure, panels[0])
    return figure


def residuals(cells: pd.DataFrame) -> Figure:
    figure, (left, right) = canvas(3.3, 2)
    ordered = np.sort(cells.residual)
    normal = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    left.plot(cells.fitted, cells.residual, "o", markersize=3, alpha=0.6)
    left.axhline(0, color="black", linewidth=0.8)
    left.set(xlabel="fitted log seconds", ylabel="residual")
    right.plot(normal, ordered, "o", markersize=3)
    right.plot(normal, ordered.mean() + ordered.std() * normal, color="black", linewidth=0.8)
    right.set(xlabel="normal quantile", ylabel="residual")
    return figure


def sizes(cells: pd.DataFrame, styles: dict[str, Style]) -> Figure:
    figure, (axes,) = canvas(3.9)
    for solver, own in cells.groupby("solver"):
        axes.plot(np.exp(np.log(own.charged).groupby(own.buses).mean()), label=short(solver), **styles[solver])
    axes.set(xlabel="buses", ylabel="seconds of solved cells")
    log_scale(axes, "x")
    log_scale(axes, "y")
    legend(figure, axes, 4)
    return figure


def over_commits(history: pd.DataFrame, styles: dict[str, Style]) -> Figure:
    measures = [measure for measure in ("time", "iterations", "pivots") if measure in set(history.measure)]
    figure = Figure(figsize=(WIDTH, 1.3 + 2 * len(measures)), layout="constrained")
    panels = figure.subplots(len(measures), 1, sharex=True, squeeze=False)[:, 0]
    for axes, measure in zip(panels, measures, strict=True):
        data = history[history.measure == measure]
        for solver, own in data.groupby("solver"):
            axes.plot(own.position, own.ratio, label=short(solver), **styles[solver])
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
    panels[-1].set_xticks(ticks.position, ticks.commit.map(short), rotation=45, ha="right")
    legend(figure, panels[0], 4)
    return figure
