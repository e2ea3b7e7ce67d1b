"""Which files a solver is, as far as its name and its text tell, and the solver as the commit has it."""

import os
import re
import shutil
import sys
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

from bench.plan.solver_code import SolverCode
from bench.tracking.regression.commit import Commit
from solvers.external.user_file import source_files

_PATH_CHARACTERS = r"[\w./+-]"
_LARGEST_SCRIPT = 2**20  # bytes; a larger file is data or a compiled program
#: How a script, a program for Linux and one for macOS begin. The permission says little: some disks give it to all.
_PROGRAM_MARKS = (b"#!", b"\x7fELF", b"\xcf\xfa\xed\xfe")


def is_command(code: SolverCode) -> bool:
    return bool(code.words)


def committed_code(commit: Commit, code: SolverCode) -> SolverCode | None:
    """None if its main file is in the repository, but not in the commit."""
    main = main_file(commit, code)
    if main and commit.is_in_repository(main) and not commit.holds(main):
        return None
    if is_command(code):
        moved = code.with_words(_in_copy(commit, word) for word in code.words)
    else:
        moved = code.moved({file: commit.twin(file) for file in code.files})
    return code if moved.name == code.name else moved


def main_file(commit: Commit, code: SolverCode) -> Path | None:
    """For a command, it is the program if the repository has that, and otherwise the first module or file named."""
    if not is_command(code):
        return next(iter(code.files), None)
    program, *arguments = code.words
    found = shutil.which(program)
    if found and commit.is_in_repository(Path(found)) and not _is_installed(Path(found)):
        return Path(os.path.abspath(found))
    parts = [part for argument in arguments for part in _parts(argument)]
    for previous, part in pairwise([program, *parts]):
        file = _module_file(part) if previous == "-m" else Path(os.path.abspath(part))
        if file and os.path.isfile(file) and not _is_installed(file):
            return file
    return None


def scripts(main: Path) -> list[Path]:
    """The file, and the modules beside it that it imports."""
    return source_files(main) if main.suffix == ".py" else [main]


def working_paths_in(commit: Commit, script: Path) -> list[Path]:
    """The absolute paths into the working tree that a script spells out."""
    pattern = f"{_repository_pattern(commit)}{_PATH_CHARACTERS}*"
    return [Path(path) for path in re.findall(pattern, _text(script))]


def programs_named_in(script: Path, folder: Path) -> Iterator[Path]:
    """The programs that a script names by a path from its own folder, or from the one that it works in."""
    for word in sorted(set(re.findall(f"{_PATH_CHARACTERS}+", _text(script)))):
        for start in (script.parent, folder):
            path = Path(os.path.normpath(start / word.lstrip("/")))  # the slash may follow a variable
            if _is_program(path) and not _is_installed(path):
                yield path


def _parts(argument: str) -> list[str]:
    """A file may also be named in `--script=FILE`, or in the line that a shell is given."""
    return [argument] if os.path.isfile(argument) else re.split(r"[\s=]+", argument)


def _module_file(module: str) -> Path | None:
    """What `python -m` would run."""
    for folder in (os.getcwd(), *sys.path):
        stem = os.path.abspath(os.path.join(folder, *module.split(".")))
        for file in (os.path.join(stem, "__main__.py"), f"{stem}.py"):
            if os.path.isfile(file):
                return Path(file)
    return None


def _in_copy(commit: Commit, word: str) -> str:
    if not (os.path.isabs(word) and os.path.exists(word)):
        return re.sub(_repository_pattern(commit), lambda _: str(commit.tree), word)
    return word if _is_installed(Path(word)) else str(commit.twin(Path(word)))


def _repository_pattern(commit: Commit) -> str:
    """Its path, but not as a part of a longer name."""
    return rf"(?<![\w.]){re.escape(str(commit.repository))}(?![\w.+-])"


def _is_installed(program: Path) -> bool:
    """Whether it belongs to a Python environment, which may lie in the repository."""
    environment = program.parent.parent
    return program.parent.name == "bin" and any((environment / mark).exists() for mark in ("pyvenv.cfg", "conda-meta"))


def _is_program(path: Path) -> bool:
    if not (os.path.isfile(path) and os.access(path, os.R_OK)):
        return False
    with path.open("rb") as file:
        return path.suffix == ".py" or file.read(max(map(len, _PROGRAM_MARKS))).startswith(_PROGRAM_MARKS)


def _text(script: Path) -> str:
    data = script.read_bytes() if script.stat().st_size <= _LARGEST_SCRIPT else b""
    return "" if b"\0" in data else os.fsdecode(data)
