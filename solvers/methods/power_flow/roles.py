"""Which generators hold voltages, and which balance their islands."""

from typing import NamedTuple

import numpy as np

from cases import Network
from cases.graph.islands import first_of_each
from cases.records.case_tables import LOAD_BUS, Bus, positions
from cases.records.frozen import Array
from cases.source.set_points import SetPoints


class Roles(NamedTuple):
    """A mask over the generators for each. The others keep the outputs that they are given."""

    balances: Array  #: makes up the real power of its bus, which is a slack and keeps its angle
    holds: Array  #: makes up the reactive power of its bus, which keeps its magnitude

    def at(self, places: Array) -> "Roles":
        return Roles(self.balances[places], self.holds[places])


def usual_roles(network: Network) -> Roles:
    """For the state of an OPF: each island has one slack, at its reference bus."""
    return with_slacks(network, Roles(np.zeros(len(network.generators), dtype=bool), _holds(network)))


def given_roles(network: Network, given: SetPoints) -> Roles:
    """As in MATPOWER, the first generator that holds a slack bus makes up all of its real power."""
    bus, balances = network.generators.bus, np.zeros(len(network.generators), dtype=bool)
    balances[first_of_each(bus, ~given.holds)] = True
    return with_slacks(network, Roles(balances & given.is_slack[bus], given.holds))


def _holds(network: Network) -> Array:
    """Any that can vary its reactive power and is no load, or whose bus the file marks as held. But no sgen does."""
    generators, source = network.generators, network.source
    is_load = (generators.p_max <= 0) & (generators.p_min < 0) & (generators.row > 0)
    holds = (generators.q_max > generators.q_min) & ~is_load
    if source is not None:
        rows = positions(source.bus[:, Bus.BUS_I], network.buses.id[generators.bus])
        holds |= (rows >= 0) & (source.bus[rows, Bus.BUS_TYPE] != LOAD_BUS)
        if source.holds_voltage is not None:
            holds &= ~np.isin(generators.row, np.flatnonzero(~source.holds_voltage) + 1)
    return np.asarray(holds)


def held_voltages(network: Network) -> Array:
    """The buses where a generator holds the voltage."""
    return np.bincount(network.generators.bus[usual_roles(network).holds], minlength=len(network.buses)) > 0


def with_slacks(network: Network, roles: Roles) -> Roles:
    """An island that has no slack takes its reference bus, or else its first bus whose voltage is held."""
    bus = network.generators.bus
    island = network.buses.island[bus]
    lacks = np.bincount(island, roles.balances)[island] == 0
    if not lacks.any():
        return roles
    chosen = first_of_each(island, ~network.buses.is_reference[bus], ~roles.holds, bus)
    is_chosen = lacks & np.isin(bus, bus[chosen])
    takes_over = is_chosen & (roles.holds | (np.bincount(bus, roles.holds)[bus] == 0))
    return Roles(roles.balances | takes_over, roles.holds | takes_over)
