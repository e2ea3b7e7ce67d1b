"""The unit in which an engineer reads each kind of constraint of the check."""

import math
from typing import NamedTuple

from cases.ac_check import Violation
from cases.network import Network

MW, MVAR, MVA, PER_UNIT, DEGREES = "MW", "MVAr", "MVA", "p.u.", "degrees"
CURRENT = "MVA at 1 p.u."

#: The first of these words that a kind has gives its unit.
_BY_WORD = {
    "voltage": PER_UNIT,
    "angle": DEGREES,
    "current": CURRENT,
    "reactive": MVAR,
    "factor": MVAR,
    "real": MW,
    "DC": MW,
    "rating": MVA,
    "curve": MVA,
    **dict.fromkeys(("ramp", "redispatch", "charge", "discharge"), MW),
    "energy": "MWh",
}


class Amount(NamedTuple):
    value: float
    unit: str


def unit_of(kind: str) -> str:
    return next(unit for word, unit in _BY_WORD.items() if word in kind.split())


def model_unit(violation: str | None) -> str:
    """The unit of the check's own figure for a violation, whose text begins with its kind."""
    return "rad" if violation and violation.startswith("angle") else PER_UNIT


def per_unit(network: Network, unit: str) -> float:
    """How many of this unit make one of the model's: a per unit, or a radian."""
    return {PER_UNIT: 1.0, DEGREES: math.degrees(1)}.get(unit, network.base_mva)


def amount_of(network: Network, violation: Violation) -> Amount:
    unit = unit_of(violation.kind)
    return Amount(violation.amount * per_unit(network, unit), unit)
