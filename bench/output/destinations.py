"""Before any work is done, refuse a destination that cannot be written, or whose file would be a loss."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from bench.output.own_files import kind_of
from cases import InputError
from cases.files.replacing import is_stream, partial_beside

Place = str | os.PathLike[str] | None  #: None, or no text, is an output that was not asked for
Inputs = Mapping[str, Iterable[Place]]  #: files, under what a message calls them, such as "the profile"


def check_outputs(
    files: Iterable[Place], inputs: Inputs | None = None, *, makes_folders: bool = False, kind: str | None = None
) -> None:
    """Each must be new, empty, a stream, or an earlier output of ours that is none of the inputs.

    A command that cannot list its inputs gives the `kind` that it writes, and replaces no other.
    """

    def may_replace(path: Path) -> bool:
        return kind_of(path) == kind if kind else kind_of(path) is not None

    taken: set[str] = set()
    for path in [Path(file) for file in files if file and not is_stream(Path(file))]:
        check_file(path, inputs or {}, may_replace, makes_folders)
        if os.path.realpath(path) in taken:
            raise InputError(f"two outputs would go to {path}; give each a file of its own")
        taken.add(os.path.realpath(path))


def check_file(path: Path, inputs: Inputs, may_replace: Callable[[Path], bool], makes_folders: bool) -> None:
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise InputError(f"cannot write {path}: it is a folder; name the file to write")
    if not makes_folders and not target.parent.is_dir():
        raise InputError(f"cannot write {path}: its folder does not exist")
    if target.exists():
        for what, files in inputs.items():
            if any(file and os.path.exists(file) and target.samefile(file) for file in files):
                raise InputError(f"{path} is {what}; write to another file")
        if target.stat().st_size and not may_replace(target):
            raise InputError(
                f"that would overwrite {path}, which is not such an output of opfbench; "
                "remove it, or write somewhere else"
            )
        if not os.access(target, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
    try:
        try_writing(next(folder for folder in target.parents if folder.exists()))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def try_writing(folder: Path) -> None:
    """Only a trial tells, for permissions say nothing of a read-only disk."""
    probe = partial_beside(folder / "probe")
    try:
        probe.touch()
    finally:
        probe.unlink(missing_ok=True)
