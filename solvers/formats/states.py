"""An answer to a study as a plain Solution for each state, and back."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cases.records.frozen import Array
from solvers.multipliers import Multipliers
from solvers.solution import Solution

_BY_STATE = ("voltage", "pg", "qg", "lmp")


def has_states(solution: Solution) -> bool:
    return solution.pg is not None and np.ndim(solution.pg) > 1


def state_of(solution: Solution, index: int) -> Solution:
    """It has the point and the prices of that state, and no cost."""
    rows: dict[str, Any] = {name: _row(getattr(solution, name), index) for name in _BY_STATE}
    if (given := solution.multipliers) is not None and index < len(given.q_price):
        rows["multipliers"] = Multipliers(**{name: values[index] for name, values in vars(given).items()})
    return Solution(solution.status, **rows, labels=solution.labels, kind=solution.kind)


def _row(values: Array | None, index: int) -> Array | None:
    return None if values is None or index >= len(values) else values[index]


def with_states(solution: Solution, states: Sequence[Solution]) -> Solution:
    """Prices are kept for the states from the first to the last that has them."""
    rows: dict[str, Any] = {name: _stacked([getattr(state, name) for state in states]) for name in _BY_STATE}
    priced = [vars(state.multipliers) for state in states if state.multipliers is not None]
    rows["multipliers"] = None
    if rows["lmp"] is not None and len(priced) == len(rows["lmp"]):
        rows["multipliers"] = Multipliers(**{name: np.array([each[name] for each in priced]) for name in priced[0]})
    return replace(solution, **rows, labels=states[0].labels)


def _stacked(rows: list[Array | None]) -> Array | None:
    count = next((index for index, row in enumerate(rows) if row is None), len(rows))
    return np.array(rows[:count]) if count else None
