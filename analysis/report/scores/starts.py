"""What each model saves the exact solvers as their start, beside the starts that they have of their own."""

import numpy as np
import pandas as pd

from analysis.scores import geometric_mean, tail
from analysis.text.words import rounded

CAPTION = (
    "Iterations to the label's cost, as the median over the samples that reach it. IPOPT runs on the first samples "
    "only. Its speed-up is its own solve phase over prediction plus its solve phase from there."
)
_COLUMNS = ["as a start", "block-ipm iterations", "IPOPT iterations", "IPOPT speed-up"]


def starts_table(scores: pd.DataFrame, samples: pd.DataFrame) -> pd.DataFrame:
    first = samples.drop_duplicates("sample")
    rows = [
        ["(none)", _median(first.cold_iterations), _median(first.ipopt_iterations), "-"],
        ["(the case's optimum)", _median(first.restart_iterations), "-", "-"],
    ]
    for model, is_timed in zip(scores.model, scores.timed, strict=True):
        own = samples[samples.model == model]
        rows.append([model, _median(own.warm_iterations), _median(own.ipopt_warm_iterations), _speedup(own, is_timed)])
    return pd.DataFrame(rows, columns=_COLUMNS)


def _median(counts: pd.Series) -> str:
    reached = counts[np.isfinite(counts)]
    return f"{tail(reached, 0.5):.0f}{_on(len(reached), counts.count())}" if len(reached) else "-"


def _speedup(own: pd.DataFrame, is_timed: bool) -> str:
    reached = own[np.isfinite(own.ipopt_warm_seconds)]
    if reached.empty:
        return "-"
    speedup = geometric_mean(reached.ipopt_seconds / (reached.predict_seconds + reached.ipopt_warm_seconds))
    return f"{'' if is_timed else '<'}{rounded(speedup)}{_on(len(reached), own.ipopt_warm_seconds.count())}"


def _on(reached: int, tried: int) -> str:
    return f" on {reached:,} of {tried:,}" if reached < tried else ""
