"""Find samples that a model could have learnt by heart: those whose inputs also stand in its training set."""

import numpy as np

from bench.learning.datasets.samples import INPUTS, Dataset, Split
from cases.records.frozen import Array

_DIRECTIONS = 6  # on which a sample is projected, so that millions fit in memory. Two samples seldom agree on one.
_SAME = 1e-6  # of the loads' size: a copy in float32 is still a copy


def repeated_rows(dataset: Dataset, split: Split, training: Split) -> Array:
    """The rows of `split`. Both are laid out as `dataset` is."""
    from scipy.spatial import KDTree

    known = np.unique(_projected(dataset, training), axis=0)
    own = _projected(dataset, split)
    if not len(known) or not len(own):
        return np.zeros(0, dtype=int)
    size = np.linalg.norm(dataset.network.buses.load) or 1.0
    return np.flatnonzero(KDTree(known).query(own)[0] <= _SAME * size)


def _projected(dataset: Dataset, split: Split) -> Array:
    width = sum(dataset.widths()[name] for name in INPUTS)
    directions = np.random.default_rng(0).normal(size=(width, _DIRECTIONS)) / np.sqrt(_DIRECTIONS)
    parts = [np.zeros((0, _DIRECTIONS))]
    for rows in dataset.batches(len(split)):
        inputs = np.hstack(list(split.read(INPUTS, rows).values()))
        parts.append(np.where(np.isfinite(inputs), inputs, 0) @ directions)
    return np.vstack(parts)
