"""An outage while its list is being read."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from cases.files.outage_lists.elements import Elements, NotFound
from cases.files.outage_lists.listed import ListedOutage


class Draft:
    def __init__(self, name: str, elements: Elements) -> None:
        self._name, self._elements = name, elements
        self._branches, self._generators, self._not_done = set[int](), set[int](), list[str]()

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

    def finished(self) -> ListedOutage:
        branches = self._branches & self._elements.branches_in_service
        generators = self._generators & self._elements.generators_in_service
        notes = [f"branch {row} is not in service" for row in sorted(self._branches - branches)]
        notes += [f"generator {row} is not in service" for row in sorted(self._generators - generators)]
        if not (branches or generators or notes or self._not_done):
            notes.append("it takes nothing out")
        rows = tuple(sorted(branches)), tuple(sorted(generators))
        return ListedOutage(self._name, *rows, tuple(self._not_done), tuple(notes))
