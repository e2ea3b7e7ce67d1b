"""The figures of what the settings do."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter

from analysis.report.drawing import canvas, legend, log_scale, short
from analysis.report.terms import in_words, network_label
from analysis.settings import SettingEffect

_BLUE, _ORANGE, _GREY = "#0072B2", "#D55E00", "#666666"
_PHONE_WIDTH = 5.0  # inches: at a phone's width its text is still legible
_FURTHEST = 1e3  # an interval is cut off at this ratio, either way


def networks(table: pd.DataFrame) -> Figure:
    """`table` is that of `SettingEffect.networks`."""
    figure, (left, right) = canvas(1.3 + 0.21 * len(table), 2, _PHONE_WIDTH, sharey=True)
    rows, ratio = np.arange(len(table)), np.exp(table.time)
    left.hlines(rows, table.solved_base, table.solved_new, color="0.7", linewidth=2)
    left.plot(table.solved_base, rows, "o", color=_ORANGE, fillstyle="none", markersize=8, label="no step limit")
    left.plot(table.solved_new, rows, "o", color=_BLUE, markersize=5, label="with a limit")
    left.set(xlim=(-0.1, 1.1), xticks=(0, 0.5, 1), ylim=(len(table) - 0.4, -0.6), title="Runs that converge")
    left.set_yticks(rows, [short(network_label(name)) for name in table.index])
    left.xaxis.set_major_formatter(PercentFormatter(1))
    right.axvline(1, color=_ORANGE, linewidth=1)
    right.hlines(rows, 1, ratio.fillna(1), color="0.7", linewidth=2)
    right.plot(ratio, rows, "o", color=_BLUE, markersize=5)
    for row in rows[ratio.isna()]:
        right.text(0.04, row, "none converges", transform=right.get_yaxis_transform(), va="center", color=_GREY, size=8)
    right.set(
        xlim=(min(ratio.fillna(1).min(), 0.5) / 1.4, max(ratio.fillna(1).max(), 1) * 1.4), title="Time, with / without"
    )
    log_scale(right, "x", 5)
    legend(figure, left, 2)
    return figure


def curves(table: pd.DataFrame) -> Figure:
    """`table` is that of `step_curves`."""
    figure, panels = canvas(3.1, 2, 7.0)
    limited, free = table.dropna(subset="a"), table[table.rule == "none"]
    table = table.assign(time=np.exp(table.time))
    for axes, column in zip(panels, ("converged", "time"), strict=True):
        for rule, colour, marker in (("quadratic", _BLUE, "o"), ("linear", _ORANGE, "s")):
            if len(own := table[table.rule == rule]):
                axes.plot(own.a, own[column], color=colour, marker=marker, label=f"{rule} decay")
        for value in table[column][free.index].dropna():
            axes.axhline(value, color=_GREY, linestyle="--", label="no step limit")
        axes.set(xscale="log", xlabel="a")
        axes.set_xticks(limited.a.unique(), [f"{a:g}" for a in limited.a.unique()])
        axes.xaxis.set_minor_locator(NullLocator())
    panels[0].set(ylim=(0, 1.05), title="Runs that converge")
    panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    panels[1].set(ylim=(0, None), title="Time / quickest")
    legend(figure, panels[0])
    return figure


def forest(effects: list[SettingEffect], printed: list[SettingEffect]) -> Figure:
    figure, (axes,) = canvas(1.3 + 0.36 * len(effects))
    rows = {(effect.term, effect.baseline): row for row, effect in enumerate(effects)}
    shared = [effect for effect in printed if (effect.term, effect.baseline) in rows]
    for series, colour, offset, label in (
        (effects, _BLUE, 0.0, "this run"),
        (shared, _ORANGE, 0.3, "the paper's four networks"),
    ):
        for effect in series:
            row, time = rows[effect.term, effect.baseline] + offset, effect.mean("time")
            value, *interval = np.exp(np.clip([time.value, time.low, time.high], -np.log(_FURTHEST), np.log(_FURTHEST)))
            axes.plot(interval, (row, row), color=colour, linewidth=2)
            axes.plot(value, row, "D", color=colour, label=label if effect is series[0] else None)
    for effect in effects:
        ratios = np.exp(effect.by_unit("time"))
        axes.plot(ratios, [rows[effect.term, effect.baseline]] * len(ratios), ".", color="0.35", alpha=0.5, zorder=1.5)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.plot((0.9, 1.1), (0, 0), alpha=0)  # a scale, even if no run ended well
    axes.set_yticks(range(len(effects)), [short(in_words(effect.term)) for effect in effects])
    axes.set(ylim=(len(effects) - 0.4, -0.6), xlabel="time / that of the baseline (left is quicker), with 95% interval")
    log_scale(axes, "x")
    legend(figure, axes)
    return figure
