"""The page of one solve, and that of a profile. Both begin with the lines that the command printed."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from analysis.page.blocks import Block, Plot, Points, Section, Sortable, Table
from analysis.page.html import embedded, render_page, svg_of
from analysis.report.answer.network import draw_network
from analysis.text.escape import printable
from analysis.text.words import counted, named

Tables = Mapping[str, pd.DataFrame]

_SCRIPTS = ("tables.js", "drawing.js")
_NO_RESULT = "This point is infeasible, and is no result."
_OF_THE_DIAGNOSIS = "These are of the diagnosis. The drawing and the tables below show the solver's own last point."
_OF_SAVINGS = "Each saving is in $/h, with the other lines open. The plan is not proved optimal, and ignores outages."
_OF_BINDING = (
    "First come the limits for which 1% more room would save most. The percentage is of the solved steps, "
    "and the prices are of those in which the limit binds."
)
_NO_HOURS = "The length of a step is not known; --hours gives it."
_ELEMENTS = {"buses": "Buses", "generators": "Generators", "branches": "Branches"}
_DECIMALS = {"vm": 4, "vmin": 3, "vmax": 3, "vm_min": 4, "vm_max": 4, "loading_percent": 1}
_DECIMALS |= dict.fromkeys(("excess", "voltage_excess", "intact_excess", "value"), 4)
_USUAL_DECIMALS = 2
_WHOLE = ("_to", "_bus", "_branch", "overloads", "violations")  # the endings of columns of whole numbers with gaps
_UNITS = "Powers are in MW and MVAr, prices in $/MWh, and voltages in p.u. Each mu is the saving from a unit more room."


def answer_page(title: str, verdict: str, lines: Mapping[str, str], dearest: pd.DataFrame, tables: Tables) -> str:
    """`dearest` is some rows of the table `limits`."""
    is_feasible, has_point = tables["buses"].feasible.all(), tables["buses"].vm.notna().any()
    sections = [Section(verdict, [points(lines)])]
    if len(tables["opened"]):
        sections.append(Section("Lines to open", [sortable("opened", _OF_SAVINGS, tables["opened"])]))
    if len(dearest):
        sections.append(_dearest_section(dearest))
    remark = "" if is_feasible else _NO_RESULT
    if has_point:
        sections.append(Section("The network", [draw_network(tables, remark)]))
    others = {"violations": "Limits that are broken", "shedding": "Load to shed", "limits": "All binding limits"}
    for key, heading in (others | _ELEMENTS).items():
        if len(tables[key]) and (has_point or key in others):
            caption = f"{remark} {_UNITS}" if key in _ELEMENTS else ""
            if key == "violations" and "diagnosis" in lines:
                caption = _OF_THE_DIAGNOSIS
            sections.append(Section(heading, [sortable(key, caption, tables[key])]))
    return render(title, sections)


def profile_page(title: str, lines: Mapping[str, str], steps: pd.DataFrame, limits: pd.DataFrame) -> str:
    """`limits` says for how long each limit binds."""
    from analysis.page.drawing import figure_style
    from analysis.report.answer.steps_figure import steps_figure  # seaborn is slow to load

    with figure_style():
        plot = Plot("steps", "A red line marks a step that failed.", steps_figure(steps))
        images = {plot.name: embedded(svg_of(plot.figure))}
    failed = int(steps.cost.isna().sum())
    verdict = f"{counted(failed, 'step')} of {len(steps):,} failed" if failed else "Every step is solved"
    blocks: list[Block] = [points(lines), plot]
    sections = [Section(verdict, blocks)]
    if len(limits):
        caption = _OF_BINDING if "hours" in limits else f"{_OF_BINDING} {_NO_HOURS}"
        sections.append(Section("How long each limit binds", [sortable("limits", caption, limits)]))
    if np.allclose(steps.demand_mw, steps.load_mw):
        steps = steps.drop(columns="demand_mw")
    return render(title, [*sections, Section("Steps", [sortable("steps", "", steps)])], images=images)


def render(title: str, sections: list[Section], **values: Any) -> str:
    """The page's policy lets no script run but this one."""
    script = "".join(Path(__file__).with_name(name).read_text(encoding="utf-8") for name in _SCRIPTS)
    script_hash = embedded(hashlib.sha256(script.encode()).digest())
    return render_page(
        title, sections, "report/answer/page.html.jinja", script=script, script_hash=script_hash, **values
    )


def points(lines: Mapping[str, str]) -> Points:
    return Points([(name[0].upper() + name[1:], text) for name, text in lines.items()])


def _dearest_section(limits: pd.DataFrame) -> Section:
    rows = pd.DataFrame(
        {
            "Limit": limits.kind,
            "Of": list(map(named, limits.element, limits["name"])),
            "At": [f"{each.limit:.6g} {each.unit}" for each in limits.itertuples(index=False)],
        }
    )
    if limits.price.isna().all():
        return Section("Binding limits", [Table("The solver gave no prices for them.", rows, prose=True)])
    rows["Price"] = [f"{each.price:,.2f} {each.price_unit}" for each in limits.itertuples(index=False)]
    rows["1% more room saves"] = [f"{saving:,.2f} $/h" for saving in limits.saving_per_percent]
    return Section("The dearest limits", [Table("A few of each kind, by what more room would save.", rows, prose=True)])


def sortable(key: str, caption: str, table: pd.DataFrame) -> Sortable:
    """Without the columns that say nothing."""
    columns = [_column(name, table[name]) for name in table if name != "feasible" and not _is_blank(name, table[name])]
    return Sortable(key, caption.strip(), {"columns": columns})


def _is_blank(name: str, values: pd.Series) -> bool:
    is_empty = values.isna() | (values == "")
    return bool(is_empty.all() or (name.startswith(("mu_", "opened")) and (values == 0).all()))


def _column(name: str, values: pd.Series) -> dict[str, Any]:
    """`decimals` is None for text."""
    if pd.api.types.is_bool_dtype(values):
        values = values.map({True: "yes", False: ""})
    if not pd.api.types.is_numeric_dtype(values):
        return {"name": name, "decimals": None, "values": [printable(str(value)) for value in values]}
    is_whole = pd.api.types.is_integer_dtype(values) or name.endswith(_WHOLE)
    decimals = 0 if is_whole else _DECIMALS.get(name, _USUAL_DECIMALS)
    numbers = [value if np.isfinite(value) else None for value in (values.round(decimals) + 0).tolist()]
    return {"name": name, "decimals": decimals, "values": numbers}
