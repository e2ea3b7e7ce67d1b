"""Intervals that treat the problem, not the cell, as the unit of evidence."""

from collections.abc import Callable, Mapping

import numpy as np

from analysis.stats.fits import Array, Fit
from analysis.stats.interval import Estimate

LEAST_PROBLEMS = 3
_MOST_GROUPS = 20


def over_problems(
    fit: Callable[[Array], Fit], problems: Array, contrasts: Mapping[str, Array], at_least_model_error: bool = False
) -> dict[str, Estimate]:
    """Refit without each problem in turn, so that an effect that differs among problems gets a wide interval.

    `fit` takes a mask of cells. With fewer than LEAST_PROBLEMS the model's own intervals are given, which speak
    only of those problems. Many problems are left out in groups.
    """
    whole = fit(np.ones(len(problems), dtype=bool))
    estimates = {term: whole.contrast(weights) for term, weights in contrasts.items()}
    group = np.unique(problems, return_inverse=True)[1] % _MOST_GROUPS
    count = int(group.max()) + 1
    if count < LEAST_PROBLEMS:
        return estimates
    refits = [fit(group != left_out) for left_out in range(count)]
    for term, weights in contrasts.items():
        error = float(np.sqrt((count - 1) * np.var([refit.contrast(weights).value for refit in refits])))
        floor = estimates[term].error if at_least_model_error else 0.0
        estimates[term] = Estimate(estimates[term].value, float(np.maximum(error, floor)), count - 1)
    return estimates
