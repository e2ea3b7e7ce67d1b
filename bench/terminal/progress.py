"""Work done, troubles and the time left: a bar on a terminal, and a line now and then elsewhere."""

import os
import sys
import time
from collections import Counter
from typing import TextIO

from tqdm import tqdm

_FORMAT = "{n_fmt}/{total_fmt} {unit}{postfix}, {elapsed} spent, {remaining} left"
_SECONDS_BETWEEN_LINES = 10.0


class Progress:
    def __init__(self, total: int, noun: str, file: TextIO | None = None, always: str | None = None) -> None:
        """The trouble `always` is shown even while there is none of it."""
        self._file, self._total, self._done = file or sys.stderr, total, 0
        self._troubles = Counter[str]({always: 0} if always else {})
        self._always, self._unit = always, noun if total == 1 else f"{noun}s"
        self._began = self._shown = time.monotonic()
        self._bar = None
        if total and self._file.isatty():
            # The mean of all so far is the best guess for the rest: no smoothing.
            width = os.get_terminal_size(self._file.fileno()).columns or 80
            self._bar = tqdm(
                total=total, file=self._file, bar_format=_FORMAT + " |{bar}|", smoothing=0, unit=self._unit, ncols=width
            )

    def advance(self, *troubles: str | None) -> None:
        """One for each piece of work that is done, and None for one that went well."""
        is_first, now = not self._done, time.monotonic()
        self._done += len(troubles)
        self._troubles.update(filter(None, troubles))
        if self._bar is not None:
            self._bar.set_postfix_str(self._tally(), refresh=False)
            self._bar.update(len(troubles))
            if self._done == self._total:
                self._bar.close()
        elif now - self._shown > _SECONDS_BETWEEN_LINES or is_first or self._done == self._total:
            self._shown = now
            line = tqdm.format_meter(
                self._done, self._total, now - self._began, bar_format=_FORMAT, unit=self._unit, postfix=self._tally()
            )
            print(line, file=self._file, flush=True)

    def correct(self, before: str | None, now: str | None) -> None:
        """For work that was counted already, and has ended otherwise at a second try."""
        self._troubles.subtract([before] if before else [])
        self._troubles.update([now] if now else [])

    def _tally(self) -> str:
        return ", ".join(f"{count} {word}" for word, count in self._troubles.items() if count or word == self._always)
