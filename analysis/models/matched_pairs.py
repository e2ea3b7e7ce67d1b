"""Effects from matched runs: two cells of one problem that differ in one setting and in nothing else.

Each network has an effect of its own, the mean over its pairs, and the effect in general is the mean of those.
So nothing assumes that a setting does the same everywhere, and the intervals show how much networks differ.
"""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

_OF_THE_PROBLEM = ["case", "machine", "network", "buses"]
_OF_THE_RUN = ["cpu", "at_least", "solved", "objective", "iterations"]


def matched(
    cells: pd.DataFrame, factors: Mapping[str, pd.Series], name: str, baseline: str, levels: Collection[str]
) -> pd.DataFrame:
    """A row for each cell at one of `levels` whose twin at `baseline` was run, with the suffixes _new and _base.

    `time` is the log of new over base. A run that is not solved counts as at least as slow as its twin, so failing
    early gains nothing, and two such runs say nothing about time. `measured` is the same where both are solved.
    `gain` is the change in being solved: -1, 0 or 1.
    """
    cells = cells.assign(at_least=at_least(cells))
    if name not in factors:
        return _with_contrasts(_side_by_side(cells.iloc[:0], cells.iloc[:0], []))
    rest = {f"factor {other}": values.fillna("") for other, values in factors.items() if other != name}
    table, level = cells.assign(**rest), factors[name].loc[cells.index]
    return _with_contrasts(_side_by_side(table[level == baseline], table[level.isin(levels)], list(rest)))


def at_least(cells: pd.DataFrame) -> pd.Series:
    """The time that each cell needs for a solution: what it took, unless a study charges more for a miss."""
    return cells.get("at_least", cells.cpu)


def _side_by_side(base: pd.DataFrame, new: pd.DataFrame, alike: list[str]) -> pd.DataFrame:
    keys = [*_OF_THE_PROBLEM, *alike]
    pairs = base[keys + _OF_THE_RUN].merge(new[keys + _OF_THE_RUN], on=keys, suffixes=("_base", "_new"))
    return pairs.drop(columns=alike)


def _with_contrasts(pairs: pd.DataFrame) -> pd.DataFrame:
    slower = np.maximum(pairs.at_least_base, pairs.at_least_new)
    ratio = pairs.cpu_new.where(pairs.solved_new, slower) / pairs.cpu_base.where(pairs.solved_base, slower)
    return pairs.assign(
        time=np.log(ratio).where(pairs.solved_base | pairs.solved_new),
        measured=np.log(ratio).where(pairs.solved_base & pairs.solved_new),
        time_per_iteration=np.log(_per_iteration(pairs, "new") / _per_iteration(pairs, "base")),
        gain=pairs.solved_new.astype(float) - pairs.solved_base.astype(float),
    )


def _per_iteration(pairs: pd.DataFrame, side: str) -> pd.Series:
    iterations = pairs[f"iterations_{side}"]
    return pairs[f"cpu_{side}"] / iterations.where(iterations > 0)


def by_case(pairs: pd.DataFrame, column: str) -> pd.Series:
    return pairs[column].astype(float).groupby(pairs.case).mean().dropna()


def by_network(rows: pd.DataFrame, column: str) -> pd.Series:
    """Each of a network's problems counts the same, however many rows it has."""
    return by_case(rows, column).groupby(rows.groupby("case").network.first()).mean().dropna()
