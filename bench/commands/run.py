"""`opfbench run`: the benchmark of `pytest bench`, for people without a checkout."""

import argparse
import os
import signal
import sys
import time
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from bench.plan.cells import Budget
from bench.run.campaign import Campaign
from bench.store.playback import BenchSession
from bench.store.records import Record

_BENCH = Path(__file__).absolute().parent.parent


def main(options: argparse.Namespace) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # a batch system's notice is as good as Ctrl-C
    with closing(Campaign(options, Budget())) as campaign:
        if options.dry_run:
            print("\n".join(sorted(cell.name for cell in campaign.plan.cells)))
            print(f"{len(campaign.plan.cells)} cells; nothing was run", file=sys.stderr)
            return 0
        session, console = BenchSession(campaign, report=not options.no_report), Console(campaign)
        campaign.on_finished = console.show
        status = run_pytest([session, console])
    if session.error:
        raise session.error
    print("\n".join(session.lines), file=sys.stdout if status == pytest.ExitCode.OK else sys.stderr)
    return {pytest.ExitCode.OK: 0, pytest.ExitCode.INTERRUPTED: 130}.get(pytest.ExitCode(status), 1)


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
        return pytest.main(arguments, plugins)


class Console:
    """Progress: one line that updates on a terminal, and a line now and then elsewhere."""

    def __init__(self, campaign: Campaign) -> None:
        self._campaign, self._began, self._shown = campaign, time.monotonic(), 0.0

    def show(self, record: Record) -> None:
        done, total, now = len(self._campaign.journal.records), len(self._campaign.plan.cells), time.monotonic()
        line = f"[{done}/{total}] {now - self._began:.0f} s  {record.extra_info['status']}  {record.name}"
        if sys.stderr.isatty():
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            print(f"\r\x1b[K{line[: width - 1]}", end="\n" * (done == total), file=sys.stderr, flush=True)
        elif now - self._shown > 10 or done == total:
            self._shown = now
            print(line, file=sys.stderr, flush=True)

    def pytest_exception_interact(self, report: pytest.TestReport) -> None:
        print(report.longrepr, file=sys.stderr)

    def pytest_internalerror(self, excrepr: object) -> bool:
        print(excrepr, file=sys.stderr)
        return True
