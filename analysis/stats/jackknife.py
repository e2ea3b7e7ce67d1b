"""Intervals that treat the network, not the cell, as the unit of evidence."""

from collections.abc import Callable, Mapping

import numpy as np

from analysis.stats.fits import Array, Fit
from analysis.stats.interval import Estimate

_MOST_GROUPS = 20


def over_units(
    fit: Callable[[Array | slice], Fit],
    units: Array | None,
    contrasts: Mapping[str, Array],
    at_least_model_error: bool = False,
) -> dict[str, Estimate]:
    """Refit without each unit in turn, so that an effect that differs among units gets a wide interval.

    `fit` takes a mask of cells, and `units` has a name for each cell. One unit gives no interval, and many are left
    out in groups. With None the model's own intervals are given, which speak only of the problems at hand.
    """
    whole = fit(np.s_[:])
    estimates = {term: whole.contrast(weights) for term, weights in contrasts.items()}
    if units is None:
        return estimates
    group = np.unique(units, return_inverse=True)[1] % _MOST_GROUPS
    count = int(group.max()) + 1
    if count == 1:
        return {term: Estimate(estimate.value) for term, estimate in estimates.items()}
    refits = [fit(group != left_out) for left_out in range(count)]
    for term, weights in contrasts.items():
        error = float(np.sqrt((count - 1) * np.var([refit.contrast(weights).value for refit in refits])))
        floor = estimates[term].error if at_least_model_error else 0.0
        estimates[term] = Estimate(estimates[term].value, float(np.maximum(error, floor)), count - 1)
    return estimates
