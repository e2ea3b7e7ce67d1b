"""Share out what each bus must generate among its generators."""

import numpy as np

from cases import Network
from cases.frozen import Array
from solvers.starts import finite_range


def settle(network: Network, injection: Array, pg: Array, qg: Array) -> tuple[Array, Array]:
    """The dispatch near (pg, qg) that gives the buses these injections, as far as the generators' limits allow."""
    generators, needed = network.generators, injection + network.buses.load
    return (
        _share(network, needed.real, pg, generators.p_min, generators.p_max),
        _share(network, needed.imag, qg, generators.q_min, generators.q_max),
    )


def _share(network: Network, needed: Array, output: Array, lower: Array, upper: Array) -> Array:
    bus = network.generators.bus
    missing = (needed - np.bincount(bus, output, len(needed)))[bus]
    low, high = finite_range(network, lower, upper)
    room = np.maximum(np.where(missing > 0, high - output, output - low), 1e-12)
    return np.asarray(np.clip(output + missing * room / np.bincount(bus, room)[bus], lower, upper))
