"""A test that may be looked at after every observation, by betting (Ville, 1939; Shafer, 2021).

A gambler stakes part of their wealth on each next value being positive. If the values are symmetric about zero or
less, no bet is favourable, so the chance of ever multiplying the wealth by 1 / alpha is at most alpha. That holds
however the noise is distributed, however its size drifts, and whenever one chooses to stop.
"""

import numpy as np
from numpy.typing import ArrayLike

#: The wealth is shared among gamblers with each pair of these, so that one of them suits the noise at hand.
_STAKES = np.array([0.3, 0.6, 0.9])
_SCALES = np.array([0.01, 0.03, 0.1, 0.3])  # a value well beyond its scale wins or loses the stake, and no more
_MOST_LOG_WEALTH = 600.0  # still a finite float


def p_positive(values: ArrayLike) -> float:
    """A p-value for values, in the order of their arrival, that are centred above zero. It is 1 for none."""
    payoffs = np.tanh(np.asarray(values, dtype=float)[:, None, None] / _SCALES)
    log_wealth = np.log1p(_STAKES[:, None] * payoffs).cumsum(axis=0)
    wealth = np.exp(log_wealth.clip(max=_MOST_LOG_WEALTH)).mean(axis=(1, 2))
    return float(1 / wealth.max(initial=1.0))
