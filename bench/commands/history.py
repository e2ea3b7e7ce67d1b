"""`opfbench history`: one run for each commit, kept in a folder or on a branch, and a report over them."""

import argparse
from pathlib import Path

import analysis
from bench.campaign.pytest_session import results_of
from bench.output.folder import PAGE, Folder, new_report
from bench.tracking.git import forget_callers_repository
from bench.tracking.history.branch import Branch, branch_of
from bench.tracking.history.folder import REPORT, add_run, latest_runs, prepare
from bench.tracking.history.ownership import require_branch_of_runs, require_folder_of_runs
from cases import InputError

_REPORTED = 60  # runs; more make the plot unreadable


def main(options: argparse.Namespace) -> int:
    forget_callers_repository()
    folder = Path(options.out)
    branch = branch_of(Path.cwd(), options.branch) if options.branch else None
    if branch:
        require_folder_of_runs(branch, folder)
        require_branch_of_runs(branch)
    prepare(folder)
    results = results_of(options)
    with Folder(folder, wait=True) as locked:
        add_run(locked, results)
        if branch:
            _publish(branch, folder)
        with new_report(folder / REPORT) as draft:
            analysis.write_report(latest_runs(folder, _REPORTED), draft)
    print(f"Report: {folder / REPORT / PAGE}")
    return 0


def _publish(branch: Branch, folder: Path) -> None:
    try:
        branch.exchange(folder)
    except InputError as error:
        raise InputError(
            f"{error}. The run is kept in {folder}; once that is mended, the next `history` there pushes it too"
        ) from None
