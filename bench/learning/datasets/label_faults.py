"""What can be false in a label whose complex voltages and dispatch pass the check."""

import math
from collections.abc import Iterator

import numpy as np

from bench.learning.datasets.samples import FLOWS, Arrays
from cases import Check, Network

_SAME_COST = 1e-5  # relative. A float32 has seven digits, and a sum of them loses one.
_SAME_FLOW = 1e-4  # per unit, or the tolerance if that is more


def label_faults(network: Network, label: Arrays, result: Check, tolerance: float, blur: float) -> Iterator[str]:
    """`blur` is what rounding adds to the flows."""
    yield from _voltage_faults(network, label)
    stated = float(label["cost"])
    if not math.isclose(stated, result.objective, rel_tol=_SAME_COST, abs_tol=_SAME_COST):
        yield f"its cost is stated as {stated:.8g} $/h, but its dispatch costs {result.objective:.8g}"
    if "gen_status" in label and not (np.hypot(label["pg"], label["qg"])[label["gen_status"] == 0] <= tolerance).all():
        yield "a generator that is out of service has an output"
    yield from _flow_faults(label, result, max(_SAME_FLOW, tolerance) + blur)


def _voltage_faults(network: Network, label: Arrays) -> Iterator[str]:
    """Training code takes the magnitudes and the angles' differences as they stand."""
    if (is_negative := label["vm"] < 0).any():
        yield f"its voltage magnitude at {network.describe_bus(int(is_negative.argmax()))} is negative"
    branches = network.branches
    across = np.abs(label["va"][branches.from_bus] - label["va"][branches.to_bus])
    is_turned = (across > np.pi) & (branches.angle_min > -np.pi) & (branches.angle_max < np.pi)
    if is_turned.any():
        yield f"its angles across {network.describe_branch(int(is_turned.argmax()))} are whole turns beyond the limit"


def _flow_faults(label: Arrays, result: Check, tolerance: float) -> Iterator[str]:
    """Of each of the four that it has."""
    true_flows = result.flow_from.real, result.flow_from.imag, result.flow_to.real, result.flow_to.imag
    for name, true in zip(FLOWS, true_flows, strict=True):
        if name in label:
            off = label[name].astype(float)
            off[label["branch_status"] != 0 if "branch_status" in label else ...] -= true
            if not (np.abs(off) <= tolerance).all():
                worst = np.abs(off).argmax()
                yield f"its flows on branch {worst + 1} are false: {name} is {abs(off[worst]):.3g} p.u. out"
