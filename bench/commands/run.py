"""`opfbench run`: the benchmark of `pytest bench`, for people without a checkout."""

import argparse
import sys
from contextlib import closing

import pytest

from analysis.text.words import counted
from bench.campaign.conductor import Campaign
from bench.campaign.playback import Playback
from bench.campaign.pytest_session import run_pytest
from bench.plan.cells import Budget


def main(options: argparse.Namespace) -> int:
    with closing(Campaign(options, Budget())) as campaign:
        if options.dry_run:
            print("\n".join(sorted(campaign.to_run)))
            print(f"{counted(len(campaign.to_run), 'cell')}; nothing was run", file=sys.stderr)
            return 0
        playback = Playback(campaign, report=not options.no_report)
        status = run_pytest([playback])
    if playback.error:
        raise playback.error
    print("\n".join(playback.lines), file=sys.stdout if status == pytest.ExitCode.OK else sys.stderr)
    return {pytest.ExitCode.OK: 0, pytest.ExitCode.INTERRUPTED: 130}.get(pytest.ExitCode(status), 1)
