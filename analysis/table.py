"""The tidy table: one row per cell."""

import json
from collections.abc import Sequence
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from analysis.results import Measurement, Run

__all__ = ["tidy"]

FEASIBLE = 1e-4  #: per unit: the tolerance at which an answer counts as checked
REPLAY = "lp-replay"
BASELINES = ("ipopt-polar", "ipopt")
STEP_RULES = {"iliv": "none", "iliv-linear": "linear", "iliv-quadratic": "quadratic"}

_TEXT = ("case", "solver", "status", "reason", "verdict", "message", "case_hash", "solver_hash")


def tidy(runs: Sequence[Run]) -> pd.DataFrame:
    """Where several runs hold a cell, the latest counts. `cpu` is the median of its rounds."""
    rows = {cell.name: _row(cell, run) for run in sorted(runs, key=lambda run: run.datetime) for cell in run.cells}
    cells = pd.DataFrame([rows[name] for name in sorted(rows)])
    cells["solved"] = (cells.status == "converged") & (cells.verdict != "wrong")
    cells["feasible"] = cells.solved & (cells.max_violation <= FEASIBLE)
    best_here = cells.objective.where(cells.feasible).groupby(cells.case).transform("min")
    cells["best_known"] = cells.reference_objective.fillna(best_here)
    cells["gap"] = (cells.objective - cells.best_known) / cells.best_known.abs().replace(0, np.nan)
    return cells


def _row(cell: Measurement, run: Run) -> dict[str, Any]:
    info, cpu = cell.info, median(cell.rounds)
    time, details = info.get("time", {}), info.get("details", {})
    build, solve = _number(time.get("build_cpu")), _number(time.get("solve_cpu"))
    share = build / (build + solve) if build + solve > 0 else 0.0
    return {
        "name": cell.name,
        **{key: info.get(key, "") for key in _TEXT},
        "flags": " ".join(map(str, info.get("flags", ()))),
        "start": info.get("start", "default"),
        "options": {
            key: json.dumps(v) if isinstance(v, list | dict) else v for key, v in info.get("options", {}).items()
        },
        "buses": _number(info.get("bus_count")),
        **{key: _number(info.get(key)) for key in ("objective", "reference_objective", "max_violation", "iterations")},
        "pivots": _number(details.get("pivots")),
        "cpu": cpu,
        "build_cpu": cpu * share,
        "solve_cpu": cpu * (1 - share),
        "wall": _number(time.get("wall")),
        "rounds": len(cell.rounds),
        "control": median(info.get("control") or [np.nan]),
        "peak_memory_mb": _number(info.get("peak_memory_mb")),
        "machine": str(info.get("machine", {}).get("node", run.machine.get("node", ""))),
        "trace": [entry for entry in info.get("trace", ()) if isinstance(entry, dict)],
    }


def _number(value: Any) -> float:
    return float(value) if isinstance(value, int | float) else np.nan


def spell(value: Any) -> str:
    if isinstance(value, bool) or value is None:
        return str(value).lower()
    return f"{value:.12g}" if isinstance(value, float) else str(value)


def option(cells: pd.DataFrame, name: str) -> pd.Series:
    """An option's value as text, and None for the solvers that lack it."""
    values = [spell(options[name]) if name in options else None for options in cells.options]
    return pd.Series(values, index=cells.index, dtype=object)


def varying(cells: pd.DataFrame) -> dict[str, pd.Series]:
    """The start and each option that varies within a solver; None for the solvers within which it does not."""
    found = {}
    for name in ["start", *sorted({key for options in cells.options for key in options})]:
        values = cells.start.astype(object) if name == "start" else option(cells, name).fillna("default")
        varies = values.groupby(cells.solver).transform("nunique") > 1
        if varies.any():
            found[name] = values.where(varies, None)
    return found


def configuration(cells: pd.DataFrame) -> pd.Series:
    """A label for each solver with its varying options."""
    label = cells.solver.astype(object)
    for name, values in varying(cells).items():
        label = label + values.map(
            lambda v, name=name: "" if pd.isna(v) or v in ("none", "default") else f" {name}={v}"
        )
    return label


def solver_cells(cells: pd.DataFrame) -> pd.DataFrame:
    """Without the replay, which times only LPs."""
    return cells[cells.solver != REPLAY]


def paper_cells(cells: pd.DataFrame) -> pd.DataFrame:
    """The paper's variants, with `step` as one factor of five levels, because `a` exists only with a step rule."""
    ours = cells[cells.solver.isin(STEP_RULES)]
    steps = [
        STEP_RULES[solver] + (f" a={a}" if a else "") for solver, a in zip(ours.solver, option(ours, "a"), strict=True)
    ]
    return ours.assign(step=pd.Series(steps, index=ours.index, dtype=object))
