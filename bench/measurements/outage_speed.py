"""Time `opfbench outages --as-given` against lightsim2grid's contingency analysis.

python -m bench.measurements.outage_speed

Ours is the whole command in this process: reading the case, each power flow, its check, and the CSV file.
lightsim2grid's is only its voltages and flows, by Newton's method on KLU from the intact state, and it too solves the
largest part of a network that splits. Both are CPU times on one thread, and the median of rounds taken in turn.
"""

import contextlib
import io
import os
import tempfile
import time
from importlib import import_module
from pathlib import Path

from bench import ONE_THREAD

os.environ.update(ONE_THREAD)

import numpy as np

import cases
from bench.cli import main as opfbench
from cases.records.case_tables import Branch, Bus, CaseTables

_CASES = {"case1354pegase": 1, "case9241pegase": 40}  # every so many branches go out
_ROUNDS = 3
_MODULES = ("network", "algorithm", "contingencyAnalysis")
_MOST_ITERATIONS, _TOLERANCE_MVA = 20, 1e-6  # MATPOWER's tolerance, which is ten times ours


def _ours(case: str, places: range) -> tuple[float, int]:
    """The seconds, and the power flows that have a solution."""
    with tempfile.TemporaryDirectory() as folder:
        table, listed = Path(folder, "outages.csv"), Path(folder, "list.csv")
        listed.write_text("name,branch\n" + "".join(f"row {place + 1},{place + 1}\n" for place in places))
        sample, began = ["--list", str(listed)] if places.step > 1 else [], time.process_time()
        with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
            opfbench(["outages", case, "--as-given", "--csv", str(table), *sample])
        seconds, text = time.process_time() - began, table.read_text()
    return seconds, text.count(",secure,") + text.count(",violated,")


def _theirs(source: CaseTables, places: range) -> tuple[float, int]:
    """It numbers the lines first, and then the transformers."""
    reader, algorithms, analyses = (import_module(f"lightsim2grid.{name}") for name in _MODULES)
    tables = {name: getattr(source, name).copy() for name in ("bus", "gen", "branch")}
    model = reader.init_from_matpower(tables | {"baseMVA": source.base_mva})
    stored = source.bus[:, Bus.VM] * np.exp(1j * np.radians(source.bus[:, Bus.VA]))
    intact = model.ac_pf(stored, _MOST_ITERATIONS, _TOLERANCE_MVA)
    is_transformer = source.branch[:, [Branch.TAP, Branch.SHIFT]].any(axis=1)
    numbers = np.argsort(np.argsort(is_transformer, kind="stable"))
    analysis = analyses.ContingencyAnalysisCPP(model)
    analysis.change_algorithm(algorithms.AlgorithmType.NRSing_KLU)  # the one for a single slack
    analysis.handle_disconnected_grid = True
    analysis.add_multiple_n1(numbers[places].tolist())
    began = time.process_time()
    analysis.compute(intact, _MOST_ITERATIONS, _TOLERANCE_MVA)
    analysis.compute_flows()
    return time.process_time() - began, analysis.nb_converged()


def main() -> None:
    _ours("case9", range(9))  # so that the kernels are compiled and loaded
    print("| Case | Outages | opfbench, ms each | solved | lightsim2grid, ms each | solved | Speed-up |")
    print("| --- " * 7 + "|")
    for case, step in _CASES.items():
        source = cases.load_case(case, for_flow=True).source
        assert source is not None
        places = range(0, len(source.branch), step)
        ours, theirs = np.median([(_ours(case, places), _theirs(source, places)) for _ in range(_ROUNDS)], axis=0)
        both = " | ".join(f"{1000 * seconds / len(places):.2f} | {solved:,.0f}" for seconds, solved in (ours, theirs))
        print(f"| `{case}` | {len(places):,} | {both} | {theirs[0] / ours[0]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
