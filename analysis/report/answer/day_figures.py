"""The figures of a study's steps. Each is narrow, so that its text can be read on a phone."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from analysis.page.blocks import Plot
from analysis.page.drawing import canvas, in_legend
from analysis.page.styles import BLUE, GREY, ORANGE
from analysis.text.escape import printable

_WIDTH, _HEIGHT, _LEGEND_ROW = 4.8, 2.5, 0.19  # inches
_MOST_DRAWN = 200  # steps: more would be finer than a phone's pixels
_DAY = 24  # steps, most often. Runs that do not fit it would beat against the daily cycle.
_TICKS, _TICK_LETTERS, _LEGEND_LETTERS = 4, 10, 32
_GREEN, _STORES, _DISCHARGE = "#009E73", "#CC79A7", "#882255"
_BANDS = (_GREEN, BLUE, "#56B4E9", "#999933", "#E69F00", ORANGE)


@dataclass(frozen=True, eq=False)
class Course:
    """Each array has the MW of every step."""

    steps: pd.DataFrame  #: the table of that name
    given: dict[str, Any]  #: by what gives it, from the bottom of the stack up
    drawn: dict[str, Any]  #: negative
    variable: Any | None  #: what the generators give whose power the profile sets
    stores: tuple[float, float] | None  #: the MWh that all of them hold at first, and at most


class _Spans:
    """The steps, or runs of them where they are too many to draw."""

    def __init__(self, labels: pd.Series) -> None:
        least = math.ceil(len(labels) / _MOST_DRAWN)
        self._labels, self.length = labels, next(n for n in count(least) if _DAY % n == 0 or n % _DAY == 0)
        self.edges = np.append(np.arange(0, len(labels), self.length), len(labels))

    def mean(self, values: Any) -> Any:
        return self.reduced(np.add, values) / np.diff(self.edges)

    def reduced(self, how: np.ufunc, values: Any) -> Any:
        return how.reduceat(np.asarray(values, dtype=float), self.edges[:-1])

    def remark(self, what: str) -> str:
        return f" It shows {what} of every {self.length} steps." if self.length > 1 else ""

    def stack(self, axes: Any, layers: dict[str, Any], colours: Any) -> None:
        level = np.zeros(len(self.edges) - 1)
        for (name, values), colour in zip(layers.items(), colours, strict=False):
            below, level = level, level + self.mean(values)
            axes.stairs(level, self.edges, baseline=below, fill=True, color=colour, label=in_legend(name), lw=0)

    def canvas(self, quantity: str) -> tuple[Figure, Any]:
        figure, (axes,) = canvas(_HEIGHT, width=_WIDTH)
        ticks = np.arange(0, len(self._labels), math.ceil(len(self._labels) / _TICKS))
        labels = [textwrap.fill(printable(label), _TICK_LETTERS, max_lines=3) for label in self._labels.iloc[ticks]]
        axes.set_xticks(ticks, labels, size="small")
        axes.set(xlim=(0, len(self._labels)), ylabel=quantity)
        axes.ticklabel_format(axis="y", useOffset=False, style="plain")
        return figure, axes


def day_plots(course: Course) -> Iterator[Plot]:
    spans = _Spans(course.steps.step)
    yield _dispatch(course, spans)
    if course.steps.lmp_max.notna().any():
        yield _prices(course.steps, spans)
    if course.stores is not None:
        yield _stored(course.steps, *course.stores, spans)
    if course.variable is not None:
        yield _curtailed(course, spans)


def _dispatch(course: Course, spans: _Spans) -> Plot:
    figure, axes = spans.canvas("Dispatch, MW")
    for layers, colours in ((course.given, iter(_BANDS)), (course.drawn, iter([GREY]))):
        spans.stack(axes, layers, [_colour_of(name, colours) for name in layers])
    axes.stairs(spans.mean(course.steps.load_mw), spans.edges, baseline=None, color="black", label="load", lw=1)
    caption = "What meets the load, with the cheapest units at the bottom. The rest is lost, or drawn below zero."
    return _plot("dispatch", caption + spans.remark("the mean"), figure)


def _colour_of(name: str, colours: Iterator[str]) -> str:
    return {"stores discharging": _DISCHARGE, "stores charging": _STORES}.get(name) or next(colours)


def _prices(steps: pd.DataFrame, spans: _Spans) -> Plot:
    figure, axes = spans.canvas("Price, $/MWh")
    for name, how, values, colour in (
        ("highest", np.maximum, steps.lmp_max, ORANGE),
        ("lowest", np.minimum, steps.lmp_min, BLUE),
    ):
        axes.stairs(spans.reduced(how, values), spans.edges, baseline=None, color=colour, label=name, lw=1.2)
    caption = "The prices at the buses. They part where the network is congested."
    return _plot("prices", caption + spans.remark("the extremes"), figure)


def _stored(steps: pd.DataFrame, initial: float, most: float, spans: _Spans) -> Plot:
    figure, axes = spans.canvas("Stored energy, MWh")
    if spans.length == 1:
        axes.fill_between(spans.edges, [initial, *steps.energy_mwh], color=_STORES, label="stored", lw=0)
    else:
        for name, how, colour in (("most", np.maximum, _STORES), ("least", np.minimum, _DISCHARGE)):
            axes.stairs(spans.reduced(how, steps.energy_mwh), spans.edges, fill=True, color=colour, label=name, lw=0)
    axes.axhline(most, color=GREY, linestyle="--", label="capacity", lw=1)
    axes.set_ylim(bottom=0)
    return _plot("stored", "The energy in all the stores." + spans.remark("the range"), figure)


def _curtailed(course: Course, spans: _Spans) -> Plot:
    figure, axes = spans.canvas("Available power, MW")
    spans.stack(axes, {"used": course.variable, "curtailed": course.steps.curtailed_mw}, (_GREEN, ORANGE))
    return _plot("curtailed", "The power that the profile makes available." + spans.remark("the mean"), figure)


def _plot(name: str, caption: str, figure: Figure) -> Plot:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.set_size_inches(_WIDTH, _HEIGHT + _LEGEND_ROW * math.ceil(len(labels) / 2))
    figure.legend(
        handles, [label[:_LEGEND_LETTERS] for label in labels], loc="outside lower center", ncols=2, frameon=False
    )
    return Plot(name, caption, figure)
