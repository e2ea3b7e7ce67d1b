"""The network as a general nonlinear solver is given it: the same optimum, without what would trip the solver."""

from dataclasses import replace

import numpy as np

from cases import Network
from cases.records.frozen import Array
from solvers.modelling.limits import without_huge_limits

_BALANCED = 1e-7  # per unit: the violation that `ipopt-polar` allows itself
_ROOM = 1e-2  # per unit: far more than that, so that the new limits never bind


def well_posed(network: Network) -> Network:
    return _with_a_slack_on_each_island(without_huge_limits(network))


def _with_a_slack_on_each_island(network: Network) -> Network:
    """Where no output can move and nothing is lost, any one real balance follows from the others.

    The Jacobian is then singular, and the prices run off to infinity. So one generator gets room, which the balances
    keep it from using. It is the dearest, whose marginal cost becomes the price.
    """
    generators = network.generators
    rigid = _rigid_islands(network)
    if not rigid.size:
        return network
    island = network.buses.island[generators.bus]
    room = np.zeros(len(generators))
    for number in rigid:
        members = np.flatnonzero(island == number)
        marginal_cost = generators.p_cost[members].derivative(generators.p_max[members])
        room[members[marginal_cost.argmax()]] = _ROOM
    loosened = replace(generators, p_min=generators.p_min - room, p_max=generators.p_max + room)
    return replace(network, generators=loosened)


def _rigid_islands(network: Network) -> Array:
    """Those without losses whose real outputs are all fixed, and add up to their load."""
    buses, generators, branches = network.buses, network.generators, network.branches
    island = buses.island[generators.bus]
    rigid = np.bincount(island, generators.p_min < generators.p_max) == 0
    if rigid.any():
        lossy = (branches.admittance.real != 0) | (branches.shunt_from.real != 0) | (branches.shunt_to.real != 0)
        rigid[buses.island[branches.from_bus[lossy]]] = False
        rigid[buses.island[buses.shunt.real != 0]] = False
        surplus = np.bincount(island, generators.p_max) - np.bincount(buses.island, buses.load.real)
        rigid &= np.abs(surplus) <= _BALANCED
    return np.flatnonzero(rigid)
