"""What would make a case feasible where shedding load cannot. Each remedy is solved and checked."""

import time
from collections.abc import Iterator
from dataclasses import replace
from operator import itemgetter

import numpy as np

from cases import FEASIBILITY_TOLERANCE, Check, Network, with_outage
from cases.ac_check import island_shortfalls
from cases.edit import demand_by_bus, demands, fixed_generation
from cases.graph.removal import splitting_branches, without_branches
from cases.records.frozen import Array
from solvers.answer.shedding import least_shedding, solved_with_helpers

_NEAREST = 8  # of each kind of equipment: a remedy is nearly always beside the trouble
_MOST_NAMED = 3
_SECONDS = 20.0  # for all the tries. On a large network each takes a second or more.
_TRACE_MVAR = 1e-3  # of the largest amount: less is what an interior-point method leaves of a zero


def remedies(network: Network, least_broken: Check) -> tuple[str, ...]:
    """Things to switch off near the trouble, by the load that must still go. Failing those, reactive power."""
    deadline, found = time.monotonic() + _SECONDS, []
    for _, action, variant in sorted(_switchings(network, _hops(network, least_broken)), key=itemgetter(0)):
        if (shedding := least_shedding(variant, quickly=True)) is not None:
            shed_mw = sum(each.shed_mw for each in shedding)
            found.append((shed_mw, action + (f", and shed {shed_mw:.4g} MW" if shedding else "")))
        if time.monotonic() > deadline:
            break
    return tuple(action for _, action in sorted(found, key=itemgetter(0))[:_MOST_NAMED]) or _reactive_support(network)


def fewer_units(network: Network) -> tuple[str, ...]:
    """Where generators must make more than the load, switch off those with the largest minimum outputs."""
    generators, rows = network.generators, []
    surplus = -island_shortfalls(network, generators.p_min)
    island = network.buses.island[generators.bus]
    left = np.bincount(island)
    for unit in np.argsort(-generators.p_min, kind="stable").tolist():
        if (
            surplus[island[unit]] > 0
            and left[island[unit]] > 1
            and generators.row[unit] > 0
            and generators.p_min[unit] > 0
        ):
            surplus[island[unit]] -= generators.p_min[unit]
            left[island[unit]] -= 1
            rows.append(int(generators.row[unit]))
    if not rows or least_shedding(with_outage(network, generators=rows), quickly=True) != ():
        return ()
    return (f"switch off generator {', '.join(map(str, sorted(rows)))}",)


def unbidden_power(network: Network) -> Array:
    """By bus, per unit: what no dispatch can turn down. That is fixed generation, and loads that are negative."""
    demand = demand_by_bus(network)
    given = fixed_generation(network) - np.where(demand.real < 0, demand, 0)
    return np.where(given.real > FEASIBILITY_TOLERANCE, given, 0)


def curtailment(network: Network) -> tuple[str, ...]:
    """The least of that power in all, at each bus's own power factor."""
    given = unbidden_power(network)
    if not (buses := np.flatnonzero(given)).size:
        return ()
    size = np.abs(given[buses])
    way = given[buses] / size
    if (found := solved_with_helpers(network, buses, -way, size, way.real)) is None or not found.any():
        return ()
    mw = found * way.real * network.base_mva
    places = np.argsort(-mw, kind="stable")[: np.count_nonzero(mw)].tolist()
    parts = [f"{mw[at]:.4g} MW at {network.describe_bus(buses[at])}" for at in places[:_MOST_NAMED]]
    if others := places[_MOST_NAMED:]:
        parts.append(f"{mw[others].sum():.4g} MW at {len(others)} more buses")
    return (f"curtail the fixed generation by {', and '.join(parts)}",)


def _hops(network: Network, result: Check) -> Array:
    """The number of branches between each bus and the worst violation."""
    branches, (kind, hops) = network.branches, (result.worst.kind, np.full(len(network.buses), np.inf))
    at = int(result.excess(kind).argmax())
    if result.worst.where.startswith("branch"):
        hops[[branches.from_bus[at], branches.to_bus[at]]] = 0
    elif result.worst.where.startswith("bus"):
        hops[at] = 0
    else:
        hops[network.generators.bus] = 0
    while True:
        before = hops.copy()
        np.minimum.at(hops, branches.from_bus, before[branches.to_bus] + 1)
        np.minimum.at(hops, branches.to_bus, before[branches.from_bus] + 1)
        if (hops == before).all():
            return hops


def _nearest(hops: Array, is_candidate: Array) -> list[int]:
    places = np.flatnonzero(is_candidate & np.isfinite(hops))
    return list(places[np.argsort(hops[places], kind="stable")][:_NEAREST].tolist())


def _switchings(network: Network, hops: Array) -> Iterator[tuple[float, str, Network]]:
    """Each with its distance from the trouble, and in words."""
    buses, generators, branches = network.buses, network.generators, network.branches
    for bus in _nearest(hops, buses.shunt.imag != 0):
        mvar = buses.shunt[bus].imag * network.base_mva
        shunt = np.where(np.arange(len(buses)) == bus, buses.shunt.real, buses.shunt)
        device = f"{abs(mvar):.4g} MVAr {'capacitor' if mvar > 0 else 'reactor'} at {network.describe_bus(bus)}"
        yield hops[bus], f"switch off the {device}", replace(network, buses=replace(buses, shunt=shunt))
    must_run = (generators.row > 0) & ((generators.p_min > 0) | (generators.q_min > 0) | (generators.q_max < 0))
    must_run &= ~np.isin(generators.row, demands(network).rows)
    island = buses.island[generators.bus]
    for unit in _nearest(hops[generators.bus], must_run & (np.bincount(island)[island] > 1)):
        variant = with_outage(network, generators=[generators.row[unit]])
        yield hops[generators.bus[unit]], f"switch off {network.describe_generator(unit)}", variant
    to_branch = np.maximum(hops[branches.from_bus], hops[branches.to_bus])
    for branch in _nearest(to_branch, np.ones(len(branches), dtype=bool)):
        if not splitting_branches(network, rows := [branches.row[branch]]).size:
            yield to_branch[branch], f"open {network.describe_branch(branch)}", without_branches(network, rows)


def _reactive_support(network: Network) -> tuple[str, ...]:
    """The least in all, from a source and a sink at every bus."""
    count = len(network.buses)
    ways = np.repeat([1j, -1j], count)
    if (found := solved_with_helpers(network, np.tile(np.arange(count), 2), ways, np.full(2 * count, np.inf))) is None:
        return ()
    mvar = (found[:count] - found[count:]) * network.base_mva
    places = [at for at in np.argsort(-np.abs(mvar)).tolist() if abs(mvar[at]) > _TRACE_MVAR * np.abs(mvar).max()]
    parts = [
        f"{'supply' if mvar[at] > 0 else 'absorb'} {abs(mvar[at]):.4g} MVAr at {network.describe_bus(at)}"
        for at in places
    ]
    others = places[_MOST_NAMED:]
    rest = [f"{np.abs(mvar[others]).sum():.4g} MVAr at {len(others)} more buses"] if others else []
    return (", and ".join(parts[:_MOST_NAMED] + rest),) if parts else ()
