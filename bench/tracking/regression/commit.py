"""A commit's copy, and where each path of the working tree is in it."""

import os
import shutil
import sys
from dataclasses import dataclass, replace
from pathlib import Path

from bench.conditions.environment import OUR_ROOT
from bench.sandbox.client import Sandbox
from bench.tracking.git import git, git_line, records
from bench.tracking.regression.checkout import Source, check_out, store_of
from cases import InputError

_MEASURED = ("cases", "solvers")  # of a checkout of opfbench; one harness times both sides
_SUBMODULE_MODE = "160000"  # in git's index


def repository_of(folder: Path) -> Path:
    try:
        return Path(git_line(folder, "rev-parse", "--show-toplevel")).resolve()
    except InputError as error:
        raise InputError(f"regress works in the git repository that holds the solver, but {error}") from None


def _is_opfbench(folder: Path) -> bool:
    return (folder / "bench" / "regress.py").exists() and (folder / "solvers" / "registry.py").exists()


def real(path: Path) -> Path:
    """Unlike `Path.resolve`, this takes a loop of links without an error."""
    return Path(os.path.realpath(path))


@dataclass(frozen=True)
class Commit:
    id: str
    repository: Path
    tree: Path  #: the copy
    is_opfbench: bool  #: so the built-in solvers are the commit's too
    linked_outside: tuple[Path, ...] = ()  #: where those of its links lead that leave the repository

    def twin(self, path: Path) -> Path:
        """Where a path of the repository is in the copy. Any other path is its own twin.

        Links are followed only as far as the repository. Those within it may have led elsewhere at the commit.
        """
        path = Path(os.path.abspath(path))
        for start in (*reversed(path.parents), path):
            if real(start).is_relative_to(self.repository):
                return self.tree / real(start).relative_to(self.repository) / path.relative_to(start)
        return path

    def is_in_repository(self, path: Path) -> bool:
        return self.twin(path).is_relative_to(self.tree)

    def holds(self, path: Path) -> bool:
        """Whether a file of the repository is in the commit, and not only borrowed from the working tree."""
        return self.owns(self.twin(path))

    def owns(self, path: Path) -> bool:
        """Whether a path leads to one of the copy's own files."""
        return os.path.exists(path) and real(path).is_relative_to(self.tree)

    def sandbox(self) -> Sandbox:
        """It works in the copy, and finds there the modules and programs that it would find in the repository."""
        folder = self.twin(Path.cwd())
        folder.mkdir(parents=True, exist_ok=True)
        ours = (self.repository, OUR_ROOT) if self.is_opfbench else ()
        modules = [entry for entry in sys.path if entry and real(Path(entry)) not in ours]
        variables = self._search_path("PYTHONPATH", modules) | self._search_path("PATH", os.get_exec_path())
        return Sandbox(self.tree if self.is_opfbench else OUR_ROOT, folder, variables)

    def _search_path(self, variable: str, folders: list[str]) -> dict[str, str]:
        """The variable, led by the twins of those folders that the commit holds."""
        twins = [str(self.twin(Path(folder))) for folder in folders if self.holds(Path(folder))]
        if not twins:
            return {}
        return {variable: os.pathsep.join(filter(None, (*twins, os.environ.get(variable))))}


def export(repository: Path, ref: str, folder: Path) -> Commit:
    try:
        name = git_line(repository, "rev-parse", "--verify", "--end-of-options", f"{ref}^{{commit}}")
    except InputError:
        raise InputError(f"{ref!r} is not a commit of this repository; fetch it, or give another") from None
    tree = folder.resolve() / "commit"
    check_out(Source(store_of(repository), name, repository), tree)
    commit = Commit(name, repository, tree, _is_opfbench(repository))
    if commit.is_opfbench:
        if not _is_opfbench(tree):
            raise InputError(f"{ref} is older than this harness, and cannot be measured by it")
        shutil.rmtree(tree / "bench")
    commit = replace(commit, linked_outside=_redirect_links(commit))
    for path in _untracked(repository):
        _lend(commit, path)
    return commit


def _redirect_links(commit: Commit) -> tuple[Path, ...]:
    """Make each link lead where it would in a checkout of the commit. Return the targets outside the repository."""
    outside = []
    for link in _links_under(commit.tree):
        if Path(os.path.normpath(link.parent / link.readlink())).is_relative_to(commit.tree):
            continue
        target = commit.twin(commit.repository / link.parent.relative_to(commit.tree) / link.readlink())
        link.unlink()
        link.symlink_to(target)
        if not target.is_relative_to(commit.tree):
            outside.append(real(target))
    return tuple(outside)


def _links_under(tree: Path) -> list[Path]:
    paths = (Path(folder, name) for folder, folders, files in os.walk(tree) for name in folders + files)
    return [path for path in paths if path.is_symlink()]


def _untracked(repository: Path) -> list[Path]:
    """The files and whole folders that git does not track, also in submodules."""
    found = [repository / name for name in records(git(repository, "ls-files", "-z", "--others", "--directory"))]
    for record in records(git(repository, "ls-files", "-z", "--stage")):
        fields, _, name = record.partition("\t")
        if fields.startswith(_SUBMODULE_MODE) and (repository / name / ".git").exists():
            found += _untracked(repository / name)
    return found


def _lend(commit: Commit, path: Path) -> None:
    """Data and models are often too large for git, so the copy gets links to them. A lone Python file gets none."""
    relative = path.relative_to(commit.repository)
    link = commit.tree / relative
    is_ours = commit.is_opfbench and relative.parts[0] in (*_MEASURED, "bench")
    is_module = path.suffix == ".py" and not path.is_symlink()
    if is_ours or is_module or "__pycache__" in relative.parts or os.path.lexists(link):
        return
    if link.parent.is_dir() and commit.owns(link.parent):
        leads_to_tracked = path.is_symlink() and commit.holds(real(path))
        link.symlink_to(commit.twin(real(path)) if leads_to_tracked else path)


def working_sandbox(commit: Commit) -> Sandbox:
    """In a checkout of opfbench that is not the installed one, it runs that checkout's solvers."""
    if not commit.is_opfbench or commit.repository == OUR_ROOT.resolve():
        return Sandbox()
    root = commit.tree.with_name("working")
    root.mkdir()
    for package in _MEASURED:
        (root / package).symlink_to(commit.repository / package)
    return Sandbox(root)
