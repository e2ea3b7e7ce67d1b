"""The tables of the limits that outages break."""

from collections.abc import Sequence

import numpy as np

from cases.graph.islands import first_of_each
from cases.records.frozen import Array
from solvers.answer.broken import LOADING, REAL_OUTPUT, VOLTAGE, Broken, LimitList, joined
from solvers.answer.columns import Columns
from solvers.variants.outage_rows import Row
from solvers.variants.outages import Finding, OutageScreen


def violation_columns(limits: LimitList, findings: Sequence[Finding]) -> Columns:
    """A row for each limit that each outage breaks."""
    state, broken = joined([finding.broken for finding in findings])
    return {"outage": _names(findings)[state]} | limits.columns(broken)


def most_worsened(limits: LimitList, findings: Sequence[Finding], count: int) -> Columns:
    """So many of those rows: the ones that are furthest beyond what the intact state breaks."""
    state, broken = joined([finding.broken for finding in findings])
    kept = np.sort(np.argsort(limits.baseline[broken.slots] - broken.excess, kind="stable")[:count])
    return {"outage": _names(findings)[state[kept]]} | limits.columns(Broken(broken.slots[kept], broken.excess[kept]))


def gravest(screen: OutageScreen, findings: Sequence[Finding], count: int) -> list[list[Row]]:
    """For loadings, voltages and real outputs: so many rows of the outages that add most excess."""
    state, broken = joined([finding.broken for finding in findings])
    found = []
    for family in (LOADING, VOLTAGE, REAL_OUTPUT):
        at, added = screen.limits.worsening(broken, family)
        most = np.zeros(len(findings))
        np.maximum.at(most, state[at], added)
        worst = np.argsort(-most, kind="stable")[:count]
        found.append([_as_news(screen, findings[index]) for index in worst if most[index] > 0])
    return found


def _as_news(screen: OutageScreen, finding: Finding) -> Row:
    """Its row, with the loading and the output that it worsens most in place of the highest."""
    (_, row, broken), limits = finding, screen.limits
    at, added = limits.worsening(broken, LOADING)
    if at.size:
        worst = at[added.argmax()]
        percent, branch = limits.loading(broken.slots[worst], broken.excess[worst])
        row = row._replace(worst_loading_percent=percent, worst_branch=branch)
    at, added = limits.worsening(broken, REAL_OUTPUT)
    return row._replace(real_excess_mw=broken.excess[at[added.argmax()]] * screen.network.base_mva if at.size else 0.0)


def weak_point_columns(limits: LimitList, findings: Sequence[Finding]) -> Columns:
    """A row for each limit that is ever broken: after how many outages, and its state after the worst of them."""
    state, broken = joined([finding.broken for finding in findings])
    peak = np.zeros(len(limits.intact_excess))
    np.maximum.at(peak, broken.slots, broken.excess)
    at_peak = np.flatnonzero(broken.excess == peak[broken.slots])
    worst = at_peak[first_of_each(broken.slots[at_peak])]
    columns = limits.columns(Broken(broken.slots[worst], broken.excess[worst]))
    tally = {"outages": np.bincount(broken.slots)[broken.slots[worst]], "worst_outage": _names(findings)[state[worst]]}
    return {name: columns[name] for name in ("kind", "element", "name")} | tally | columns


def _names(findings: Sequence[Finding]) -> Array:
    return np.array([finding.row.outage for finding in findings], dtype=object)
