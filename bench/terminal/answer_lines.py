"""The lines that `solve` and `verify` print about a point: its cost and limits, or why there is none."""

import math
from collections import Counter

import numpy as np

from analysis.text.words import counted, first_lines, named
from cases import Network, capacity_shortfall
from cases.checking.branch_loading import loading_percent
from cases.checking.units import amount_of, model_unit
from solvers import Diagnosis
from solvers.answer.checked import Answer
from solvers.answer.limits import FIXED_OUTPUTS, Limit, binding_limits
from solvers.diagnosis import BrokenLimit

_LISTED = 10
_OF_A_KIND = 3  # so that the many generators at their limits do not crowd out the few lines


def point_lines(answer: Answer) -> dict[str, str]:
    """A point that is no result gets no cost, for that is often under the true one."""
    network, result = answer.network, answer.check
    violation = f"{result.max_violation:.2e} {model_unit(result.worst.kind)}, {result.worst}"
    if not answer.has_cost:
        amount, unit = amount_of(network, result.worst)
        return {"cost": "none, for the point is infeasible", "worst violation": f"{amount:.4g} {unit}, {result.worst}"}
    lines = {"cost": f"{result.objective:.4f} $/h", "losses": _losses(answer), "worst violation": violation}
    return lines | _loading_lines(answer) | _price_lines(answer) | _limit_lines(answer)


def _losses(answer: Answer) -> str:
    is_dc = answer.network.generators.row < 0
    in_dc_lines = -answer.pg[is_dc].sum() * answer.network.base_mva
    return f"{answer.check.losses_mw:z.3f} MW" + (f", and {in_dc_lines:z.3f} MW in DC lines" if is_dc.any() else "")


def _loading_lines(answer: Answer) -> dict[str, str]:
    loading = loading_percent(answer.network, answer.check)
    if np.isnan(loading).all():
        return {}
    at = int(np.nanargmax(loading))
    return {
        "most loaded": f"{loading[at]:.1f}%, {named(answer.network.describe_branch(at), answer.names.branches[at])}"
    }


def _price_lines(answer: Answer) -> dict[str, str]:
    if answer.lmp is None or np.isnan(answer.lmp).all():
        return {}
    low, high = int(np.nanargmin(answer.lmp)), int(np.nanargmax(answer.lmp))
    at_low, at_high = (named(answer.network.describe_bus(at), answer.names.buses[at]) for at in (low, high))
    return {"prices": f"{answer.lmp[low]:z.2f} ({at_low}) to {answer.lmp[high]:z.2f} $/MWh ({at_high})"}


def movable_limits(answer: Answer) -> list[Limit]:
    return [limit for limit in binding_limits(answer) if limit.kind not in FIXED_OUTPUTS]


def dearest(limits: list[Limit]) -> list[Limit]:
    """The first few, with only a few of each kind."""
    seen, chosen = Counter[str](), []
    for limit in limits:
        seen[limit.kind] += 1
        if seen[limit.kind] <= _OF_A_KIND:
            chosen.append(limit)
    return chosen[:_LISTED]


def _limit_lines(answer: Answer) -> dict[str, str]:
    limits = movable_limits(answer)
    shown = dearest(limits)
    lines = list(map(_limit_line, shown))
    if len(shown) < len(limits):
        lines.append(f"{len(limits):,} limits bind in all; `solve --tables DIR` lists them")
    return {"binding limits" if answer.multipliers is None else "dearest limits": "\n".join(lines) or "none"}


def _limit_line(limit: Limit) -> str:
    line = f"{limit.kind}: {named(limit.element, limit.name)} at {limit.limit:.6g} {limit.unit}"
    return line if math.isnan(limit.price) else f"{line}, worth {amount(limit.price)} {limit.price_unit}"


def amount(value: float) -> str:
    """To four digits, and a large one whole."""
    return f"{value:,.0f}" if 1000 <= abs(value) < 1e15 else f"{value:.4g}"


def broken_lines(violations: tuple[BrokenLimit, ...]) -> list[str]:
    lines = [
        f"{each.kind} at {named(each.element, each.name)}: by {amount(each.excess)} {each.unit}" for each in violations
    ]
    return first_lines(lines, _LISTED)


def diagnosis_lines(network: Network, diagnosis: Diagnosis) -> dict[str, str]:
    lines = {"diagnosis": _conclusion(diagnosis)}
    if shortfall := capacity_shortfall(network):
        lines["diagnosis"] = f"The case is proved infeasible, by {shortfall}."
    elif diagnosis.violations:
        lines["diagnosis"] += " At the least total violation, these limits cannot be met:"
        lines["diagnosis"] = "\n".join([lines["diagnosis"], *broken_lines(diagnosis.violations)])
    if diagnosis.violations == () or diagnosis.shedding == ():
        return lines
    lines["load to shed"] = _shedding(network, diagnosis)
    if diagnosis.remedies:
        heading = "Each of these" if len(diagnosis.remedies) > 1 else "This"
        lines["what would help"] = "\n".join([f"{heading} makes it feasible:", *diagnosis.remedies])
    return lines


def _conclusion(diagnosis: Diagnosis) -> str:
    if diagnosis.violations == () or diagnosis.shedding == ():
        if diagnosis.proved:
            return "The case is infeasible by less than the tolerance of the check."
        return "The case has a feasible point, so another solver, other options or another start may succeed."
    if diagnosis.proved:
        return "The case is proved infeasible."
    if diagnosis.violations is None and diagnosis.shedding is None:
        return "No cause was found: the search for the least violation did not converge either."
    return "The case seems infeasible, but that is not proved."


def _shedding(network: Network, diagnosis: Diagnosis) -> str:
    if not diagnosis.shedding or diagnosis.shed_mw is None:
        return "no way was found to make the case feasible by shedding load"
    names = network.bus_names(np.array([each.bus for each in diagnosis.shedding]))
    places = [
        f"{named(f'bus {each.bus}', name)}: {amount(each.shed_mw)} of its {amount(each.load_mw)} MW"
        for each, name in zip(diagnosis.shedding, names, strict=True)
    ]
    where = counted(len(places), "bus", "buses")
    return "\n".join(
        [f"{amount(diagnosis.shed_mw)} MW at {where} would make it feasible:", *first_lines(places, _LISTED)]
    )
