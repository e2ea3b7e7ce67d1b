"""A conic program, collected as named blocks of rows, and handed to Clarabel."""

from collections.abc import Generator
from dataclasses import dataclass
from typing import Any, TypeAlias

import clarabel
import numpy as np
from scipy import sparse

from cases.records.frozen import Array
from solvers.stopwatch import report

Rows: TypeAlias = sparse.csr_array
#: With semidefinite cones, Clarabel's own 1e-8 ends in a numerical error from about 500 buses, and the duals are poor.
_SEMIDEFINITE_REGULARISATION = 1e-6
_SETTINGS = {"verbose": False, "max_threads": 1, "chordal_decomposition_enable": False, "presolve_enable": False}
#: What Clarabel raises if it cannot find a cone's eigenvalues. It is no Exception, and cannot be imported.
_PANIC = "PanicException"


@dataclass(frozen=True, eq=False)
class Duals:
    status: str  #: Clarabel's
    iterations: int
    of: dict[Any, Array]  #: each named block. They enter the Lagrangian as  cost - dual * (rows x + constant).


class Program:
    """Minimises  x' diag(curvature) x / 2 + price x,  with each block  rows x + constant  in its cones."""

    def __init__(self, size: int) -> None:
        self.size, self.price, self.curvature = size, np.zeros(size), np.zeros(size)
        self._rows: list[Rows] = []
        self._constants: list[Array] = []
        self._cones: list[Any] = []
        self._names: list[Any] = []
        self._settings: dict[str, Any] = dict(_SETTINGS)

    def variables(self, which: Array) -> Rows:
        return Rows((np.ones(len(which)), which, np.arange(len(which) + 1)), shape=(len(which), self.size))

    def zero(self, name: Any, rows: Rows, constant: Array | float = 0.0) -> None:
        self._add(name, rows, constant, [clarabel.ZeroConeT(rows.shape[0])])

    def at_least_zero(self, name: Any, rows: Rows, constant: Array | float = 0.0) -> None:
        self._add(name, rows, constant, [clarabel.NonnegativeConeT(rows.shape[0])])

    def between(self, name: Any, rows: Rows, lower: Array, upper: Array) -> None:
        """Three blocks: (name, 0) where both are equal, (name, 1) for finite lower and (name, -1) for upper limits."""
        for side, which in sides(lower, upper).items():
            limit = (upper if side < 0 else lower)[which]
            (self.at_least_zero if side else self.zero)((name, side), (side or 1) * rows[which], -(side or 1) * limit)

    def second_order(self, name: Any, parts: list[Rows], first_constant: Array | float = 0.0) -> None:
        """For each row, the first part is at least the length of the others."""
        count, constant = parts[0].shape[0], np.zeros((parts[0].shape[0], len(parts)))
        constant[:, 0] = first_constant
        rows = sparse.vstack(parts, format="csr")[np.arange(constant.size).reshape(len(parts), count).T.ravel()]
        self._add(name, rows, constant.ravel(), [clarabel.SecondOrderConeT(len(parts))] * count)

    def semidefinite(self, name: Any, rows: Rows, order: int) -> None:
        """Upper triangles by columns, one after another, with the entries off the diagonal times the root of 2."""
        self._settings["static_regularization_constant"] = _SEMIDEFINITE_REGULARISATION
        self._add(name, rows, 0.0, [clarabel.PSDTriangleConeT(order)] * (rows.shape[0] // (order * (order + 1) // 2)))

    def _add(self, name: Any, rows: Rows, constant: Array | float, cones: list[Any]) -> None:
        self._names.append(name)
        self._rows.append(rows)
        self._constants.append(np.broadcast_to(constant, rows.shape[0]))
        self._cones += cones if rows.shape[0] else []

    def solve(self, seconds: float) -> Duals:
        settings = clarabel.DefaultSettings()
        for name, value in (self._settings | {"time_limit": seconds}).items():
            setattr(settings, name, value)
        matrix, hessian = -sparse.vstack(self._rows, format="csc"), sparse.diags_array(self.curvature, format="csc")
        matrix.eliminate_zeros()
        problem = hessian, self.price, matrix, np.concatenate(self._constants), self._cones
        try:
            found = _run(clarabel.DefaultSolver(*problem, settings))
        except BaseException as error:
            if type(error).__name__ != _PANIC:
                raise
            return Duals("NumericalError", 0, self._by_block(np.zeros(matrix.shape[0])))
        return Duals(str(found.status), found.iterations, self._by_block(np.nan_to_num(found.z, posinf=0, neginf=0)))

    def _by_block(self, duals: Array) -> dict[Any, Array]:
        ends = np.cumsum([len(constants) for constants in self._constants])
        return dict(zip(self._names, np.split(duals, ends[:-1]), strict=True))


def _run(solver: Any) -> Any:
    """Python acts on Ctrl-C only in Clarabel's callback, which drops exceptions. So the callback passes it on."""
    interrupted = False

    def watch() -> Generator[bool, Any, None]:
        nonlocal interrupted
        try:
            while True:
                info = yield False
                report(f"iteration {info.iterations}: relative gap {info.gap_rel:.1g}")
        except KeyboardInterrupt:
            interrupted = True
        yield True

    next(watcher := watch())  # as a generator, it is inside its `try` from the first moment that Python runs again
    solver.set_termination_callback(watcher.send)
    found = solver.solve()
    if interrupted:
        raise KeyboardInterrupt
    return found


def sides(lower: Array, upper: Array) -> dict[int, Array]:
    fixed = lower == upper
    masks = {0: fixed, 1: np.isfinite(lower) & ~fixed, -1: np.isfinite(upper) & ~fixed}
    return {side: np.flatnonzero(mask) for side, mask in masks.items()}
