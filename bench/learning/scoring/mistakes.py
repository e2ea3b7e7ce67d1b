"""Tell a wrong unit or order from a poor model: by whether one simple change brings it far nearer to the labels."""

from collections.abc import Iterator

import numpy as np

from bench.learning.datasets.samples import Arrays
from cases.records.frozen import Array

_FAR_NEARER = 5.0
_LEAST_BASE = 5.0  # MVA: with a base near 1, MW and per unit are much the same
_HIGHEST_VOLTAGE = 3.0  # per unit
_LEAST_ROWS = 8  # to tell that they are shuffled
_NOTABLE = 0.1  # of the labels' size: a smaller error needs no explaining


def _size(values: Array) -> float:
    return float(np.abs(values).mean()) if values.size else 0.0


def _is_scaled(predicted: Array, true: Array, factor: float) -> bool:
    """Whether it is about that many times too large, and has the labels' pattern."""
    return _size(predicted / factor - true) < _size(true) / 2


def _finite_rows(predicted: Arrays, labels: Arrays) -> Iterator[tuple[str, Array, Array]]:
    for name, values in predicted.items():
        if (rows := np.isfinite(values).all(axis=1) & np.isfinite(labels[name]).all(axis=1)).any():
            yield name, values[rows], labels[name][rows]


def wrong_unit(predicted: Arrays, labels: Arrays, base_mva: float) -> str | None:
    for name, values, true in _finite_rows(predicted, labels):
        if name in ("pg", "qg") and base_mva >= _LEAST_BASE and _is_scaled(values, true, base_mva):
            unit = "MW" if name == "pg" else "MVAr"
            return f"{name} seems to be in {unit}, and must be per unit; divide it by {base_mva:g}"
        if name in ("pg", "qg") and base_mva >= _LEAST_BASE and _is_scaled(values, true, 1 / base_mva):
            return f"{name} seems to be divided by the base of {base_mva:g} MVA, but the data are per unit already"
        if name == "vm" and values.shape == labels["va"].shape and _is_scaled(values, labels["va"], 1):
            return "vm seems to hold the angles"
        if name == "va" and _is_scaled(values, true, np.degrees(1)):
            return "va seems to be in degrees, and must be in radians"
        if name == "vm" and values.min() > 0 and np.median(values) > _HIGHEST_VOLTAGE and _is_steady(values):
            return "vm seems to be in kV or in percent, and must be per unit"
    return None


def _is_steady(vm: Array) -> bool:
    """As true voltages are from sample to sample, and those of a model that has run away are not."""
    return bool((np.ptp(vm, axis=0) <= vm.mean(axis=0) / 2).all())


def wrong_order(predicted: Arrays, labels: Arrays) -> Iterator[str]:
    """These are only warnings, for a poor model can look the same."""
    for name, values, true in _finite_rows(predicted, labels):
        mean, true_mean = values.mean(axis=0), true.mean(axis=0)
        error, when_sorted = _size(mean - true_mean), _size(np.sort(mean) - np.sort(true_mean))
        if error > max(_FAR_NEARER * when_sorted, _NOTABLE * _size(true_mean - true_mean.mean())):
            yield f"the columns of {name} seem to be in another order than that of the case's equipment in service"
        elif name == "pg" and len(values) >= _LEAST_ROWS:
            total, true_total = values.sum(axis=1), true.sum(axis=1)
            error, when_sorted = _size(total - true_total), _size(np.sort(total) - np.sort(true_total))
            if error > max(_FAR_NEARER * when_sorted, true_total.std() / 2):
                yield "its rows seem to be in another order than the samples of the split"
