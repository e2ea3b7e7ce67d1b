"""Each solver against the strongest IPOPT in the run, case by case."""

import numpy as np
import pandas as pd

from analysis.table import BASELINES, option


def baseline_cells(cells: pd.DataFrame) -> pd.DataFrame:
    """One cell per case, indexed by case: cold, with exact costs. Empty if no IPOPT was run."""
    solver = next((name for name in BASELINES if (cells.solver == name).any()), None)
    own = cells[
        (cells.solver == solver) & (cells.start == "default") & option(cells, "cost_steps").isin(("none", None))
    ]
    return own.drop_duplicates("case").set_index("case")


def log_speedups(cells: pd.DataFrame, baseline: pd.DataFrame, phase: str, solved: pd.Series) -> pd.Series:
    """Log of the baseline's time in a phase over each cell's build plus solve, where the baseline solved the case.

    A miss counts as a loss: half the baseline's speed, or less if the miss took longer.
    """
    theirs = cells.case.map(baseline[phase][baseline.solved & (baseline[phase] > 0)]).astype(float)
    speedup = (theirs / cells.cpu).dropna()
    return np.log(speedup.where(solved, speedup.clip(upper=0.5)))
