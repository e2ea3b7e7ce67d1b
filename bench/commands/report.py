"""`opfbench report`: build the report from stored results."""

import argparse
from pathlib import Path

import analysis
from cases import InputError


def main(options: argparse.Namespace) -> int:
    try:
        runs = [analysis.read_results(path) for path in options.results]
    except analysis.ResultsError as error:
        raise InputError(str(error)) from None
    print(f"Report: {analysis.write_report(runs, options.out or Path(options.results[-1]).parent / 'report')}")
    return 0
