"""Which generators hold voltages, and which balance their islands."""

from typing import NamedTuple

import numpy as np

from cases import Network
from cases.records.case_tables import LOAD_BUS, Bus, positions
from cases.records.frozen import Array


class Roles(NamedTuple):
    """A mask over the generators for each. The others keep the outputs that they are given."""

    balances: Array  #: makes up the real power of its bus, which is a slack and keeps its angle
    holds: Array  #: makes up the reactive power of its bus, which keeps its magnitude

    def at(self, places: Array) -> "Roles":
        return Roles(self.balances[places], self.holds[places])


def usual_roles(network: Network) -> Roles:
    """For the state of an OPF: each island has one slack, at its reference bus."""
    return with_slacks(network, Roles(np.zeros(len(network.generators), dtype=bool), _holds(network)))


def _holds(network: Network) -> Array:
    """At a bus that the file marks as a load bus, only one that can vary its reactive power does, and is no load."""
    generators, is_marked = network.generators, np.zeros(len(network.buses), dtype=bool)
    if network.source is not None:
        rows = positions(network.source.bus[:, Bus.BUS_I], network.buses.id)
        is_marked = (rows >= 0) & (network.source.bus[rows, Bus.BUS_TYPE] != LOAD_BUS)
    is_load = (generators.p_max <= 0) & (generators.p_min < 0) & (generators.row > 0)
    return np.asarray(is_marked[generators.bus] | ((generators.q_max > generators.q_min) & ~is_load))


def held_voltages(network: Network) -> Array:
    """The buses where a generator holds the voltage."""
    return np.bincount(network.generators.bus[usual_roles(network).holds], minlength=len(network.buses)) > 0


def with_slacks(network: Network, roles: Roles, at_reference: bool = True) -> Roles:
    """An island that has no slack takes its reference bus, or else its first bus whose voltage is held."""
    bus = network.generators.bus
    island = network.buses.island[bus]
    lacks = np.bincount(island, roles.balances)[island] == 0
    if not lacks.any():
        return roles
    ranked = np.lexsort((bus, ~roles.holds, ~(network.buses.is_reference[bus] & at_reference), island))
    is_chosen = lacks & np.isin(bus, bus[ranked[np.unique(island[ranked], return_index=True)[1]]])
    takes_over = is_chosen & (roles.holds | (np.bincount(bus, roles.holds)[bus] == 0))
    return Roles(roles.balances | takes_over, roles.holds | takes_over)
