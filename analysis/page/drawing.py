"""What all figures share: their style, size, axes and legends."""

import math
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
import seaborn as sns
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, MaxNLocator, NullFormatter

from analysis.text.escape import printable

WIDTH = 8.5  #: inches
_HANDLE, _LETTER, _LINE = 0.6, 0.072, 0.2  # inches, of a legend
_LEGEND_LINE = 100  # letters
_NEARLY_LINEAR = 0.6  # decades; within that, evenly spaced values are still evenly spread


@contextmanager
def figure_style() -> Iterator[None]:
    """Names are text, never TeX, and may have letters that the font lacks. Publishers ask for TrueType in PDF."""
    style = {**sns.axes_style("whitegrid"), **sns.plotting_context("paper", font_scale=1.1)}
    style |= {"text.parse_math": False, "text.usetex": False, "pdf.fonttype": 42, "svg.hashsalt": "opfbench"}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from font")
        yield


def canvas(height: float, columns: int = 1, width: float = WIDTH, **shared: Any) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, list(figure.subplots(1, columns, squeeze=False, **shared)[0])


def log_scale(axes: Any, which: str, most_ticks: int = 9) -> None:
    axes.set(**{f"{which}scale": "log"})
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    axis.set_major_locator(FixedLocator(log_ticks(low, high, most_ticks)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def log_ticks(low: float, high: float, most: int) -> list[float]:
    """Round values, so few and so evenly spread that their labels cannot collide."""
    decades = np.log10(high / low)
    if decades < _NEARLY_LINEAR:
        return [float(tick) for tick in MaxNLocator(most - 2).tick_values(low, high) if low <= tick <= high]
    powers = range(math.floor(np.log10(low)), math.ceil(np.log10(high)) + 1)
    for multiples in ((1, 2, 5), (1, 3), (1,)):
        if len(multiples) * decades <= most - 1:
            break
    stride = max(math.ceil(decades / (most - 1)), 1)
    ticks = [multiple * 10.0**power for power in powers if power % stride == 0 for multiple in multiples]
    return [tick for tick in ticks if low <= tick <= high]


def short(name: Any) -> str:
    text = printable(str(name))
    return (text if len(text) <= 44 else "..." + text[-41:]).lstrip("_")


def in_legend(name: Any) -> str:
    """Whole, for its end tells the setting. Matplotlib hides a label that begins with an underscore."""
    return textwrap.fill(printable(str(name)).lstrip("_"), _LEGEND_LINE, max_lines=3, break_on_hyphens=False)


def colours(names: Any) -> dict[Any, Any]:
    names = list(dict.fromkeys(names))
    return dict(zip(names, sns.color_palette("colorblind", len(names)), strict=True))


def legend(figure: Figure, axes: Any, columns: int = 3) -> None:
    handles, labels = axes.get_legend_handles_labels()
    for each in figure.axes:
        if own := each.get_legend():
            own.remove()
    legend_of(figure, handles, labels, columns)


def legend_of(figure: Figure, handles: list[Any], labels: list[str], columns: int = 3) -> None:
    """Below the axes, in no more columns than fit. The figure grows, so that a long legend does not squeeze them."""
    longest = max((len(line) for label in labels for line in label.splitlines()), default=0)
    width, height = figure.get_size_inches()
    columns = max(min(columns, int(width / (_HANDLE + _LETTER * longest))), 1)
    lines = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
    figure.set_size_inches(width, height + _LINE * max(lines - 2, 0))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
