"""The pytest plugin behind `pytest bench`. It is loaded only by name, never by itself."""

import os
import shlex
from pathlib import Path

import pytest

from bench.arguments.selection import add_run_options

_HERE = Path(__file__).absolute().parent


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("opfbench")
    add_run_options(group.addoption)
    group.addoption("--report", action="store_true", help="write the report beside the results")


def pytest_configure(config: pytest.Config) -> None:
    paths = [(config.invocation_params.dir / argument.partition("::")[0]).resolve() for argument in config.args]
    if config.option.help or not any(path.is_relative_to(_HERE) or _HERE.is_relative_to(path) for path in paths):
        return
    from bench.campaign.conductor import Campaign
    from bench.campaign.playback import Playback
    from bench.campaign.pytest_options import refuse_what_cannot_work
    from bench.plan.cells import Budget
    from cases import InputError

    added = [*config.getini("addopts"), *shlex.split(os.environ.get("PYTEST_ADDOPTS", ""))]
    budget = Budget(config.option.benchmark_min_rounds, float(config.option.benchmark_max_time))
    try:
        refuse_what_cannot_work(config, [*added, *map(str, config.invocation_params.args)])
        campaign = Campaign(config.option, budget)
    except InputError as error:
        raise pytest.UsageError(str(error)) from None
    config.add_cleanup(campaign.close)
    config.pluginmanager.register(Playback(campaign, report=config.option.report), "opfbench-playback")
