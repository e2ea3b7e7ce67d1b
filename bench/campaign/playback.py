"""Play a campaign's cells back through pytest-benchmark, which makes results.json of them."""

import os
from collections.abc import Callable, Generator
from contextlib import nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any, NoReturn, TextIO

import pytest
from pytest_benchmark import plugin as benchmark_plugin
from pytest_benchmark.session import PerformanceRegression
from pytest_benchmark.utils import safe_dumps

import analysis
from analysis import Run
from analysis.text.words import counted
from bench.campaign.conductor import Campaign
from bench.output.folder import PAGE, check_report, new_report
from bench.run.jobs import profile_cell
from bench.store.contents import RESULTS
from bench.store.records import Record
from cases import InputError

NO_BASELINE = "No saved run to compare with. Save a baseline first: pytest bench --benchmark-autosave"
_REPORT = "report"


class Playback:
    """A pytest plugin. It gives `test_cell` the cells that the folder has, and then those that are to be run."""

    def __init__(self, campaign: Campaign, report: bool) -> None:
        self._campaign, self._report = campaign, report
        self._baseline: dict[str, Any] | None = None
        self._opened = False
        self.lines: list[str] = []  #: the closing summary
        self.error: InputError | None = None

    def pytest_configure(self, config: pytest.Config) -> None:
        option = config.option
        option.benchmark_save_data = True
        # Hundreds of table rows are shown only when they are asked for.
        wanted = option.benchmark_compare or option.benchmark_histogram or option.benchmark_cprofile
        option.benchmark_quiet |= not (wanted or config.getoption("verbose", 0) > 0)
        option.benchmark_columns = option.benchmark_columns or ["median", "min", "iqr", "rounds"]
        if option.benchmark_compare and option.benchmark_sort == "min":
            option.benchmark_sort = "name"

    def pytest_sessionstart(self, session: pytest.Session) -> None:
        if session.config.option.benchmark_compare_fail and self._baseline is None:
            raise pytest.UsageError(
                f"--benchmark-compare-fail needs --benchmark-compare and a saved run. {NO_BASELINE}"
            )

    def pytest_generate_tests(self, metafunc: pytest.Metafunc) -> None:
        if "record" in metafunc.fixturenames:
            metafunc.parametrize("cell", [*self._campaign.kept, *self._campaign.to_run])

    @pytest.hookimpl(wrapper=True)
    def pytest_collection_modifyitems(self, items: list[pytest.Item]) -> Generator[None, None, None]:
        """-k chooses among the cells to run. It must not drop finished ones from the results."""
        kept = set(self._campaign.kept)
        finished = [item for item in items if _cell(item) in kept]
        yield
        items[:] = dict.fromkeys([*finished, *items])

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> None:
        names = list(filter(None, map(_cell, session.items)))
        if names and not session.config.option.collectonly:
            try:
                if self._report and self._campaign.folder:
                    check_report(self._campaign.folder / _REPORT)
                self._campaign.open(names, _console(session.config))
            except InputError as error:
                self._stop(error)
            self._opened = True

    def pytest_report_teststatus(self, report: pytest.TestReport, config: pytest.Config) -> tuple[str, str, str] | None:
        """Our progress stands in for the dots."""
        quiet = report.when == "call" and report.passed and config.getoption("verbose", 0) <= 0
        return ("passed", "", "") if quiet and "test_cell[" in report.nodeid else None

    @pytest.fixture
    def record(self, cell: str) -> Record:
        try:
            record = self._campaign.record(cell)
        except (InputError, OSError) as error:
            self._stop(InputError(str(error)))
        return record or pytest.skip(self._campaign.faults[cell])

    @pytest.fixture
    def profile(self, cell: str) -> Callable[[int], bytes | None]:
        """Profiles so many solves. There is no profile of a cell that fails, or that an earlier run measured."""
        planned, sandbox = self._campaign.to_run.get(cell), self._campaign.sandbox
        return lambda loops: profile_cell(sandbox, planned, loops).value if planned else None

    def _stop(self, error: InputError) -> NoReturn:
        self.error = error
        pytest.exit(str(error), returncode=pytest.ExitCode.INTERRUPTED)

    def pytest_benchmark_generate_machine_info(self) -> dict[str, Any]:
        return dict(machine_info())

    def pytest_benchmark_compare_machine_info(self, compared_benchmark: dict[str, Any]) -> None:
        self._baseline = compared_benchmark

    def pytest_benchmark_update_json(self, output_json: dict[str, Any]) -> None:
        output_json["opfbench"] = self._campaign.journal.contents.run_info()

    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        if not self._opened or self.error:
            return
        journal, config = self._campaign.journal, session.config
        benchmarks = config._benchmarksession  # type: ignore[attr-defined]
        cure = f"--resume --out {journal.folder}"
        try:
            if exitstatus != pytest.ExitCode.OK:
                self.lines = [
                    f"Stopped with {counted(len(journal.contents.records), 'cell')} kept. Continue with: {cure}"
                ]
            elif faults := self._campaign.faults:
                name, fault = next(iter(faults.items()))
                more = f" and {len(faults) - 1} more" if len(faults) > 1 else ""
                raise InputError(f"a fault of the machine ({fault}) stopped {name}{more}. Mend it, then pass {cure}")
            elif benchmarks.benchmarks:
                self._finish(session, journal.write(RESULTS, _results_json(config, benchmarks.benchmarks).encode()))
        except InputError as error:
            self.error, self.lines, session.exitstatus = error, [str(error)], pytest.ExitCode.INTERRUPTED
        if benchmarks.performance_regressions:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def _finish(self, session: pytest.Session, path: Path) -> None:
        run, option = analysis.read_results(path), session.config.option
        self.lines = [analysis.summarize(run), "", *(_reported(run, path) if self._report else [f"Results: {path}"])]
        if option.benchmark_compare and self._baseline is None:
            self.lines += ["", NO_BASELINE]
        elif self._baseline is not None:
            try:
                comparison = analysis.compare(analysis.parse_results(self._baseline, "the saved run"), run)
            except analysis.ResultsError as error:
                self.lines += ["", f"Answers and work are not compared: {error}"]
                return
            self.lines += ["", comparison.to_text()]
            if option.benchmark_compare_fail and any(change.kind != "time" for change in comparison.regressions):
                session.exitstatus = pytest.ExitCode.TESTS_FAILED

    @pytest.hookimpl(wrapper=True)
    def pytest_terminal_summary(self, terminalreporter: Any) -> Generator[None, object, None]:
        with suppress(PerformanceRegression):  # it is already listed, and sets the exit status; spare the traceback
            yield
        if self.lines:
            terminalreporter.section("opfbench")
            terminalreporter.write_line("\n".join(self.lines))


def _reported(run: Run, path: Path) -> list[str]:
    """Write the report. The lines give its findings, and say where everything is."""
    from analysis.report.evidence import Evidence  # statsmodels and seaborn take seconds to import
    from analysis.report.files import write_files
    from analysis.report.sections import findings_text

    evidence = Evidence.gather([run])
    try:
        with new_report(path.parent / _REPORT) as draft:
            write_files(evidence, draft)
    except InputError as error:
        raise InputError(f"the results are in {path}, but the report cannot be written: {error}") from None
    places = [f"Results: {path}", f"Report:  {path.parent / _REPORT / PAGE}"]
    findings = findings_text(evidence)
    return ["Findings", findings, "", *places] if findings else places


def _cell(item: pytest.Item) -> str | None:
    if isinstance(item, pytest.Function) and "record" in item.fixturenames:
        return str(item.callspec.params["cell"])
    return None


def _console(config: pytest.Config) -> TextIO:
    """The real standard error, which pytest hides while a test runs."""
    capture = config.pluginmanager.getplugin("capturemanager")
    with capture.global_and_fixture_disabled() if capture else nullcontext():
        console = os.fdopen(os.dup(2), "w", errors="backslashreplace")
    config.add_cleanup(console.close)
    return console


@cache
def machine_info() -> dict[str, Any]:
    """pytest-benchmark's, taken once because it is slow, and without the clock speed, which is never twice the same."""
    info = benchmark_plugin.pytest_benchmark_generate_machine_info()
    return {**info, "cpu": {key: value for key, value in info["cpu"].items() if not key.startswith("hz_")}}


def _results_json(config: pytest.Config, benchmarks: list[Any]) -> str:
    hook = config.hook
    document = hook.pytest_benchmark_generate_json(
        config=config,
        benchmarks=sorted(benchmarks, key=lambda benchmark: benchmark.name),
        include_data=True,
        machine_info=machine_info(),
        commit_info=hook.pytest_benchmark_generate_commit_info(config=config),
    )
    hook.pytest_benchmark_update_json(config=config, benchmarks=benchmarks, output_json=document)
    return safe_dumps(document, allow_nan=False)
