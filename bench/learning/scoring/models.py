"""A user's model, as a function in the sandbox or as a file of its predictions."""

import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from bench.learning.datasets.samples import POINT, Arrays, Dataset
from bench.learning.scoring.predictions import Predictions, require_shapes
from bench.sandbox.client import Sandbox
from bench.store.networks import unpacked_size
from cases import InputError
from solvers.external.user_file import is_file_solver

BATCH = 256  #: samples in one call of a model
MAX_PREDICTION_BYTES = 4 * 2**30  #: once unpacked
_IN_SANDBOX = "bench.learning.scoring.in_sandbox"


class FunctionModel:
    is_timed = True

    def __init__(self, name: str, dataset: Dataset, sandbox: Sandbox, timeout: float, memory: float | None) -> None:
        self.name, self._dataset, self._sandbox, self._limits = name, dataset, sandbox, ((), timeout, memory)
        if not is_file_solver(name):
            raise InputError(f"--model is {name}, and must be FILE.py:FUNCTION")
        outcome = sandbox.call(f"{_IN_SANDBOX}:load_fault", {"model": name}, *self._limits)
        if outcome.failure or outcome.value:
            raise InputError(outcome.value or f"{name} fails to load: {outcome.message}")

    def predict(self, inputs: Arrays, rows: slice) -> Predictions:
        starts = range(0, len(inputs["pd"]), BATCH)
        batches = [
            {name: np.array(values[first : first + BATCH]) for name, values in inputs.items()} for first in starts
        ]
        given = {"model": self.name, "network": self._dataset.network, "load_bus": self._dataset.load_bus}
        given |= {"warm_up": self._warm_up(batches[0]), "batches": batches}
        outcome = self._sandbox.call(f"{_IN_SANDBOX}:predict", given, *self._limits)
        if outcome.failure == "machine":
            raise OSError(outcome.message)
        replies = [{"failure": outcome.message}] * len(batches) if outcome.failure else outcome.value
        return _joined([self._parsed(reply, len(batch["pd"])) for reply, batch in zip(replies, batches, strict=True)])

    def _warm_up(self, batch: Arrays) -> Arrays:
        """A batch of the same size, with the network's own loads."""
        load = self._dataset.network.buses.load[self._dataset.load_bus]
        own = {"pd": load.real, "qd": load.imag}
        return {name: np.ones_like(values) * own.get(name, 1) for name, values in batch.items()}

    def _parsed(self, reply: dict[str, Any], count: int) -> Predictions:
        widths = self._dataset.widths()
        if "mistake" in reply:
            raise InputError(f"{self.name}: {reply['mistake']}")
        if "failure" in reply:
            return Predictions.failed(count, widths["pg"], str(reply["failure"]))
        require_shapes(self.name, {key: shape for key, (shape, _) in reply["arrays"].items()}, count, widths)
        arrays = {
            key: np.frombuffer(data).reshape(shape) for key, (shape, data) in reply["arrays"].items() if key in POINT
        }
        return Predictions(arrays, np.full(count, float(reply["seconds"]) / count), [""] * count)


def _joined(parts: list[Predictions]) -> Predictions:
    """An array that only some parts have is NaN in the others."""
    examples = {key: values[:1] for part in parts for key, values in part.arrays.items()}
    arrays = {
        key: np.concatenate(
            [part.arrays.get(key, np.full((len(part.seconds), like.shape[1]), np.nan)) for part in parts]
        )
        for key, like in examples.items()
    }
    failures = [failure for part in parts for failure in part.failures]
    return Predictions(arrays, np.concatenate([part.seconds for part in parts]), failures)


class FileModel:
    is_timed = False

    def __init__(self, name: str, dataset: Dataset, count: int) -> None:
        """`count` is the size of the whole split."""
        self.name = name
        try:
            if (size := unpacked_size(Path(name), MAX_PREDICTION_BYTES)) > MAX_PREDICTION_BYTES:
                raise InputError(f"it unpacks to {size >> 20:,} MiB, and the limit is {MAX_PREDICTION_BYTES >> 30} GiB")
            with np.load(name, allow_pickle=False) as file:
                self._arrays = {key: _numbers(file, key) if key in POINT else np.zeros(0) for key in file}
        except InputError as error:
            raise InputError(f"{name}: {error}") from None
        except (ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error):
            raise InputError(f"{name} is damaged, or is no .npz file; write it as in np.savez(file, pg=pg)") from None
        require_shapes(name, {key: values.shape for key, values in self._arrays.items()}, count, dataset.widths())

    def predict(self, inputs: Arrays, rows: slice) -> Predictions:
        count = len(inputs["pd"])
        arrays = {key: values[rows].astype(float) for key, values in self._arrays.items() if key in POINT}
        return Predictions(arrays, np.zeros(count), [""] * count)


def _numbers(file: Any, key: str) -> Any:
    try:
        values = file[key]
    except ValueError as error:
        if "pickle" not in str(error):
            raise
        raise InputError(
            f"{key} holds Python objects, and no pickle is loaded; save it as an array of numbers"
        ) from None
    if values.dtype.kind not in "fiub":
        raise InputError(f"{key} is not an array of real numbers")
    return values
