"""Judge a plan of lines to open."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

from cases.ac_check import FEASIBILITY_TOLERANCE, Check
from cases.graph.removal import splitting_branches
from cases.network import Network

_EXPLAINED = 1e-3  # relative


def opened_rows(given: Any) -> list[int]:
    """What a solver gave, in order, or a TypeError. A mask must not pass for the rows 0 and 1."""
    if given is None:
        return []
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise TypeError(f"opened must be a list of branch rows, but it is {given!r:.40}")
    rows = list(given)
    for row in rows:
        if isinstance(row, bool) or not isinstance(row, Real) or not float(row).is_integer():
            raise TypeError(f"opened must hold branch rows, which are whole numbers from 1, but it holds {row!r:.40}")
    return sorted(map(int, rows))


def plan_fault(network: Network, rows: Collection[int], max_open: float | None = None) -> str | None:
    """Why these rows of the case file cannot be opened, if they cannot."""
    in_service = set(network.branches.row.tolist())
    for row, count in Counter(rows).items():
        if row not in in_service:
            return f"it opens row {row}, but no branch is in service there (rows are the case file's, from 1)"
        if count > 1:
            return f"it opens row {row} more than once"
    if max_open is not None and len(rows) > max_open:
        return f"it opens {len(rows)} of the branches, but max_open is {max_open:g}"
    if (cut := splitting_branches(network, rows)).size:
        return f"it splits an island, for nothing else joins the ends of {network.describe_branch(cut[0])}"
    return None


def seemingly_open(network: Network, result: Check) -> int | None:
    """A branch whose two buses are out of balance by just what it carries, if there is one."""
    imbalance = np.hypot(result.excess("real power balance"), result.excess("reactive power balance"))
    branches, carried = network.branches, np.abs([result.flow_from, result.flow_to])
    with np.errstate(invalid="ignore"):
        explains = np.abs(imbalance[[branches.from_bus, branches.to_bus]] - carried) < _EXPLAINED * carried
    found = np.flatnonzero((explains & (carried > FEASIBILITY_TOLERANCE)).all(axis=0))
    return int(found[0]) if found.size else None
