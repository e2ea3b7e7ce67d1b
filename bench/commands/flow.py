"""`opfbench flow`: the power flow at the file's own set points, and every limit that it breaks."""

import argparse
import sys
from dataclasses import replace

from bench.arguments.chosen_case import read_case
from bench.output.destinations import check_outputs
from bench.output.inputs import inputs_of
from bench.output.tables import OF_AN_ANSWER, Tables, table_files
from bench.terminal.flow_lines import flow_lines
from bench.terminal.summary import show
from cases.files.replacing import write_file
from solvers import power_flow, write_solution
from solvers.answer.checked import checked
from solvers.answer.flow import flow_columns


def main(options: argparse.Namespace) -> int:
    if options.profile:
        from bench.one_case.flow_steps import flow_steps

        return flow_steps(options)
    network = read_case(options, for_flow=True)
    check_outputs([options.json, options.html, *table_files(options.tables, OF_AN_ANSWER)], inputs_of(options))
    with Tables(options.tables) as tables:
        solution = power_flow(network, options.q_limits)
        answer = checked(network, solution)
        if options.json:
            write_solution(options.json, replace(solution, objective=None))  # the case is read without its costs
        if options.tables:
            tables.add(flow_columns(answer))
    show(lines := flow_lines(answer, solution))
    if options.html:
        from bench.one_case.flow_pages import page_of_flow  # pandas and Jinja2 are slow to load

        write_file(options.html, page_of_flow(answer, solution, lines))
    if not solution.converged:
        print(f"opfbench: {solution.message}", file=sys.stderr)
    return 0 if solution.converged else 1
