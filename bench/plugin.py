"""The pytest plugin behind `pytest bench`. It is loaded only by name, never by itself.

In a user's repository, the pytest.ini of `opfbench init` names it and a suite. That folder holds no Python, so it
cannot hide this package, and pytest reads no conftest.py above it.
"""

import os
import shlex
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

import pytest

from bench.arguments.selection import add_run_options

_HERE = Path(__file__).absolute().parent
_SUITE = "opfbench_suite"


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("opfbench")
    add_run_options(group.addoption)
    group.addoption("--report", action="store_true", help="write the report beside the results")
    parser.addini(_SUITE, "the suite that stands for this folder's benchmark")


def _own_suite(config: pytest.Config) -> Path | None:
    return config.rootpath / config.getini(_SUITE) if config.getini(_SUITE) else None


class _Cells(pytest.Module):
    """Our one test, collected as if the user's suite file held it."""

    def _getobj(self) -> ModuleType:
        return import_module("bench.test_cells")


def pytest_collect_file(file_path: Path, parent: pytest.Collector) -> pytest.Collector | None:
    return _Cells.from_parent(parent, path=file_path) if file_path == _own_suite(parent.config) else None


def _import_our_packages() -> None:
    """Before any `cases` or `solvers` of the user's, which `python -m pytest` puts first on the path."""
    sys.path.insert(0, str(_HERE.parent))
    try:
        for package in ("cases", "solvers", "analysis"):
            import_module(package)
    finally:
        sys.path.remove(str(_HERE.parent))


def pytest_configure(config: pytest.Config) -> None:
    paths = [(config.invocation_params.dir / argument.partition("::")[0]).resolve() for argument in config.args]
    option, suite = config.option, _own_suite(config)
    home = suite.resolve() if suite else _HERE
    if option.help or not any(path.is_relative_to(home) or home.is_relative_to(path) for path in paths):
        return
    if suite and not suite.is_file():
        raise pytest.UsageError(f"{config.inipath} names {suite}, which is missing; `opfbench init` writes one")
    if suite and not (option.suite or option.resume or option.extend or option.retry):
        option.suite = os.path.relpath(suite)
    _import_our_packages()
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
