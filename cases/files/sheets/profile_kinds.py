"""The kinds of a profile's columns, and the headings that name theirs with a prefix, as gen:3 does."""

import re
from collections import defaultdict
from collections.abc import Iterable
from enum import Enum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cases.errors import nearest
from cases.network import Network
from cases.records.frozen import Array
from cases.source.places import places


class Kind(Enum):
    FACTOR, BUS, LOAD = "factor", "bus", "load"
    REACTIVE, AREA, ZONE, AVAILABLE, PRICE = "q", "area", "zone", "gen", "price"  #: by their prefixes


class Column(NamedTuple):
    kind: Kind
    #: A bus's number, a load's place in the file's `loads`, a generator's row, or the first bus of an area or a zone.
    element: int = 0


_UNITS = {Kind.REACTIVE: "MVAr", Kind.AREA: "MW", Kind.ZONE: "MW", Kind.AVAILABLE: "MW", Kind.PRICE: "$/MWh"}
_NOUNS = {Kind.REACTIVE: "bus in service", Kind.AVAILABLE: "generator", Kind.PRICE: "generator"}
_PREFIXES = [kind.value for kind in _UNITS]
_PREFIXED = re.compile(rf"({'|'.join(_PREFIXES)}) ?[:\uff1a] ?(.*)")
_WITH_A_UNIT = re.compile(r"(.*?) ?[(\[]([^()\[\]]*)[)\]]")
_NEARLY_PREFIXED = re.compile(r"([a-z]+)(?: ?: ?(.+)|[ _.-]?(\d+))")
_PER_MWH = re.compile(r"(\$|€|£|usd|eur|gbp) ?/ ?mwh")


def _folded(text: object) -> str:
    return " ".join(str(text).casefold().split())


def has_prefix(heading: str) -> bool:
    return _PREFIXED.fullmatch(_folded(heading)) is not None


def prefix_hint(heading: str) -> str:
    """For a heading such as gen_3 or prize:3."""
    match = _NEARLY_PREFIXED.fullmatch(_folded(heading))
    if not match or match[1] == "bus":
        return ""
    hint = nearest(match[1], _PREFIXES)
    return hint and hint.replace("'?", f":{match[2] or match[3]}'?")


class PrefixedHeadings:
    """A number comes before a name. Generators that are out of service can be named too."""

    def __init__(self, network: Network, buses: list[int]) -> None:
        self._network, self._buses = network, np.array(buses, dtype=np.int64)

    def candidates(self, heading: str) -> list[Column]:
        if not (match := _PREFIXED.fullmatch(_folded(heading))):
            return []
        kind, name = Kind(match[1]), match[2]
        if name not in self._elements[kind] and (parts := _WITH_A_UNIT.fullmatch(name)) and _fits(kind, parts[2]):
            name = parts[1]
        return [Column(kind, element) for element in self._elements[kind].get(name, ())]

    def fault(self, heading: str) -> str:
        """Why a heading with a prefix has no candidates. Empty for one without."""
        if not (match := _PREFIXED.fullmatch(_folded(heading))):
            return ""
        kind, name = Kind(match[1]), match[2]
        known = self._elements[kind]
        if parts := _WITH_A_UNIT.fullmatch(name):
            if parts[1] in known:
                return f"its values must be in {_UNITS[kind]}; convert them, and write that unit or none"
            name = parts[1]
        numbers = [int(each) for each in known if each.isdecimal()]
        hint = nearest(name, known)
        if name.isdecimal() and numbers:
            hint = f" The nearest is {kind.value}:{min(numbers, key=lambda number: abs(number - float(name)))}."
        source = self._network.source
        if kind is Kind.AVAILABLE and source is not None and source.fixed_generation is not None:
            hint += " Fixed generation, such as an sgen that is not controllable, is no generator."
        return f"the case has no such {_NOUNS.get(kind, kind.value)}.{hint}"

    def are_in(self, region: Column, buses: Array) -> Array:
        """For each of these bus numbers: whether it is in this area or zone."""
        labels = self._labels(region.kind, np.append(buses, region.element))
        return np.asarray(labels[:-1] == labels[-1])

    def _labels(self, kind: Kind, buses: Array) -> Array:
        return np.array(list(map(_folded, getattr(places(self._network, buses), kind.value))))

    @cached_property
    def _elements(self) -> dict[Kind, dict[str, list[int]]]:
        network, source, buses = self._network, self._network.source, self._buses.tolist()
        rows = network.generators.row
        generators = _by_key(rows[rows > 0].tolist(), ())
        if source is not None:
            generators = _by_key(list(range(1, len(source.gen) + 1)), source.names.generators)
        found = {Kind.REACTIVE: _by_key(buses, network.bus_names(self._buses))}
        for kind in (Kind.AREA, Kind.ZONE):
            labelled = zip(self._labels(kind, self._buses).tolist(), buses, strict=True)
            found[kind] = {label: [bus] for label, bus in reversed(list(labelled)) if label}
        return found | {Kind.AVAILABLE: generators, Kind.PRICE: generators}


def _by_key(numbers: list[int], names: Iterable[str]) -> dict[str, list[int]]:
    by_name = defaultdict[str, list[int]](list)
    for number, name in zip(numbers, names, strict=False):
        if name:
            by_name[_folded(name)].append(number)
    return dict(by_name) | {str(number): [number] for number in numbers}


def _fits(kind: Kind, unit: str) -> bool:
    return bool(_PER_MWH.fullmatch(unit)) if kind is Kind.PRICE else unit == _UNITS[kind].casefold()
