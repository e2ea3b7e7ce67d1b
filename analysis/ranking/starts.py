"""What many random starts of one solver come to on each case."""

import pandas as pd

from analysis.results.factors import RANDOM, configuration, without_seeds
from analysis.results.grading import SAME_OPTIMUM
from analysis.results.tidy_table import solver_cells

COLUMNS = ["case", "setting", "starts", "succeeded", "solved", "least", "median", "greatest", "optima", "reached"]


def many_starts(cells: pd.DataFrame) -> pd.DataFrame:
    """A start has succeeded if it converged to a feasible point, however dear. The costs are those of such starts."""
    cells = solver_cells(cells)
    cells = cells[without_seeds(cells.start) == RANDOM].assign(start=RANDOM)
    cells = cells.assign(setting=configuration(cells)).sort_values(["buses", "case", "setting"])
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
