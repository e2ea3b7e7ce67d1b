"""Run a campaign under a pytest of its own, for the commands."""

import argparse
import os
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from bench.arguments.selection import plain_run
from bench.campaign.conductor import Campaign
from bench.campaign.playback import Playback
from bench.plan.cells import Budget
from bench.store.contents import RESULTS
from cases import InputError

_BENCH = Path(__file__).absolute().parent.parent


def results_of(options: argparse.Namespace) -> bytes:
    """results.json of a selection, by default `smoke`, from a folder that is not kept."""
    options.suite = options.suite or "smoke"
    with (
        TemporaryDirectory(prefix="opfbench-") as name,
        closing(Campaign(plain_run(options, Path(name)), Budget())) as campaign,
    ):
        playback = Playback(campaign, report=False)
        if run_pytest([playback]) != pytest.ExitCode.OK:
            raise playback.error or InputError("the run was stopped before its end")
        return Path(name, RESULTS).read_bytes()


def run_pytest(plugins: list[object]) -> int:
    """Run the benchmark with no configuration, conftest.py or plugin of the user's."""
    for name in ("PYTEST_ADDOPTS", "PYTEST_PLUGINS", "PYTEST_XDIST_WORKER"):
        os.environ.pop(name, None)
    os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
    with TemporaryDirectory(prefix="opfbench-") as storage:
        arguments = [
            *(str(_BENCH / "test_cells.py"), "-c", str(_BENCH / "run.ini"), "--rootdir", str(_BENCH)),
            *("--noconftest", "--assert=plain", "--capture=no", "--exitfirst", f"--benchmark-storage={storage}"),
            *("-p", "pytest_benchmark.plugin", "-p", "no:terminal", "-p", "no:cacheprovider", "-p", "no:logging"),
        ]
        return pytest.main(arguments, [*plugins, _Faults()])


class _Faults:
    """Shows faults of the harness, for pytest's own terminal is off."""

    def pytest_exception_interact(self, report: pytest.TestReport) -> None:
        print(report.longrepr, file=sys.stderr)

    def pytest_internalerror(self, excrepr: object) -> bool:
        print(excrepr, file=sys.stderr)
        return True
