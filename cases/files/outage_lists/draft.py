"""An outage while its list is being read."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager

from cases.files.outage_lists.elements import Elements, NotFound
from cases.files.outage_lists.listed import ListedOutage


class Draft:
    def __init__(self, name: str, elements: Elements) -> None:
        self._name, self._elements = name, elements
        self._branches, self._generators, self._not_done = set[int](), set[int](), list[str]()
        self._branches_meant, self._generators_meant = set[int](), set[int]()  # all that a vague entry may mean

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """What is not found in the block is named, with its place in the list."""
        try:
            yield
        except NotFound as missing:
            self.cannot(place, str(missing))

    def cannot(self, place: str, sentence: str) -> None:
        self._not_done.append(f"{place}: {sentence}")

    def take(self, branches: Iterable[int] = (), generators: Iterable[int] = ()) -> None:
        self._branches.update(branches)
        self._generators.update(generators)

    def take_circuit(self, buses: Sequence[int], identifier: str | None) -> None:
        self.take(rows := self._elements.circuit(buses, identifier))
        if not identifier:
            self._branches_meant |= self._elements.beside_branch(rows[0])

    def take_machine(self, bus: int, identifier: str | None) -> None:
        self.take(generators=[row := self._elements.machine(bus, identifier)])
        if not identifier:
            self._generators_meant |= self._elements.beside_generator(row)

    def finished(self) -> ListedOutage:
        branches = self._branches & self._elements.branches_in_service
        generators = self._generators & self._elements.generators_in_service
        notes = [f"branch {row} is not in service" for row in sorted(self._branches - branches)]
        notes += [f"generator {row} is not in service" for row in sorted(self._generators - generators)]
        for what, table, staying in (
            ("circuit", "branch", self._branches_meant - branches),
            ("machine", "generator", self._generators_meant - generators),
        ):
            notes += [
                f"no {what} is named, so {what} 1 is taken, and {table} {row} stays in" for row in sorted(staying)
            ]
        if not (branches or generators or notes or self._not_done):
            notes.append("it takes nothing out")
        rows = tuple(sorted(branches)), tuple(sorted(generators))
        return ListedOutage(self._name, *rows, tuple(self._not_done), tuple(notes))
