"""A folder that one run at a time writes into: file by file, for a later run to go on from, or all at once."""

import os
import shutil
import sys
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from bench.output.destinations import Inputs, check_file, try_writing
from bench.output.interrupts import uninterrupted
from bench.output.own_files import holds_our_report, is_ours
from cases import InputError
from cases.files.replacing import PARTIAL, is_stream, move_over, replacing, write_file

DRAFT = "opfbench-unfinished"  #: holds a folder's new files until all are whole, and what a crash left of them
UNFINISHED = "UNFINISHED.txt"
PAGE = "index.html"
_OF_A_REPORT = (PAGE, "report.md", "sources.json", "solvers.csv", "results.csv", "effects.csv", "settings.csv")
_MIXED = "it was stopped while it replaced these files, so they may be of two runs"


class Folder(ExitStack):
    """Made, tried and locked on construction. The lock lasts until it is closed, or this process ends in any way."""

    def __init__(self, path: str | os.PathLike[str], *, wait: bool = False) -> None:
        super().__init__()
        self.path = Path(path)
        self.is_resumable = False  #: set it once the folder holds what --resume needs, and errors will say so
        if os.path.exists(self.path) and not self.path.is_dir():
            raise InputError(f"cannot write into {self.path}: it is a file, not a folder")
        with self.writing(), ExitStack() as held:
            self.path.mkdir(parents=True, exist_ok=True)
            if sys.platform != "win32":
                held.callback(os.close, descriptor := os.open(self.path, os.O_RDONLY))
                self.lock(descriptor, wait)
            try_writing(self.path)
            self.push(held.pop_all())

    def lock(self, descriptor: int, wait: bool = False) -> None:
        """Machines that share a disk may see the lock of a file in the folder, where they miss the folder's own."""
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        except BlockingIOError:
            raise InputError(f"another run is using {self.path}; wait for it, or choose another folder") from None

    def is_empty(self) -> bool:
        """But for what a killed run was writing."""
        return all(path.name.endswith(PARTIAL) for path in self.path.iterdir())

    def write(self, name: str, data: str | bytes) -> Path:
        with self.writing():
            (self.path / name).parent.mkdir(parents=True, exist_ok=True)
            write_file(self.path / name, data)
        return self.path / name

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Around other writes into the folder, to explain their failure."""
        try:
            yield
        except OSError as error:
            cure = "; what is finished is kept, so mend that and pass --resume" if self.is_resumable else ""
            raise InputError(f"cannot write to {self.path}: {error.strerror or error}{cure}") from None

    def draft(self) -> Path:
        """An empty folder for files that belong together. They are lost unless they are published."""
        draft = self.path / DRAFT
        shutil.rmtree(draft, ignore_errors=True)
        self.callback(shutil.rmtree, draft, ignore_errors=True)
        with self.writing():
            draft.mkdir()
        return draft

    def publish(self, unfinished: str = "", outdated: tuple[str, ...] = ()) -> None:
        """The draft's files replace the folder's, and those that are `outdated` go if they are ours."""
        draft, mark = self.path / DRAFT, self.path / UNFINISHED
        names = sorted((file.relative_to(draft) for file in draft.rglob("*") if file.is_file()), key=_page_first)
        with self.writing(), uninterrupted():
            mark_unfinished(mark, _MIXED)
            for name in names:
                _move(draft / name, self.path / name)
            for path in [self.path / name for name in outdated]:
                if path.is_file() and is_ours(path):
                    path.unlink()
            mark_unfinished(mark, unfinished)
            shutil.rmtree(draft)


def _page_first(name: Path) -> tuple[bool, Path]:
    """It is what a report's folder is known by."""
    return name != Path(PAGE), name


def _move(whole: Path, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if is_stream(path) or path.is_symlink() or path.parent.stat().st_dev != whole.stat().st_dev:
        with replacing(path) as partial:
            shutil.copyfile(whole, partial)
    else:
        move_over(whole, path)


def mark_unfinished(mark: Path, reason: str) -> None:
    """Without a reason, the mark of an earlier run goes. A user's file of that name is left alone."""
    if os.path.lexists(mark) and not (mark.is_file() and is_ours(mark)):
        return
    if reason:
        write_file(mark, f"opfbench did not finish: {reason}\n")
    else:
        mark.unlink(missing_ok=True)


def check_report(folder: Path, inputs: Inputs | None = None, names: tuple[str, ...] = _OF_A_REPORT) -> None:
    """Before any work is done. The folder may hold a user's files, but none that the report would replace."""
    is_report = holds_our_report(folder)
    for name in names:
        check_file(folder / name, inputs or {}, lambda _: is_report, makes_folders=True)


@contextmanager
def new_report(path: Path, inputs: Inputs | None = None) -> Iterator[Path]:
    """Gives a folder to write a report into, which replaces the one at `path` if the block ends well."""
    with Folder(path) as folder:
        check_report(path, inputs)
        draft = folder.draft()
        with folder.writing():
            yield draft
        check_report(path, inputs, tuple(str(file.relative_to(draft)) for file in draft.rglob("*") if file.is_file()))
        folder.publish()


def first_change(before: Mapping[str, Any], now: Mapping[str, Any]) -> str | None:
    """Why a later run may not go on from a folder. What an earlier release did not record is no change."""
    for name, value in now.items():
        if before.get(name, value) != value:
            return f"{name} has changed from {before[name]} to {value}"
    return None
