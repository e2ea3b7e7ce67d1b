"""Hand whole linear programs to HiGHS."""

import time
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from cases.records.frozen import Array

#: A variable's or a row's place in a basis, numbered as HiGHS does.
AT_LOWER, BASIC, AT_UPPER = 0, 1, 2
_STATUS = np.array([highspy.HighsBasisStatus(code) for code in range(5)], dtype=object)
DEVEX = 1
_SETTINGS = {"output_flag": False, "solver": "simplex", "parallel": "off", "threads": 1}


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise cost @ x + constant, with row_lower <= matrix @ x <= row_upper and lower <= x <= upper."""

    cost: Array
    lower: Array
    upper: Array
    matrix: sparse.csr_array | sparse.csc_array
    row_lower: Array
    row_upper: Array
    constant: float = 0.0


@dataclass(frozen=True, eq=False)
class LpResult:
    status: str  #: "optimal", or what HiGHS says
    objective: float
    values: Array
    duals: Array  #: of the rows
    pivots: int
    cpu: float

    @property
    def optimal(self) -> bool:
        return self.status == "optimal"


def pass_model(highs: Any, lp: LinearProgram, is_integer: Array) -> bool:
    """Whether HiGHS takes it."""
    matrix, (rows, columns) = lp.matrix, lp.matrix.shape
    layout = highspy.MatrixFormat.kRowwise if matrix.format == "csr" else highspy.MatrixFormat.kColwise
    loaded = highs.passModel(
        columns, rows, matrix.nnz, int(layout), int(highspy.ObjSense.kMinimize), lp.constant,
        lp.cost, lp.lower, lp.upper, lp.row_lower, lp.row_upper,
        matrix.indptr, matrix.indices, matrix.data, is_integer.astype(np.int32),
    )  # fmt: skip
    return bool(loaded != highspy.HighsStatus.kError)


def run_alone(highs: Any) -> None:
    """All of a process's HiGHS runs share the scheduler of the first, and one that wants another size fails."""
    highspy.Highs.resetGlobalScheduler(True)
    highs.run()
    highspy.Highs.resetGlobalScheduler(True)


class Simplex:
    """HiGHS's dual simplex on one thread."""

    def __init__(self, **options: Any) -> None:
        self._highs = highspy.Highs()
        for name, value in (_SETTINGS | options).items():
            self.set_option(name, value)

    def set_option(self, name: str, value: Any) -> None:
        if self._highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses {name}={value}")

    def solve(self, lp: LinearProgram, basis: Any = None) -> LpResult:
        """Solve from scratch, or from a basis that `make_basis` or `extended_basis` gave."""
        highs, (rows, columns), started = self._highs, lp.matrix.shape, time.process_time()
        if not pass_model(highs, lp, np.zeros(columns, dtype=bool)):
            return LpResult("rejected", np.nan, np.zeros(columns), np.zeros(rows), 0, time.process_time() - started)
        if basis is not None:
            highs.setBasis(basis)
        run_alone(highs)
        info, solution = highs.getInfo(), highs.getSolution()
        return LpResult(
            highs.modelStatusToString(highs.getModelStatus()).lower(),
            info.objective_function_value,
            np.array(solution.col_value),
            np.array(solution.row_dual),
            max(info.simplex_iteration_count, 0),
            time.process_time() - started,
        )

    def extended_basis(self, lp: LinearProgram) -> Any:
        """The last basis, for an LP with the same columns and more rows at the end. The new rows are basic."""
        basis = self._highs.getBasis()
        if not basis.valid:
            return None
        if added := lp.matrix.shape[0] - self._highs.getNumRow():
            basis.row_status = basis.row_status + [_STATUS[BASIC]] * added
        return basis

    def basic(self) -> tuple[Array, Array]:
        """Masks of the basic columns and the basic rows of the last solve."""
        columns, rows = np.zeros(self._highs.getNumCol(), dtype=bool), np.zeros(self._highs.getNumRow(), dtype=bool)
        _, variables = self._highs.getBasicVariables()
        columns[variables[variables >= 0]] = True
        rows[-1 - variables[variables < 0]] = True
        return columns, rows


def make_basis(columns: Array, rows: Array) -> Any:
    """A basis from arrays of AT_LOWER, BASIC and AT_UPPER. HiGHS mends one that has the wrong number of basics."""
    basis = highspy.HighsBasis()
    basis.col_status, basis.row_status = _STATUS[columns].tolist(), _STATUS[rows].tolist()
    basis.alien = np.count_nonzero(columns == BASIC) + np.count_nonzero(rows == BASIC) != len(rows)
    basis.valid = True
    return basis
