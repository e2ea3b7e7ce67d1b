"""The prices of the generators' limits, from those of the buses and the couplings.

At an optimum, a limit is worth the gap between what an output earns and what it costs. That holds however a model
words the limit: as a bound, as the end of a cost's last step, or as a fixed value.
"""

import numpy as np

from cases import Costs, Network
from cases.records.frozen import Array
from solvers.modelling.couplings import coupling_matrix

_NEAR = 0.1  # per unit. No solver stops further than this from a limit that binds, so the gap there is only rounding.


def output_prices(network: Network, pg: Array, qg: Array, bus_price: Array, coupling: Array) -> dict[str, Array]:
    """`mu_pmin`, `mu_pmax`, `mu_qmin` and `mu_qmax`. `bus_price` is lmp + j q_price. Units are those of Multipliers."""
    generators, base = network.generators, network.base_mva
    p_earns, q_earns = bus_price.real[generators.bus], bus_price.imag[generators.bus]
    if len(network.couplings):
        p_charge, q_charge = np.split(coupling @ coupling_matrix(network), 2)
        p_earns, q_earns = p_earns - p_charge, q_earns - q_charge
    return {
        "mu_pmin": _saving(generators.p_cost, pg, base * p_earns, generators.p_min, outward=-1) / base,
        "mu_pmax": _saving(generators.p_cost, pg, base * p_earns, generators.p_max, outward=1) / base,
        "mu_qmin": _saving(generators.q_cost, qg, base * q_earns, generators.q_min, outward=-1) / base,
        "mu_qmax": _saving(generators.q_cost, qg, base * q_earns, generators.q_max, outward=1) / base,
    }


def _saving(costs: Costs, output: Array, earns: Array, limit: Array, outward: int) -> Array:
    """From moving a limit outwards, in $/h per unit.

    An output short of its limit has no gap at the limit if its cost is convex, and none where it stands if smooth.
    So the smaller of the two gaps counts.
    """
    near = np.abs(limit - output) < _NEAR
    gaps = [outward * (earns - _slopes(costs, at, outward)) for at in (output, np.where(near, limit, output))]
    return np.where(near, np.maximum(np.minimum(*gaps), 0), 0.0)


def _slopes(costs: Costs, at: Array, outward: int) -> Array:
    """At a breakpoint, the slope on its outward side."""
    slopes = costs.derivative(at)
    for generator in np.flatnonzero(costs.is_piecewise):
        output, cost = costs.breakpoints(int(generator))
        segment = np.searchsorted(output[1:-1], at[generator], side="right" if outward > 0 else "left")
        slopes[generator] = (cost[segment + 1] - cost[segment]) / (output[segment + 1] - output[segment])
    return slopes
