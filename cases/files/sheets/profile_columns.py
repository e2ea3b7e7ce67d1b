"""What the heading of a profile's column means for a network. Each kind of column is a method of `Headings`."""

import re
from collections import defaultdict

from cases.errors import InputError, nearest
from cases.files.sheets.profile_kinds import Column, Kind, PrefixedHeadings, prefix_hint
from cases.network import Network
from cases.records.case_tables import Bus

_BUS = re.compile(r"(?:bus[ _]?)?(\d{1,15})(?:[.,]0+)?", re.ASCII)
_IN_MW = re.compile(r" ?[(\[]mw[)\]]$")
_FACTOR = re.compile(r"factor(?: ?[(\[](?:-|p\.?u\.?|%)[)\]]| ?%)?")
_AS_GRID2OP_NAMES = re.compile(r"load_(\d{1,15})_(\d{1,15})", re.ASCII)  # the indices of its bus and of itself


def bus_number(heading: str) -> int | None:
    """As in 3, Bus 3 or bus_3 (MW)."""
    match = _BUS.fullmatch(_plain(heading))
    return int(match[1]) if match else None


def is_bare_number(heading: str) -> bool:
    return heading[:1].isdigit() and bus_number(heading) is not None and not _IN_MW.search(heading.lower())


def _plain(name: str) -> str:
    return _IN_MW.sub("", " ".join(name.casefold().split()))


class Headings:
    def __init__(self, network: Network) -> None:
        in_service = set(network.buses.id.tolist())
        self._buses = in_service | {own for own, into in network.joined.tolist() if into in in_service}
        self._network, self._by_name = network, defaultdict[str, list[Column]](list)
        self._load_buses: list[int] = []
        self.prefixed = PrefixedHeadings(network, sorted(self._buses))
        if (source := network.source) is None:
            return
        for name, bus in zip(source.names.buses, source.bus[:, Bus.BUS_I].astype(int).tolist(), strict=False):
            if bus in self._buses and name != f"bus {bus - 1}":  # that only stands in for a name in pandapower
                self._by_name[_plain(name)].append(Column(Kind.BUS, bus))
        if source.loads is not None:
            self._load_buses = source.loads.bus.tolist()
            for place, name in enumerate(source.loads.names):
                if self._load_buses[place] in self._buses:
                    self._by_name[_plain(name)].append(Column(Kind.LOAD, place))

    def candidates(self, heading: str) -> list[Column]:
        """All that it could mean, by the first kind that fits."""
        name = _plain(heading)
        of_buses = (self._numbered, self._named) if name[:1].isdigit() else (self._named, self._numbered)
        kinds = (self._factor, *of_buses, self._as_grid2op_names, self.prefixed.candidates) if name else ()
        return next(filter(None, (kind(name) for kind in kinds)), [])

    def column(self, heading: str) -> Column:
        """Raises InputError with words that follow "the header"."""
        if len(found := self.candidates(heading)) == 1:
            return found[0]
        if found:
            numbers = "rows" if found[0].kind in (Kind.AVAILABLE, Kind.PRICE) else "bus numbers"
            raise InputError(f"has the column {heading!r}, which is the name of {len(found)} elements; use {numbers}")
        if fault := self.prefixed.fault(heading):
            raise InputError(f"has the column {heading!r}, but {fault}")
        if (number := bus_number(heading)) is not None:
            raise InputError(f"names bus {number}, but the case has no such bus in service{self._if_an_area(number)}")
        raise InputError(
            f"has the column {heading!r}.{self.hint(heading)} After the labels, each is `factor`, or the MW of a bus "
            "or of a fixed load in service, by its number or its name in the case, or one of q:BUS, area:N, zone:N, "
            "gen:ROW and price:ROW. Rename this one, or remove it"
        )

    def hint(self, heading: str) -> str:
        if self.prefixed.candidates(as_generator := f"gen:{heading}"):
            return f" For the MW that this generator has available, write {as_generator!r}."
        return prefix_hint(heading) or nearest(_plain(heading), ["factor", *self._by_name])

    def bus_of(self, column: Column) -> int:
        return self._load_buses[column.element] if column.kind is Kind.LOAD else column.element

    def namesakes(self, heading: str) -> list[int]:
        """The other buses at which something has this number for its name."""
        buses = {self.bus_of(column) for column in self._by_name.get(_plain(heading), ())}
        return [] if self.bus_of(self.column(heading)) in buses else sorted(buses)

    def _factor(self, name: str) -> list[Column]:
        return [Column(Kind.FACTOR)] if _FACTOR.fullmatch(name) else []

    def _numbered(self, name: str) -> list[Column]:
        number = bus_number(name)
        return [Column(Kind.BUS, number)] if number is not None and number in self._buses else []

    def _named(self, name: str) -> list[Column]:
        """A load that is named after its bus is meant, and not the bus."""
        found = [] if bus_number(name) is not None and name[:1].isdigit() else self._by_name.get(name, [])
        loads = [column for column in found if column.kind is Kind.LOAD]
        at_loads = [Column(Kind.BUS, self.bus_of(load)) for load in loads]
        return loads + [column for column in found if column.kind is Kind.BUS and column not in at_loads]

    def _as_grid2op_names(self, name: str) -> list[Column]:
        """It names the loads that have no name in its pandapower networks."""
        if not (match := _AS_GRID2OP_NAMES.fullmatch(name)):
            return []
        return [load for load in self._named(f"load {match[2]}") if self.bus_of(load) == int(match[1]) + 1]

    def _if_an_area(self, number: int) -> str:
        source = self._network.source
        if source is None or number not in source.bus[:, Bus.BUS_AREA] or len(set(source.bus[:, Bus.BUS_AREA])) < 2:
            return ""
        return f". If the column is the load of area {number}, head it area:{number}"
