"""Read what git says, for the commands that track a project over its commits."""

import os
from dataclasses import dataclass
from pathlib import Path

from bench.conditions.git import REPOSITORY_VARIABLES, git
from cases import InputError

AUTHOR = ("-c", "user.name=opfbench", "-c", "user.email=opfbench@localhost")  #: for a machine that has none set


@dataclass(frozen=True)
class Entry:
    """A file, a link, a folder or a submodule of a commit."""

    mode: str
    kind: str  #: blob, tree, or commit for a submodule
    id: str
    name: str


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
    for name in REPOSITORY_VARIABLES:
        os.environ.pop(name, None)
