"""Draw a network: its buses coloured by price, and its branches by loading."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.colors import to_hex

from analysis.page.blocks import NetworkDrawing, Stroke
from analysis.report.answer.placement import Array, place_buses

_WIDTH = 20_000  # in the drawing's own whole units, which must tell neighbours apart when it is magnified
_MARGIN = 0.05  # of the width
_LEAST_HEIGHT = 0.25
_SHADES = 16
_LEAST_SPAN = 1e-3  # of the scale, relative: differences that are only rounding get no colours
_FENCE = 3.0  # Tukey's, in interquartile ranges: a few extreme prices must not wash out all the others
_MOST_OUTLIERS = 10  # percent at each end
#: The least loading of each class of branch in percent, its colour, its width against the plainest, and its meaning.
_LOADINGS = (
    (-math.inf, "#b4bcc9", 1.0, "under 50%, or no limit"),
    (50.0, "#6b7688", 1.3, "from 50%"),
    (80.0, "#E69F00", 2.0, "from 80%"),
    (99.9, "#d62718", 3.0, "at its limit"),
    (100.1, "#c400c4", 3.0, "overloaded"),
)
_OPEN_COLOUR = "#0072B2"
_DOT_OF_ONE, _DOTS = 170.0, (3.5, 20.0)  # pixels: a bus's dot shrinks with their number, between these sizes
_AT_LIMIT = 2  # the last classes, which lie on top of the buses in a crowded drawing
_THINNEST_WARNING = 4.0  # pixels, for a branch at its limit in a network of any size


def draw_network(tables: Mapping[str, pd.DataFrame], remark: str = "") -> NetworkDrawing:
    """From the tables of an answer. Without prices, the buses are coloured by voltage."""
    buses, branches = tables["buses"], tables["branches"]
    start, end = (pd.Index(buses.bus).get_indexer(numbers) for numbers in _links(tables))
    x, y, size = _fitted(place_buses(len(buses), start, end))
    dot = float(np.clip(_DOT_OF_ONE / math.sqrt(len(buses)), *_DOTS))
    points = np.array([f"{across} {down}" for across, down in zip(x, y, strict=True)], dtype=object)
    loading = np.pad(branches.loading_percent.fillna(0), (0, len(start) - len(branches)))
    is_open = np.pad(branches.opened, (0, len(start) - len(branches)))
    lines = _branch_strokes(points[start[~is_open]], points[end[~is_open]], loading[~is_open], dot)
    opened = [_open_stroke(points[start[is_open]], points[end[is_open]], dot)] if is_open.any() else []
    start, end = start[: len(branches)], end[: len(branches)]
    column, unit, what = ("lmp", "$/MWh", "price") if buses.lmp.notna().any() else ("vm", "p.u.", "voltage")
    dots, scale = _bus_strokes(points, buses[column].to_numpy(), dot, unit)
    return NetworkDrawing(
        f"{remark} Buses are coloured by {what}, and branches by loading. Places follow the connections, not a map.",
        size,
        [*lines[:-_AT_LIMIT], *dots, *lines[-_AT_LIMIT:], *opened] if dot < _DOTS[1] else [*lines, *opened, *dots],
        scale,
        {"x": x.tolist(), "y": y.tolist(), "start": start.tolist(), "end": end.tolist(), "dot": dot},
    )


def _links(tables: Mapping[str, pd.DataFrame]) -> tuple[Array, Array]:
    """The buses at the ends of the branches, and then of the DC lines and of the ties between joined buses."""
    branches, ends = tables["branches"], tables["generators"].query("row < 0").bus.to_numpy()
    joined = tables["buses"].reindex(columns=["bus", "joined_to"]).dropna()
    starts = np.concatenate([branches.from_bus, ends[::2], joined.bus])
    return starts, np.concatenate([branches.to_bus, ends[1::2], joined.joined_to])


def _fitted(places: Array) -> tuple[Array, Array, tuple[int, int]]:
    across, down = places.real - places.real.min(), places.imag - places.imag.min()
    scale = _WIDTH * (1 - 2 * _MARGIN) / max(across.max(), down.max(), 1e-9)
    height = max(down.max() * scale + 2 * _MARGIN * _WIDTH, _LEAST_HEIGHT * _WIDTH)
    x, y = (_WIDTH + scale * (2 * across - across.max())) / 2, (height + scale * (2 * down - down.max())) / 2
    return x.round().astype(int), y.round().astype(int), (_WIDTH, round(height))


def _branch_strokes(starts: Array, ends: Array, loading: Array, dot: float) -> list[Stroke]:
    classes = np.searchsorted([least for least, *_ in _LOADINGS], loading, side="right") - 1
    plainest, strokes = max(dot / 9, 0.6), []
    for number, (_, colour, weight, meaning) in enumerate(_LOADINGS):
        path = _path(starts[classes == number], ends[classes == number])
        width = max(plainest * weight, _THINNEST_WARNING if number >= len(_LOADINGS) - _AT_LIMIT else 0)
        strokes.append(Stroke(path, colour, round(width, 1), meaning))
    return strokes


def _open_stroke(starts: Array, ends: Array, dot: float) -> Stroke:
    return Stroke(_path(starts, ends), _OPEN_COLOUR, round(max(dot / 6, _THINNEST_WARNING / 2), 1), "open", dashed=True)


def _path(starts: Array, ends: Array) -> str:
    return "".join(f"M{start}L{end}" for start, end in zip(starts, ends, strict=True))


def _bus_strokes(
    points: Array, values: Array, dot: float, unit: str
) -> tuple[list[Stroke], tuple[str, list[str], str]]:
    """A dot is a line of no length with round ends. Also returns the scale."""
    colours = [to_hex(colour) for colour in colormaps["viridis"](np.linspace(0, 1, _SHADES))]
    low, high = _usual_range(values[np.isfinite(values)])
    shades = np.nan_to_num((values - low) / (high - low) * _SHADES).clip(0, _SHADES - 1).astype(int)
    paths = ("".join(f"M{point}h0" for point in points[shades == shade]) for shade in range(_SHADES))
    strokes = [Stroke(path, colour, round(dot, 1)) for path, colour in zip(paths, colours, strict=True)]
    least = f"{low:z.4g}{' or less' if (values < low).any() else ''}"
    return strokes, (least, colours, f"{high:z.4g} {unit}{' or more' if (values > high).any() else ''}")


def _usual_range(values: Array) -> tuple[float, float]:
    if not values.size:
        return 0.0, 1.0
    bottom, first, third, top = np.percentile(values, [_MOST_OUTLIERS, 25, 75, 100 - _MOST_OUTLIERS])
    reach = _FENCE * (third - first)
    low, high = max(values.min(), min(first - reach, bottom)), min(values.max(), max(third + reach, top))
    return low, max(high, low + _LEAST_SPAN * max(abs(low), 1))
