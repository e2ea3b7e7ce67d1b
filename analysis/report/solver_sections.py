"""The sections that compare solvers. They apply to any suite."""

import numpy as np
import pandas as pd

from analysis.baseline import baseline_cells, log_speedups
from analysis.design import levels
from analysis.history import history
from analysis.report import figures
from analysis.report.blocks import Block, Plot, Table
from analysis.report.evidence import Evidence
from analysis.stats.interval import mean_estimate
from analysis.stats.profile import performance_ratios
from analysis.stats.shgeom import SHIFT_SECONDS
from analysis.summary import LEGEND, solver_table, troubles
from analysis.table import FEASIBLE, configuration, solver_cells, varying

_TOLERANCES = (1e-6, FEASIBLE, 1e-2)
_PROFILE_GAP = 0.01
_MOST_CURVES, _MOST_ROWS = 10, 400


def solvers(evidence: Evidence) -> list[Block]:
    cells = solver_cells(evidence.cells)
    if cells.empty:
        return []
    blocks: list[Block] = [
        Table("Success and time per solver.", solver_table(cells), latex="solvers"),
        f"{LEGEND} The shift is {SHIFT_SECONDS} s.",
    ]
    labels = configuration(cells)
    if cells.solver.nunique() < labels.nunique() <= _MOST_ROWS:
        blocks.append(
            Table("The same for each setting.", solver_table(cells, labels), folded=labels.nunique() > _MOST_CURVES)
        )
    if len(bad := troubles(cells)):
        shown = bad.head(_MOST_ROWS).assign(message=bad.message.str[:400])
        blocks.append(Table(f"Wrong answers and failures: {len(bad)}.", shown, folded=len(bad) > 20, prose=True))
    shown, fixed = _few_configurations(cells)
    blocks += _against_baseline(cells) + _profiles(shown, fixed)
    if len(checked := cells.dropna(subset="max_violation")):
        blocks.append(
            Plot(
                "accuracy",
                "Time against accuracy, by the independent check. Lower left is better.",
                figures.accuracy(checked),
            )
        )
    if labels.nunique() <= _MOST_CURVES:
        blocks.append(_by_case(cells, labels))
    return blocks


def _few_configurations(cells: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """Hold options at their baselines, `a` last, until few enough settings are left to draw."""
    fixed = []
    for name, values in sorted(varying(cells).items(), key=lambda item: item[0] == "a"):
        if configuration(cells).nunique() <= _MOST_CURVES:
            break
        if name != "cost_steps":
            fixed.append(f"{name}={levels(values)[0]}")
        cells = cells[(values.isna() | (values == levels(values)[0])).loc[cells.index]]
    return cells, f" Shown for {', '.join(fixed)}." * bool(fixed)


def speedups(cells: pd.DataFrame) -> tuple[str, pd.DataFrame, str]:
    """The baseline's name, a row for each other setting, and a sentence on the options that were held fixed."""
    baseline, (shown, fixed) = baseline_cells(cells), _few_configurations(cells)
    others = shown[~shown.name.isin(baseline.name)]
    if baseline.empty or others.empty:
        return "", pd.DataFrame(), ""
    rows = [
        {"solver": label, "feasible": f"{block.feasible.sum()} of {len(block)}"}
        | {
            f"against its {words}": mean_estimate(log_speedups(block, baseline, phase, block.feasible)).as_ratio()
            for phase, words in (("solve_cpu", "solve phase"), ("cpu", "build plus solve"))
        }
        for label, block in others.groupby(configuration(shown))
    ]
    return baseline.solver.iloc[0], pd.DataFrame(rows), fixed


def _against_baseline(cells: pd.DataFrame) -> list[Block]:
    baseline, rows, fixed = speedups(cells)
    caption = (
        f"Speed-up over {baseline}: geometric mean over cases, with 95% interval. "
        "A case without a feasible answer counts as 0.5 at most."
    )
    return [Table(caption + fixed, rows, latex="speedups")] if baseline else []


def _profiles(cells: pd.DataFrame, fixed: str) -> list[Block]:
    """A case that a setting was not given is no failure: such settings are left out, or else such cases."""
    labels = configuration(cells)
    ran = pd.crosstab(cells.case, labels) > 0
    kept = labels.map(ran.all()) if ran.all().sum() > 1 else cells.case.map(ran.all(axis=1))
    cells, labels = cells[kept], labels[kept]
    if labels.nunique() < 2:
        return []
    fixed += " Only settings that ran on the same cases are shown." * (not kept.all())
    ratios = {}
    for tolerance in _TOLERANCES:
        counted = cells.solved & (cells.max_violation <= tolerance) & ~(cells.gap > _PROFILE_GAP)
        ratios[tolerance] = performance_ratios(cells.cpu.where(counted).groupby([cells.case, labels]).min().unstack())
    caption = (
        "Dolan-More performance profiles. A case counts as solved if the solver converged, the independent check finds "
        f"no violation above the panel's tolerance, and the cost is at most {_PROFILE_GAP:.0%} above the best known."
    )
    return [Plot("profiles", caption + fixed, figures.profiles(ratios))]


def _by_case(cells: pd.DataFrame, labels: pd.Series) -> Table:
    gap = cells.gap.map(lambda gap: "" if np.isnan(gap) else f"{gap:+.4%}, ")
    outcome = cells.status.where(cells.verdict != "wrong", "wrong")
    text = (gap + cells.cpu.map("{:.3g} s".format)).where(cells.solved, outcome)
    table = text.groupby([cells.case, labels]).first().unstack().fillna("")
    known = cells.sort_values("buses").groupby("case", sort=False).best_known.first()
    table.insert(
        0, "best known, $/h", known.map(lambda cost: "" if np.isnan(cost) else f"{cost:.7g}"), allow_duplicates=True
    )
    caption = (
        "Gap in cost, and CPU time, for each case. The best known cost is the published one, "
        "or else the best feasible one of this run."
    )
    return Table(
        caption, table.loc[known.index].reset_index(allow_duplicates=True).head(_MOST_ROWS), folded=len(table) > 12
    )


def growth(evidence: Evidence) -> list[Block]:
    if not evidence.growth:
        return []
    rows = [(e.scope, e.estimate.as_ratio(), f"{e.estimate.value / np.log(2):.2f}", e.cells) for e in evidence.growth]
    table = pd.DataFrame(rows, columns=["solver", "time per doubling of buses", "exponent", "cells"])
    cells = solver_cells(evidence.cells)
    return [
        Table(
            "Growth of time with size. Only solved cells count, which flatters a solver that fails on large cases.",
            table,
        ),
        Plot(
            "growth",
            "Geometric mean time at each network size.",
            figures.sizes(cells[cells.solved & (cells.buses > 0)]),
        ),
    ]


def over_commits(evidence: Evidence) -> list[Block]:
    runs = history(evidence.runs)
    if runs.empty:
        return []
    caption = (
        "Time, corrected for the machine's speed, and work over the saved runs. "
        "Rings mark where the gate finds a change."
    )
    blocks: list[Block] = [Plot("history", caption, figures.over_commits(runs))]
    step = runs.ratio / runs.groupby(["solver", "measure"]).ratio.shift()
    changes = runs.assign(change=step.map(lambda ratio: f"{ratio - 1:+.0%}"))[runs.changed][
        ["commit", "solver", "measure", "change"]
    ]
    return [
        *blocks,
        Table("Where they changed.", changes)
        if len(changes)
        else "No solver's time or work changed between these runs.",
    ]
