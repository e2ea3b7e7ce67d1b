"""What all datasets have in common: one network, and splits of samples that each change its loads and statuses."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from cases import CaseError, InputError, Network, with_outage
from cases.edit import with_loads
from cases.records.frozen import Array

TRAIN, TEST, INFEASIBLE, UNSOLVED = SPLITS = ("train", "test", "infeasible", "unsolved")
INPUTS = ("pd", "qd", "branch_status", "gen_status")
POINT = ("pg", "qg", "vm", "va")
FLOWS = ("pf", "qf", "pt", "qt")
LABEL_ACCURACY = 1e-6  #: per unit: of our own labels

Arrays = dict[str, Array]  #: with the sample first, or those of one sample
_VALUES_IN_A_BATCH = 2**21


class Split(Protocol):
    """It has the INPUTS, the POINT, `cost` and `number`, and it may have the FLOWS."""

    names: Sequence[str]

    def __len__(self) -> int: ...

    def read(self, names: Sequence[str], rows: slice | Array) -> Arrays:
        """`rows` rise."""


@dataclass(eq=False)
class Dataset(ExitStack):
    network: Network
    load_bus: Array  #: of each load, as an index into the buses
    splits: dict[str, Split] = field(default_factory=dict)
    is_float32: bool = False  #: its labels are
    notes: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        ExitStack.__init__(self)

    def widths(self) -> dict[str, int]:
        """The length of each array of one sample."""
        return widths(self.network, self.load_bus)

    def batches(self, count: int) -> Iterator[slice]:
        """Of a size that memory holds with ease."""
        size = max(_VALUES_IN_A_BATCH // sum(self.widths().values()), 1)
        return (slice(first, min(first + size, count)) for first in range(0, count, size))


def widths(network: Network, load_bus: Array) -> dict[str, int]:
    return {
        **dict.fromkeys(("pd", "qd"), len(load_bus)),
        **dict.fromkeys(("vm", "va"), len(network.buses)),
        **dict.fromkeys(("pg", "qg", "gen_status"), len(network.generators)),
        **dict.fromkeys((*FLOWS, "branch_status"), len(network.branches)),
    }


def each_sample(arrays: Mapping[str, Array]) -> Iterator[Arrays]:
    return (dict(zip(arrays, values, strict=True)) for values in zip(*arrays.values(), strict=True))


def require_sound(sample: Mapping[str, Array]) -> None:
    """Of its inputs."""
    if not (np.isfinite(sample["pd"]).all() and np.isfinite(sample["qd"]).all()):
        raise InputError("a load is not a finite number")
    for name in ("branch_status", "gen_status"):
        if (is_odd := (sample[name] != 0) & (sample[name] != 1)).any():
            raise InputError(f"{name} holds {sample[name][is_odd][0]:g}, and a status is 0 or 1")


def network_of(network: Network, load_bus: Array, sample: Mapping[str, Array]) -> Network:
    """It has all the buses, but only the branches and generators that are in service."""
    require_sound(sample)
    count = len(network.buses)
    load = np.bincount(load_bus, sample["pd"], count) + 1j * np.bincount(load_bus, sample["qd"], count)
    loaded = with_loads(network, load)
    if sample["branch_status"].all() and sample["gen_status"].all():
        return loaded
    branches, generators = (
        network.branches.row[sample["branch_status"] == 0],
        network.generators.row[sample["gen_status"] == 0],
    )
    changed = with_outage(loaded, branches=branches, generators=generators)
    if len(changed.buses) < count:
        raise CaseError("its outage cuts buses off")
    return changed


def point_of(sample: Mapping[str, Array], gen_status: Array) -> tuple[Array, Array, Array]:
    """The voltages, and the outputs of the generators in service."""
    with np.errstate(all="ignore"):
        return sample["vm"] * np.exp(1j * sample["va"]), sample["pg"][gen_status != 0], sample["qg"][gen_status != 0]
