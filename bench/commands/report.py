"""`opfbench report`: build the report from stored results."""

import argparse
import sys
from contextlib import suppress
from pathlib import Path

import analysis
from analysis.ranking.cautions import describe_missing
from analysis.report.sources import without_leftovers
from bench.output.folder import PAGE, check_report, new_report
from bench.store.reading import read_run
from cases import InputError


def main(options: argparse.Namespace) -> int:
    paths = [Path(name) for name in options.results]
    beside = paths[-1] if paths[-1].is_dir() else paths[-1].parent
    out, inputs = Path(options.out or beside / "report"), {"one of the results": paths}
    check_report(out, inputs)
    runs = [read_run(path) for path in paths]
    for run in runs:
        if run.missing:
            print(f"warning: {run.source} is unfinished. {describe_missing(run.missing)}", file=sys.stderr)
    typed = {name: getattr(options, name) for name in ("max_violation", "max_gap")}
    criteria = analysis.Criteria(**{name: value for name, value in typed.items() if value is not None})
    view = {"solvers": options.solver, "cases": options.case, "settings": options.set, "time": options.time}
    is_new = not out.exists()
    try:
        with without_leftovers(out), new_report(out, inputs) as draft:
            analysis.write_report(runs, draft, options.baseline, criteria, **view)
    except analysis.ResultsError as error:
        if is_new:
            with suppress(OSError):
                out.rmdir()
        raise InputError(str(error)) from None
    print(f"Report: {out / PAGE}")
    return 0
