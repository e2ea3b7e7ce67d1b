"""Where a solver's code is: to find it from any folder, to notice when it changes, and to send it to a worker."""

import hashlib
import os
import re
import shlex
import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

from solvers.external.command import PROGRAM_PREFIXES, RESIDENT_PREFIX, split_command
from solvers.external.user_file import is_file_solver, source_files, split_name
from solvers.registry import BUILT_IN, get_solver

_LARGEST_FILE = 64 * 2**20


@dataclass(frozen=True)
class SolverCode:
    name: str  #: for `solvers.solve`, with absolute paths
    files: tuple[Path, ...] = ()  #: these travel to a worker
    program: Path | None = None  #: one that is given by its absolute path, and must be on a worker already

    def digest(self) -> str:
        files = filter(None, (*self.files, self.program))
        return _digest(tuple((file, (stat := file.stat()).st_mtime_ns, stat.st_size) for file in files))

    @property
    def words(self) -> list[str]:
        """The program and its arguments. Empty for a solver that is no program."""
        return split_command(self.name) if self.name.startswith(PROGRAM_PREFIXES) else []

    def with_words(self, words: Iterable[str]) -> "SolverCode":
        return SolverCode(f"{self.name.partition(':')[0]}:{shlex.join(words)}")

    @property
    def stays(self) -> bool:
        """Whether it is a program that keeps running from cell to cell, as the built-in one's Octave does."""
        return self.name.startswith(RESIDENT_PREFIX) or self.name == "matpower"

    @property
    def is_installed(self) -> bool:
        """By another package, under an entry point."""
        return not (self.name in BUILT_IN or self.words or is_file_solver(self.name))

    def built_ins(self) -> list[str]:
        """The built-in solver that this is, or those that its file names, for the fork server to warm up."""
        words = [self.name]
        if is_file_solver(self.name):
            words = re.findall(r"[\w-]+", split_name(self.name)[0].read_text(errors="replace"))
        return sorted(BUILT_IN.keys() & words)

    def moved(self, new_paths: dict[Path, Path]) -> "SolverCode":
        """The same solver with its files somewhere else."""
        if words := self.words:
            return self.with_words(os.fspath(new_paths.get(Path(word), word)) for word in words)
        file, _, function = self.name.rpartition(":")
        return SolverCode(f"{new_paths[Path(file)]}:{function}") if self.files else self


@cache
def _digest(files: tuple[tuple[Path, int, int], ...]) -> str:
    """The times and sizes are only the key of the cache, which makes it cheap to ask after every cell."""
    return hashlib.sha256(b"\0".join(file.read_bytes() for file, _, _ in files)).hexdigest()[:16]


def locate(name: str, folder: Path) -> SolverCode:
    if name.startswith(PROGRAM_PREFIXES):
        return _locate_command(SolverCode(name), folder)
    if is_file_solver(name):
        path, function = split_name(os.path.normpath(folder / Path(name).expanduser()))
        return SolverCode(f"{path}:{function}", tuple(source_files(path)))
    return SolverCode(name)


def _locate_command(typed: SolverCode, folder: Path) -> SolverCode:
    """An argument that names a file is part of the solver. So is the program, if it is given by its path."""
    words, files = typed.words, list[Path]()
    for position, word in enumerate(words):
        path = Path(os.path.normpath(folder / word))
        if os.path.isfile(path) and (position or ("/" in word and not os.path.isabs(word))):
            words[position] = os.fspath(path)
            if path.stat().st_size <= _LARGEST_FILE:
                files += source_files(path) if path.suffix == ".py" else [path]
    program = Path(words[0])
    installed = program.is_absolute() and program.is_file() and program not in files
    return replace(typed.with_words(words), files=tuple(files), program=program if installed else None)


def installed_files(name: str) -> tuple[Path, ...]:
    """The module or package behind a solver that another package installs. This imports it."""
    module = sys.modules.get(getattr(get_solver(name).run, "__module__", "").partition(".")[0])
    path = Path(getattr(module, "__file__", None) or "")
    files = sorted(path.parent.rglob("*.py")) if path.name == "__init__.py" else [path]
    return tuple(file for file in files if file.is_file())
