"""The progress of a campaign, in which a cell may be run more than once."""

from typing import TextIO

from bench.store.records import FAILED
from bench.terminal.progress import Progress


class CellProgress:
    def __init__(self, total: int, file: TextIO | None = None) -> None:
        self._progress = Progress(total, "cell", file, always=FAILED)
        self._troubles: dict[str, str | None] = {}

    def count(self, cell: str, trouble: str | None) -> None:
        """A cell that is counted again replaces its earlier self."""
        if cell in self._troubles:
            self._progress.correct(self._troubles[cell], trouble)
        else:
            self._progress.advance(trouble)
        self._troubles[cell] = trouble
