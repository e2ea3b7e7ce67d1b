"""What the readers of outage lists give."""

from dataclasses import dataclass

from cases.graph.outage import Outage


@dataclass(frozen=True)
class ListedOutage(Outage):
    """Its rows are all in service. It may have none."""

    not_done: tuple[str, ...] = ()  #: what it asks for that cannot be done or found, so that it is incomplete
    notes: tuple[str, ...] = ()  #: what leaves it complete, such as an element that is out already


@dataclass(frozen=True)
class OutageList:
    outages: tuple[ListedOutage, ...]
    not_done: tuple[str, ...] = ()  #: what the list asks for outside any one outage
