"""One colour, marker and dash for each solver."""

from collections.abc import Sequence
from typing import Any

import seaborn as sns

Style = dict[str, Any]  #: keyword arguments of Matplotlib's `plot`

BLUE, ORANGE, GREY = "#0072B2", "#D55E00", "#666666"  #: for figures that show no solvers

#: Paul Tol's bright and muted schemes and Okabe and Ito's, thinned to colours that stay apart on white.
_COLOURS = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#000000",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
    "#882255",
    "#999933",
    "#888888",
)
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<", ">", "p", "h", "d")
_DASHES = ("-", "--", "-.", ":")


def styles(solvers: Sequence[str]) -> dict[str, Style]:
    """No two share a colour. Up to 13 differ in their marker too, which also tells them apart in grey."""
    colours = _COLOURS if len(solvers) <= len(_COLOURS) else sns.color_palette("husl", len(solvers))
    return {
        solver: {
            "color": colours[place],
            "marker": _MARKERS[place % len(_MARKERS)],
            "linestyle": _DASHES[place % len(_DASHES)],
        }
        for place, solver in enumerate(solvers)
    }
