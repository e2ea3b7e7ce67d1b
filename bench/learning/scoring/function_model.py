"""A user's model as a function in the sandbox. A call that fails is split, so that a crash costs only its samples."""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from bench.learning.datasets.samples import POINT, Arrays, Dataset
from bench.learning.scoring.predictions import Predictions, require_shapes
from bench.sandbox.client import Outcome, Sandbox
from cases import InputError
from solvers.external.user_file import is_file_solver

BATCH = 256  #: samples in one call of a model
_MOST_CRASHES = 128  # of the whole process, which must then load the model again: enough to single out a few samples
_IN_SANDBOX = "bench.learning.scoring.in_sandbox"

Reply = dict[str, Any]


class FunctionModel:
    is_timed = True

    def __init__(self, name: str, dataset: Dataset, sandbox: Sandbox, timeout: float, memory: float | None) -> None:
        self.name, self._dataset, self._sandbox, self._limits = name, dataset, sandbox, ((), timeout, memory)
        self._spare_seconds, self._spare_crashes = timeout, _MOST_CRASHES  # for all its second tries
        if not is_file_solver(name):
            raise InputError(f"--model is {name}, and must be FILE.py:FUNCTION")
        outcome = sandbox.call(f"{_IN_SANDBOX}:load_fault", {"model": name}, *self._limits)
        if outcome.failure or outcome.value:
            raise InputError(outcome.value or f"{name} fails to load: {outcome.message}")

    def predict(self, inputs: Arrays, rows: slice) -> Predictions:
        count = len(inputs["pd"])
        pieces = [range(first, min(first + BATCH, count)) for first in range(0, count, BATCH)]
        replies = self._replies(inputs, pieces, is_first=True)
        parts = {piece: self._parsed(reply, len(piece)) for piece, reply in replies.items()}
        crash = next((str(reply["failure"]) for reply in replies.values() if "failure" in reply), "")
        while self._may_retry() and (failed := [piece for piece, reply in replies.items() if _is_split(piece, reply)]):
            halves = [half for piece in failed for half in _halves(piece)]
            replies = self._replies(inputs, halves, is_first=False)
            parts = {piece: part for piece, part in parts.items() if piece not in failed}
            parts |= {piece: self._parsed_again(reply, len(piece)) for piece, reply in replies.items()}
        self._sandbox.close()  # the solves that follow are timed, and a live child makes their clock slow to read
        return replace(_joined([parts[piece] for piece in sorted(parts, key=lambda piece: piece.start)]), crash=crash)

    def _may_retry(self) -> bool:
        return self._spare_seconds > 0 and self._spare_crashes > 0

    def _replies(self, inputs: Arrays, pieces: list[range], is_first: bool) -> dict[range, Reply]:
        """All in one process, as long as that survives."""
        outcome = self._call(inputs, pieces, is_first)
        if not outcome.failure:
            return dict(zip(pieces, outcome.value, strict=True))
        replies = {piece: {"failure": outcome.message, "is_limit": outcome.failure != "crashed"} for piece in pieces}
        for half in _halves(pieces) if len(pieces) > 1 else ():
            if self._may_retry():
                replies |= self._replies(inputs, half, is_first=False)
        return replies

    def _call(self, inputs: Arrays, pieces: list[range], is_first: bool) -> Outcome:
        """A second try has no untimed call before it, for that may be the one that crashes."""
        batches = [{name: values[piece] for name, values in inputs.items()} for piece in pieces]
        given = {"model": self.name, "network": self._dataset.network, "load_bus": self._dataset.load_bus}
        began = time.monotonic()
        outcome = self._sandbox.call(
            f"{_IN_SANDBOX}:predict", given | {"batches": batches, "warm_up": is_first}, *self._limits
        )
        if outcome.failure == "machine":
            raise OSError(outcome.message)
        if not is_first:
            self._spare_seconds -= time.monotonic() - began
            self._spare_crashes -= bool(outcome.failure)
        return outcome

    def _parsed(self, reply: Reply, count: int) -> Predictions:
        widths = self._dataset.widths()
        if "mistake" in reply:
            raise InputError(f"{self.name}: {reply['mistake']}")
        if "failure" in reply:
            shared = ", in a call for several samples" if count > 1 else ""
            return Predictions.failed(count, widths["pg"], f"{reply['failure']}{shared}")
        unused = require_shapes(self.name, reply["shapes"], count, widths)
        arrays = {key: np.frombuffer(data).reshape(count, -1) for key, data in reply["arrays"].items() if key in POINT}
        return Predictions(arrays, np.full(count, float(reply["seconds"]) / count), [""] * count, unused)

    def _parsed_again(self, reply: Reply, count: int) -> Predictions:
        """A model may squeeze a batch of one. That must not cost it the scores of its other samples."""
        try:
            return self._parsed(reply, count)
        except InputError as error:
            return self._parsed({"failure": str(error)}, count)


def _is_split(piece: range, reply: Reply) -> bool:
    """A limit holds for a whole batch, and smaller ones would get round it."""
    return len(piece) > 1 and "failure" in reply and not reply.get("is_limit")


def _halves(whole: Any) -> tuple[Any, Any]:
    return whole[: len(whole) // 2], whole[len(whole) // 2 :]


def _joined(parts: list[Predictions]) -> Predictions:
    """An array that only some parts have is NaN in the others."""
    widths = {key: values.shape[1] for part in parts for key, values in part.arrays.items()}
    arrays = {
        key: np.concatenate([part.arrays.get(key, np.full((len(part.seconds), width), np.nan)) for part in parts])
        for key, width in widths.items()
    }
    failures = [failure for part in parts for failure in part.failures]
    unused = tuple(dict.fromkeys(name for part in parts for name in part.unused))
    return Predictions(arrays, np.concatenate([part.seconds for part in parts]), failures, unused)
