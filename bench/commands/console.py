"""What the commands that work for a while on one case share: a sign of life, and a check of where they will write."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cases import InputError
from solvers.stopwatch import Progress


def check_output(path: Path, case: Path | None) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"cannot write {path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}")
    if case and path.exists() and path.samefile(case):
        raise InputError(f"{path} is the case itself; write to another file")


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
