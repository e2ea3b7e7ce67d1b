"""`opfbench bound`: a lower bound on the cost of a case, with a certificate that anyone can check."""

import argparse
import math

from bench.arguments.chosen_case import read_case
from bench.output.destinations import check_outputs
from bench.output.inputs import inputs_of
from bench.terminal.console import heartbeat
from bench.terminal.summary import bound_lines, model_lines, show
from cases.bounds.document import bound_text
from cases.files.replacing import write_file
from solvers import lower_bound
from solvers.stopwatch import timed


def main(options: argparse.Namespace) -> int:
    network = read_case(options)
    check_outputs([options.json], inputs_of(options))
    with heartbeat(options.method) as progress, timed(progress) as watch:
        bound = lower_bound(network, options.method, options.time_limit)
        seconds = watch.read().cpu
    if options.json:
        write_file(options.json, bound_text(network, bound))
    lines = {"case": network.name, "method": bound.method, **bound_lines(network, bound.lower_bound)}
    show(
        lines
        | ({"relaxed": bound.note} if bound.note else {})
        | model_lines(network)
        | {"CPU time": f"{seconds:.3f} s"}
    )
    return 0 if math.isfinite(bound.lower_bound) else 1
