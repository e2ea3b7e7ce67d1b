"""Which switching solver saves most, by how much, how soon, and with how many lines."""

from collections.abc import Iterator

import pandas as pd

from analysis.page.blocks import Block, Plot, Table, bullets
from analysis.ranking.cautions import cautions, troubles
from analysis.ranking.plans import NO_LIMIT, TIE, Duel, PlanRanking, duels, plan_table
from analysis.report.evidence import Evidence
from analysis.report.switching import figures
from analysis.text.words import counted, listed, rounded, share

_OPEN_ROWS, _MOST_DUELS, _ROWS_NAMED = 20, 15, 12
_RULE = (
    "The saving is against the optimum with all lines closed, which the harness finds itself. Solvers are ranked by "
    "feasible plans and then by mean saving, in which a case without a plan counts as no saving. "
    "No plan is proved optimal, and none is secure against outages."
)
_DC_PLANS = {
    "cheaper": "saves in AC",
    "dearer": "costs more than all lines closed",
    "infeasible": "has no AC solution",
    "all closed": "opens nothing",
    "none": "is not found",
}
_TRACED = "Plans before the last are as each solver tells of them."


def switching(evidence: Evidence) -> list[Block]:
    ranked = evidence.plans
    if ranked.table.empty:
        return []
    blocks: list[Block] = [winner(ranked), Table(_RULE, plan_table(ranked), prose=True, latex="switching")]
    notes = [*map(_duel_sentence, list(duels(ranked))[:_MOST_DUELS]), *_dc_plans(ranked.cells)]
    if evidence.ranking.table.empty:
        notes += cautions(evidence.runs, evidence.cells, evidence.ranking)
    blocks += [*bullets(notes), *_plots(evidence)]
    blocks.append(Table("Each case.", _by_case(ranked.cells), len(ranked.cells) > _OPEN_ROWS, prose=True))
    if len(bad := troubles(ranked.cells)):
        blocks.append(Table(f"Wrong plans and failures: {len(bad)}.", bad, len(bad) > _OPEN_ROWS, prose=True))
    return blocks


def winner(ranked: PlanRanking) -> str:
    return " ".join(_winner_of(rows) for _, rows in ranked.table.groupby("max_open", sort=False))


def _winner_of(rows: pd.DataFrame) -> str:
    first = next(rows.itertuples())
    among = "switching solver" if first.max_open == NO_LIMIT else f"switching solver with max_open={first.max_open}"
    if not first.feasible:
        return f"No {among} has a feasible plan."
    plans = f"has a feasible plan on {first.feasible} of {counted(first.cases, 'case')}"
    place = f" is the best {among}. It" if len(rows) > 1 else ""
    return f"{first.setting}{place} {plans}, and its mean saving is {share(first.saving)}."


def _duel_sentence(duel: Duel) -> str:
    if not duel.wins and not duel.losses:
        return f"{duel.first} and {duel.second} save the same on every case, to {share(TIE)} of the cost."
    return (
        f"{duel.first} beats {duel.second} on {duel.wins} of {counted(duel.cases, 'case')}, and loses on "
        f"{duel.losses}. Its lead in saving, as a mean over networks, is {duel.lead.as_percent()} of the cost."
    )


def _dc_plans(cells: pd.DataFrame) -> Iterator[str]:
    for setting, own in cells[cells.dc_plan.isin(_DC_PLANS)].groupby("setting"):
        counts = own.dc_plan.value_counts()
        parts = [f"{words} on {counts[outcome]}" for outcome, words in _DC_PLANS.items() if outcome in counts]
        yield f"Of {counted(len(own), 'case')}, the best DC plan of {setting} {listed(parts, len(parts))}."


def _plots(evidence: Evidence) -> list[Block]:
    """Time is shown for the first `max_open` of the ranking. Every setting has its say on the number of lines."""
    cells = evidence.plans.cells
    first = cells[cells.max_open == evidence.plans.table.max_open.iloc[0]].dropna(subset="closed_objective")
    timed, cases = figures.plans_found(first), first.case.nunique()
    if timed.empty:
        return []
    every = figures.plans_found(cells[cells.case.isin(first.case)])
    return [
        Plot(
            "saving-time",
            f"The saving so far, as a mean over {counted(cases, 'case')}. {_TRACED}",
            figures.saving_against_time(timed, cases, evidence.styles),
        ),
        Plot(
            "saving-lines",
            f"The best saving that each found with so many lines or fewer. {_TRACED}",
            figures.saving_against_lines(every, cases, evidence.styles),
        ),
    ]


def _by_case(cells: pd.DataFrame) -> pd.DataFrame:
    cells = cells.sort_values(["buses", "case", "max_open", "setting"])
    columns = {
        "case": cells.case,
        "solver": cells.setting,
        "outcome": cells.outcome,
        "cost ($/h)": cells.cost.map("{:.7g}".format).where(cells.usable, ""),
        "saving": cells.saving.map(share).where(cells.usable, ""),
        "rows opened": [listed(rows.split(), _ROWS_NAMED) if rows else "" for rows in cells.opened],
        "time (s)": [rounded(seconds, 3) for seconds in cells.charged],
    }
    return pd.DataFrame(columns)
