"""The least load that would have to go."""

from dataclasses import replace

import numpy as np

from cases import Costs, Couplings, Generators, Network, check, scale_loads
from cases.couplings import Kind
from cases.edit import fixed_generation
from cases.records.frozen import Array
from solvers.diagnosis import ShedLoad
from solvers.run import solve

_SOLVERS = ("block-ipm", "ipopt-polar")  # the second is asked only if the first can tell nothing
_TRACE = 1e-5  # per unit: what an interior-point method leaves of a variable that should be zero


def least_shedding(network: Network) -> tuple[ShedLoad, ...] | None:
    """Most first, and checked. None if no shedding was found that makes the case feasible."""
    load = network.buses.load + fixed_generation(network)
    loaded, count = np.flatnonzero(load.real > _TRACE), len(network.generators)
    posed = _with_shedders(network, loaded, load[loaded])
    for solver in _SOLVERS:
        found = solve(posed, solver)
        if found.converged or found.status == "infeasible":
            break
    if found.verdict != "feasible" or found.voltage is None or found.pg is None or found.qg is None:
        return None
    share = np.zeros(len(load))
    share[loaded] = np.where(found.pg[count:] > _TRACE, found.pg[count:] / load.real[loaded], 0).clip(0, 1)
    if check(scale_loads(network, 1 - share), found.voltage, found.pg[:count], found.qg[:count]).violations():
        return None
    return _listed(network, load * network.base_mva, share)


def _listed(network: Network, load: Array, share: Array) -> tuple[ShedLoad, ...]:
    shed = share * load
    places = [at for at in np.argsort(-shed.real, kind="stable") if share[at] > 0]
    return tuple(
        ShedLoad(int(network.buses.id[at]), float(load[at].real), float(shed[at].real), float(shed[at].imag))
        for at in places
    )


def _with_shedders(network: Network, loaded: Array, load: Array) -> Network:
    """Each load gets a generator that can cancel it, at its power factor. Only those have a cost: 1 for each MW."""
    generators = network.generators
    rows, unlimited = generators.row.max() + 1 + np.arange(len(loaded)), np.full(len(loaded), np.inf)
    free = Costs.free(len(generators) + len(loaded))
    per_mw = np.zeros((len(free), 2))
    per_mw[len(generators) :, 1] = network.base_mva
    together = Generators(
        row=np.append(generators.row, rows),
        bus=np.append(generators.bus, loaded),
        p_min=np.append(generators.p_min, np.zeros(len(loaded))),
        p_max=np.append(generators.p_max, load.real),
        q_min=np.append(generators.q_min, -unlimited),
        q_max=np.append(generators.q_max, unlimited),
        p_cost=Costs(per_mw, free.points),
        q_cost=free,
    )
    return replace(network, generators=together, couplings=_with_power_factors(network.couplings, rows, load))


def _with_power_factors(couplings: Couplings, rows: Array, load: Array) -> Couplings:
    direction = load / np.abs(load)
    added = Couplings.of(
        [(Kind.POWER_FACTOR, row, -way.imag, way.real, row, 0, 0, 0) for row, way in zip(rows, direction, strict=True)]
    )
    return Couplings(**{name: np.append(own, getattr(added, name)) for name, own in vars(couplings).items()})
