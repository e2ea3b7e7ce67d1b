"""The state after an outage in a joined network: an island with no costs, tied to the intact state of its step."""

from typing import NamedTuple

import numpy as np

from cases.couplings import Kind
from cases.records.case_tables import positions
from cases.records.frozen import Array
from cases.studies.study import Study
from solvers.modelling.joining import Joiner

_FREE = (-np.inf, np.inf)
_OF_VOLTAGES = (100, -100)  # a magnitude moves about this much power, so a link then weighs like a bus's balance


class Intact(NamedTuple):
    """Places in the joined network, of one step."""

    generators: Array
    linkable: Array  #: for each generator, the one that stands for its real output in a link
    stores: Array  #: the generators at their buses


class JoinedOutage(NamedTuple):
    """What is left: its places in the study's network, and those in the joined one."""

    own_buses: Array
    buses: Array
    own_generators: Array
    generators: Array

    def places_of(self, table: str) -> tuple[Array, Array]:
        return (self.own_buses, self.buses) if table == "buses" else (self.own_generators, self.generators)


def add_outage(joiner: Joiner, study: Study, state: int, stage: int, intact: Intact) -> JoinedOutage:
    left, security = study.remainder(state), study.security
    assert left.network is not None
    added, units = joiner.add_network(left.network, stage), left.network.generators
    reach = security.redispatch[left.generators]
    own, can_bind, holders = added["generators"], reach < units.p_max - units.p_min, security.holders(left.network)
    within = -reach[can_bind], reach[can_bind]
    joiner.link(Kind.REAL_CHANGE, own[can_bind], intact.linkable[left.generators[can_bind]], (1, -1), within)
    joiner.link(Kind.VOLTAGE_LINK, own[holders], intact.generators[left.generators[holders]], _OF_VOLTAGES)
    at = positions(left.buses, study.stores.bus)
    _add_stores(joiner, study, np.flatnonzero(at >= 0), added["buses"][at[at >= 0]], intact)
    return JoinedOutage(left.buses, added["buses"], left.generators, own)


def _add_stores(joiner: Joiner, study: Study, places: Array, buses: Array, intact: Intact) -> None:
    """Each gives just what it gave before."""
    q_min, q_max = study.stores.q_min[places], study.stores.q_max[places]
    varies = q_min < q_max
    copies = joiner.add_generators(buses, _FREE, (np.where(varies, -np.inf, q_min), np.where(varies, np.inf, q_max)))
    joiner.link(Kind.REAL_LINK, copies, intact.stores[places], (1, -1))
    joiner.link(Kind.REACTIVE_LINK, copies[varies], intact.stores[places[varies]], (1, -1))
