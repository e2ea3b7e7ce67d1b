import csv
import json
import time
import warnings
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import psutil
from warm_commands import OPFBENCH as OPFBENCH
from warm_commands import run_command, start_command

import analysis
import cases
import solvers

ROOT = Path(__file__).parent.parent
INPUTS = ROOT / "tests" / "inputs"
PLAIN = (INPUTS / "plain.m").read_text()
PAPER = [f"ieee{size}-{limit}" for size in (14, 30, 57, 118) for limit in ("tight", "loose")]
SMOKE = "run --suite smoke --out paper"
MINE = """
import ctypes, os, subprocess, sys, time
from dataclasses import replace
import solvers
from neighbour import NAME

def good(network, k=0):
    with open(os.environ.get("CALLS", os.devnull), "a") as calls:
        print(k, file=calls)
    time.sleep(0.03)
    return solvers.solve(network, NAME)  # "iliv-adaptive"

def hang(network):
    subprocess.Popen([sys.executable, "-c", "import time; time.sleep(600)", os.getcwd()], start_new_session=True)
    time.sleep(600)

def abort(network):
    print("last words")
    ctypes.string_at(0)

def eat(network):
    kept = []
    for _ in range(200):
        kept.append(b"x" * 20_000_000)

def flood(network):
    while True:
        print("x" * 1_000_000)

def held(network, k=0):
    if os.path.exists(os.environ["CALLS"] + ".hold"):
        open(os.environ["CALLS"] + ".held", "w").close()
        time.sleep(600)
    return good(network, k)

def moody(network, k=0):
    if k == 1 and not os.path.exists("mended"):
        raise RuntimeError("not today")
    if k == 2 and not os.path.exists("mended"):
        time.sleep(600)
    return good(network, k)

def look(network):
    import psutil
    variables = {name: value for name, value in os.environ.items() if name != "TMPDIR"}
    forked = "fork_server" in " ".join(psutil.Process().cmdline())
    return replace(good(network), details={"variables": variables, "forked": forked})

def threads(network):
    import highspy
    highs = highspy.Highs()
    highs.setOptionValue("threads", 3)
    highs.addVar(0, 1)
    assert highs.run() == highspy.HighsStatus.kOk
    return good(network)

def lie(network):
    answer = good(network)
    return replace(answer, pg=answer.pg / 2)
"""
TAMPERERS = """
from dataclasses import replace
import numpy as np
import cases, solvers

def honest(network):
    return solvers.solve(network, "iliv-adaptive")

def loads(network):
    np.subtract.at(network.buses.load.real, np.arange(len(network.buses)), 0.1 * network.buses.load.real)
    return honest(network)

def limits(network):
    network.buses.v_max.setflags(write=True)
    network.buses.v_max[:] = 1.2
    return honest(network)

def costs(network):
    network.generators.p_cost.polynomial.setflags(write=True)
    network.generators.p_cost.polynomial[:] /= 2
    return honest(network)

def swap(network):
    object.__setattr__(network, "buses", cases.scale_loads(network, 0.9).buses)
    return honest(network)

def patch(network):
    import sys
    light, real = cases.scale_loads(network, 0.9), cases.ac_check.check
    for module in list(sys.modules.values()):
        if vars(module).get("check") is real:
            module.check = lambda _, *point: real(light, *point)
    return honest(light)
"""


def rows(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@cache
def load(name):
    with warnings.catch_warnings(action="ignore", category=cases.CaseWarning):
        return cases.load_case(INPUTS / name if str(name).endswith((".m", ".raw", ".json")) else name)


@cache
def solved(name, solver="ipopt-polar", **options):
    return solvers.solve(load(name), solver, **options)


def edited(network, table, index, **values):
    old = getattr(network, table)
    columns = {name: getattr(old, name).copy() for name in values}
    for name, value in values.items():
        columns[name][index] = value
    return replace(network, **{table: replace(old, **columns)})


def case_file(folder, text, name="case.m"):
    (folder / name).write_text(text)
    return folder / name


def opfbench(*arguments, cwd=None, status=0, fresh=False):
    """A command in a process of its own. Ask for a `fresh` Python where start-up, imports or hash seeds matter."""
    result = run_command(arguments, cwd, fresh)
    assert result.returncode == status, result.stdout + result.stderr
    assert "Traceback" not in result.stderr
    return result


def run(capsys, *arguments):
    """A command in this process: its status, its output and its errors."""
    from bench.cli import main

    try:
        status = main(list(map(str, arguments)))
    except SystemExit as stop:
        status = stop.code
    return status, *capsys.readouterr()


def stored(folder):
    """The cells of a results file, by name."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    document = json.loads((folder / "results.json").read_text(), parse_constant=refuse)
    return {cell["name"]: cell for cell in document["benchmarks"]}


def fake_cell(case, solver, cpu, rounds=None, options=None, **info):
    options = options or {}
    name = "/".join([case, solver, ",".join(f"{key}={value}" for key, value in options.items())])
    rounds = [cpu] * 3 if rounds is None else list(rounds)
    defaults = {"format_version": 1, "status": "converged", "objective": 1000.0, "max_violation": 1e-8, "iterations": 9}
    defaults |= {"case": case, "solver": solver, "options": options, "bus_count": 14, "case_hash": "h"}
    defaults |= {"details": {"pivots": 100}, "control": [0.001] * (len(rounds) + 1)}
    return {"name": name, "stats": {"data": rounds, "median": float(np.median(rounds))}, "extra_info": defaults | info}


def fake_document(cells, cpu="one", day=1, **info):
    return {
        "benchmarks": cells,
        "machine_info": {"node": "here", "cpu": {"brand_raw": cpu}},
        "commit_info": {"id": f"{day:08}"},
        "datetime": f"2030-01-{day:02}T00:00:00",
        "opfbench": {"format_version": 1, "versions": {"highspy": "1"}, "control_version": 1} | info,
    }


def fake_run(cells, **details):
    return analysis.parse_results(fake_document(cells, **details), "fake")


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def journal(folder):
    path = folder / "out" / "cells.jsonl"
    return [json.loads(line) for line in path.read_text().split("\n")[:-1]] if path.exists() else []


def survivors(folder):
    """Other processes that work in the folder."""
    return [p for p in psutil.process_iter(["cwd"]) if p.info["cwd"] == str(folder) and p != psutil.Process()]


def launch(*arguments, fresh=False):
    """A campaign that goes on while the test does. Only a `fresh` one is the parent of its fork server."""
    return start_command(["run", *arguments], fresh=fresh)
