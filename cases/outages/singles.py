"""The outages of one piece of equipment at a time."""

from cases.graph.outage import Outage
from cases.network import Network


def branch_outages(network: Network) -> list[Outage]:
    """One for each line and transformer in service, in the order of their rows."""
    return [Outage(f"branch {row}", branches=(row,)) for row in network.branches.row.tolist()]


def generator_outages(network: Network) -> list[Outage]:
    """One for each generator in service. Loads that the case models as generators, and DC lines, have none."""
    generators = network.generators
    is_load = (generators.p_max <= 0) & (generators.p_min < 0)
    rows = generators.row[(generators.row > 0) & ~is_load].tolist()
    return [Outage(f"generator {row}", generators=(row,)) for row in rows]
