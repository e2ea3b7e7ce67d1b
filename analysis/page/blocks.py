"""What a report is made of. All text is plain; each output format escapes it."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

import pandas as pd
from matplotlib.figure import Figure


@dataclass(frozen=True)
class Bullets:
    items: list[str]


@dataclass(frozen=True)
class Points:
    points: list[tuple[str, str]]  #: each a headline, and what bears it out


@dataclass(frozen=True, eq=False)
class Table:
    caption: str
    rows: pd.DataFrame  #: columns of two levels are in groups, after a first column that names the row
    folded: bool = False  #: closed at first on the page
    latex: str | None = None  #: the name of a LaTeX file to write as well
    prose: bool = False  #: its cells are sentences, so on a phone each row becomes a card

    @property
    def heads(self) -> list[str]:
        return list(self.rows.columns.get_level_values(-1))

    @property
    def groups(self) -> list[tuple[str, int]]:
        """Each one's name, and how many columns it spans."""
        names = self.rows.columns.get_level_values(0) if self.rows.columns.nlevels > 1 else ()
        return [(name, len(list(columns))) for name, columns in groupby(names)]


@dataclass(frozen=True, eq=False)
class Plot:
    name: str
    caption: str
    figure: Figure
    lead: bool = False  #: on a wide page it stands beside the points before it


@dataclass(frozen=True, eq=False)
class Sortable:
    """A table of any length, which the page sorts, searches and shows a part at a time."""

    key: str  #: the page's script knows it by this
    caption: str
    data: dict[str, Any]  #: for that script


@dataclass(frozen=True)
class Stroke:
    """All the marks of one colour in a drawing, as an SVG path."""

    path: str
    colour: str
    width: float  #: pixels, at any zoom
    meaning: str = ""  #: for the legend
    dashed: bool = False


@dataclass(frozen=True, eq=False)
class NetworkDrawing:
    caption: str
    size: tuple[int, int]
    strokes: list[Stroke]
    scale: tuple[str, list[str], str]  #: of the buses: its lowest value, its colours, and its highest value
    places: dict[str, Any]  #: for the page's script


Block = str | Bullets | Points | Table | Plot | Sortable | NetworkDrawing


@dataclass(frozen=True)
class Section:
    title: str
    blocks: list[Block]
    folded: bool = False  #: closed at first on the page


def bullets(items: list[str]) -> list[Block]:
    """No block for no items."""
    return [Bullets(items)] if items else []
