"""`opfbench answer`: one cell of a campaign as solution JSON, for `verify`, `--start` or another program."""

import argparse
import json
from pathlib import Path

from bench.store.reading import read_run, stored_answer, stored_network
from cases import InputError
from cases.errors import nearest
from solvers import to_document
from solvers.judging.verdict import judge


def main(options: argparse.Namespace) -> int:
    folder = Path(options.folder)
    cells = {cell.name: cell.info for cell in read_run(folder).cells}
    if options.cell not in cells:
        raise InputError(f"{folder} has no cell {options.cell!r}.{nearest(options.cell, cells)}")
    info = cells[options.cell]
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
        Path(options.json).write_text(text + "\n", encoding="utf-8")
    else:
        print(text)
    return 0
