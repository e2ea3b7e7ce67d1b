"""Which lines can be opened without splitting an island."""

from collections.abc import Iterable

from cases import Network

Plan = frozenset[int]  #: the open lines, by their places among the branches


class Detours:
    def __init__(self, network: Network) -> None:
        branches = network.branches
        self._ends = list(zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True))
        self._links: list[list[tuple[int, int]]] = [[] for _ in range(len(network.buses))]
        for line, (start, end) in enumerate(self._ends):
            self._links[start].append((line, end))
            self._links[end].append((line, start))
        self.switchable = [line for line in range(len(branches)) if self.can_open(line, Plan())]

    def can_open(self, line: int, plan: Plan) -> bool:
        """A search from both ends, always on the side that has seen less, soon finds a loop or runs out."""
        start, end = self._ends[line]
        seen, other_seen, front, other_front = {start}, {end}, [start], [end]
        while front:
            reached = []
            for bus in front:
                for link, neighbour in self._links[bus]:
                    if link == line or link in plan or neighbour in seen:
                        continue
                    if neighbour in other_seen:
                        return True
                    seen.add(neighbour)
                    reached.append(neighbour)
            front = reached
            if front and len(seen) > len(other_seen):
                seen, other_seen, front, other_front = other_seen, seen, other_front, front
        return False

    def around(self, line: int, count: int) -> set[int]:
        """About so many lines: those that are nearest to this one."""
        found, buses = {line}, list(self._ends[line])
        seen = set(buses)
        for bus in buses:
            if len(found) >= count:
                break
            for link, neighbour in self._links[bus]:
                found.add(link)
                if neighbour not in seen:
                    seen.add(neighbour)
                    buses.append(neighbour)
        return found

    def whole(self, lines: Iterable[int]) -> Plan:
        """These lines, but for each that would split an island after those before it."""
        plan = Plan()
        for line in lines:
            if self.can_open(line, plan):
                plan |= {line}
        return plan
