"""How violations and gaps are spread over the samples, and gap against time."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.page.drawing import canvas, legend, log_scale, short
from analysis.page.styles import GREY, Style
from analysis.scores import geometric_mean

LEAST_GAP, LEAST_VIOLATION = 1e-6, 1e-8  #: smaller ones are the solvers' tolerance
_MOST_POINTS = 400  # of a curve


def distribution(
    values: dict[str, pd.Series], least: float, label: str, styles: dict[str, Style], mark: float
) -> Figure:
    """The share of each model's samples that are at most so far off. A sample that fails never counts."""
    figure, (axes,) = canvas(3.8)
    reach = 3 * max(10 * mark, *(own.where(np.isfinite(own), 0).max() for own in values.values()))
    for model, own in values.items():
        finite = np.sort(own[np.isfinite(own)].clip(lower=least))
        x = np.concatenate([[least], finite[:: len(finite) // _MOST_POINTS + 1], finite[-1:], [reach]])
        share = 100 * np.searchsorted(finite, x, side="right") / len(own)
        axes.step(x, share, where="post", markevery=max(len(x) // 6, 1), label=short(model), **styles[model])
    axes.axvline(mark, color=GREY, linestyle="--", linewidth=1)
    axes.set(xlabel=label, ylabel="samples within that, %", xlim=(least / 2, reach), ylim=(-2, 102))
    log_scale(axes, "x")
    legend(figure, axes, 4)
    return figure


def gap_against_time(samples: pd.DataFrame, scores: pd.DataFrame, styles: dict[str, Style]) -> Figure:
    figure, (axes,) = canvas(4.2, width=6.0)
    exact = 1000 * geometric_mean(samples.exact_seconds)
    scores = scores[scores.repaired > 0]
    for row in scores.itertuples():
        style = styles[row.model] | {"linestyle": "none", "markersize": 9, "fillstyle": "full" if row.timed else "none"}
        label = short(row.model) + (f", on {row.repaired:,} of {row.samples:,}" if row.repaired < row.samples else "")
        axes.plot(exact / row.measured_speedup, 100 * max(row.measured_gap_mean, LEAST_GAP), label=label, **style)
    ipopt = exact * scores.speedup_ipopt.iloc[0] / scores.speedup.iloc[0]
    for name, milliseconds, side in (("block-ipm", exact, "right"), ("IPOPT", ipopt, "left")):
        if np.isfinite(milliseconds):
            axes.axvline(milliseconds, color=GREY, linestyle="--", linewidth=1)
            axes.annotate(name, (milliseconds, 1.02), xycoords=axes.get_xaxis_transform(), ha=side, color=GREY)
    gaps = 100 * scores.measured_gap_mean.clip(lower=LEAST_GAP)
    axes.set(xlabel="ms for a sample: prediction and repair", ylabel="mean gap after repair, %", xscale="log")
    axes.margins(x=0.15)
    axes.set_ylim(gaps.min() / 2, 2 * gaps.max())
    log_scale(axes, "x", 6)
    log_scale(axes, "y")
    legend(figure, axes, 2)
    return figure
