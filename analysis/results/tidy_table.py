"""The tidy table: one row per cell."""

import json
from collections.abc import Sequence
from decimal import Decimal
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from analysis.results.grading import RELAXATION, SWITCHING, Criteria, grade
from analysis.results.identity import case_labels, case_of, networks, problem_key
from analysis.results.reading import Measurement, ResultsError, Run

REPLAY = "lp-replay"
BUILD_PLUS_SOLVE = "build plus solve"
PLAIN_UNIT = "$/h"  #: of a cost. A study has its own.

_TEXT = ("solver", "status", "reason", "verdict", "message", "case_hash", "solver_hash", "topology")
_NOMINAL_TIME_LIMIT = 3600.0  # seconds, for the penalty in a run that had no limit
_WAITING_SECONDS = 0.02  # a cell waits if it sleeps for this much longer than it works
#: The significant digits that a published cost has at least, though its last ones be zeros.
_DIGITS, _DIGITS_OF_THE_PAPER = 5, 3


def tidy(runs: Sequence[Run], criteria: Criteria | None = None) -> pd.DataFrame:
    """Where several runs hold a cell, the latest counts. `cpu` is the median of its rounds, on its `clock`."""
    runs = sorted(runs, key=lambda run: run.datetime)
    labels = case_labels(runs)
    rows = {}
    for run in runs:
        for cell in run.cells:
            label = labels[case_of(cell)]
            name = cell.name.replace(cell.info["case"], label, 1)
            rows[name] = {"name": name, "case": label, "problem": problem_key(case_of(cell)), **_row(cell, run)}
    cells = pd.DataFrame([rows[name] for name in sorted(rows)])
    if cells.clock.nunique() > 1:
        raise ResultsError("these results mix CPU time and wall time, which cannot be compared; report them apart")
    cells = cells.assign(
        network=networks(cells),
        iterations=_counted_iterations(cells),
        # A program that stays running is started by one cell, on behalf of all.
        program_setup=cells.setup.where(cells.program != "").groupby(cells.solver).transform("max"),
    )
    return grade(cells, criteria or Criteria())


def _counted_iterations(cells: pd.DataFrame) -> pd.Series:
    """Zero is stored where no count was given. It is a count only if a solver that counts converged at once."""
    is_positive = cells.iterations > 0
    counts = is_positive.groupby(cells.solver).transform("any")
    return cells.iterations.where(is_positive | (counts & (cells.status == "converged")))


def _times(cell: Measurement, run: Run) -> dict[str, Any]:
    """`charged` is the time that counts in a ranking: waiting is not free, and neither is a repair."""
    info, seconds, time = cell.info, median(cell.rounds), cell.info.get("time", {})
    build, solve, wall = (_number(time.get(key)) for key in ("build_cpu", "solve_cpu", "wall"))
    share = build / (build + solve) if build + solve > 0 else 0.0
    asleep = _seconds_asleep(info, seconds)
    waits = asleep > seconds + _WAITING_SECONDS
    return {
        "clock": info.get("clock", "cpu"),
        "timed": BUILD_PLUS_SOLVE,
        "cpu": seconds,
        "build_cpu": seconds * share,
        "solve_cpu": seconds * (1 - share),
        "wall": wall,
        "waits": waits,
        "charged": (seconds + asleep if waits else seconds)
        + np.nan_to_num(_number(info.get("repaired", {}).get("cpu"))),
        "time_limit": run.time_limit or _NOMINAL_TIME_LIMIT,
        "setup": _number(info.get("setup")),
        **{note: bool(info.get(note)) for note in ("cold", "remembers")},
        "rounds": len(cell.rounds),
    }


def _seconds_asleep(info: dict[str, Any], seconds: float) -> float:
    """Beyond the measured time. Older results cannot tell sleep from a busy machine, but our solvers never sleep."""
    is_built_in = "solver_hash" not in info and ":" not in info["solver"]
    if info.get("clock") == "wall" or ("asleep" not in info and is_built_in):
        return 0.0
    least_wall = info.get("least_wall", _number(info.get("time", {}).get("wall")))
    return float(info.get("asleep", least_wall - seconds))


def _row(cell: Measurement, run: Run) -> dict[str, Any]:
    info, details, machine = cell.info, cell.info.get("details", {}), cell.info.get("machine", {})
    return {
        **{key: info.get(key, "") for key in _TEXT},
        "claimed_status": info.get("claimed_status", info["status"]),
        "flags": " ".join(map(str, info.get("flags", ()))),
        "not_modelled": "; ".join(map(str, info.get("not_modelled", ()))),
        "program": str(info.get("program_version", "")),
        "data_files": info.get("data_files", {}),
        "start": info.get("start", "default"),
        **{key: _options(info.get(key, {})) for key in ("options", "defaults")},
        "reactive_price": float(info.get("reactive_price", 0.0)),
        "outages": " ".join(map(str, info.get("outages", ()))),
        "buses": _number(info.get("bus_count")),
        "states": _number(info.get("states")),
        "unit": info.get("unit", PLAIN_UNIT),
        **{key: _number(info.get(key)) for key in ("objective", "reference_objective", "max_violation", "iterations")},
        "reference_rounding": _reference_rounding(info),
        **_repair_and_bounds(info),
        **_plan(info),
        "pivots": _number(details.get("pivots")),
        **_times(cell, run),
        "control": median(info.get("control") or [np.nan]),
        "peak_memory_mb": _number(info.get("peak_memory_mb")),
        "machine": str(machine.get("node", run.machine.get("node", ""))),
        "processor": str(machine.get("cpu", run.processor)),
        "trace": [entry for entry in info.get("trace", ()) if isinstance(entry, dict)],
    }


def _options(options: dict[str, Any]) -> dict[str, Any]:
    return {key: json.dumps(value) if isinstance(value, list | dict) else value for key, value in options.items()}


def _reference_rounding(info: dict[str, Any]) -> float:
    """Half a unit of the reference cost's last digit."""
    cost = Decimal(repr(info.get("reference_objective", 0))).normalize()
    if not cost or not cost.is_finite():
        return 0.0
    least = _DIGITS_OF_THE_PAPER if str(info.get("reference_source")).startswith("FERC") else _DIGITS
    return 0.5 * 10.0 ** (cost.adjusted() + 1 - max(len(cost.as_tuple().digits), least))


def _repair_and_bounds(info: dict[str, Any]) -> dict[str, Any]:
    repaired = info.get("repaired", {})
    return {
        "kind": info.get("kind", "ac"),
        **{f"repaired_{key}": _number(repaired.get(key)) for key in ("objective", "max_violation", "distance", "cpu")},
        **{key: _number(info.get(key)) for key in ("lower_bound", "certified_bound")},
        "proved_infeasible": bool(info.get("too_little_capacity")) or ("bound" in info and "lower_bound" not in info),
        "checked_reference": "reference_answer" in info,
    }


def _plan(info: dict[str, Any]) -> dict[str, Any]:
    return {
        "opened": " ".join(map(str, info.get("opened", ()))),
        "lines_opened": len(info.get("opened", ())),
        "closed_objective": _number(info.get("closed_objective")),
        "dc_plan": str(info.get("details", {}).get("dc_plan", "")),
    }


def _number(value: Any) -> float:
    return float(value) if isinstance(value, int | float) else np.nan


def solver_cells(cells: pd.DataFrame) -> pd.DataFrame:
    """Without the replay, which times only LPs, and the relaxations and switching solvers, which are ranked apart."""
    return cells[(cells.solver != REPLAY) & ~cells.kind.isin((RELAXATION, SWITCHING))]
