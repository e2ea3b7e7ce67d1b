"""The sections that set a run beside the paper."""

import pandas as pd

from analysis.page.blocks import Block, Plot, Table
from analysis.paper import claim_measures
from analysis.paper.cells import paper_cells
from analysis.paper.printed_tables import MISPRINTS, STEPS
from analysis.report.evidence import Evidence
from analysis.report.paper import figures
from analysis.results.factors import levels, option, varying

_TRACE_LENGTH = 45
_QUANTITIES = {
    "objective": ("objective, 100 $/h", 0.01, ".5g"),
    "cpu": ("CPU seconds", 1, ".3g"),
    "iterations": ("iterations", 1, ".0f"),
}


def bouncing(evidence: Evidence) -> list[Block]:
    """The traces of one case at the baseline settings: the smallest that bounces without a limit, if any does."""
    cells = paper_cells(evidence.cells)
    cells = cells[cells.trace.map(len) > 1]
    for name, values in varying(cells.assign(solver="iliv")).items():
        if name != "a" and len(kept := cells[values.loc[cells.index] == levels(values)[0]]):
            cells = kept
    if cells.empty:
        return []
    ranked = cells.assign(calm=(cells.reason != "bouncing") | (cells.step != "none")).sort_values(
        ["calm", "buses"], kind="stable"
    )
    shown = cells[cells.case == ranked.case.iloc[0]].drop_duplicates("step")
    rows = [
        (
            cell.step,
            entry.get("iteration"),
            entry.get("objective"),
            max((entry.get("violations") or {}).get("largest") or 0, 1e-9),
        )
        for cell in shown.itertuples()
        for entry in cell.trace[1:_TRACE_LENGTH]
    ]
    steps = pd.DataFrame(rows, columns=["step", "iteration", "objective", "violation"]).dropna()
    if steps.empty:
        return []
    ends = "; ".join(
        f"{c.step}: {c.reason or c.status.replace('_', ' ')}"
        + (f" after {c.iterations:.0f}" if c.iterations > 0 else "")
        for c in shown.itertuples()
    )
    caption = f"Iterations 2 to {_TRACE_LENGTH} on {shown.case.iloc[0]}, by step rule ({ends})."
    return [Plot("traces", caption, figures.traces(steps))]


def warm_starts(evidence: Evidence) -> list[Block]:
    gains = claim_measures.replay_gains(evidence.cells).sort_values(["buses_1", "case"])
    if gains.empty:
        return []
    gains["decay"] = [f"{options.get('decay')} decay" for options in gains.options_1]
    table = pd.DataFrame(
        {
            "case": gains.case,
            "sequence": gains.decay,
            "LPs": gains.iterations_1.map("{:.0f}".format),
            "cold s": gains.cpu_1.map("{:.3g}".format),
            "warm s": gains.cpu_2.map("{:.3g}".format),
            "time gain": gains.time_gain.map("{:.2f}".format),
            "pivot gain": gains.pivot_gain.map("{:.2f}".format),
        }
    )
    caption = "The same LPs solved from scratch and from the last basis. The first LP is cold in both."
    return [
        Plot("warm", caption, figures.warm_against_cold(gains)),
        Table("The replayed sequences.", table, folded=True, latex="replay"),
    ]


def tables(evidence: Evidence) -> list[Block]:
    ours = paper_cells(evidence.cells)
    ours = ours[option(ours, "warm_start") != "true"]
    ipopt = claim_measures.ipopt_on_stepped_costs(evidence.cells).assign(solved=True)
    blocks: list[Block] = [
        _table(int(number), printed, ours[ours.case == case], ipopt[ipopt.index == case])
        for (number, case), printed in evidence.printed.groupby(["table", "case"])
        if case in set(ours.case)
    ]
    legend = (
        "Each entry is ours / the paper's, for cold starts. * marks a run of ours that did not converge, "
        "and ! a misprint. "
        "The line limits were fitted to the paper's Table 1, so agreement in cost is no evidence for the model."
    )
    return [legend, *blocks] if blocks else []


def _table(number: int, printed: pd.DataFrame, ours: pd.DataFrame, ipopt: pd.DataFrame) -> Table:
    def keyed(cells: pd.DataFrame) -> dict[tuple[str, str, str], pd.DataFrame]:
        return dict(list(cells.groupby([option(cells, "cuts"), option(cells, "tolerance"), "step"])))

    def entry(cells: pd.DataFrame, quantity: str, mark: str) -> str:
        _, scale, style = _QUANTITIES[quantity]
        if cells.empty or pd.isna(cells[quantity].iloc[0]):
            return "-"
        figure = format(cells[quantity].iloc[0] * scale, style)
        return figure if cells.solved.iloc[0] else figure + mark

    mine, theirs, their_ipopt = keyed(ours), keyed(paper_cells(printed)), printed[printed.solver == "ipopt"]
    rows, nothing = [], pd.DataFrame()
    for quantity, (title, _, _) in _QUANTITIES.items():
        for cuts, tolerance in ((16, 0.001), (16, 0.005), (32, 0.001), (32, 0.005)):
            row = [title if (cuts, tolerance) == (16, 0.001) else "", cuts, tolerance]
            for step in STEPS:
                a, b = (cells.get((str(cuts), str(tolerance), step), nothing) for cells in (mine, theirs))
                misprint = "!" if (number, cuts, tolerance, step, quantity) in MISPRINTS else ""
                row.append(f"{entry(a, quantity, '*')} / {entry(b, quantity, '')}{misprint}")
            rows.append([*row, f"{entry(ipopt, quantity, '*')} / {entry(their_ipopt, quantity, '')}"])
    table = pd.DataFrame(rows, columns=["", "cuts", "tolerance", "no step limit", *STEPS[1:], "IPOPT"])
    return Table(
        f"Table {number}: {printed.case.iloc[0]}, ours / the paper's.",
        table,
        folded=number > 2,
        latex=f"table-{number}",
    )
