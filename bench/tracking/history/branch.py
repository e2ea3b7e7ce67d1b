"""The branch of `origin` that keeps the runs.

Its commits are put together from objects alone, so no work tree, index or local branch takes part.
"""

import os
from dataclasses import dataclass
from pathlib import Path

from bench.tracking.git import AUTHOR, Entry, entries, git, git_answer, git_line
from bench.tracking.history.folder import RunName, is_readable, last_number, renumber, run_names, runs_in
from cases import InputError
from cases.files.replacing import write_file

_REMOTE = "origin"
_PUSHES = 10  # each one that fails here has lost to another machine's, so this many machines can end at once
_PLAIN_FILE = "100644"
#: Whatever the user has configured, these move one branch and nothing else.
_FETCH = ("fetch", "--no-tags", "--no-write-fetch-head", "--no-recurse-submodules", "--no-auto-gc", "--refmap=")
_PUSH = ("push", "--no-signed", "--no-follow-tags", "--recurse-submodules=no")


@dataclass(frozen=True)
class Branch:
    repository: Path
    name: str

    @property
    def ref(self) -> str:
        return f"refs/heads/{self.name}"

    def fetch(self) -> str | None:
        """Its last commit on the remote. None if it is not there yet."""
        for line in git_line(self.repository, "ls-remote", _REMOTE, self.ref).splitlines():
            tip, _, ref = line.partition("\t")
            if ref == self.ref:
                git(self.repository, *_FETCH, _REMOTE, self.ref)
                return tip
        return None

    def files(self, commit: str | None) -> list[Entry]:
        if commit is None:
            return []
        return entries(git(self.repository, "ls-tree", "-z", "--full-tree", commit))

    def exchange(self, folder: Path) -> None:
        """Give the folder the runs of the branch, and the branch those of the folder. The push is never forced."""
        tip = self.fetch()
        for attempt in range(1, _PUSHES + 1):
            commit = tip
            for name in self._take_in(tip, folder):
                commit = self._commit(commit, folder, name)
            if commit == tip:
                return
            try:
                git(self.repository, *_PUSH, _REMOTE, f"{commit}:{self.ref}")
                return
            except InputError:
                tried, tip = tip, self.fetch()
                if tip == tried or attempt == _PUSHES:
                    raise

    def _take_in(self, tip: str | None, folder: Path) -> list[RunName]:
        """Copy the branch's runs into the folder, and return the folder's other runs, numbered to follow them."""
        theirs = {entry.name: entry.id for entry in self.files(tip)}
        ours = self._blob_ids(folder)
        pushed = self._objects(tip)
        unpushed = [name for name, blob in ours.items() if blob not in pushed]
        settled = [*run_names(theirs), *(ours.keys() - unpushed)]
        unpushed = renumber(folder, unpushed, after=last_number(settled))
        for name in run_names(theirs):
            blob = theirs[str(name)]
            if ours.get(name) != blob:
                write_file(folder / str(name), git(self.repository, "cat-file", "blob", blob))
        return [name for name in unpushed if is_readable(folder / str(name))]

    def _blob_ids(self, folder: Path) -> dict[RunName, str]:
        """A run is known by its content, for two machines may give different runs the same name."""
        names = runs_in(folder)
        paths = b"".join(os.fsencode(folder.absolute() / str(name)) + b"\n" for name in names)
        blobs = git_line(self.repository, "hash-object", "--no-filters", "--stdin-paths", given=paths).split()
        return dict(zip(names, blobs, strict=True))

    def _objects(self, tip: str | None) -> set[str]:
        """All that the branch has ever held, so that a run which was removed from it does not come back."""
        if tip is None:
            return set()
        return set(git_line(self.repository, "rev-list", "--objects", "--no-object-names", tip, "--").split())

    def _commit(self, parent: str | None, folder: Path, name: RunName) -> str:
        blob = git_line(self.repository, "hash-object", "-w", "--stdin", given=(folder / str(name)).read_bytes())
        files = [*self.files(parent), Entry(_PLAIN_FILE, "blob", blob, str(name))]
        listing = "".join(f"{file.mode} {file.kind} {file.id}\t{file.name}\0" for file in files)
        tree = git_line(self.repository, "mktree", "-z", "--missing", given=os.fsencode(listing))
        parents = ["-p", parent] if parent else []
        message = f"Measure {name.commit}"
        return git_line(self.repository, *AUTHOR, "commit-tree", "--no-gpg-sign", *parents, "-m", message, tree)


def branch_of(folder: Path, name: str) -> Branch:
    """The branch of that name, for the repository that holds the folder."""
    try:
        git(folder, "remote", "get-url", _REMOTE)
    except InputError as error:
        raise InputError(f"--branch needs a git repository with the remote `{_REMOTE}`, but {error}") from None
    branch = Branch(folder, name)
    if git_answer(folder, "check-ref-format", "--normalize", branch.ref) != branch.ref:
        raise InputError(f"git allows no branch to be called {name!r}; choose a name such as bench-history")
    return branch
