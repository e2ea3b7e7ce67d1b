"""The sections that compare solvers. They apply to any suite."""

from typing import Any

import numpy as np
import pandas as pd

from analysis.gate.history import history
from analysis.page.blocks import Block, Plot, Table
from analysis.ranking.cautions import troubles
from analysis.ranking.order import was_repaired
from analysis.report import figures
from analysis.report.comparison_table import UNTIMED, comparison_table
from analysis.report.evidence import Evidence
from analysis.results.factors import configuration, spelled_out
from analysis.results.grading import PROVED_INFEASIBLE, Criteria, seconds_to_answer
from analysis.results.tidy_table import solver_cells
from analysis.text.words import at_most, percent, rounded

_MOST_ROWS, _OPEN_ROWS = 400, 20


def cases(evidence: Evidence) -> list[Block]:
    cells = solver_cells(evidence.cells)
    if cells.empty:
        return []
    caption = (
        "Each case and solver. The gap is to the least feasible cost that is published or was found here, and stands "
        "in brackets where the answer is not feasible. The violation is that before any repair. "
        f"* marks a time from one cold round. {UNTIMED}"
    )
    table = _by_case(cells)
    blocks: list[Block] = [
        comparison_table(evidence.ranking),
        Table(caption, table, folded=len(table) > _OPEN_ROWS, latex="cases", prose=True),
    ]
    if len(known := cells.dropna(subset="best_known").sort_values(["buses", "case"]).drop_duplicates("case")):
        columns = {"case": known.case, "cost": known.best_known.map("{:.7g}".format), "from": known.best_known_from}
        blocks.append(Table("The best known costs.", pd.DataFrame(columns), folded=True, prose=True))
    if len(bad := troubles(cells)):
        shown = bad.head(_MOST_ROWS).assign(message=bad.message.str[:400])
        blocks.append(Table(f"Wrong answers and failures: {len(bad)}.", shown, len(bad) > _OPEN_ROWS, prose=True))
    ranked = evidence.ranking.labelled
    if len(checked := ranked[ranked.outcome != PROVED_INFEASIBLE].dropna(subset="violation")):
        caption = "Time against accuracy, by the independent check. Lower left is better. Hollow marks are not solved."
        if was_repaired(checked).any():
            caption += " A repaired answer is shown after its repair, and with the time of both."
        blocks.append(Plot("accuracy", caption, figures.accuracy(checked, evidence.styles)))
    return blocks


def _by_case(cells: pd.DataFrame) -> pd.DataFrame:
    cells = cells.assign(setting=configuration, solver=spelled_out, charged=seconds_to_answer)
    cells = cells.sort_values(["buses", "case", "solver"])
    is_mixed = cells.unit.nunique() > 1
    rows = [
        {
            "case": cell.case,
            "solver": cell.solver,
            "outcome": cell.outcome,
            "cost" if is_mixed else f"cost ({cell.unit})": _cost(cell, f" {cell.unit}" if is_mixed else ""),
            "gap": "" if cell.proved_infeasible else _gap(cell.cost, cell.gap, cell.usable),
            "violation (p.u.)": "" if np.isnan(cell.max_violation) else f"{cell.max_violation:.0e}",
            "time (s)": _time(cell),
        }
        for cell in cells.itertuples()
    ]
    table = pd.DataFrame(rows)
    if cells.certified_gap.notna().any():
        table.insert(5, "certified gap", ["" if np.isnan(gap) else at_most(gap) for gap in cells.certified_gap])
    return (
        table.assign(**{"not modelled": cells.not_modelled.to_numpy()}) if (cells.not_modelled != "").any() else table
    )


def _cost(cell: Any, unit: str) -> str:
    if np.isnan(cell.cost):
        return ""
    return f"{cell.cost:.7g}{unit}" + (" repaired" if cell.repaired_cpu > 0 and cell.repaired_feasible else "")


def _time(cell: Any) -> str:
    if np.isnan(cell.charged):
        return ""
    return f"{rounded(cell.charged, 3)}*" if cell.cold else rounded(cell.charged, 3)


def _gap(objective: float, gap: float, feasible: bool) -> str:
    if np.isnan(gap):
        return "" if np.isnan(objective) else "unknown"
    return percent(gap) if feasible else f"({percent(gap)})"


def gaps_against_time(evidence: Evidence) -> list[Block]:
    """Only if some solver gives up cost, for otherwise all gaps are those of tolerances."""
    cells, allowed = evidence.ranking.labelled, evidence.criteria.max_gap
    cells = cells[cells.usable].dropna(subset="gap")
    if not (cells.gap > min(allowed, Criteria().max_gap)).any():
        return []
    caption = (
        f"Cost gap against time, for each feasible answer. Lower left is better. "
        f"Under the line, at {100 * allowed:g}%, a case is solved; opfbench report --max-gap moves it."
    )
    return [Plot("gaps", caption, figures.gaps(cells, allowed, evidence.styles))]


def growth(evidence: Evidence) -> list[Block]:
    if not evidence.growth:
        return []
    cells, labels = evidence.ranking.labelled, evidence.ranking.table.set_index("solver").label
    rows = [
        (labels[e.scope], e.estimate.as_ratio(), f"{e.estimate.value / np.log(2):.2f}", e.cells)
        for e in evidence.growth
    ]
    table = pd.DataFrame(rows, columns=["solver", "time per doubling of buses", "exponent", "cells"])
    return [
        Table(
            "Growth of time with size. Only solved cells count, which flatters a solver that fails on large cases.",
            table,
            prose=True,
        ),
        Plot(
            "growth",
            "Geometric mean time at each network size.",
            figures.sizes(cells[cells.solved & (cells.buses > 0)], evidence.styles),
        ),
    ]


def over_commits(evidence: Evidence) -> list[Block]:
    runs = history(evidence.runs)
    if runs.empty:
        return []
    caption = (
        "Time, corrected for the machine's speed, and work over the saved runs, for all of a solver's settings. "
        "Rings mark where the gate finds a change."
    )
    blocks: list[Block] = [Plot("history", caption, figures.over_commits(runs, evidence.styles))]
    step = runs.ratio / runs.groupby(["solver", "measure"]).ratio.shift()
    changes = runs.assign(change=step.map(lambda ratio: percent(ratio - 1, 0)))[runs.changed][
        ["commit", "solver", "measure", "change"]
    ]
    return [
        *blocks,
        Table("Where they changed.", changes)
        if len(changes)
        else "No solver's time or work changed between these runs.",
    ]
