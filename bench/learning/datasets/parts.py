"""The batches of an unfinished dataset, each in a file of its own, and the jobs that make those that are missing."""

import zipfile
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from bench.learning.datasets.labelling import NUMBER, Job

PARTS = "parts"


def part_name(first: int) -> str:
    return f"{PARTS}/{first:09}.npz"


def stored_parts(folder: Path) -> dict[int, range]:
    """The numbers of the samples in each whole file, by the first of them."""
    found = (_numbers_in(path) for path in (folder / PARTS).glob("*.npz"))
    return {numbers.start: numbers for numbers in found if numbers and (folder / part_name(numbers.start)).exists()}


def _numbers_in(path: Path) -> range | None:
    try:
        with zipfile.ZipFile(path) as archive:
            if archive.testzip() is not None:
                return None
        with np.load(path, allow_pickle=False) as part:
            return range(int(part[NUMBER][0]), int(part[NUMBER][-1]) + 1)
    except (OSError, KeyError, zipfile.BadZipFile):
        return None


def missing_batches(stored: dict[int, range], count: int, size: int) -> Iterator[range]:
    first = 1
    for numbers in [*(stored[start] for start in sorted(stored)), range(count + 1, count + 1)]:
        yield from (range(start, min(start + size, numbers.start)) for start in range(first, numbers.start, size))
        first = max(first, numbers.stop)


class JobQueue(Iterator[Job]):
    """It can go on after it has run out, for a slow job hands back the samples that it did not reach."""

    def __init__(self, jobs: Iterable[Job]) -> None:
        self._fresh, self._handed_back = iter(jobs), deque[Job]()

    def __next__(self) -> Job:
        return self._handed_back.popleft() if self._handed_back else next(self._fresh)

    def hand_back(self, job: Job, done: int) -> None:
        """In two halves, so that a slow solver soon has work for every worker."""
        middle = (done + len(job.numbers)) // 2
        halves = job.only(slice(middle, None)), job.only(slice(done, middle))
        self._handed_back.extendleft(half for half in halves if half.numbers)
