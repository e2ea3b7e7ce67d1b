"""Performance profiles (Dolan and More, 2002)."""

import numpy as np
import pandas as pd


def performance_ratios(seconds: pd.DataFrame) -> pd.DataFrame:
    """Each solver's time over the best time, for problems in rows. NaN is unsolved, and gives infinity."""
    return seconds.div(seconds.min(axis=1), axis=0).fillna(np.inf)
