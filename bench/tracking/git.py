"""Run git, for the commands that track a project over its commits."""

import os
import subprocess
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from cases import InputError

AUTHOR = ("-c", "user.name=opfbench", "-c", "user.email=opfbench@localhost")  #: for a machine that has none set

#: Git sets these for its hooks. They would point every command at the caller's repository, whatever folder it is in.
_REPOSITORY_VARIABLES = (
    "GIT_ALTERNATE_OBJECT_DIRECTORIES",
    "GIT_COMMON_DIR",
    "GIT_DIR",
    "GIT_INDEX_FILE",
    "GIT_OBJECT_DIRECTORY",
    "GIT_PREFIX",
    "GIT_WORK_TREE",
)
#: The user's hooks are written for the user's own commits, and may change the checkout.
_NO_HOOKS = ("-c", f"core.hooksPath={os.devnull}", "-c", "core.fsmonitor=false")
_ENGLISH = {"LANGUAGE": "en"}  # an error is told from advice by its first word


@dataclass(frozen=True)
class Entry:
    """A file, a link, a folder or a submodule of a commit."""

    mode: str
    kind: str  #: blob, tree, or commit for a submodule
    id: str
    name: str


def git(folder: Path, *arguments: str, given: bytes = b"", variables: Mapping[str, str] | None = None) -> bytes:
    """What git prints for the repository that holds the folder, with `given` as its input."""
    inherited = {name: value for name, value in os.environ.items() if name not in _REPOSITORY_VARIABLES}
    environment = {**inherited, **_ENGLISH, **(variables or {})}
    command = ["git", *_NO_HOOKS, *arguments]
    result = subprocess.run(command, cwd=folder, env=environment, input=given, capture_output=True)
    if result.returncode:
        cause = _cause(result.stderr.decode(errors="replace")) or f"exit status {result.returncode}"
        raise InputError(f"`git {_subcommand(arguments)}` failed: {cause}")
    return result.stdout


def git_line(folder: Path, *arguments: str, given: bytes = b"") -> str:
    return os.fsdecode(git(folder, *arguments, given=given)).removesuffix("\n")


def git_answer(folder: Path, *arguments: str) -> str:
    """For a question that git answers by failing. The answer is then empty."""
    try:
        return git_line(folder, *arguments)
    except InputError:
        return ""


def records(output: bytes) -> list[str]:
    """The items that a command prints with `-z`."""
    return [os.fsdecode(record) for record in output.split(b"\0") if record]


def entries(listing: bytes) -> list[Entry]:
    """Read what `ls-tree -z` prints."""
    found = []
    for record in records(listing):
        fields, _, name = record.partition("\t")
        mode, kind, object_id = fields.split()
        found.append(Entry(mode, kind, object_id, name))
    return found


def forget_callers_repository() -> None:
    """For the other code that runs git, such as that which labels the results with their commit."""
    for name in _REPOSITORY_VARIABLES:
        os.environ.pop(name, None)


def _subcommand(arguments: tuple[str, ...]) -> str:
    return next(word for word in arguments if not word.startswith("-") and "=" not in word)


def _cause(said: str) -> str:
    """All that git says up to its last error. What follows is advice on commands that the user did not type."""
    lines = [" ".join(line.split()) for line in said.splitlines()]
    lines = [line for line in lines if line and not line.startswith(("hint:", "To "))]
    errors = [number for number, line in enumerate(lines, start=1) if line.startswith(("fatal:", "error:"))]
    return "; ".join(lines[: max(errors, default=len(lines))]).removesuffix(".")
