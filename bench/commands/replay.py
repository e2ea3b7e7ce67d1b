"""`opfbench replay`: solve one cell of a campaign again, in this process, where a debugger can reach it."""

import argparse
import faulthandler
import pdb
import sys
import traceback
from bdb import BdbQuit
from contextlib import chdir
from pathlib import Path
from typing import Any

from analysis.text.escape import printable
from analysis.text.words import counted
from bench.campaign.replay import StoredCell
from bench.plan.solver_code import locate
from bench.run.memory import TWINS, twin_of
from bench.store.contents import Contents
from bench.store.manifest import read_manifest
from bench.store.reading import cell_info, read_run
from bench.terminal.summary import show
from cases import InputError
from solvers import Solution, get_solver, to_document
from solvers.judging.verdict import judge
from solvers.modelling.starts import resolve_start
from solvers.options import spell
from solvers.run import attempt

_WIDTH = len("options  ")


def main(options: argparse.Namespace) -> int:
    folder = Path(options.folder).absolute()
    run = read_run(folder)
    info, owners = cell_info(run, options.cell), Contents(read_manifest(folder)).owners
    if options.cell not in owners:
        raise InputError(f"the plan in {options.folder} does not list {options.cell}; `opfbench verify` tells more")
    if options.twin and options.twin > TWINS:
        raise InputError(f"there are {TWINS} twins")
    cell = StoredCell(folder, options.cell, info, owners[options.cell])
    code = locate(options.solver, Path.cwd()) if options.solver else cell.solver()
    if code.files and code.digest() != info.get("solver_hash", code.digest()):
        print("warning: the solver's code is not that of the run", file=sys.stderr)
    network = twin_of(cell.network(), options.twin - 1) if options.twin else cell.network()
    previous = cell.previous(other.info for other in run.cells)
    start: Any = resolve_start(network, named) if (named := cell.start()) else None
    with chdir(cell.selection.folder):
        solver = get_solver(code.name)
        settings = solver.resolve(code.name, cell.options())
        spelled = ", ".join(f"{key}={spell(value)}" for key, value in settings.items())
        lines = {"case": f"{network.name}: {network.describe_size()}", "solver": code.name, "options": spelled}
        _show(lines | {"start": info.get("start", ""), "stored": _outcome(info)})
        faulthandler.enable(2)  # a crash in compiled code also gets a traceback
        try:
            if previous is not None:
                start = _started_from(attempt(previous, code.name, settings, catch=False))
            for _ in range(options.rounds):
                answer = judge(network, attempt(network, code.name, settings, start, catch=False), solver.accuracy)
                _show({"now": _outcome(to_document(answer, point=False))})
        except BdbQuit:
            return 1
        except (Exception, SystemExit) as error:
            traceback.print_exc()
            if options.pdb:
                pdb.post_mortem(error.__traceback__)
            return 1
    return 0 if answer.converged and answer.verdict not in ("wrong", "unsolved") else 1


def _started_from(earlier: Solution) -> Solution:
    if earlier.voltage is None:
        raise RuntimeError(f"there is no earlier solution to start from: {earlier.message}")
    return earlier


def _outcome(record: dict[str, Any]) -> str:
    facts = [f"{record['status']} after {counted(record.get('iterations', 0), 'iteration')}", record.get("verdict")]
    if record.get("verdict") in ("feasible", "approximate") and record.get("objective") is not None:
        facts.append(f"{record['objective']:.4f} {record.get('unit', Solution.unit)}")
    return ", ".join(filter(None, facts)) + (f": {record['message']}" if record.get("message") else "")


def _show(lines: dict[str, str]) -> None:
    show({name: printable(text) for name, text in lines.items() if text}, _WIDTH)
