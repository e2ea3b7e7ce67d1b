"""Run git, whatever the caller's hooks, variables and language are."""

import os
import subprocess
from collections.abc import Mapping
from pathlib import Path

from cases import InputError

#: Git sets these for its hooks. They would point every command at the caller's repository, whatever folder it is in.
REPOSITORY_VARIABLES = (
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


def git(folder: Path, *arguments: str, given: bytes = b"", variables: Mapping[str, str] | None = None) -> bytes:
    """What git prints for the repository that holds the folder, with `given` as its input."""
    inherited = {name: value for name, value in os.environ.items() if name not in REPOSITORY_VARIABLES}
    environment = {**inherited, **_ENGLISH, **(variables or {})}
    command = ["git", *_NO_HOOKS, *arguments]
    result = subprocess.run(command, cwd=folder, env=environment, input=given, capture_output=True)
    if result.returncode:
        cause = _cause(result.stderr.decode(errors="replace")) or f"exit status {result.returncode}"
        raise InputError(f"`git {_subcommand(arguments)}` failed: {cause}")
    return result.stdout


def _subcommand(arguments: tuple[str, ...]) -> str:
    return next(word for word in arguments if not word.startswith("-") and "=" not in word)


def _cause(said: str) -> str:
    """All that git says up to its last error. What follows is advice on commands that the user did not type."""
    lines = [" ".join(line.split()) for line in said.splitlines()]
    lines = [line for line in lines if line and not line.startswith(("hint:", "To "))]
    errors = [number for number, line in enumerate(lines, start=1) if line.startswith(("fatal:", "error:"))]
    return "; ".join(lines[: max(errors, default=len(lines))]).removesuffix(".")
