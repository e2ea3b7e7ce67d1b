"""The ranking, and in words: who won, by how much, and where each solver loses."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from analysis.page.blocks import Block, Bullets, Table
from analysis.ranking.cautions import cautions
from analysis.ranking.order import Ranking, log_speedups, rank_settings
from analysis.ranking.tables import TUNED, ranking_rule, ranking_table, success_rates
from analysis.report.evidence import Evidence
from analysis.report.profiles import profiles
from analysis.report.solver_sections import gaps_against_time
from analysis.text.words import counted, listed, rounded, share

_MOST_DESCRIBED, _MOST_SETTINGS, _CASES_NAMED = 15, 400, 3
_NOTABLE_SETUP = 0.05  # seconds
_ALLOWED = (
    "Some solved cases show a larger gap than that. Their best known cost is not so exact: it was rounded when it was "
    "published, or it is that of an answer that leans on the check's tolerance."
)
_WHY_LOWER = (
    "ILIV's speed-ups here are lower than under the paper's claims, because they answer another question. The claims "
    "take the paper's view: each problem's fastest setting, chosen with hindsight, and any answer that converged. "
    "The ranking takes a user's: one setting for all problems, and an answer that breaks a limit is a miss."
)


def ranking(evidence: Evidence) -> list[Block]:
    ranked = evidence.ranking
    if ranked.table.empty:
        return []
    blocks: list[Block] = [winner(ranked), _table("The solvers, best first.", ranked, latex="solvers")]
    if len(evidence.tuned.table):
        blocks.append(_table(f"The best settings. {TUNED}", evidence.tuned, latex="tuning"))
    if not evidence.claims and (notes := cautions(evidence.runs, evidence.cells, ranked)):
        blocks.append(Bullets(notes))
    if any(each.claim.key == "beats total" and each.widest.estimable for each in evidence.claims):
        blocks.append(_WHY_LOWER)
    blocks += profiles(evidence)
    blocks += gaps_against_time(evidence)
    blocks.append(Bullets([_account(row, ranked) for row in ranked.table.head(_MOST_DESCRIBED).itertuples()]))
    blocks.append(f"{evidence.criteria} Solvers are ranked by cases solved, then by score. {ranking_rule(ranked)}")
    if (ranked.cells.gap[ranked.cells.solved] > evidence.criteria.max_gap).any():
        blocks.append(_ALLOWED)
    settings = rank_settings(evidence.cells, ranked)
    if len(ranked.table) < len(settings.table) <= _MOST_SETTINGS:
        blocks.append(_table("Every setting, best first.", settings, folded=True))
    return blocks


def _table(caption: str, ranked: Ranking, **look: Any) -> Table:
    table = ranking_table(ranked)
    if (ranked.table.setup > _NOTABLE_SETUP).any():
        table["set-up (s)"] = [rounded(round(seconds, 3)) for seconds in ranked.table.setup]
    return Table(caption, table.assign(notes=ranked.table["flags"]), prose=True, **look)


def winner(ranked: Ranking) -> str:
    rates, leaders = success_rates(ranked), ranked.table.head(2).itertuples()
    starts = [f"{rates[row.label]} by {row.solver}" for row in leaders if row.label in rates]
    return _lead(ranked) + (f" Random starts solved: {listed(starts)}." if starts else "")


def _lead(ranked: Ranking) -> str:
    first, *others = ranked.table.itertuples()
    solves = f"solves {first.solved} of {counted(first.cases, 'case')}"
    if not others:
        return f"{first.label}, the only solver, {solves}."
    if not first.solved:
        nearest = f" {first.label} comes nearest, with {counted(first.feasible, 'feasible answer')}"
        gap = f"{nearest} and a mean gap on those of {share(first.measured_gap)}." if first.feasible else ""
        return f"No solver solves any case.{gap}"
    second = others[0]
    if first.solved > second.solved:
        return f"{first.label} ranks first. It {solves}, and the next, {second.label}, solves {second.solved}."
    lead = f"{1 - first.score / second.score:.0%} lower" if first.solved == first.cases else "no higher"
    return f"{first.label} ranks first. It {solves}, as does {second.label}, and its score is {lead}."


def _account(row: Any, ranked: Ranking) -> str:
    own = ranked.cells[ranked.cells.solver == row.solver].sort_values(["buses", "case"])
    sentences = [f"{row.label} solves {row.solved} of {row.cases}."]
    if row.solver == ranked.baseline:
        sentences.append("It is the baseline.")
    elif np.isfinite(row.measured_speedup):
        sentences += _against_baseline(row, own, ranked)
    for outcome, lost in own[~own.solved].groupby("outcome"):
        sentences.append(f"{str(outcome).capitalize()}: {listed(list(lost.case), _CASES_NAMED)}.")
    return " ".join(sentences)


def _against_baseline(row: Any, own: Any, ranked: Ranking) -> Iterator[str]:
    logs = log_speedups(own, ranked.baseline_cells)
    own = own.loc[logs.index]
    networks = counted(own.network.nunique(), "network")
    if np.isnan(row.measured_low):
        doubt = f"on {networks}, so with no interval"
    else:
        doubt = f"{rounded(row.measured_low)} to {rounded(row.measured_high)} over {networks}"
    where = f"On the {counted(len(own), 'case')} that both solve, it" if len(own) < row.cases else "It"
    yield f"{where} is {rounded(row.measured_speedup)} times as fast as {ranked.baseline} ({doubt})."
    if len(slower := logs[logs < 0]):
        worst = f"{own.case[slower.idxmin()]}, where it takes {rounded(np.exp(-slower.min()))} times as long"
        yield f"It is the slower on {counted(len(slower), 'case')}, most on {worst}."
