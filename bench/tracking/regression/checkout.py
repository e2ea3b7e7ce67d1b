"""Write a commit's files as a checkout would, with those of its submodules. The repository is only read.

`git archive` would not do: it obeys `export-ignore` and `export-subst`, and leaves submodules empty.
"""

import os
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.tracking.git import Entry, entries, git, git_answer, git_line
from cases import InputError

#: A sparse checkout would leave files out, and a split index would be written into the repository.
_WHOLE = ("-c", "core.sparseCheckout=false", "-c", "core.splitIndex=false")
_LFS_POINTER = b"version https://git-lfs.github.com/spec/"
_LARGEST_POINTER = 1024  # bytes, by the specification of Git LFS


@dataclass(frozen=True)
class Source:
    """A commit of the repository or of a submodule."""

    store: Path  #: the git directory that has it
    commit: str
    working: Path  #: where its files belong in the working tree


def store_of(working: Path) -> Path:
    return Path(git_line(working, "rev-parse", "--absolute-git-dir"))


def check_out(source: Source, copy: Path) -> None:
    copy.mkdir(exist_ok=True)
    _write_files(source, copy)
    for entry in entries(git(copy, *_using(source.store, copy), "ls-tree", "-rz", source.commit)):
        if entry.kind == "blob":
            _require_content(copy / entry.name, source.working / entry.name)
        elif submodule := _submodule(source, entry, copy):
            check_out(submodule, copy / entry.name)


def _using(store: Path, copy: Path) -> tuple[str, str]:
    """The options of git that make the copy its work tree. A submodule's own may be gone."""
    return f"--git-dir={store}", f"--work-tree={copy}"


def _write_files(source: Source, copy: Path) -> None:
    options = [*_using(source.store, copy), *_WHOLE, *_required_filters(source, copy)]
    with TemporaryDirectory(prefix="opfbench-") as scratch:
        index = {"GIT_INDEX_FILE": os.path.join(scratch, "index")}
        try:
            git(copy, *options, "read-tree", "--no-recurse-submodules", source.commit, variables=index)
            git(copy, *options, "checkout-index", "--all", variables=index)
        except InputError as error:
            raise InputError(
                f"{source.commit[:7]} cannot be copied, for {error}. Mend that, or give another commit"
            ) from None


def _required_filters(source: Source, copy: Path) -> list[str]:
    """Otherwise git passes over a filter that fails, and writes the file as it is stored."""
    question = ("config", "--name-only", "--get-regexp", r"^filter\..*\.(smudge|process)$")
    options = []
    for setting in git_answer(copy, *_using(source.store, copy), *question).splitlines():
        section, _, _ = setting.rpartition(".")
        options += ["-c", f"{section}.required=true"]
    return options


def _require_content(copy: Path, working: Path) -> None:
    """A file that neither side has fetched is of no use to either."""
    if _is_pointer(copy) and not _is_pointer(working):
        raise InputError(
            f"the commit's {working} is only a pointer of Git LFS; run `git lfs install`, "
            "fetch that commit's files with `git lfs fetch`, and leave GIT_LFS_SKIP_SMUDGE unset"
        )


def _is_pointer(path: Path) -> bool:
    if path.is_symlink() or not path.is_file() or path.stat().st_size > _LARGEST_POINTER:
        return False
    return path.read_bytes().startswith(_LFS_POINTER)


def _submodule(parent: Source, entry: Entry, copy: Path) -> Source | None:
    """None for one that is not initialised, and so is empty on both sides."""
    working = parent.working / entry.name
    if working.is_dir() and not any(working.iterdir()):
        return None
    stores = [store_of(working)] if (working / ".git").exists() else []
    stores += [parent.store / "modules" / name for name in _submodule_names(copy, entry.name)]
    for store in stores:
        if git_answer(copy, *_using(store, copy), "cat-file", "-t", entry.id) == "commit":
            return Source(store, entry.id, working)
    raise InputError(
        f"the commit has the submodule {working} at {entry.id[:7]}, which this clone lacks; "
        "fetch it in the submodule, or run `git submodule update --init --recursive` once at that commit"
    )


def _submodule_names(copy: Path, path: str) -> list[str]:
    """Git keeps a submodule under its name, also after it is moved or removed."""
    settings = git_answer(copy, "config", "--file=.gitmodules", "-z", "--get-regexp", r"^submodule\..*\.path$")
    names = []
    for setting in settings.split("\0"):
        key, _, value = setting.partition("\n")
        if value == path:
            names.append(key.removeprefix("submodule.").removesuffix(".path"))
    return names
