"""Tell a solver that remembers its answers from one that only has a slow first call.

Both are quicker the second time. But code that is compiled, or a model that is loaded, serves any network, while
a memory serves only the one that it has seen. So a suspect is shown twins of its network, each of them twice.
"""

from collections.abc import Callable
from dataclasses import replace
from statistics import median
from typing import TYPE_CHECKING

import numpy as np

from cases import Network, scale_loads
from solvers import Solution

if TYPE_CHECKING:  # an older commit, under `regress`, has no studies
    from cases.studies.study import Problem

Seconds = Callable[[Solution], float]

#: A first call that takes this many times as long as later ones is suspect. Timing noise passes it now and then,
#: but hardly ever on all twins in a row.
_RATIO = 1.3
#: So is a solver as quick as this, in seconds: it may have had its answer on disk. Testing it costs nothing.
_INSTANT = 0.002
#: The loads of the twins: lighter, so that they stay feasible, and so little that the work is the same.
TWINS, _TWIN_STEP = 8, 0.002
_GOLDEN = (5**0.5 - 1) / 2  # the fractions of its multiples never repeat, and keep far apart
#: Noise never makes a repeat this much quicker three times, so then the other twins are not needed.
_DECISIVE_RATIO, _DECISIVE_TWINS = 5.0, 3
_FAR_LOAD = 0.7  # a coarse approximation may give a twin the same answer, but not this


def remembered_round(
    first: Solution,
    later: list[Solution],
    network: "Problem",
    solve: Callable[["Problem"], Solution],
    seconds: Seconds,
    earlier: int = 0,
) -> Solution | None:
    """If the later rounds drew on a memory, the first call with the time of a solve without one. Otherwise None.

    A program that has served `earlier` cells may have known the network all along, so it is always a suspect.
    """
    typical = median(map(seconds, later))
    suspect = earlier > 0 or seconds(first) > _RATIO * typical or typical < _INSTANT
    loads = network.buses.load if isinstance(network, Network) else network.periods.load
    if not (suspect and first.converged and loads.any()):
        return None
    fewer_iterations = all(_RATIO * solution.iterations < first.iterations for solution in later)
    unseen, decisive = [], 0
    for number in range(TWINS):
        twin = twin_of(network, number, earlier)
        unseen.append(solve(twin))
        if _same_point(unseen[-1], later[-1]) and _same_point(solve(_scaled(twin, _FAR_LOAD)), later[-1]):
            break  # it does not even look at the network
        again = solve(twin)
        quicker = seconds(unseen[-1]) > _RATIO * seconds(again)
        if not quicker and not (fewer_iterations and again.iterations < unseen[-1].iterations):
            return None
        decisive += seconds(unseen[-1]) > _DECISIVE_RATIO * seconds(again)
        if decisive == _DECISIVE_TWINS:
            break
    return replace(first, time=max(first, min(unseen, key=seconds), key=seconds).time)


def twin_of(network: "Problem", number: int, earlier: int = 0) -> "Problem":
    """They count from 0, and are others after each `earlier` cell."""
    factor = 1 - _TWIN_STEP * (number + 1 + earlier * _GOLDEN % 1)
    return replace(_scaled(network, factor), name=f"{network.name} twin {number}")


def _scaled(problem: "Problem", factor: float) -> "Problem":
    if isinstance(problem, Network):
        return scale_loads(problem, factor)
    return replace(problem, periods=replace(problem.periods, load=factor * problem.periods.load))


def _same_point(one: Solution, other: Solution) -> bool:
    if one.pg is None and (bound := getattr(one, "lower_bound", None)) is not None:
        return bool(bound == other.lower_bound)
    return one.pg is not None and other.pg is not None and bool(np.array_equal(one.pg, other.pg))
