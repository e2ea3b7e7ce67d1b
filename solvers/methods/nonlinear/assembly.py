"""Assemble a program, with exact sparse derivatives, from many copies of a few small functions.

A kernel's values and derivatives are worked out for all of its copies at once, as whole vectors, and one constant
list of places sums them into the sparse entries. So no symbolic work grows with the case.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import casadi
import numpy as np

from cases.records.frozen import Array
from solvers.methods.nonlinear.duals import Group
from solvers.methods.nonlinear.kernels import Kernel
from solvers.methods.nonlinear.program import Program

#: In place of a row: this output is part of the objective, or of nothing.
OBJECTIVE, UNUSED = -1, -2


@dataclass(frozen=True, eq=False)
class _Copies:
    """Each array has a column per copy."""

    kernel: Kernel
    columns: Array
    parameters: Array
    rows: Array


@dataclass(frozen=True, eq=False)
class _Entries:
    """Values that are to be added into a matrix. Those with a negative row are left out."""

    rows: Array
    columns: Array
    values: Any


@dataclass
class _Named:
    """Columns or rows, added in named groups."""

    groups: dict[str, Group] = field(default_factory=dict)
    bounds: list[Array] = field(default_factory=list)
    count: int = 0

    def add(self, name: str, keys: Array, lower: Array | float, upper: Array | float) -> Array:
        self.groups[name] = Group(keys, np.arange(self.count, self.count + len(keys)))
        self.bounds.append(np.array([np.broadcast_to(bound, len(keys)) for bound in (lower, upper)], dtype=float))
        self.count += len(keys)
        return self.groups[name].places

    def names(self) -> list[str]:
        return [f"{name}[{key}]" for name, group in self.groups.items() for key in group.keys.tolist()]


class Assembly:
    """Each row, and the objective, is a sum of linear terms and of kernels' outputs."""

    def __init__(self) -> None:
        self._columns, self._rows = _Named(), _Named()
        self._starts: list[Array] = []
        self._linear: list[tuple[Array, ...]] = []
        self._copies: list[_Copies] = []
        self.constant = 0.0  #: of the objective

    def variables(self, name: str, keys: Array, start: Array, lower: Array, upper: Array) -> Array:
        self._starts.append(np.clip(start, lower, upper))
        return self._columns.add(name, keys, lower, upper)

    def rows(self, name: str, keys: Array, lower: Array | float, upper: Array | float) -> Array:
        return self._rows.add(name, keys, lower, upper)

    def add_linear(self, rows: Array | int, columns: Array, coefficients: Array | float) -> None:
        self._linear.append(tuple(np.broadcast_arrays(rows, columns, coefficients)))

    def add(self, kernel: Kernel, columns: Sequence[Array], parameters: Sequence[Array], rows: Sequence[Array]) -> None:
        """A copy for each entry of the arrays. There is an array for each variable, parameter and output."""
        if len(columns[0]):
            self._copies.append(_Copies(kernel, *(np.array(arrays) for arrays in (columns, parameters, rows))))

    def names(self) -> tuple[list[str], list[str]]:
        return self._columns.names(), self._rows.names()

    def groups(self) -> tuple[dict[str, Group], dict[str, Group]]:
        return self._columns.groups, self._rows.groups

    def program(self) -> Program:
        width, height = self._columns.count, self._rows.count
        x, lam_f, lam_g = casadi.MX.sym("x", width), casadi.MX.sym("lam_f"), casadi.MX.sym("lam_g", height)
        values, slopes, curvatures = self._entries(x, casadi.vertcat(lam_g, 0, lam_f))  # UNUSED, then OBJECTIVE
        f = self.constant + casadi.densify(_summed(_of_objective(values), (1, 1)))
        g = casadi.densify(_summed(values, (height, 1)))
        gradient = casadi.densify(_summed(_of_objective(slopes), (1, width)).T)
        inputs = [x, casadi.MX.sym("p", 0)]
        derivatives = {  # CasADi wants f and g as first results too, but never reads them, so they are left empty
            "grad_f": casadi.Function("nlp_grad_f", inputs, [casadi.MX(1, 1), gradient]),
            "jac_g": casadi.Function("nlp_jac_g", inputs, [casadi.MX(height, 1), _summed(slopes, (height, width))]),
            "hess_lag": casadi.Function("nlp_hess_l", [*inputs, lam_f, lam_g], [_summed(curvatures, (width, width))]),
        }
        bounds = (*np.hstack(self._columns.bounds), *np.hstack(self._rows.bounds))
        return Program({"x": x, "f": f, "g": g}, derivatives, np.concatenate(self._starts), *bounds)

    def _entries(self, x: Any, multipliers: Any) -> tuple[list[_Entries], list[_Entries], list[_Entries]]:
        """Of the rows and the objective, of their Jacobian, and of the upper triangle of the Lagrangian's Hessian."""
        rows, columns, coefficients = map(np.concatenate, zip(*self._linear, strict=True))
        factors = casadi.MX(casadi.DM(coefficients))
        values = [_Entries(rows, np.zeros_like(rows), _gather(x, columns[None]) * factors)]
        slopes, curvatures = [_Entries(rows, columns, factors)], []
        for copies in self._copies:
            kernel, rows, columns = copies.kernel, copies.rows, copies.columns
            weights = _gather(multipliers, rows % multipliers.numel())
            outputs, jacobian, hessian = kernel(_gather(x, columns), casadi.DM(copies.parameters.T), weights)
            (output, variable), (first, second) = kernel.jacobian_at, columns[kernel.hessian_at]
            values.append(_Entries(rows, np.zeros_like(rows), outputs))
            slopes.append(_Entries(rows[output], columns[variable], jacobian))
            curvatures.append(_Entries(np.minimum(first, second), np.maximum(first, second), hessian))
        return values, slopes, curvatures


def _of_objective(parts: list[_Entries]) -> list[_Entries]:
    return [replace(part, rows=np.where(part.rows == OBJECTIVE, 0, UNUSED)) for part in parts]


def _gather(vector: Any, places: Array) -> Any:
    """A matrix with a column for each row of `places`."""
    return casadi.reshape(vector.nz[places.ravel().tolist()], places.shape[1], len(places))


def _summed(parts: list[_Entries], shape: tuple[int, int]) -> Any:
    height, width = shape
    if not (parts := [part for part in parts if (part.rows >= 0).any()]):
        return casadi.MX(height, width)
    places = np.concatenate([np.where(p.rows < 0, height * width, p.columns * height + p.rows).ravel() for p in parts])
    places, entry = np.unique(places, return_inverse=True)
    starts = np.searchsorted(places, height * np.arange(width + 1))
    pattern = casadi.Sparsity(height, width, starts.tolist(), (places[: starts[-1]] % height).tolist())
    # CasADi has a quick loop that adds values at given places, but offers it only as the transpose of indexing.
    sums, values = casadi.MX.sym("sums", len(places)), casadi.veccat(*(part.values for part in parts))
    sums = casadi.jtimes(sums.nz[entry.tolist()], sums, values, True)
    return casadi.MX(pattern, casadi.densify(sums)[: int(starts[-1])])
