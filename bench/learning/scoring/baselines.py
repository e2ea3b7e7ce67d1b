"""What a model must beat to be worth its training: the DC approximation, and the nearest training sample."""

import time

import numpy as np

from bench.learning.datasets.samples import INPUTS, POINT, Arrays, Dataset, Split, each_sample, network_of
from bench.learning.scoring.predictions import Predictions
from cases.records.frozen import Array
from solvers.run import attempt

DC, NEAREST = "dc", "nearest"
_PER_STATUS = 1e3  # per unit: one outage more or less is further off than any difference in loads
_DISTANCES = 2**22  # that are held at once


class DcBaseline:
    name, is_timed = DC, True

    def __init__(self, dataset: Dataset) -> None:
        self._dataset = dataset

    def predict(self, inputs: Arrays, rows: slice) -> Predictions:
        count, widths = len(inputs["pd"]), self._dataset.widths()
        arrays = {name: np.full((count, widths[name]), np.nan) for name in POINT}
        seconds, failures = np.zeros(count), []
        for row, sample in enumerate(each_sample(inputs)):
            found = attempt(network_of(self._dataset.network, self._dataset.load_bus, sample), DC, {})
            seconds[row] = found.time.cpu
            failures.append("" if found.converged else found.message)
            if found.converged and found.voltage is not None:
                arrays["vm"][row], arrays["va"][row] = np.abs(found.voltage), np.angle(found.voltage)
                for name in ("pg", "qg"):
                    arrays[name][row] = 0
                    arrays[name][row, sample["gen_status"] != 0] = getattr(found, name)
        return Predictions(arrays, seconds, failures)


class NearestBaseline:
    """The label of the sample with the nearest inputs. From the split that is scored, it copies another sample's."""

    name, is_timed = NEAREST, True

    def __init__(self, dataset: Dataset, split: Split, training: Split) -> None:
        self._dataset, self._known, self._is_own = dataset, training, training is split

    def predict(self, inputs: Arrays, rows: slice) -> Predictions:
        count = len(inputs["pd"])
        if len(self._known) <= self._is_own:
            return Predictions.failed(count, self._dataset.widths()["pg"], "there is no other sample to copy")
        nearest, seconds = self._search(_features(inputs), rows)
        wanted, order = np.unique(nearest, return_inverse=True)
        arrays = {name: values[order] for name, values in self._known.read(POINT, wanted).items()}
        arrays |= {name: arrays[name] * inputs["gen_status"] for name in ("pg", "qg")}
        return Predictions(arrays, np.full(count, seconds / count), [""] * count)

    def _search(self, features: Array, rows: slice) -> tuple[Array, float]:
        """Reading the files is outside its time."""
        count, seconds = len(features), 0.0
        nearest, least, size = (
            np.zeros(count, dtype=int),
            np.full(count, np.inf),
            max(_DISTANCES // max(features.shape), 1),
        )
        for first in range(0, len(self._known), size):
            known = _features(self._known.read(INPUTS, slice(first, first + size)))
            began = time.process_time()
            distances = (known**2).sum(axis=1) - 2 * features @ known.T  # less a constant for each row
            if self._is_own:
                distances[np.arange(rows.start, rows.stop)[:, None] == first + np.arange(len(known))] = np.inf
            is_nearer = distances.min(axis=1) < least
            nearest[is_nearer], least[is_nearer] = (
                first + distances.argmin(axis=1)[is_nearer],
                distances.min(axis=1)[is_nearer],
            )
            seconds += time.process_time() - began
        return nearest, seconds


def _features(inputs: Arrays) -> Array:
    is_out = (inputs[name] == 0 for name in ("branch_status", "gen_status"))
    return np.hstack([inputs["pd"], inputs["qd"], *(_PER_STATUS * each for each in is_out)])
