"""The least load that would have to go."""

from dataclasses import replace

import numpy as np

from cases import Costs, Couplings, Generators, Network, check
from cases.couplings import Kind
from cases.edit import demand_by_bus, with_loads
from cases.records.frozen import Array
from solvers.diagnosis import ShedLoad
from solvers.run import solve
from solvers.solution import Solution

_SOLVERS = ("block-ipm", "ipopt-polar")  # the second is asked only if the first can tell nothing
_TRACE = 1e-5  # per unit: what an interior-point method leaves of a variable that should be zero


def least_shedding(network: Network, quickly: bool = False) -> tuple[ShedLoad, ...] | None:
    """Most first, and checked. None if no shedding was found that makes the case feasible."""
    load = demand_by_bus(network)
    loaded = np.flatnonzero(load.real > _TRACE)
    size = np.abs(load[loaded])
    shed = solved_with_helpers(network, loaded, load[loaded] / size, size, load.real[loaded] / size, quickly)
    if shed is None:
        return None
    share = np.zeros(len(load))
    share[loaded] = (shed / size).clip(0, 1)
    return _listed(network, load * network.base_mva, share)


def solved_with_helpers(
    network: Network, bus: Array, way: Array, most: Array, prices: Array | float = 1.0, quickly: bool = False
) -> Array | None:
    """The cheapest amounts that make the case feasible, checked. Helper k injects up to `most[k]` times `way[k]`."""
    posed, count = _with_helpers(network, bus, way, most, prices), len(network.generators)
    found = solved_by_any(posed, quickly)
    if found.verdict != "feasible" or found.voltage is None or found.pg is None or found.qg is None:
        return None
    amounts = np.hypot(found.pg[count:], found.qg[count:])
    amounts[amounts <= _TRACE] = 0
    load = network.buses.load.copy()
    np.subtract.at(load, bus, amounts * way)
    is_feasible = not check(with_loads(network, load), found.voltage, found.pg[:count], found.qg[:count]).violations()
    return amounts if is_feasible else None


def solved_by_any(network: Network, quickly: bool = False) -> Solution:
    for solver in _SOLVERS[: 1 if quickly else None]:
        found = solve(network, solver)
        if found.converged or found.status == "infeasible":
            break
    return found


def _listed(network: Network, load: Array, share: Array) -> tuple[ShedLoad, ...]:
    shed = share * load
    places = [at for at in np.argsort(-shed.real, kind="stable") if share[at] > 0]
    return tuple(
        ShedLoad(int(network.buses.id[at]), float(load[at].real), float(shed[at].real), float(shed[at].imag))
        for at in places
    )


def _with_helpers(network: Network, bus: Array, way: Array, most: Array, prices: Array | float) -> Network:
    """Each helper is a generator, and only those have a cost. One with real power keeps its power factor."""
    generators, is_real = network.generators, way.real != 0
    rows, own = generators.row.max() + 1 + np.arange(len(bus)), slice(len(generators), None)
    free = Costs.free(len(generators) + len(bus))
    per_mw, per_mvar = np.zeros((2, len(free), 2))
    per_unit = network.base_mva * prices / np.where(is_real, way.real, way.imag)
    per_mw[own, 1], per_mvar[own, 1] = per_unit * is_real, per_unit * ~is_real
    furthest = np.where(is_real, most, 0) * way.real
    together = Generators(
        row=np.append(generators.row, rows),
        bus=np.append(generators.bus, bus),
        p_min=np.append(generators.p_min, furthest.clip(max=0)),
        p_max=np.append(generators.p_max, furthest.clip(min=0)),
        q_min=np.append(generators.q_min, np.where(is_real, -np.inf, np.where(way.imag < 0, -most, 0))),
        q_max=np.append(generators.q_max, np.where(is_real, np.inf, np.where(way.imag > 0, most, 0))),
        p_cost=Costs(per_mw, free.points),
        q_cost=Costs(per_mvar, free.points),
    )
    couplings = _with_power_factors(network.couplings, rows[is_real], way[is_real])
    return replace(network, generators=together, couplings=couplings)


def _with_power_factors(couplings: Couplings, rows: Array, direction: Array) -> Couplings:
    added = Couplings.of(
        [(Kind.POWER_FACTOR, row, -way.imag, way.real, row, 0, 0, 0) for row, way in zip(rows, direction, strict=True)]
    )
    return Couplings(**{name: np.append(own, getattr(added, name)) for name, own in vars(couplings).items()})
