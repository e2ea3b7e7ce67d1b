"""Time `opfbench outages --as-given` against lightsim2grid's contingency analysis, on every branch of two cases.

python -m bench.measurements.outage_speed [CASE]...

Ours is the whole command in this process: reading the case, each power flow, its check, and the CSV file.
lightsim2grid's is only its voltages and flows, by Newton's method on KLU from the intact state, and it too solves the
largest part of a network that splits. Both are CPU times on one thread.
"""

import contextlib
import io
import os
import sys
import tempfile
import time
from importlib import import_module
from pathlib import Path

from bench import ONE_THREAD

os.environ.update(ONE_THREAD)

import numpy as np

import cases
from bench.cli import main as opfbench
from cases.records.case_tables import Bus

_CASES = ("case1354pegase", "case9241pegase")
_MOST_ITERATIONS, _TOLERANCE_MVA = 20, 1e-6  # MATPOWER's tolerance, which is ten times ours
_BATCH = 2000  # outages, so that lightsim2grid's results fit into memory


def _ours(case: str) -> tuple[float, int]:
    """The seconds, and the power flows that have a solution."""
    with tempfile.TemporaryDirectory() as folder:
        table, began = Path(folder, "outages.csv"), time.process_time()
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            opfbench(["outages", case, "--as-given", "--csv", str(table)])
        seconds, text = time.process_time() - began, table.read_text()
    return seconds, text.count(",secure,") + text.count(",violated,")


def _theirs(network: cases.Network) -> tuple[float, int]:
    source = network.source
    assert source is not None
    tables = {name: getattr(source, name).copy() for name in ("bus", "gen", "branch")}
    model = import_module("lightsim2grid.network").init_from_matpower(tables | {"baseMVA": source.base_mva})
    stored = source.bus[:, Bus.VM] * np.exp(1j * np.radians(source.bus[:, Bus.VA]))
    intact, seconds, solved = model.ac_pf(stored, _MOST_ITERATIONS, _TOLERANCE_MVA), 0.0, 0
    for first in range(0, len(network.branches), _BATCH):
        analysis = import_module("lightsim2grid.contingencyAnalysis").ContingencyAnalysisCPP(model)
        analysis.change_algorithm(import_module("lightsim2grid.algorithm").AlgorithmType.NRSing_KLU)  # for one slack
        analysis.handle_disconnected_grid = True
        analysis.add_multiple_n1(list(range(first, min(first + _BATCH, len(network.branches)))))
        began = time.process_time()
        analysis.compute(intact, _MOST_ITERATIONS, _TOLERANCE_MVA)
        analysis.compute_flows()
        seconds, solved = seconds + time.process_time() - began, solved + analysis.nb_converged()
    return seconds, solved


def main() -> None:
    _ours("case9")  # so that the kernels are compiled and loaded
    print("| Case | Outages | opfbench, ms each | solved | lightsim2grid, ms each | solved | Speed-up |")
    print("| --- " * 7 + "|")
    for case in sys.argv[1:] or _CASES:
        network = cases.load_case(case, for_flow=True)
        count, ours, theirs = len(network.branches), _ours(case), _theirs(network)
        both = " | ".join(f"{1000 * seconds / count:.2f} | {solved:,}" for seconds, solved in (ours, theirs))
        print(f"| `{case}` | {count:,} | {both} | {theirs[0] / ours[0]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
