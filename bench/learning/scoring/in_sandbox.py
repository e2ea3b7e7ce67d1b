"""Call a user's model. This runs in its own process, which is given the network and the inputs, and nothing else."""

import time
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from bench.learning.datasets.samples import POINT, Arrays, widths
from bench.sandbox import child
from cases import InputError, Network
from cases.records.frozen import Array, frozen_copy
from solvers.external.user_file import describe, load_function
from solvers.stopwatch import cpu_seconds


def load_fault(model: str) -> str:
    """Why it cannot be used, or nothing."""
    try:
        return "" if callable(load_function(model)) else f"{model} is not a function"
    except InputError as error:
        return str(error)


def predict(model: str, network: Network, load_bus: Array, batches: list[Arrays], warm_up: bool) -> list[Any]:
    """A first call, on loads that are none of the samples', lets it load its weights outside the timing."""
    function = load_function(model)
    if warm_up:
        own = {"pd": network.buses.load[load_bus].real, "qd": network.buses.load[load_bus].imag}
        _call(
            function,
            network,
            load_bus,
            {name: np.ones_like(like) * own.get(name, 1) for name, like in batches[0].items()},
        )
    return [_call(function, network, load_bus, inputs) for inputs in batches]


def _call(function: Callable[..., Any], network: Network, load_bus: Array, inputs: Arrays) -> dict[str, Any]:
    """Its time is the longer of its CPU time and its wall time, so that neither threads nor a GPU come free."""
    child.tick()
    lent, given = frozen_copy(network), inputs | {"load_bus": load_bus.copy()}
    wanted = {key: (len(inputs["pd"]), width) for key, width in widths(network, load_bus).items()}
    cpu, wall = cpu_seconds(), time.perf_counter()
    try:
        returned = function(lent, given)
        if not isinstance(returned, Mapping):
            return {"mistake": f"it returns a {type(returned).__name__}, and must return a dictionary with pg"}
        arrays = {
            str(key): np.asarray(returned[key] if key in POINT else ()) for key in returned if returned[key] is not None
        }
    except (Exception, SystemExit) as error:
        return {"failure": describe(error)}
    seconds = max(cpu_seconds() - cpu, time.perf_counter() - wall)
    if odd := [key for key, values in arrays.items() if values.dtype.kind not in "fiub"]:
        return {"mistake": f"its {odd[0]} is not an array of real numbers"}
    return {
        "shapes": {key: values.shape for key, values in arrays.items()},
        "arrays": {
            key: values.astype(float).tobytes() for key, values in arrays.items() if values.shape == wanted.get(key)
        },
        "seconds": seconds,
    }
