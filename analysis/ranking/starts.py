"""What many random starts of one solver come to on each case."""

import numpy as np
import pandas as pd

from analysis.results.factors import RANDOM, configuration, spelled_out, without_seeds
from analysis.results.grading import SAME_OPTIMUM
from analysis.results.tidy_table import solver_cells

COLUMNS = ["case", "setting", "starts", "succeeded", "solved", "least", "median", "greatest", "optima", "reached"]


def with_median_starts(cells: pd.DataFrame) -> pd.DataFrame:
    """The solvers' cells, and one more wherever there are several seeds: the median, whose `start` has no seed.

    Misses come last, and of two in the middle it is the worse, so that failing never helps. It has the number of
    `starts` that it stands for, and of `starts_solved`.
    """
    cells = solver_cells(cells)
    if not cells.start.str.startswith(RANDOM).any():
        return cells.assign(starts=np.nan, starts_solved=np.nan)
    seeded = _seeded(cells)
    seeded = seeded[seeded.groupby("setting").start.transform("nunique") > 1]
    seeded = seeded.assign(order=seeded.charged.where(seeded.solved, seeded.gap.where(seeded.usable, seeded.violation)))
    seeded = seeded.sort_values(["solved", "usable", "order"], ascending=[False, False, True], kind="stable")
    alike = seeded.groupby(["case", "setting"]).solved
    seeded = seeded.assign(start=RANDOM, starts=alike.transform("size"), starts_solved=alike.transform("sum"))
    medians = seeded[alike.cumcount() == seeded.starts // 2].drop(columns=["setting", "order"])
    return pd.concat([cells, medians], ignore_index=True)


def _seeded(cells: pd.DataFrame) -> pd.DataFrame:
    """Those from a random start, each with a `setting` that names no start."""
    unstarted = cells.assign(start="default")
    setting = spelled_out(unstarted.assign(setting=configuration(unstarted)))
    return cells.assign(setting=setting)[without_seeds(cells.start) == RANDOM]


def many_starts(cells: pd.DataFrame) -> pd.DataFrame:
    """A start has succeeded if it converged to a feasible point, however dear. The costs are those of such starts."""
    cells = _seeded(solver_cells(cells)).sort_values(["buses", "case", "setting"])
    rows = []
    for (case, setting), own in cells.groupby(["case", "setting"], sort=False):
        if len(own) > 1:
            costs = own.cost[own.converged & own.usable].dropna()
            found = optima(costs)
            reached = "; ".join(f"{cost:.7g} from {count}" for cost, count in found.items())
            spread = costs.min(), costs.median(), costs.max()
            rows.append((case, setting, len(own), len(costs), own.solved.sum(), *spread, len(found), reached))
    return pd.DataFrame(rows, columns=COLUMNS)


def optima(costs: pd.Series) -> dict[float, int]:
    """The least cost of each group of costs that agree, and how many it holds."""
    found: dict[float, int] = {}
    for cost in sorted(costs):
        least = max(found, default=cost)
        same = least if cost - least <= SAME_OPTIMUM * abs(least) else cost
        found[same] = found.get(same, 0) + 1
    return found
