"""The page of a study with periods. It has totals, so that it stays small however long the study is."""

from collections.abc import Mapping

import pandas as pd

from analysis.page.blocks import Section
from analysis.page.drawing import figure_style
from analysis.page.html import embedded, svg_of
from analysis.report.answer.day_figures import Course, day_plots
from analysis.report.answer.pages import points, render, sortable

_MOST_ROWS = 1000
#: By the name of each table: its heading, and its caption.
_TABLES = {
    "violations": ("Limits that are broken", ""),
    "shedding": ("Load to shed", ""),
    "stores": ("Stores", "The earnings are in $, at the prices of each store's bus."),
    "limits": (
        "The limits that bind",
        "The saving is the most that 1% more room brings, in $ over all steps. Limits that bind together save less. "
        "The prices are of the steps in which a limit binds.",
    ),
    "generators": ("Generators", "The cost is in $ over all the steps, and its mean in $/MWh."),
    "steps": ("Steps", "The cost is in $/h, prices in $/MWh, and voltages in p.u. The stores' energy is at the end."),
}
_FOLDED = ("generators", "steps")
_OF_LIMITS = ["element", "saving", "kind", "hours", "name", "mean_price", "highest_price", "price_unit"]


def day_page(
    title: str, verdict: str, lines: Mapping[str, str], tables: Mapping[str, pd.DataFrame], course: Course | None
) -> str:
    """A point that is no result has no `course`."""
    sections, images = [Section(verdict, [points(lines)])], {}
    if course is not None:
        with figure_style():
            plots = list(day_plots(course))
            images = {plot.name: embedded(svg_of(plot.figure)) for plot in plots}
        sections.append(Section("Step by step", [*plots]))
    sections += [_section(name, tables[name]) for name in _TABLES if len(tables.get(name, ()))]
    return render(title, sections, images=images, has_narrow_figures=True)


def _section(name: str, table: pd.DataFrame) -> Section:
    heading, caption = _TABLES[name]
    if name == "limits":
        table = table.assign(saving=table.saving.where(table.mean_price.notna()))[_OF_LIMITS]
    if name == "steps":
        table = table.drop(columns=["status", "verdict"])
    if len(table) > _MOST_ROWS:
        order = {"steps": "lmp_max", "generators": "energy_mwh"}.get(name)
        which = f"with the highest {order}" if order else "that come first"
        caption += f" These are the {_MOST_ROWS:,} of {len(table):,} {which}; --tables writes all."
        table = (table.sort_values(order, ascending=False) if order else table).head(_MOST_ROWS).sort_index()
    return Section(heading, [sortable(name, caption, table)], folded=name in _FOLDED)
