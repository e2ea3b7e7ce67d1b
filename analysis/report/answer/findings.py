"""The page of a power flow, and that of outages: what was found, and then tables."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pandas as pd

from analysis.page.blocks import Section, Table
from analysis.report.answer.network import draw_network
from analysis.report.answer.pages import Tables, points, render, sortable


class Listing(NamedTuple):
    key: str  #: the page's script knows `buses`, `generators` and `branches` by theirs
    heading: str
    caption: str
    rows: pd.DataFrame
    is_lead: bool = False  #: a few rows of sentences, which stand before all else


def findings_page(
    title: str,
    verdict: str,
    lines: Mapping[str, str],
    listings: Sequence[Listing],
    drawn: tuple[Tables, str] | None = None,
) -> str:
    """`drawn` is the tables of an answer and a remark on it, for a drawing after the first listing."""
    listings = [each for each in listings if len(each.rows)]
    leads = [Section(each.heading, [Table(each.caption, each.rows, prose=True)]) for each in listings if each.is_lead]
    tables = [
        Section(each.heading, [sortable(each.key, each.caption, each.rows)]) for each in listings if not each.is_lead
    ]
    if drawn:
        first = sum(each.key == "violations" for each in listings)
        tables.insert(first, Section("The network", [draw_network(*drawn)]))
    return render(title, [Section(verdict, [points(lines)]), *leads, *tables])
