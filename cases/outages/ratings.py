"""The limits that hold after an outage."""

import math
from dataclasses import replace

import numpy as np

from cases.errors import CaseError
from cases.network import Network
from cases.records.case_tables import Branch

NORMAL = "A"
_EMERGENCY = {"B": Branch.RATE_B, "C": Branch.RATE_C}
_LIMITS = ("rating", "current_limit", "terminal_limit")


def at_rating(network: Network, rating: str | float) -> Network:
    """With the ratings "A", "B" or "C", or a multiple of the normal ones. A branch that lacks one keeps its own."""
    branches = network.branches
    if rating == NORMAL:
        return network
    if isinstance(rating, str) and rating in _EMERGENCY:
        if network.source is None:
            return network
        mva = network.source.branch[branches.row - 1, _EMERGENCY[rating]]
        emergency = np.where(mva > 0, mva / network.base_mva, branches.rating)
        return replace(network, branches=replace(branches, rating=emergency))
    if isinstance(rating, str | bool) or not 0 < rating < math.inf:
        raise CaseError(f"a rating is A, B, C or a multiple of the normal one, such as 1.2, and not {rating!r}")
    return replace(network, branches=replace(branches, **{name: getattr(branches, name) * rating for name in _LIMITS}))


def emergency_ratings(network: Network) -> list[str]:
    """Those of "B" and "C" that differ from the normal limits."""
    normal = network.fingerprint()
    return [rating for rating in _EMERGENCY if at_rating(network, rating).fingerprint() != normal]
