"""The outages of one piece of equipment at a time."""

import numpy as np

from cases.edit import demands
from cases.graph.outage import Outage
from cases.graph.ties import places_of_buses
from cases.network import Network
from cases.records.case_tables import Branch
from cases.source.equipment import equipment, is_auxiliary


def branch_outages(network: Network) -> list[Outage]:
    """One for each line and transformer in service, named by its first row. All of a transformer's windings go out."""
    return [Outage(f"branch {each.rows[0]}", branches=each.rows) for each in equipment(network)]


def merged_connections(network: Network) -> list[tuple[int, int]]:
    """The pairs of buses with a connection in service that has no outage, because the two are merged into one."""
    if (source := network.source) is None or source.ties is None:
        return []
    working = source.branch[source.branch[:, Branch.BR_STATUS] > 0]
    ends = np.vstack([source.ties, working[:, [Branch.F_BUS, Branch.T_BUS]]]).astype(np.int64)
    start, end = (places_of_buses(network, column) for column in ends.T)
    return list(dict.fromkeys((one, other) for one, other in ends[(start == end) & (start >= 0)].tolist()))


def generator_outages(network: Network) -> list[Outage]:
    """One for each generator in service. Loads, DC lines and equivalents that are modelled as generators have none."""
    generators = network.generators
    is_load = ((generators.p_max <= 0) & (generators.p_min < 0)) | np.isin(generators.row, demands(network).rows)
    rows = generators.row[(generators.row > 0) & ~is_load & ~is_auxiliary(network)[generators.bus]]
    return [Outage(f"generator {row}", generators=(row,)) for row in rows.tolist()]
