"""A case's cost is in $/h, and a study's in a unit of its own."""

import pandas as pd

from analysis.results.tidy_table import PLAIN_UNIT
from analysis.text.words import listed


def cost_unit(cells: pd.DataFrame) -> str:
    """In words: the unit of most cases' costs, and the cases that have another."""
    cases = cells.groupby("unit").case.unique()
    usual, *others = sorted(cases.index, key=lambda unit: -len(cases[unit])) or [PLAIN_UNIT]
    exceptions = "; ".join(f"{unit} for {listed(sorted(cases[unit]))}" for unit in others)
    return f"{usual} (but {exceptions})" if others else usual
