"""What the commands that work for a while on one case share: a sign of life, and a check of where they will write."""

import argparse
import os
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bench.output.table_files import table_path
from cases import InputError
from cases.catalogue import case_path
from solvers.stopwatch import Progress


def check_outputs(options: argparse.Namespace, files: Iterable[str | None], tables: Iterable[str] = ()) -> None:
    """Before any work is done. `tables` go into the folder of --tables, which is made here."""
    paths = [Path(file) for file in files if file]
    folder = Path(options.tables) if getattr(options, "tables", None) else None
    if folder is not None:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"cannot write tables into {folder}: it is a file, not a folder")
        folder.mkdir(parents=True, exist_ok=True)
        paths += [table_path(options.tables, name) for name in tables]
    inputs = {"the case itself": case_path(options.case), "the costs": options.costs}
    inputs["the profile"] = getattr(options, "profile", None)
    for number, path in enumerate(paths):
        _check_output(path, inputs)
        if path.resolve() in [other.resolve() for other in paths[:number]]:
            raise InputError(f"two outputs would go to {path}; give each a file of its own")


def _check_output(path: Path, inputs: dict[str, Path | None]) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"cannot write {path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}")
    for what, given in inputs.items():
        if given and path.exists() and os.path.exists(given) and path.samefile(given):
            raise InputError(f"{path} is {what}; write to another file")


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
