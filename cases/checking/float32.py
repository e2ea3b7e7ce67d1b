"""What rounding to float32 can do to a point that was feasible."""

import numpy as np

from cases.ac_check import Check
from cases.network import Network
from cases.records.frozen import Array

_ROUNDING = 2.0**-24  # relative
_LARGEST_VOLTAGE = 2.0  # per unit. A point beyond this, or beyond its other limits, earns no larger allowance.


def violation_beyond_float32(network: Network, voltage: Array, result: Check) -> float:
    """The worst violation, less what rounding the point and the loads can explain for that very constraint.

    A voltage's last digit moves a flow by the branch's admittance times as much, which on a short line is not small.
    """
    buses, branches, count = network.buses, network.branches, len(network.buses)
    size = np.fmin(np.abs(voltage), _LARGEST_VOLTAGE)
    blur = np.nan_to_num(_ROUNDING * size * np.hypot(1, np.angle(voltage)))
    start, end, per_tap = branches.from_bus, branches.to_bus, 1 / np.abs(branches.tap)
    of_flows = (
        np.abs(branches.admittance) * (blur[start] * per_tap + blur[end]) * np.maximum(size[start] * per_tap, size[end])
    )
    of_balances = np.bincount(start, of_flows, count) + np.bincount(end, of_flows, count)
    of_balances = of_balances + _ROUNDING * np.abs(buses.load)
    worst = 0.0
    for kind, violation in result.by_kind.items():
        if kind.endswith("power balance"):
            violation = (result.excess(kind) - of_balances).max()
        elif kind.endswith(("rating", "current limit")):
            violation = (result.excess(kind) - of_flows).max(initial=0)
        worst = max(worst, float(violation))
    return worst
