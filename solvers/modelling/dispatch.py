"""Share out what each bus must generate among its generators."""

import numpy as np

from cases import Network
from cases.records.frozen import Array
from solvers.modelling.starts import finite_range

_LEAST_ROOM = 1e-12  # per unit, so that a bus whose generators have no room does not divide by zero


def settle(network: Network, injection: Array, pg: Array, qg: Array) -> tuple[Array, Array]:
    """The dispatch near (pg, qg) that gives the buses these injections, as far as the generators' limits allow."""
    generators, needed = network.generators, injection + network.buses.load
    return (
        _share(network, needed.real, pg, generators.p_min, generators.p_max),
        _share(network, needed.imag, qg, generators.q_min, generators.q_max),
    )


def _share(network: Network, needed: Array, output: Array, lower: Array, upper: Array) -> Array:
    """In proportion to the room within the likely range, so that 9999 and infinity get the same share.

    A bus may need more than that range holds. What a limit then cuts off goes to the generators that still have room.
    """
    bus = network.generators.bus
    missing = _missing(bus, needed, output)
    low, high = finite_range(network, lower, upper)
    wanted = output + _in_proportion(bus, missing, np.where(missing > 0, high - output, output - low))
    output = np.clip(wanted, lower, upper)
    if (output == wanted).all():
        return output
    missing = _missing(bus, needed, output)
    room = np.where(missing > 0, upper - output, output - lower)
    useful_room = np.minimum(room, np.abs(missing))  # finite, even where the limit is not
    return np.asarray(np.clip(output + _in_proportion(bus, missing, useful_room), lower, upper))


def _missing(bus: Array, needed: Array, output: Array) -> Array:
    """For each generator, what its bus still lacks."""
    return np.asarray((needed - np.bincount(bus, output, len(needed)))[bus])


def _in_proportion(bus: Array, missing: Array, room: Array) -> Array:
    room = np.maximum(room, _LEAST_ROOM)
    return np.asarray(missing * room / np.bincount(bus, room)[bus])
