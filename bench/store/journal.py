"""A campaign's folder. Each finished cell is on disk at once, and only one run at a time may write there."""

import hashlib
import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from bench.store.records import Record
from cases import InputError

MANIFEST, CELLS, RESULTS = "campaign.json", "cells.jsonl", "results.json"


class Journal:
    def __init__(self, folder: Path, manifest: dict[str, Any], resume: bool) -> None:
        import fcntl

        self.folder = folder
        self.records: dict[str, Record] = {}
        if (folder / RESULTS).exists() and not (folder / CELLS).exists():
            raise InputError(f"{folder} already holds a {RESULTS} that cannot be resumed; choose another --out")
        with self._writing():
            folder.mkdir(parents=True, exist_ok=True)
            self._cells = (folder / CELLS).open("a+b", buffering=0)
        try:
            fcntl.flock(self._cells, fcntl.LOCK_EX | fcntl.LOCK_NB)  # the kernel frees it, however this process ends
        except BlockingIOError:
            self.close()
            raise InputError(f"another run is using {folder}; wait for it, or choose another --out") from None
        try:
            self._open(manifest, resume)
        except InputError:
            self.close()
            raise

    def _open(self, manifest: dict[str, Any], resume: bool) -> None:
        self._cells.seek(0)
        data = self._cells.read()
        if not data and not (self.folder / RESULTS).exists():
            self.write(MANIFEST, json.dumps(manifest, indent=1))
            return
        if not resume:
            raise InputError(
                f"{self.folder} already holds results; pass --resume to continue them, or choose another --out"
            )
        if change := _change(read_manifest(self.folder), manifest):
            raise InputError(f"cannot resume {self.folder}: {change}. Undo the change, or choose another --out")
        whole = data[: data.rfind(b"\n") + 1]  # the rest is a line that was cut short
        for line in whole.splitlines():
            with suppress(ValueError, TypeError):  # a damaged line's cell runs again
                record = Record(**json.loads(line))
                self.records[record.name] = record
        with self._writing():
            self._cells.truncate(len(whole))

    def add(self, record: Record) -> None:
        if record.log:
            digest = hashlib.sha256(record.name.encode()).hexdigest()[:8]
            name = (
                "logs/" + re.sub(r"[^\w=,.-]+", "_", record.name, flags=re.ASCII).strip("._-")[-100:] + f"-{digest}.log"
            )
            self.write(name, record.log)
            record = replace(record, extra_info={**record.extra_info, "log": name}, log="")
        line = memoryview(json.dumps(asdict(record), allow_nan=False).encode() + b"\n")
        with self._writing():
            while line:
                line = line[self._cells.write(line) :]
            os.fsync(self._cells.fileno())
        self.records[record.name] = record

    def write(self, name: str, text: str) -> Path:
        with self._writing():
            return write_atomically(self.folder / name, text)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            cure = "; the finished cells are kept, so mend that and pass --resume" * bool(self.records)
            raise InputError(f"cannot write to {self.folder}: {error.strerror}{cure}") from None

    def close(self) -> None:
        self._cells.close()


def write_atomically(path: Path, text: str) -> Path:
    """A reader sees the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".partial")
    try:
        with partial.open("w", encoding="utf-8") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        return partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        return {key: manifest[key] for key in ("selection", "code", "versions", "settings", "cases", "cells")}
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"cannot resume {folder}: its {MANIFEST} is missing or damaged; choose another --out"
        ) from None


def _change(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    if old["code"] != new["code"]:
        return "the code of opfbench has changed"
    for part in ("versions", "settings"):
        for key, value in new[part].items():
            if old[part].get(key) != value:
                return f"{key} has changed from {old[part].get(key)} to {value}"
    for name in sorted(old["cells"].keys() ^ new["cells"].keys()):
        return f"the cases, solvers or options have changed ({name} is {'new' if name in new['cells'] else 'gone'})"
    for part, what in (("cases", "the case data of"), ("cells", "the solver's code, options or start for")):
        for name, digest in new[part].items():
            if old[part].get(name) != digest:
                return f"{what} {name} has changed"
    return None
