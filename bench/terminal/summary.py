"""The lines that commands print about a case, a cost and a bound."""

import math
from fractions import Fraction

from analysis.text.escape import printable
from analysis.text.words import at_most
from cases import FEASIBILITY_TOLERANCE, Network
from cases.bounds.figures import cost_rounded_down, cost_rounded_up, digits_rounded_up
from cases.references import own_reference, undercut_reference
from solvers.modelling.limits import least_thermal_limit

_NOTABLE_SHARE = 0.005
_SHARE_DIGITS = 2  # those that `at_most` shows
_LARGEST_SHARE = 1e300  # a larger one could overflow as a percentage


def model_lines(network: Network, tolerance: float = FEASIBILITY_TOLERANCE) -> dict[str, str]:
    """For beside the verdict, which holds only for what is modelled."""
    lines = {"not modelled": network.not_modelled, "note": (*network.notes, *_coarse_base(network, tolerance))}
    return {name: "\n".join(map(printable, sentences)) for name, sentences in lines.items() if sentences}


def _coarse_base(network: Network, tolerance: float) -> list[str]:
    """The check's tolerance is per unit, so with a large base it is no small part of a low-voltage line's limit."""
    share = tolerance / least_thermal_limit(network.branches).min(initial=math.inf)
    if share < _NOTABLE_SHARE:
        return []
    allowed = f"the check allows {tolerance * network.base_mva:g} MVA"
    return [f"{allowed}, which is {share:.1%} of the smallest branch limit; give the case a smaller base MVA"]


def flag_lines(network: Network, objective: float) -> dict[str, str]:
    """What deserves a look in a feasible answer."""
    published = undercut_reference(network, objective)
    if published is None:
        return {}
    under = 1 - objective / published.objective
    text = f"{abs(under):.3%} below the published {published.objective:g} $/h ({published.source})"
    return {"look at this": f"{text}:\na better optimum, or an answer that leans on the tolerance"}


def bound_lines(network: Network, proved: float, cost: float | None = None) -> dict[str, str]:
    """`cost` is that of a feasible answer. Without one, the published cost is set against the bound."""
    if proved == math.inf:
        lines = {"lower bound": "proved infeasible: no point meets all the constraints"}
        if cost is not None:
            lines["optimality"] = "there is no optimum: the answer is feasible only by the check's tolerance"
        return lines
    if not math.isfinite(proved):
        return {"lower bound": "none is proved"}
    lines = {"lower bound": f"{cost_rounded_down(proved)} $/h, certified"}
    if cost is not None:
        return lines | {"optimality": _above_optimum(cost, proved)}
    published = own_reference(network)
    if published is None:
        return lines
    return lines | {"published": f"{published.objective:g} $/h, which is {_above_optimum(published.objective, proved)}"}


def _above_optimum(cost: float, bound: float) -> str:
    """As a share of the optimum, which is at least the bound. Near zero there is no such share."""
    if not math.isfinite(cost):
        return "unknown, for the cost is not a finite number"
    excess = max(Fraction(cost) - Fraction(bound), Fraction(0))
    nearest_zero = Fraction(bound if bound > 0 else -cost)
    if nearest_zero > 0 and excess / nearest_zero < _LARGEST_SHARE:
        amount = at_most(digits_rounded_up(excess / nearest_zero, _SHARE_DIGITS))
    else:
        amount = f"{cost_rounded_up(excess)} $/h"
    return f"at most {amount} above the global optimum"


def show(lines: dict[str, str], least_width: int = 0) -> None:
    width = max(max(map(len, lines)) + 2, least_width)
    for name, text in lines.items():
        print(name.ljust(width) + text.replace("\n", "\n" + " " * width), flush=True)
