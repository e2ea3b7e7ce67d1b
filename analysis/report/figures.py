"""The figures of solvers, settings and histories."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import ndtri

from analysis.models.setting_effects import SettingEffect
from analysis.page.drawing import WIDTH, canvas, in_legend, legend, log_scale, short
from analysis.page.styles import BLUE, GREY, ORANGE, Style
from analysis.paper.terms import in_words

_LEAST_GAP = 1e-5  # a smaller one is the solvers' tolerance, and zero has no place on a log scale
_FURTHEST = 1e3  # an interval is cut off at this ratio, either way


def profiles(ratios: pd.DataFrame, xlabel: str, styles: dict[str, Style]) -> Figure:
    figure, (axes,) = canvas(4.0)
    reach = max(2.0, 1.5 * ratios.where(np.isfinite(ratios), 1).max(axis=None))
    for solver in ratios:
        x = np.concatenate([[1], np.sort(ratios[solver][np.isfinite(ratios[solver])]), [reach]])
        y = [(ratios[solver] <= value).mean() for value in x]
        axes.step(x, y, where="post", markevery=max(len(x) // 6, 1), label=in_legend(solver), **styles[solver])
    axes.set(xlabel=xlabel, ylabel="share of cases solved", xlim=(0.97, reach), ylim=(-0.02, 1.02))
    log_scale(axes, "x")
    legend(figure, axes, 4)
    return figure


def accuracy(cells: pd.DataFrame, styles: dict[str, Style]) -> Figure:
    figure, (axes,) = canvas(4.6)
    for solver, own in cells.groupby("solver"):
        style, violation = styles[solver] | {"linestyle": "none", "markersize": 5}, own.violation.clip(1e-12, 1e6)
        axes.plot(own.charged[own.solved], violation[own.solved], alpha=0.85, label=in_legend(solver), **style)
        axes.plot(own.charged[~own.solved], violation[~own.solved], alpha=0.45, fillstyle="none", **style)
    axes.set(xlabel="seconds", ylabel="worst violation, p.u.")
    log_scale(axes, "x")
    log_scale(axes, "y")
    legend(figure, axes, 4)
    return figure


def gaps(cells: pd.DataFrame, allowed: float, styles: dict[str, Style]) -> Figure:
    figure, (axes,) = canvas(4.0)
    for solver, own in cells.groupby("solver"):
        style = styles[solver] | {"linestyle": "none", "markersize": 6}
        axes.plot(own.charged, 100 * own.gap.clip(lower=_LEAST_GAP), alpha=0.85, label=in_legend(solver), **style)
    axes.axhline(100 * max(allowed, _LEAST_GAP), color=GREY, linestyle="--", linewidth=1)
    axes.set(xlabel="seconds", ylabel=f"cost gap, % (at least {100 * _LEAST_GAP:g})")
    log_scale(axes, "x")
    log_scale(axes, "y")
    legend(figure, axes, 4)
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
        axes.plot(np.exp(np.log(own.charged).groupby(own.buses).mean()), label=in_legend(solver), **styles[solver])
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
            axes.plot(own.position, own.ratio, label=in_legend(solver), **styles[solver])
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


def forest(effects: list[SettingEffect], printed: list[SettingEffect], column: str) -> Figure:
    figure, (axes,) = canvas(1.3 + 0.36 * len(effects))
    rows = {effect.key: row for row, effect in enumerate(effects)}
    shared = [effect for effect in printed if effect.key in rows]
    for series, colour, offset, label in (
        (effects, BLUE, 0.0, "this run"),
        (shared, ORANGE, 0.3, "the paper's four networks"),
    ):
        for effect in series:
            row, time = rows[effect.key] + offset, effect.mean(column)
            value, *interval = np.exp(np.clip([time.value, time.low, time.high], -np.log(_FURTHEST), np.log(_FURTHEST)))
            axes.plot(interval, (row, row), color=colour, linewidth=2)
            axes.plot(value, row, "D", color=colour, label=label if effect is series[0] else None)
    for effect in effects:
        ratios = np.exp(effect.by_unit(column))
        axes.plot(ratios, [rows[effect.key]] * len(ratios), ".", color="0.35", alpha=0.5, zorder=1.5)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.plot((0.9, 1.1), (0, 0), alpha=0)  # a scale, even if no run ended well
    names = [f"{effect.solver} {effect.term}" if effect.solver else in_words(effect.term) for effect in effects]
    axes.set_yticks(range(len(effects)), list(map(short, names)))
    axes.set(ylim=(len(effects) - 0.4, -0.6), xlabel="time / that of the baseline (left is quicker), with 95% interval")
    log_scale(axes, "x")
    if shared:
        legend(figure, axes)
    return figure
