"""The shifted geometric mean."""

import numpy as np
from numpy.typing import ArrayLike

SHIFT_SECONDS = 0.01


def shifted_geometric_mean(values: ArrayLike, shift: float = SHIFT_SECONDS) -> float:
    """The shift keeps very short times from dominating. NaN for no values."""
    logs = np.log(np.asarray(values, dtype=float) + shift)
    return float(np.exp(logs.mean()) - shift) if logs.size else np.nan
