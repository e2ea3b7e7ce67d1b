"""What is proved about optimality, what repaired answers really cost, and how the relaxations rank."""

import pandas as pd

from analysis.page.blocks import Block, Table
from analysis.ranking.cautions import troubles
from analysis.ranking.order import mean_gap, measured_gap, rank_relaxations, was_repaired
from analysis.ranking.tables import relaxation_table
from analysis.report.evidence import Evidence
from analysis.results.factors import configuration
from analysis.results.grading import APPROXIMATION
from analysis.results.tidy_table import solver_cells
from analysis.text.words import at_most, counted, rounded, share

_OPEN_ROWS, _MOST_SETTINGS = 20, 12


def certified_gaps(evidence: Evidence) -> list[Block]:
    cells = evidence.cells.assign(bound=evidence.cells.certified_bound.groupby(evidence.cells.problem).transform("max"))
    best = cells.dropna(subset="certified_gap").sort_values(["buses", "case", "cost"]).drop_duplicates("case")
    if best.empty:
        return []
    columns = {
        "case": best.case,
        "least feasible cost ($/h)": best.cost.map("{:.7g}".format),
        "by": best.solver,
        "certified bound ($/h)": best.bound.map("{:.7g}".format),
        "certified gap": best.certified_gap.map(at_most),
    }
    worst = best.loc[best.certified_gap.idxmax()]
    sentence = (
        f"On {counted(len(best), 'case')}, the best answer is proved to be at most {at_most(worst.certified_gap)} "
        f"above the global optimum. That is on {worst.case}; the median is {at_most(best.certified_gap.median())}."
    )
    caption = "The global optimum lies between each bound and cost. A wide gap may be the bound's fault."
    return [
        sentence,
        Table(caption, pd.DataFrame(columns), folded=len(best) > _OPEN_ROWS, latex="certified", prose=True),
    ]


def repairs(evidence: Evidence) -> list[Block]:
    """Each setting has a row, unless there are so many that each solver must."""
    cells = solver_cells(evidence.cells)
    cells = cells[cells.solver.isin(cells.solver[(cells.repaired_cpu > 0) | (cells.kind == APPROXIMATION)])]
    if cells.empty:
        return []
    labels = configuration(cells)
    rows = [
        _repair_row(label, own)
        for label, own in cells.groupby(labels if labels.nunique() <= _MOST_SETTINGS else "solver")
    ]
    caption = (
        "Each converged answer that is not accurate to 1e-6 p.u. is moved to the nearest AC-feasible dispatch, which "
        "gives its true cost. Best first: by feasible answers, then by their mean gap to the best cost known, then "
        "by total time. The other figures are medians of those repaired."
    )
    return [
        Table(
            caption, pd.DataFrame([row for _, row in sorted(rows, key=lambda row: row[0])]), prose=True, latex="repairs"
        )
    ]


def _repair_row(label: str, own: pd.DataFrame) -> tuple[tuple[float, ...], dict[str, str]]:
    """Its place in the order, and its text."""
    repaired, gap = own[was_repaired(own)], mean_gap(own, len(own))
    figures = repaired.assign(own_gap=(repaired.objective - repaired.best_known) / repaired.best_known.abs())
    median = pd.Series({name: values.dropna().median() for name, values in figures.select_dtypes("number").items()})
    row = {
        "solver": label,
        "feasible in the end": f"{own.usable.sum()} of {len(own)}",
        "repaired": str(len(repaired)),
        "mean gap": share(measured_gap(own)) if own.usable.any() else "-",
        "own violation (p.u.)": rounded(median.max_violation),
        "own gap": share(median.own_gap) if len(repaired) else "",
        "moved (p.u.)": rounded(round(median.repaired_distance, 6)),
        "own time (s)": rounded(median.cpu),
        "repair (s)": rounded(median.repaired_cpu),
    }
    return (-own.usable.mean(), gap, own.charged.median()), row


def relaxations(evidence: Evidence) -> list[Block]:
    ranked = rank_relaxations(evidence.cells)
    if ranked.table.empty:
        return []
    caption = (
        "Best first: by cases bounded, then by mean gap, then by time. The gap is how far a bound lies under the best "
        "cost known, on the cases that have one. A certified bound comes with multipliers that prove it."
    )
    table = relaxation_table(ranked).assign(notes=ranked.table["flags"])
    cells = ranked.cells.sort_values(["buses", "case", "solver"])
    columns = {
        "case": cells.case,
        "relaxation": cells.solver,
        "outcome": cells.outcome,
        "bound ($/h)": cells.lower_bound.map("{:.7g}".format).where(cells.lower_bound.notna(), ""),
        "gap": cells.gap.map(share).where(cells.solved, ""),
        "time (s)": [rounded(seconds, 3) for seconds in cells.charged],
    }
    blocks: list[Block] = [
        Table(caption, table, prose=True, latex="relaxations"),
        Table("Each case and relaxation.", pd.DataFrame(columns), folded=len(cells) > _OPEN_ROWS, prose=True),
    ]
    if len(bad := troubles(cells)):
        blocks.append(Table(f"Wrong bounds and failures: {len(bad)}.", bad, len(bad) > _OPEN_ROWS, prose=True))
    return blocks
