"""The verdicts on the paper's claims."""

import numpy as np
import pandas as pd

from analysis.page.blocks import Block, Table, bullets
from analysis.paper import claim_measures
from analysis.paper.claim_verdicts import IN_SIZE, NO_SIGN, Finding, Judgement, PriceEffect, papers_problems
from analysis.paper.claims import INCONCLUSIVE
from analysis.paper.printed_tables import SLIPS
from analysis.report.evidence import Evidence
from analysis.results.identity import unpriced
from analysis.text.words import counted, rounded

_TOLERANCES = 1e-6  # a smaller saving, relative, or a smaller violation, in per unit, is within the solvers' own


def claims(evidence: Evidence) -> list[Block]:
    if not evidence.claims:
        return []
    caption = "Brackets are 95% intervals. The paper's figures are worked out alike, over its eight problems."
    rules = [(each.claim.text, each.claim.rule.text) for each in evidence.claims]
    notes = [*filter(None, map(_what_it_would_take, evidence.claims)), *_cheaper_answers(evidence.cells)]
    return [
        _scope(evidence),
        Table(caption, claims_table(evidence), latex="claims", prose=True),
        *bullets(notes),
        Table(
            "The rules of the verdicts.",
            pd.DataFrame(rules, columns=["claim", "rule"]),
            True,
            prose=True,
        ),
        Table("Known slips in the paper.", pd.DataFrame({"slip": SLIPS}), folded=True, prose=True),
    ]


def claims_table(evidence: Evidence) -> pd.DataFrame:
    problems = (
        "on the paper's problems" if len(papers_problems(evidence.cells, evidence.printed)) else "on these problems"
    )
    rows = [
        {
            "claim": each.claim.text,
            "measure": each.claim.measure,
            problems: _verdict(each.on_problems),
            "on all networks": each.on_networks and _verdict(each.on_networks),
            "depends on the reactive price": each.price and _dependence(each.price, evidence.cells.reactive_price),
            "the paper's figure": each.printed,
        }
        for each in evidence.claims
    ]
    return pd.DataFrame(rows).dropna(axis="columns", how="all")


def _verdict(finding: Finding) -> str:
    if not finding.estimable:
        return "no figure"
    best = f", at most {rounded(np.exp(finding.largest))}" if finding.claim.rule.needs_largest else ""
    return f"{finding.verdict}: {finding.figure}{best}"


def _dependence(effect: PriceEffect, prices: pd.Series) -> str:
    if not effect.low.estimable:
        return "no figure"
    if effect.dependence == NO_SIGN:
        return NO_SIGN
    sides = []
    for price, finding in ((prices.min(), effect.low), (prices.max(), effect.high)):
        verdict = "" if effect.dependence == IN_SIZE else f"{finding.verdict}, "
        sides.append(f"{verdict}{finding.figure} {f'at {price:g}' if price else 'if free'}")
    return f"{effect.dependence}: {'; '.join(sides)}"


def _scope(evidence: Evidence) -> str:
    cells, own = evidence.cells, papers_problems(evidence.cells, evidence.printed)
    own = own if len(own) else cells
    text = f"The first verdict speaks only of {counted(unpriced(own).nunique(), 'problem')}"
    text += f" on {counted(own.network.nunique(), 'network')}. "
    if evidence.claims[0].on_networks:
        text += f"The second counts each of {cells.network.nunique()} networks once, whatever its variants. "
    else:
        text += "That is too few to say anything of networks in general. "
    if cells.reactive_price.nunique() > 1:
        text += "Verdicts take the prices of reactive power together. "
    else:
        text += "The suite paper-wide shows what depends on the price of reactive power. "
    return text + "A run counts if it converged by the paper's own test, which is weaker than solved."


def _what_it_would_take(judgement: Judgement) -> str | None:
    finding = judgement.on_networks
    if finding is None or finding.verdict != INCONCLUSIVE or pd.isna(finding.estimate.low):
        return None
    needed = finding.units_needed()
    outlook = f"about {needed} networks would decide it" if needed else "more networks like these would not decide it"
    return f"{judgement.claim.text}: open on {finding.units} networks. If the figure stays as it is, {outlook}."


def _cheaper_answers(cells: pd.DataFrame) -> list[str]:
    gaps = claim_measures.gaps_to_ipopt(cells)
    cheaper = gaps[gaps.excess < -_TOLERANCES]
    if cheaper.empty:
        return []
    breaking = int((cheaper.max_violation > _TOLERANCES).sum())
    return [
        f"ILIV is cheaper than IPOPT in {len(cheaper)} of {counted(len(gaps), 'converged run')}. "
        f"{'All' if breaking == len(cheaper) else breaking} of those break a constraint by more than 1e-6 p.u."
    ]
