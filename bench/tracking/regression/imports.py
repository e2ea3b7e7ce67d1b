"""Where the modules came from that each solver imported at the commit."""

import json
import os
import sysconfig
from collections import defaultdict
from dataclasses import dataclass, field
from importlib.metadata import distributions
from pathlib import Path
from urllib.parse import unquote, urlparse

from bench.conditions.environment import OUR_ROOT
from bench.tracking.regression.commit import Commit, real
from cases import InputError

_OUR_PACKAGES = ("cases", "solvers", "analysis", "bench")
_LIBRARY_FOLDERS = ("/site-packages/", "/dist-packages/", sysconfig.get_path("stdlib") + os.sep)


@dataclass
class Origins:
    """The files of one solver's modules, without those of libraries and of opfbench."""

    committed: set[Path] = field(default_factory=set)
    shared: set[Path] = field(default_factory=set)  #: reached through the repository, but not the commit's own
    installed: set[Path] = field(default_factory=set)  #: copied into the environment from the repository
    outside: set[Path] = field(default_factory=set)


class Imports:
    def __init__(self, commit: Commit) -> None:
        self._commit, self._installed = commit, _installed_from(commit)
        self._seen: dict[str, set[str]] = defaultdict(set)  # thousands for each call, so each is looked at once
        roots = (OUR_ROOT, commit.tree) if commit.is_opfbench else (OUR_ROOT,)
        self._our_folders = tuple(f"{root / package}{os.sep}" for root in roots for package in _OUR_PACKAGES)
        self.by_solver: dict[str, Origins] = defaultdict(Origins)

    def add(self, solver: str, files: list[str]) -> None:
        for file in sorted(set(files) - self._seen[solver]):
            if file.startswith(self._our_folders):
                continue
            if file in self._installed:
                self.by_solver[solver].installed.add(Path(file))
            elif not any(folder in file for folder in _LIBRARY_FOLDERS):
                self._sort_in(solver, Path(file))
        self._seen[solver].update(files)

    def _sort_in(self, solver: str, file: Path) -> None:
        commit, origins = self._commit, self.by_solver[solver]
        if commit.owns(file):
            origins.committed.add(file)
        elif commit.holds(file):
            raise InputError(
                f"at the commit, {solver} still imports {file} from the working tree; "
                "put the folder that holds its package on PYTHONPATH"
            )
        elif commit.is_in_repository(file) or any(map(real(file).is_relative_to, commit.linked_outside)):
            origins.shared.add(file)
        else:
            origins.outside.add(file)


def _installed_from(commit: Commit) -> set[str]:
    """The files that `pip install .` has copied out of the repository. Both sides would import that one copy."""
    files: set[str] = set()
    for package in distributions():
        source = json.loads(package.read_text("direct_url.json") or "{}")
        if "dir_info" not in source or source["dir_info"].get("editable"):
            continue
        if commit.holds(Path(unquote(urlparse(source["url"]).path))):
            files.update(str(file.locate()) for file in package.files or ())
    return files
