"""Refuse a branch or a folder that holds the user's own work."""

from pathlib import Path

from bench.tracking.git import git_answer, git_line
from bench.tracking.history.branch import Branch
from bench.tracking.history.folder import run_names
from cases import InputError

_OUR_SUBJECT = "Measure "


def require_branch_of_runs(branch: Branch) -> None:
    local = git_answer(branch.repository, "rev-parse", "--verify", "--quiet", branch.ref)
    is_unborn = not local and git_answer(branch.repository, "symbolic-ref", "--quiet", "HEAD") == branch.ref
    if is_unborn or (local and _holds_code(branch, local)):
        raise _not_for_runs(branch)
    remote = branch.fetch()
    if remote and _holds_code(branch, remote) and not _ends_with_a_run(branch, remote):
        raise _not_for_runs(branch)


def require_folder_of_runs(branch: Branch, folder: Path) -> None:
    """The folder is filled from the branch, and its runs are pushed, so it may be no part of the user's checkouts."""
    if not folder.is_dir() or _is_work_tree_of_runs(branch, folder):
        return
    if (folder / ".git").is_dir() or git_answer(folder, "ls-files"):
        raise InputError(
            f"{folder} is a git checkout, or holds files that git tracks; "
            "with --branch, give --out a folder of its own, such as results/history"
        )


def _not_for_runs(branch: Branch) -> InputError:
    return InputError(
        f"the branch {branch.name} holds other work than runs; give --branch a name of its own, such as bench-history"
    )


def _holds_code(branch: Branch, commit: str) -> bool:
    """Beside runs there may be a file such as a README, if the branch shares no commit with the checkout."""
    names = [entry.name for entry in branch.files(commit)]
    runs = run_names(names)
    if len(runs) == len(names):
        return False
    return not runs or bool(git_answer(branch.repository, "merge-base", "HEAD", commit))


def _ends_with_a_run(branch: Branch, commit: str) -> bool:
    """A branch of runs may have grown out of the code, if `history` made its last commit."""
    subject = git_line(branch.repository, "log", "-1", "--no-show-signature", "--format=%s", commit, "--")
    runs = run_names(entry.name for entry in branch.files(commit))
    return any(subject == _OUR_SUBJECT + run.commit for run in runs)


def _is_work_tree_of_runs(branch: Branch, folder: Path) -> bool:
    """A linked work tree of a branch of runs serves as a plain folder: git is never asked to change it."""
    if not (folder / ".git").is_file():
        return False
    head = git_answer(folder, "rev-parse", "--verify", "--quiet", "HEAD")
    is_in_repository = git_answer(branch.repository, "cat-file", "-t", head) == "commit"
    return is_in_repository and not _holds_code(branch, head)
