"""The ranking, and in words: who won, by how much, and where each solver loses."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from analysis.page.blocks import Block, Bullets, Table
from analysis.ranking.cautions import cautions
from analysis.ranking.order import MISS, Ranking, log_speedups, rank_settings
from analysis.ranking.tables import ranking_rule, ranking_table
from analysis.report.evidence import Evidence
from analysis.report.solver_sections import gaps_against_time, profiles
from analysis.text.words import counted, listed, rounded, share

_MOST_DESCRIBED, _MOST_SETTINGS, _CASES_NAMED = 15, 400, 3
_NOTABLE_SETUP = 0.05  # seconds
_WHY_LOWER = (
    "ILIV's speed-ups here are lower than under the paper's claims, because they answer another question. The claims "
    "take the paper's view: each problem's fastest setting, chosen with hindsight, and any answer that converged. "
    "The ranking takes a user's: one plain setting for all problems, and an answer that breaks a limit is a miss."
)


def ranking(evidence: Evidence) -> list[Block]:
    ranked = evidence.ranking
    if ranked.table.empty:
        return []
    blocks: list[Block] = [winner(ranked), _table("The solvers, best first.", ranked, latex="solvers")]
    if not evidence.claims and (notes := cautions(evidence.runs, evidence.cells, ranked)):
        blocks.append(Bullets(notes))
    if any(each.claim.key == "beats total" and each.widest.estimable for each in evidence.claims):
        blocks.append(_WHY_LOWER)
    blocks += profiles(evidence)
    blocks += gaps_against_time(evidence)
    blocks.append(Bullets([_account(row, ranked) for row in ranked.table.head(_MOST_DESCRIBED).itertuples()]))
    blocks.append(f"{evidence.criteria} Solvers are ranked by cases solved, then by score. {ranking_rule(ranked)}")
    settings = rank_settings(evidence.cells, ranked)
    if len(ranked.table) < len(settings.table) <= _MOST_SETTINGS:
        blocks.append(_table("Above, each solver has its plainest setting. These are all.", settings, folded=True))
    return blocks


def _table(caption: str, ranked: Ranking, **look: Any) -> Table:
    table = ranking_table(ranked)
    if (ranked.table.setup > _NOTABLE_SETUP).any():
        table["set-up (s)"] = [rounded(round(seconds, 3)) for seconds in ranked.table.setup]
    return Table(caption, table.assign(notes=ranked.table["flags"]), prose=True, **look)


def winner(ranked: Ranking) -> str:
    first, *others = ranked.table.itertuples()
    solves = f"solves {first.solved} of {counted(first.cases, 'case')}"
    if not others:
        return f"{first.solver}, the only solver, {solves}."
    if not first.solved:
        nearest = f" {first.solver} comes nearest, with a mean gap of {share(first.gap)}." if first.feasible else ""
        return f"No solver solves any case.{nearest}"
    second = others[0]
    if first.solved > second.solved:
        return f"{first.solver} ranks first. It {solves}, and the next, {second.solver}, solves {second.solved}."
    lead = f"{1 - first.score / second.score:.0%}"
    return f"{first.solver} ranks first. It {solves}, as does {second.solver}, and its score is {lead} lower."


def _account(row: Any, ranked: Ranking) -> str:
    own = ranked.cells[ranked.cells.solver == row.solver].sort_values(["buses", "case"])
    sentences = [f"{row.solver} solves {row.solved} of {row.cases}."]
    if row.solver == ranked.baseline:
        sentences.append("It is the baseline.")
    elif np.isfinite(row.speedup):
        sentences += _against_baseline(row, own, ranked)
    for outcome, lost in own[~own.solved].groupby("outcome"):
        sentences.append(f"{str(outcome).capitalize()}: {listed(list(lost.case), _CASES_NAMED)}.")
    return " ".join(sentences)


def _against_baseline(row: Any, own: Any, ranked: Ranking) -> Iterator[str]:
    logs = log_speedups(own, ranked.baseline_cells)
    own = own.loc[logs.index]
    networks = counted(own.network.nunique(), "network")
    if not own.solved.all():
        doubt = f"with each miss counted as {MISS:g}"
    elif np.isnan(row.ci_low):
        doubt = f"on {networks}, so with no interval"
    else:
        doubt = f"{rounded(row.ci_low)} to {rounded(row.ci_high)} over {networks}"
    yield f"It is {rounded(row.speedup)} times as fast as {ranked.baseline} ({doubt})."
    if len(slower := logs[own.solved & (logs < 0)]):
        worst = f"{own.case[slower.idxmin()]}, where it takes {rounded(np.exp(-slower.min()))} times as long"
        yield f"It is the slower on {counted(len(slower), 'case')} that both solve, most on {worst}."
