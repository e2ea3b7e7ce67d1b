"""How near each branch is to its limits."""

import numpy as np

from cases.ac_check import FEASIBILITY_TOLERANCE, Check
from cases.network import Network
from cases.records.frozen import Array

_LIMITS = {"MVA rating": "rating", "current limit": "current_limit", "terminal current limit": "terminal_limit"}


def loading_percent(network: Network, result: Check) -> Array:
    """Of the rating or the current limit that is nearest to binding, at either end. NaN for a branch with none."""
    loading = np.full(len(network.branches), np.nan)
    for kind, column in _LIMITS.items():
        limit = getattr(network.branches, column)
        if (limited := np.isfinite(limit)).any():
            loading[limited] = np.fmax(loading[limited], 100 * (1 + result.excess(kind)[limited] / limit[limited]))
    return np.where(np.isfinite(loading), loading, np.nan)


def overloaded(result: Check) -> Array:
    """The branches that are beyond such a limit by more than the check allows."""
    excesses = [excess for excess in map(result.excess, _LIMITS) if len(excess) == len(result.flow_from)]
    return np.asarray(np.max(excesses, axis=0) > FEASIBILITY_TOLERANCE)
