"""Set what a plan is said to save against what the harness finds that it saves."""

from collections.abc import Iterator, Sequence
from typing import Any

from solvers import Solution

_SAME_SAVING = 1e-5  # of the cost: ten times block-ipm's accuracy


def false_totals(stated: Any, true: Solution) -> Iterator[str]:
    """Of the cost with all lines closed. `true` is from `with_savings`."""
    if not _agree(stated, true.closed_objective, true):
        yield f"its cost with all lines closed is given as {_figure(stated)}, but is {_figure(true.closed_objective)}"


def false_savings(stated: Sequence[Any], true: Solution) -> Iterator[str]:
    """Of each line's own saving."""
    if not isinstance(stated, list | tuple) or len(stated) != len(true.savings):
        yield f"its savings must be a list of {len(true.savings)}: one for each line that a feasible plan opens"
        return
    for row, given, found in zip(true.opened, stated, true.savings, strict=False):
        if not _agree(given, found, true):
            yield f"the saving of branch {row} is given as {_figure(given)}, but is {_figure(found)}"


def _agree(stated: Any, found: float | None, true: Solution) -> bool:
    if found is None or not isinstance(stated, int | float):
        return stated is found
    return abs(stated - found) <= _SAME_SAVING * max(abs(true.objective or 0), 1)


def _figure(value: Any) -> str:
    if value is None:
        return "unknown, for want of a solution"
    return f"{value:z.8g} $/h" if isinstance(value, int | float) else repr(value)
