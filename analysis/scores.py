"""From a row for each model and sample to a row for each model. No failure can improve any figure of `scores`."""

from collections.abc import Collection

import numpy as np
import pandas as pd

MISS = 0.001  #: the speed-up of a sample that fails, and the least of any, as in a campaign's ranking
BY_KIND = "violation: "  #: begins the name of each kind's column
_OWN_STARTS = ("cold_seconds", "restart_seconds")
_ITERATIONS = tuple(f"{start}_iterations" for start in ("cold", "restart", "warm", "ipopt", "ipopt_warm"))
_SHORTEST = 1e-7  # seconds


def with_speedups(samples: pd.DataFrame) -> pd.DataFrame:
    """`exact_seconds` is block-ipm's from the start of its own that is quicker on the whole."""
    first, second = sorted(
        _OWN_STARTS, key=lambda start: (np.isinf(samples[start]).sum(), _finite(samples[start]).sum())
    )
    exact = _finite(samples[first]).fillna(_finite(samples[second]))
    exact = exact.fillna(exact.median())  # where it misses the label's cost from both
    samples = samples.assign(exact_seconds=exact, seconds=samples.predict_seconds + samples.repair_seconds)
    return samples.assign(
        speedup=_ratio(exact, samples.seconds),
        warm_speedup=_ratio(exact, samples.predict_seconds + samples.warm_seconds),
    )


def _finite(seconds: pd.Series) -> pd.Series:
    return seconds.where(np.isfinite(seconds))


def _ratio(exact: pd.Series, own: pd.Series) -> pd.Series:
    return (exact / own.clip(lower=_SHORTEST)).clip(lower=MISS)


def geometric_mean(values: pd.Series) -> float:
    return float(np.exp(np.log(values).mean()))


def tail(values: pd.Series, share: float) -> float:
    """The least value that this share does not exceed. It is one of the values, so infinite ones do no harm."""
    return float(np.quantile(values, share, method="inverted_cdf"))


def _worse_median(values: pd.Series) -> float:
    """Of two in the middle, the larger. So a model that fails on half of the samples has a failure's figure."""
    return float(np.quantile(values, 0.5, method="higher"))


def scores(samples: pd.DataFrame, untimed: Collection[str]) -> pd.DataFrame:
    """`untimed` are the models whose predictions count as taking no time."""
    ipopt = geometric_mean(samples.ipopt_seconds / samples.exact_seconds)
    rows = [
        {
            "model": model,
            **_figures(own, ipopt),
            "timed": model not in untimed,
            "whole": own.whole.all(),
            **_by_kind(own),
            "failed": int(np.isinf(own.violation).sum()),
        }
        for model, own in samples.groupby("model", sort=False)
    ]
    return pd.DataFrame(rows)


def _figures(own: pd.DataFrame, ipopt: float) -> dict[str, float]:
    speedup = geometric_mean(own.speedup)
    return {
        "samples": len(own),
        "feasible": int(own.feasible.sum()),
        "repaired": int(own.repaired.sum()),
        "violation_median": _worse_median(own.violation),
        "violation_max": own.violation.max(),
        "gap_mean": own.gap.mean(),
        "gap_median": _worse_median(own.gap),
        "gap_p95": tail(own.gap, 0.95),
        "gap_p99": tail(own.gap, 0.99),
        "gap_max": own.gap.max(),
        "speedup": speedup,
        "speedup_ipopt": speedup * ipopt,
        "warm_speedup": geometric_mean(own.warm_speedup),
    }


def measured(samples: pd.DataFrame) -> pd.DataFrame:
    """For a reader: the gaps and speed-ups of `scores` without any charge, over the samples that succeed alone.

    Failing can improve these, so they order nothing. `warm_solved` counts the samples of the warm speed-up.
    """
    ipopt = geometric_mean(samples.ipopt_seconds / samples.exact_seconds)
    has_exact = np.isfinite(samples[list(_OWN_STARTS)]).any(axis=1)
    rows = []
    for model, own in samples.groupby("model", sort=False):
        gaps, warm = own.gap[own.repaired], _finite(own.predict_seconds + own.warm_seconds)
        exact = own.exact_seconds.where(has_exact[own.index])
        speedup = geometric_mean(exact / own.seconds.where(own.repaired).clip(lower=_SHORTEST))
        rows.append(
            {
                "model": model,
                "measured_gap_mean": gaps.mean(),
                "measured_gap_p95": tail(gaps, 0.95) if len(gaps) else np.nan,
                "measured_gap_max": gaps.max(),
                "measured_speedup": speedup,
                "measured_speedup_ipopt": speedup * ipopt,
                "measured_warm_speedup": geometric_mean(exact / warm.clip(lower=_SHORTEST)),
                "warm_solved": int(warm.count()),
            }
        )
    return pd.DataFrame(rows)


def iterations(samples: pd.DataFrame) -> pd.DataFrame:
    """Of the exact solvers, from their own starts and from each model. Each is a median, and a miss is infinite.

    IPOPT's are over the samples that it was run on, and so is its speed-up from the model, in which a miss is charged.
    """
    rows = []
    for model, own in samples.groupby("model", sort=False):
        counts = {name: own[name].dropna() for name in _ITERATIONS}
        medians = {name: _worse_median(values) if len(values) else np.nan for name, values in counts.items()}
        speedup = geometric_mean(_ratio(own.ipopt_seconds, own.predict_seconds + own.ipopt_warm_seconds))
        rows.append({"model": model, **medians, "ipopt_warm_speedup": speedup})
    return pd.DataFrame(rows)


def _by_kind(own: pd.DataFrame) -> dict[str, float]:
    """The worst of each kind. It is infinite where a sample has no prediction, and NaN where it cannot be told."""
    has_failed = np.isinf(own.violation).any()
    return {name: np.inf if has_failed else own[name].max() for name in own if name.startswith(BY_KIND)}
