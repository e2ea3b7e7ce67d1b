"""The load, the cost and the prices over the steps of a profile."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.page.drawing import WIDTH, short
from analysis.page.styles import BLUE, GREY, ORANGE

_TICKS = 5
_MOST_MARKED = 100  # steps: with more, their dots would merge


def steps_figure(steps: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(WIDTH, 5.5), layout="constrained")
    load, cost, price = figure.subplots(3, sharex=True)
    style = {"marker": ".", "linewidth": 1.2} if len(steps) <= _MOST_MARKED else {"linewidth": 0.6}
    load.plot(steps.demand_mw, color=GREY, **style)
    cost.plot(steps.cost, color=BLUE, **style)
    price.plot(steps.lmp_max, color=ORANGE, label="highest price", **style)
    price.plot(steps.lmp_min, color=BLUE, label="lowest price", **style)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    for axes, name in ((load, "Load, MW"), (cost, "Cost, $/h"), (price, "Price, $/MWh")):
        axes.set_ylabel(name)
        failed = np.flatnonzero(steps.cost.isna())
        axes.vlines(failed, 0, 1, transform=axes.get_xaxis_transform(), color="#d62718", alpha=0.5, linewidth=0.8)
    ticks = np.unique(np.linspace(0, len(steps) - 1, _TICKS).round().astype(int))
    price.set_xticks(ticks, [short(label) for label in steps.step.iloc[ticks]])
    return figure
