"""The figures of the paper's experiment."""

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullLocator, PercentFormatter

from analysis.page.drawing import canvas, colours, legend, log_scale, short
from analysis.page.styles import BLUE, GREY, ORANGE
from analysis.paper.terms import network_label

_PHONE_WIDTH = 5.0  # inches: at a phone's width its text is still legible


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


def networks(table: pd.DataFrame) -> Figure:
    """`table` is that of `SettingEffect.networks`."""
    figure, (left, right) = canvas(1.3 + 0.21 * len(table), 2, _PHONE_WIDTH, sharey=True)
    rows, ratio = np.arange(len(table)), np.exp(table.time)
    left.hlines(rows, table.solved_base, table.solved_new, color="0.7", linewidth=2)
    left.plot(table.solved_base, rows, "o", color=ORANGE, fillstyle="none", markersize=8, label="no step limit")
    left.plot(table.solved_new, rows, "o", color=BLUE, markersize=5, label="with a limit")
    left.set(xlim=(-0.1, 1.1), xticks=(0, 0.5, 1), ylim=(len(table) - 0.4, -0.6), title="Runs that converge")
    left.set_yticks(rows, [short(network_label(name)) for name in table.index])
    left.xaxis.set_major_formatter(PercentFormatter(1))
    right.axvline(1, color=ORANGE, linewidth=1)
    right.hlines(rows, 1, ratio.fillna(1), color="0.7", linewidth=2)
    right.plot(ratio, rows, "o", color=BLUE, markersize=5)
    for row in rows[ratio.isna()]:
        right.text(0.04, row, "none converges", transform=right.get_yaxis_transform(), va="center", color=GREY, size=8)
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
        for rule, colour, marker in (("quadratic", BLUE, "o"), ("linear", ORANGE, "s")):
            if len(own := table[table.rule == rule]):
                axes.plot(own.a, own[column], color=colour, marker=marker, label=f"{rule} decay")
        for value in table[column][free.index].dropna():
            axes.axhline(value, color=GREY, linestyle="--", label="no step limit")
        axes.set(xscale="log", xlabel="a")
        axes.set_xticks(limited.a.unique(), [f"{a:g}" for a in limited.a.unique()])
        axes.xaxis.set_minor_locator(NullLocator())
    panels[0].set(ylim=(0, 1.05), title="Runs that converge")
    panels[0].yaxis.set_major_formatter(PercentFormatter(1))
    panels[1].set(ylim=(0, None), title="Time / quickest")
    legend(figure, panels[0])
    return figure
