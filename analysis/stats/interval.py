"""An estimate with its uncertainty."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from analysis.words import percent

NOT_ESTIMABLE = "not estimable"


@dataclass(frozen=True)
class Estimate:
    """Student's t inference. A standard error of NaN means that the data give no interval."""

    value: float
    error: float = np.nan
    df: float = np.nan

    @property
    def low(self) -> float:
        return self.value - self._margin

    @property
    def high(self) -> float:
        return self.value + self._margin

    @property
    def _margin(self) -> float:
        return float(stdtrit(self.df, 0.975) * self.error)

    def p_above(self, threshold: float) -> float:
        """The one-sided p-value for a true value above the threshold."""
        return float(stdtr(self.df, (threshold - self.value) / np.maximum(self.error, 1e-12)))

    @property
    def p_value(self) -> float:
        """Two-sided, against zero."""
        return 2 * min(self.p_above(0), 1 - self.p_above(0))

    def as_ratio(self) -> str:
        """For an estimate of a logarithm."""
        if np.isnan(self.value):
            return NOT_ESTIMABLE
        with np.errstate(over="ignore"):
            value, low, high = np.exp([self.value, self.low, self.high])
        return f"{value:.3g} (no interval)" if np.isnan(low) else f"{value:.3g} ({low:.3g} to {high:.3g})"

    def as_percent(self) -> str:
        if np.isnan(self.value):
            return NOT_ESTIMABLE
        value, low, high = (percent(fraction, 2) for fraction in (self.value, self.low, self.high))
        return f"{value} (no interval)" if np.isnan(self.low) else f"{value} ({low} to {high})"


def mean_estimate(values: ArrayLike) -> Estimate:
    """The mean of independent values. NaN for none, and no interval for one."""
    sample = np.asarray(values, dtype=float)
    sample = sample[np.isfinite(sample)]
    if sample.size < 2:
        return Estimate(float(sample[0]) if sample.size else np.nan)
    return Estimate(float(sample.mean()), float(sample.std(ddof=1) / np.sqrt(sample.size)), sample.size - 1)
