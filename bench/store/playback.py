"""Join a campaign to pytest and pytest-benchmark: fixtures, the stored JSON, and the closing summary."""

from collections.abc import Generator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NoReturn

import pytest
from pytest_benchmark import plugin as benchmark_plugin
from pytest_benchmark.session import PerformanceRegression
from pytest_benchmark.utils import safe_dumps

from bench.plan.cells import Cell
from bench.run.campaign import Campaign, run_info
from bench.store.journal import RESULTS
from bench.store.records import Record
from cases import InputError

NO_BASELINE = "No saved run to compare with. Save a baseline first: pytest bench --benchmark-autosave"


class BenchSession:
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
        option.benchmark_quiet |= not (
            option.benchmark_compare or option.benchmark_histogram or config.get_verbosity() > 0
        )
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
            metafunc.parametrize("cell", self._campaign.plan.cells, ids=lambda cell: cell.name)

    @pytest.hookimpl(tryfirst=True)
    def pytest_runtestloop(self, session: pytest.Session) -> None:
        tests = [item for item in session.items if isinstance(item, pytest.Function) and "record" in item.fixturenames]
        cells: list[Any] = [test.callspec.params["cell"] for test in tests]
        if cells and not session.config.option.collectonly:
            try:
                self._campaign.open(cells)
            except InputError as error:
                self._stop(error)
            self._opened = True

    @pytest.fixture
    def record(self, cell: Cell) -> Record:
        try:
            return self._campaign.record(cell)
        except InputError as error:
            self._stop(error)

    def _stop(self, error: InputError) -> NoReturn:
        self.error = error
        pytest.exit(str(error), returncode=pytest.ExitCode.INTERRUPTED)

    def pytest_benchmark_generate_machine_info(self) -> dict[str, Any]:
        return dict(machine_info())

    def pytest_benchmark_compare_machine_info(self, compared_benchmark: dict[str, Any]) -> None:
        self._baseline = compared_benchmark

    def pytest_benchmark_update_json(self, output_json: dict[str, Any]) -> None:
        output_json["opfbench"] = run_info(self._campaign.plan)

    def pytest_sessionfinish(self, session: pytest.Session, exitstatus: int) -> None:
        if not self._opened or self.error:
            return
        journal, config = self._campaign.journal, session.config
        benchmarks = config._benchmarksession  # type: ignore[attr-defined]
        if exitstatus != pytest.ExitCode.OK:
            self.lines = [
                f"Stopped with {len(journal.records)} cells kept. Continue with: --resume --out {journal.folder}"
            ]
        elif benchmarks.benchmarks:
            try:
                self._finish(session, journal.write(RESULTS, _results_json(config, benchmarks.benchmarks)))
            except InputError as error:
                self.error, self.lines, session.exitstatus = error, [str(error)], pytest.ExitCode.INTERRUPTED
        if benchmarks.performance_regressions:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def _finish(self, session: pytest.Session, path: Path) -> None:
        import analysis

        run, option = analysis.read_results(path), session.config.option
        self.lines = [analysis.summarize(run), "", f"Results: {path}"]
        if self._report:
            try:
                self.lines.append(f"Report:  {analysis.write_report([run], path.parent / 'report')}")
            except OSError as error:
                raise InputError(
                    f"the results are in {path}, but the report cannot be written: {error.strerror}"
                ) from None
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
