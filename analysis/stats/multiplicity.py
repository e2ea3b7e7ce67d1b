"""Corrections for testing many things at once.

statsmodels has both, but its Holm runs a full garbage collection on each call, and the gate should not wait for
its import.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def holm(p_values: ArrayLike) -> NDArray[Any]:
    """Adjusted p-values that bound the chance of any false alarm."""
    p = np.asarray(p_values, dtype=float)
    order = np.argsort(p)
    adjusted = np.maximum.accumulate(p[order] * np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]


def benjamini_hochberg(p_values: ArrayLike) -> NDArray[Any]:
    """Adjusted p-values that bound the expected share of false alarms among the alarms."""
    p = np.asarray(p_values, dtype=float)
    order = np.argsort(-p)
    adjusted = np.minimum.accumulate(p[order] * len(p) / np.arange(len(p), 0, -1))
    return np.minimum(adjusted, 1)[np.argsort(order)]
