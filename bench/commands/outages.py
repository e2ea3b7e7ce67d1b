"""`opfbench outages`: each outage in turn, and the worst few."""

import argparse
import sys

from bench.arguments.chosen_case import read_case
from bench.output.destinations import check_outputs
from bench.output.inputs import inputs_of
from bench.output.tables import OF_OUTAGES, Tables, only_the_first, table_files, write_table
from bench.terminal.console import heartbeat
from bench.terminal.outage_lines import overview, worst_lines, worst_rows
from bench.terminal.progress import Progress
from bench.terminal.summary import show
from cases.files.replacing import write_file
from solvers.variants.outage_rows import INFEASIBLE, UNSOLVED, row_columns
from solvers.variants.outage_violations import violation_columns, weak_point_columns
from solvers.variants.outages import PROOF_TIME, Finding, NoIntactState, OutageScreen, Rules

_BATCH = 500  # outages whose violations are written at a time, for there may be millions in all


def main(options: argparse.Namespace) -> int:
    network = read_case(options, for_flow=options.as_given)
    check_outputs([options.csv, options.html, *table_files(options.tables, OF_OUTAGES)], inputs_of(options))
    rules = Rules(options.as_given, options.q_limits, options.rating, options.generators, options.list)
    with Tables(options.tables) as tables:
        try:
            screen = OutageScreen(network, rules)
        except NoIntactState as error:
            print(f"opfbench: {error}", file=sys.stderr)
            return 1
        findings, tried_all = _screened(options, screen, tables)
    rows = [finding.row for finding in findings]
    lines, worst = overview(screen, rows, tried_all), worst_rows(screen, findings)
    show(lines | worst_lines(worst))
    if options.html:
        from bench.one_case.outages_page import page_of_outages  # pandas and Jinja2 are slow to load

        write_file(options.html, page_of_outages(screen, findings, lines, worst))
    return 0


def _screened(options: argparse.Namespace, screen: OutageScreen, tables: Tables) -> tuple[list[Finding], bool]:
    """With whether every proof was tried. What is done is written, however this ends."""
    findings, progress = list[Finding](), Progress(len(screen), "outage")
    try:
        for finding in screen:
            findings.append(finding)
            progress.advance(finding.row.remainder if finding.row.remainder in (INFEASIBLE, UNSOLVED) else None)
        with heartbeat("proofs") as tell:
            tried_all = screen.prove(findings, PROOF_TIME if options.proof_time is None else options.proof_time, tell)
    except BaseException:
        if findings:
            cause = only_the_first(len(findings), len(screen), "outages")
            _write(options, screen, tables, findings, cause or "every outage, but not every proof of infeasibility")
        raise
    _write(options, screen, tables, findings)
    return findings, tried_all


def _write(
    options: argparse.Namespace, screen: OutageScreen, tables: Tables, findings: list[Finding], unfinished: str = ""
) -> None:
    columns = row_columns([finding.row for finding in findings])
    if options.csv:
        write_table(options.csv, columns, unfinished)
    if options.tables:
        tables.add({"outages": columns, "weak_points": weak_point_columns(screen.limits, findings)})
        for first in range(0, max(len(findings), 1), _BATCH):
            tables.add({"violations": violation_columns(screen.limits, findings[first : first + _BATCH])})
        tables.publish(unfinished)
