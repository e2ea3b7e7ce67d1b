"""A sign of life from a command that works for a while on one case."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from solvers.stopwatch import Progress


@contextmanager
def heartbeat(solver: str) -> Iterator[Progress]:
    """Every few seconds, print the solver's latest word."""
    latest, stop, began = ["building the model"], threading.Event(), time.monotonic()

    def beat() -> None:
        while not stop.wait(3):
            print(f"[{time.monotonic() - began:.0f} s] {solver}: {latest[0]}", file=sys.stderr, flush=True)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield lambda message: latest.__setitem__(0, message)
    finally:
        stop.set()
