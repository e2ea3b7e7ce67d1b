"""Find a case's branches and generators by what a list calls them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from cases.errors import CaseError
from cases.network import Network
from cases.records.case_tables import Branch, Bus, Gen
from cases.source.equipment import equipment

_Key = TypeVar("_Key")
_KV = re.compile(r"\d{1,4}\.\d*", re.ASCII)


class NotFound(Exception):
    """A sentence on an element that the case lacks, or that cannot go out."""


class Elements:
    """Rows count from 1. A case without identifiers numbers parallel circuits, and a bus's machines, in order."""

    def __init__(self, network: Network) -> None:
        if network.source is None:
            raise CaseError(f"a list of outages needs the file that {network.name} was made from")
        self._network, self.source = network, network.source
        self.branches_in_service = set(network.branches.row.tolist())
        self.generators_in_service = set(network.generators.row.tolist())
        self._ends = self.source.branch[:, [Branch.F_BUS, Branch.T_BUS]].astype(np.int64).tolist()
        self._gen_bus = self.source.gen[:, Gen.GEN_BUS].astype(np.int64).tolist()
        self._numbers = set(self.source.bus[:, Bus.BUS_I].astype(np.int64).tolist())
        self._first = list(range(1, len(self._ends) + 1))
        if self.source.equipment is not None:
            self._first = self.source.equipment.tolist()
        self._pieces = _rows_by(self._first)
        self._ties = set() if self.source.ties is None else set(map(frozenset, self.source.ties.tolist()))

    def branch_in_row(self, row: int) -> list[int]:
        """With the other windings of its transformer."""
        if not 1 <= row <= len(self._ends):
            raise NotFound(f"the case has no branch {row}, only {len(self._ends)}")
        if not self._first[row - 1]:
            raise NotFound(f"branch {row} is inside an equivalent, and cannot go out")
        rows = self._pieces[self._first[row - 1]]
        return rows if len(rows) > 1 else self._openable(row)

    def generator_in_row(self, row: int) -> int:
        if not 1 <= row <= len(self._gen_bus):
            raise NotFound(f"the case has no generator {row}, only {len(self._gen_bus)}")
        return row

    def circuit(self, buses: Sequence[int], identifier: str | None) -> list[int]:
        """A line or a transformer between two buses, or a transformer among three, in any order."""
        where = f"between buses {', '.join(map(str, buses[:-1]))} and {buses[-1]}"
        rows = self._between.get(frozenset(buses), [])
        if not rows and frozenset(buses) in self._ties:
            raise NotFound(f"the connection {where} has no impedance, so they are merged and it cannot go out")
        return self.branch_in_row(_chosen(rows, self.source.circuit_ids, identifier, "circuit", where))

    def winding(self, buses: Sequence[int], identifier: str | None) -> list[int]:
        """That of a three-winding transformer at the first of its buses."""
        return self._openable(next(row for row in self.circuit(buses, identifier) if buses[0] in self._ends[row - 1]))

    def machine(self, bus: int, identifier: str | None) -> int:
        return _chosen(self._machines.get(bus, []), self.source.machine_ids, identifier, "machine", f"at bus {bus}")

    def beside_branch(self, row: int) -> set[int]:
        """The first rows of all circuits in service among the same buses."""
        return self._parallel.get(self._first[row - 1], set()) & self.branches_in_service

    def beside_generator(self, row: int) -> set[int]:
        """All that are in service at its bus."""
        return set(self._machines[self._gen_bus[row - 1]]) & self.generators_in_service

    def at_bus(self, bus: int) -> tuple[list[int], list[int]]:
        """The branches and the generators in service there."""
        if bus not in self._numbers:
            raise NotFound(f"the case has no bus {bus}")
        if bus in self._network.joined:
            raise NotFound(f"bus {bus} is merged with another, so it cannot go out alone")
        branches = [row for row in self._touching.get(bus, ()) if row in self.branches_in_service]
        return branches, [row for row in self._machines.get(bus, ()) if row in self.generators_in_service]

    def bus_named(self, name: str) -> int:
        """Its name may be followed by its kV, as PSS/E has it."""
        return int(self.source.bus[_only(self._bus_names, name, "bus") - 1, Bus.BUS_I])

    def branch_named(self, name: str) -> list[int]:
        return self.branch_in_row(_only(self._branch_names, name, "branch"))

    def generator_named(self, name: str) -> int:
        return _only(self._generator_names, name, "generator")

    def _openable(self, row: int) -> list[int]:
        if row not in self.branches_in_service and frozenset(self._ends[row - 1]) in self._ties:
            raise NotFound(f"branch {row} has no impedance, so its buses are merged and it cannot go out")
        return [row]

    @cached_property
    def _between(self) -> dict[frozenset[int], list[int]]:
        """The first row of each piece of equipment, by its buses. A star point is none of them."""
        found = defaultdict(list)
        for first, rows in self._pieces.items():
            ends = [set(self._ends[row - 1]) for row in rows]
            star = set.intersection(*ends) if len(rows) > 1 else set()
            if first:
                found[frozenset(set.union(*ends) - star)].append(first)
        return found

    @cached_property
    def _parallel(self) -> dict[int, set[int]]:
        return {row: set(rows) for rows in self._between.values() for row in rows}

    @cached_property
    def _machines(self) -> dict[int, list[int]]:
        return _rows_by(self._gen_bus)

    @cached_property
    def _touching(self) -> dict[int, list[int]]:
        starts, ends = (_rows_by(pair[side] for pair in self._ends) for side in (0, 1))
        return {bus: sorted([*starts.get(bus, ()), *ends.get(bus, ())]) for bus in starts | ends}

    @cached_property
    def _bus_names(self) -> dict[str, list[int]]:
        names, voltages = self.source.names.buses, self.source.bus[:, Bus.BASE_KV].tolist()
        with_kv = (f"{name} {kv}" for name, kv in zip(names, voltages, strict=False))
        return _rows_by(map(_plain, names)) | _rows_by(map(_plain, with_kv))

    @cached_property
    def _branch_names(self) -> dict[str, list[int]]:
        """A three-winding transformer has a name, and so has each of its windings."""
        wholes = {_plain(piece.name): [piece.rows[0]] for piece in equipment(self._network) if len(piece.rows) > 1}
        return wholes | _rows_by(map(_plain, self.source.names.branches))

    @cached_property
    def _generator_names(self) -> dict[str, list[int]]:
        return _rows_by(map(_plain, self.source.names.generators))


def _rows_by(keys: Iterable[_Key]) -> dict[_Key, list[int]]:
    rows = defaultdict(list)
    for row, key in enumerate(keys, start=1):
        rows[key].append(row)
    return dict(rows)


def _plain(name: str) -> str:
    """In one case, with single blanks, and with one spelling of a number at its end."""
    words = name.casefold().split()
    if len(words) > 1 and _KV.fullmatch(words[-1]):
        words[-1] = f"{float(words[-1]):g}"
    return " ".join(words)


def _only(rows: dict[str, list[int]], name: str, what: str) -> int:
    found = rows.get(_plain(name), []) if name.strip() else []
    if len(found) != 1:
        raise NotFound(f"the case has {'more than one' if found else 'no'} {what} with the name {name!r}")
    return found[0]


def _chosen(rows: list[int], given: tuple[str, ...], identifier: str | None, what: str, where: str) -> int:
    """No identifier means 1, or the only one. So do letters, where the case has no identifiers to tell them by."""
    if not rows:
        raise NotFound(f"the case has no {what} {where}")
    own = [_identifier(given[row - 1]) if given else str(number) for number, row in enumerate(rows, start=1)]
    wanted = _identifier(identifier or "1")
    found = [row for row, each in zip(rows, own, strict=True) if each == wanted]
    if not found and len(rows) == 1 and (not identifier or not (given or wanted.isdecimal())):
        return rows[0]
    if len(found) != 1:
        has = "more than one" if found else "no"
        raise NotFound(f"the case has {has} {what} {wanted} {where}; it has {', '.join(own)}")
    return found[0]


def _identifier(text: str) -> str:
    """A spreadsheet may have made 1.0 of 1."""
    return text.strip("'\" ").upper().removesuffix(".0")
