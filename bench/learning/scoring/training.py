"""The samples that a model is taken to have been trained on. They may be of another dataset of the same grid."""

from collections.abc import Sequence

import numpy as np

from bench.learning.datasets.samples import Arrays, Dataset
from cases import InputError
from cases.records.frozen import Array


class Rearranged:
    """A split of another dataset, with its inputs in the columns of the one that is scored.

    A load or a branch that only the other has is left out, for it is the same in every sample that is scored.
    """

    def __init__(self, scored: Dataset, other: Dataset, split: str, name: str) -> None:
        ours, theirs = scored.network, other.network
        if ours.base_mva != theirs.base_mva or not (
            np.array_equal(ours.buses.id, theirs.buses.id)
            and np.array_equal(ours.generators.bus, theirs.generators.bus)
        ):
            raise InputError(f"{name} cannot be the training set: its buses, generators or base are not those scored")
        self._split = other.splits[split]
        self.names: Sequence[str] = self._split.names
        loads = _places(other.load_bus, scored.load_bus)
        self._columns = {"pd": loads, "qd": loads, "branch_status": _places(theirs.branches.row, ours.branches.row)}

    def __len__(self) -> int:
        return len(self._split)

    def read(self, names: Sequence[str], rows: slice | Array) -> Arrays:
        arrays = self._split.read(names, rows)
        for name in self._columns.keys() & arrays.keys():
            arrays[name] = np.pad(arrays[name], ((0, 0), (0, 1)))[:, self._columns[name]]
        return arrays


def _places(theirs: Array, ours: Array) -> Array:
    """Of each of ours among theirs, or -1. A bus may have several loads, which are matched in their order."""
    free: dict[int, list[int]] = {}
    for place, key in enumerate(theirs.tolist()):
        free.setdefault(key, []).append(place)
    return np.array([free[key].pop(0) if free.get(key) else -1 for key in ours.tolist()], dtype=int)
