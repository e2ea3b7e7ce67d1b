"""The first screen of a report on the paper's experiment: what was found, most important first, in plain words."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from analysis.models.setting_effects import SettingEffect
from analysis.page.blocks import Block, Bullets, Plot, Points
from analysis.paper.cells import STEP_RULES, paper_cells
from analysis.paper.claim_verdicts import IN_SIZE, IN_VERDICT, Finding, Judgement
from analysis.paper.claims import FAILS, HOLDS, INCONCLUSIVE
from analysis.paper.step_rules import recommend
from analysis.paper.study import ANY_STEP
from analysis.paper.terms import in_words
from analysis.ranking.cautions import cautions, missing_cells
from analysis.ranking.order import Ranking
from analysis.report.evidence import Evidence
from analysis.report.paper import figures
from analysis.text.words import counted, listed, rounded

Point = tuple[str, str]

_MOST_NETWORKS = 40  # rows of the figure
_MOST_RIVALS = 2


def points(evidence: Evidence) -> list[Point]:
    claims = {each.claim.key: each for each in evidence.claims}
    return [
        *_unfinished(evidence),
        *_step_limits(_any_limit(evidence), claims["reliable"], claims["quicker"]),
        *_recommended(evidence),
        *_against_ipopt(claims["beats solve"].widest, claims["beats total"].widest),
        *_rivals(evidence),
        *_tally(evidence),
    ]


def _any_limit(evidence: Evidence) -> SettingEffect | None:
    return next((effect for effect in evidence.paper_settings if effect.term == ANY_STEP), None)


def findings(evidence: Evidence) -> list[Block]:
    blocks: list[Block] = [Points(points(evidence))]
    if limits := _any_limit(evidence):
        caption = "Where step limits matter. A run that does not converge counts with the time at which it was stopped."
        blocks.append(Plot("networks", caption, figures.networks(limits.networks().head(_MOST_NETWORKS)), True))
    if notes := cautions(evidence.runs, evidence.cells, evidence.ranking):
        blocks.append(Bullets(notes))
    return blocks


def _unfinished(evidence: Evidence) -> Iterator[Point]:
    if missing := missing_cells(evidence.runs, evidence.cells):
        yield "This run is unfinished.", f"It lacks {counted(len(missing), 'cell')}, so what follows may change."


def _step_limits(limits: SettingEffect | None, reliable: Judgement, quicker: Judgement) -> Iterator[Point]:
    if limits is None:
        return
    verdict, where = _firmest(reliable)
    headline = {
        HOLDS: f"Step limits make the LP method (ILIV) converge more often{where}.",
        FAILS: f"Step limits do not make the LP method (ILIV) converge more often{where}.",
        INCONCLUSIVE: "This run is too small to be sure that step limits help the LP method (ILIV) converge.",
    }[verdict]
    with_limit, without = (limits.mean(column).value for column in ("solved_new", "solved_base"))
    text = f"With a limit on each voltage step, {with_limit:.0%} of runs converge; with none, {without:.0%}."
    if quicker.widest.estimable:
        verdict, where = _firmest(quicker)
        doubt = ", though that may be chance" if verdict == INCONCLUSIVE else ""
        text += f" Runs with a limit take {_more_or_less(quicker.widest.estimate.value)} time{where}{doubt}."
    yield headline, text


def _firmest(judgement: Judgement) -> tuple[str, str]:
    """The verdict on all networks. If that is open, the one on the problems, with words that say so."""
    if judgement.widest.verdict == INCONCLUSIVE != judgement.on_problems.verdict:
        return judgement.on_problems.verdict, " on these problems"
    return judgement.widest.verdict, ""


def _more_or_less(log_ratio: float) -> str:
    return f"{rounded(abs(100 * np.expm1(log_ratio)))}% {'more' if log_ratio > 0 else 'less'}"


def _recommended(evidence: Evidence) -> Iterator[Point]:
    if best := recommend(evidence.curves, evidence.paper_settings):
        setting = listed([in_words(term) for term in (f"step={best.step}", *best.others)])
        yield f"Use {setting}.", f"That step rule did best: {best.converged:.0%} of its runs converge."


def _against_ipopt(solve: Finding, total: Finding) -> Iterator[Point]:
    if not solve.estimable:
        return
    headline = {
        HOLDS: "ILIV is up to six times faster than IPOPT, as the paper says.",
        FAILS: "ILIV is not six times faster than today's IPOPT.",
        INCONCLUSIVE: "Whether ILIV is faster than IPOPT is left open.",
    }[solve.verdict]
    alone, built = (rounded(np.exp(finding.estimate.value)) for finding in (solve, total))
    yield (
        headline,
        f"At its best setting for each problem it averages {alone} times IPOPT's speed, "
        f"or {built} times if building IPOPT's model counts too.",
    )


def _rivals(evidence: Evidence) -> Iterator[Point]:
    ours = paper_cells(evidence.cells)
    if not ours.converged.any():
        return
    feasible = f"{ours.feasible[ours.converged].mean():.0%} of ILIV's converged answers meet every limit."
    rivals = list(_ranked_above_iliv(evidence.ranking))[:_MOST_RIVALS]
    if rivals:
        accounts = [_account(rival, evidence.ranking.baseline) for rival in rivals]
        yield "Other methods do better.", " ".join([*accounts, feasible])
    else:
        yield "Converged need not mean feasible.", feasible


def _ranked_above_iliv(ranking: Ranking) -> Iterator[Any]:
    """The rows of the solvers that beat all of the paper's variants, apart from the baseline."""
    for row in ranking.table.itertuples():
        if row.solver in STEP_RULES:
            return
        if row.solver != ranking.baseline and row.solved:
            yield row


def _account(row: Any, baseline: str | None) -> str:
    solves = f"{row.label} solves {row.solved} of {counted(row.cases, 'problem')}"
    if np.isfinite(row.ci_low):
        return f"{solves}, at {rounded(row.measured_speedup)} times the overall speed of {baseline}."
    return f"{solves}."


def _tally(evidence: Evidence) -> Iterator[Point]:
    tested = [each for each in evidence.claims if each.widest.estimable]
    verdicts = Counter(each.widest.verdict for each in tested)
    general = evidence.claims[0].on_networks is not None
    scope = counted(evidence.cells.network.nunique(), "network") if general else "these few problems"
    parts = [
        f"{count} {one if count == 1 else many}"
        for verdict, one, many in (
            (HOLDS, "holds", "hold"),
            (FAILS, "does not hold", "do not hold"),
            (INCONCLUSIVE, "is open", "are open"),
        )
        if (count := verdicts[verdict])
    ]
    text = f"Of the {len(tested)} tested on {scope}, {listed(parts)}."
    if false := [each.claim.text for each in tested if each.widest.verdict == FAILS]:
        text += f" Not borne out: {'; '.join(f'“{claim}”' for claim in false)}."
    if prices := Counter(each.price.dependence for each in tested if each.price):
        text += f" {_price_sentence(prices[IN_VERDICT], prices[IN_SIZE])}"
    elif verdicts[INCONCLUSIVE]:
        text += " The suite paper-wide tests them on more networks."
    yield "The paper's claims.", text


def _price_sentence(verdicts: int, sizes: int) -> str:
    changed = counted(verdicts, "verdict") if verdicts else "no verdict"
    resized = f", {'and' if verdicts else 'only'} the size of {counted(sizes, 'effect')}" if sizes else ""
    return f"Pricing reactive power is shown to change {changed}{resized}."
