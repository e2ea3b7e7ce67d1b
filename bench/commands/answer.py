"""`opfbench answer`: one cell of a campaign as solution JSON, for `verify`, `--start` or another program."""

import argparse
import json
from pathlib import Path

from bench.output.destinations import check_outputs
from bench.store.reading import cell_info, read_run, stored_answer, stored_network
from cases import InputError
from cases.files.replacing import write_file
from solvers import to_document
from solvers.judging.verdict import judge


def main(options: argparse.Namespace) -> int:
    folder = Path(options.folder)
    check_outputs([options.json], kind="solution")
    info = cell_info(read_run(folder), options.cell)
    if "answer" not in info and "lower_bound" not in info:
        raise InputError(f"no answer is stored for {options.cell}, whose status is {info['status']}")
    network = stored_network(folder, info)
    solution = stored_answer(folder, info, network)
    document = to_document(judge(network, solution, info["accuracy"]))
    told = (
        "solver",
        "options",
        "reason",
        "message",
        "iterations",
        "details",
        "time",
        "trace",
        "not_modelled",
        "repaired",
        "closed_objective",
        "savings",
    )
    text = json.dumps(document | {key: info[key] for key in told if key in info}, allow_nan=False, indent=1)
    if options.json:
        write_file(options.json, text + "\n")
    else:
        print(text)
    return 0
