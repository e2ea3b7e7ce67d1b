"""Hand mixed-integer linear programs to HiGHS."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from cases.records.frozen import Array
from solvers.modelling.highs import LinearProgram, LpResult, pass_model, run_alone
from solvers.modelling.interrupts import interruptible

_SETTINGS = {"output_flag": False, "threads": 1}


def with_columns(lp: LinearProgram, cost: Array, lower: Array, upper: Array, entries: Any = None) -> LinearProgram:
    """`entries` are theirs in the rows that there are."""
    entries = sparse.csr_array((len(lp.row_lower), len(cost))) if entries is None else entries
    return replace(
        lp,
        cost=np.append(lp.cost, cost),
        lower=np.append(lp.lower, lower),
        upper=np.append(lp.upper, upper),
        matrix=sparse.hstack([lp.matrix, entries], format="csr"),
    )


def with_rows(lp: LinearProgram, rows: Any, lower: Array | float, upper: Array | float) -> LinearProgram:
    return replace(
        lp,
        matrix=sparse.vstack([lp.matrix, rows], format="csr"),
        row_lower=np.append(lp.row_lower, np.broadcast_to(lower, rows.shape[0])),
        row_upper=np.append(lp.row_upper, np.broadcast_to(upper, rows.shape[0])),
    )


def with_at_most(lp: LinearProgram, most: int, of_last: int) -> LinearProgram:
    """A limit on the sum of the last columns."""
    is_counted = np.arange(len(lp.cost)) >= len(lp.cost) - of_last
    return with_rows(lp, sparse.csr_array(is_counted[None, :].astype(float)), 0, most)


def solve_milp(
    lp: LinearProgram, start: Array, found: Callable[[Array], object], seconds: float, **options: Any
) -> LpResult:
    """The last columns are binary, and `start` is a first guess at them. `found` gets those of each better solution.

    The result is "optimal" if it has any solution, even where a limit has cut the search short. It has no duals.
    """
    highs, began = highspy.Highs(), time.process_time()
    for name, value in (_SETTINGS | options | {"time_limit": max(seconds, 0.0)}).items():
        highs.setOptionValue(name, value)  # an older HiGHS lacks some of the tuning, and does without
    binaries = np.arange(len(lp.cost) - len(start), len(lp.cost), dtype=np.int32)
    pass_model(highs, lp, np.isin(np.arange(len(lp.cost)), binaries))
    highs.setSolution(len(binaries), binaries, start.astype(float))
    _run(highs, lambda values: found(values[binaries] > 1 / 2))
    info = highs.getInfo()
    has_solution = info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return LpResult(
        "optimal" if has_solution else highs.modelStatusToString(highs.getModelStatus()).lower(),
        info.objective_function_value,
        np.array(highs.getSolution().col_value),
        np.zeros(len(lp.row_lower)),
        max(info.simplex_iteration_count, 0),
        time.process_time() - began,
    )


def _run(highs: Any, found: Callable[[Array], object]) -> None:
    """HiGHS swallows what a callback raises, Ctrl-C too. So it is told to stop, and the error is raised afterwards."""
    errors: list[Exception] = []

    def on_solution(event: Any) -> None:
        try:
            found(np.array(event.data_out.mip_solution))
        except Exception as error:
            errors.append(error)

    with interruptible() as was_interrupted:
        highs.cbMipImprovingSolution.subscribe(on_solution)
        highs.cbMipInterrupt.subscribe(lambda event: event.interrupt(was_interrupted() or bool(errors)))
        run_alone(highs)
    if errors:
        raise errors[0]
