"""Measure a commit and the working tree, cell by cell in turn on one machine, and compare them: `nox -s regress`."""

import argparse
import io
import os
import random
import shutil
import sys
import tarfile
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from bench.cli import Parser, add_compare_options, guarded
from bench.commands import compare
from bench.commands.run import run_pytest
from bench.git import git
from bench.plan.cells import Budget, Cell
from bench.plan.selection import add_selection_options, plain_run
from bench.run.campaign import Campaign, new_folder
from bench.run.environment import OUR_ROOT, code_digest
from bench.run.jobs import measure_by_name
from bench.run.sandbox import Sandbox
from bench.store.contents import RESULTS
from bench.store.playback import Playback
from cases import InputError


def main(options: argparse.Namespace) -> int:
    options.suite = options.suite or "smoke"
    with ExitStack() as exits:
        tree = Path(exits.enter_context(TemporaryDirectory(prefix="opfbench-")))
        commit = _export(options.ref, tree)
        folder = Path(options.out) if options.out else new_folder("regress")
        sides = {}
        for side, root in (("base", tree), ("new", OUR_ROOT)):
            own = plain_run(options, folder / side)
            sides[side] = exits.enter_context(closing(Campaign(own, Budget()))), exits.enter_context(Sandbox(root))
        base, new = sides["base"][0], sides["new"][0]
        cells = list(new.to_run.values())
        if any(cell.problem.load_step or cell.start_point for cell in cells):
            raise InputError(
                "suites with load steps or start files cannot be interleaved; use `run` twice, then `compare`"
            )
        with open(os.devnull, "w") as silent:
            base.open(list(new.to_run), silent)
            new.open(list(new.to_run))
            order = random.Random(options.seed or 0)
            for cell in cells:
                for side in order.sample(sorted(sides), 2):
                    _measure(*sides[side], cell)
        for campaign, plugins in ((base, [_BaseLabels(commit, tree)]), (new, [])):
            _write_results(campaign, plugins)
    print(f"Results: {folder}/base/{RESULTS} and {folder}/new/{RESULTS}\n")
    options.base, options.new = folder / "base" / RESULTS, folder / "new" / RESULTS
    return compare.main(options)


def _export(ref: str, folder: Path) -> str:
    """Copy a commit's files out of the repository, which is only read."""
    try:
        commit = git(OUR_ROOT, "rev-parse", "--verify", "--end-of-options", f"{ref}^{{commit}}").decode().strip()
    except InputError:
        raise InputError(f"{ref!r} is not a commit of this repository; fetch it, or give another") from None
    with tarfile.open(fileobj=io.BytesIO(git(OUR_ROOT, "archive", commit))) as archive:
        archive.extractall(folder, filter="data")
    if not (folder / "bench" / "regress.py").exists():
        raise InputError(f"{ref} is older than this harness, and cannot be measured by it")
    shutil.rmtree(folder / "bench")  # one harness times both sides, so that only the solvers differ
    return commit


def _measure(campaign: Campaign, sandbox: Sandbox, cell: Cell) -> None:
    """A cell whose case, solver or option that code does not know is left out, and shows as new."""
    outcome = measure_by_name(sandbox, cell)
    if outcome.failure or "unknown" not in outcome.value:
        campaign.settle(cell, outcome)
    else:
        del campaign.to_run[cell.name]


def _write_results(campaign: Campaign, plugins: list[Any]) -> None:
    playback = Playback(campaign, report=False)
    if not campaign.to_run or run_pytest([*plugins, playback]):
        raise playback.error or InputError("the commit and the working tree have no cells in common")


class _BaseLabels:
    """Makes the base's results name its own commit and code."""

    def __init__(self, commit: str, tree: Path) -> None:
        self._commit, self._code = commit, code_digest(tree)

    def pytest_benchmark_update_json(self, output_json: dict[str, Any]) -> None:
        output_json["commit_info"] = {"id": self._commit, "dirty": False}
        output_json["opfbench"]["code"] = self._code


if __name__ == "__main__":
    parser = Parser(prog="nox -s regress --", description=__doc__)
    parser.add_argument("ref", metavar="GIT_REF")
    parser.add_argument("--out", metavar="DIR", help="the folder for both results (default: a new one under results/)")
    add_selection_options(parser.add_argument)
    add_compare_options(parser.add_argument)
    sys.exit(guarded(lambda: main(parser.parse_args())))
