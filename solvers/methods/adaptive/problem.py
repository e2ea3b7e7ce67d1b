"""The OPF in the simplex method's standard form: equations, and bounds on variables.

Variables: angles, log-magnitudes, outputs, a slack for each balance (bounded at zero), and each line limit's value.
Equations: real and reactive balances, couplings (as further balances), and the definitions of watched line values.
In these variables a step is radial and tangential at each bus, and every limit is a bound.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases import Network
from cases.records.frozen import Array
from solvers.methods.adaptive.lines import lines_of
from solvers.modelling.admittance import bus_admittance
from solvers.modelling.couplings import voltage_coupling_matrix
from solvers.modelling.outputs import Outputs, require_convex

_LOWEST_VOLTAGE = 0.05  # a logarithm needs more than zero
_STIFFNESS = 30.0  # a typical admittance: the power that a unit of voltage or angle is worth
_LEAST_COST = 1e-3


@dataclass(frozen=True, eq=False)
class Point:
    x: Array
    voltage: Array
    injection: Array
    flow: Array
    cross: Array
    mismatch: Array  #: of the balances
    excess: Array  #: of each variable over its bounds
    cost: float  #: in units of the problem's price scale
    violation: float

    @property
    def cost_scale(self) -> float:
        """What changes in cost are relative to. A case without costs needs one too."""
        return max(abs(self.cost), _LEAST_COST)


class Problem:
    def __init__(self, network: Network) -> None:
        require_convex(network)
        buses, couplings = network.buses, network.couplings
        self.network, self.lines, self.outputs = network, lines_of(network), Outputs(network)
        self.bus_count = count = len(buses)
        self.voltage_count, self.balance_count = 2 * count, 2 * count + len(couplings)
        ends = np.cumsum([0, count, count, len(self.outputs), self.balance_count, len(self.lines)]).tolist()
        self.angles, self.magnitudes, self.generation, self.slacks, self.limits = map(slice, ends, ends[1:])
        self.size = ends[-1]
        free, zeros = np.where(buses.is_reference, 0, np.inf), np.zeros(self.balance_count)
        lowest = np.log(np.maximum(buses.v_min, np.minimum(_LOWEST_VOLTAGE, buses.v_max)))
        self.lower = np.concatenate([-free, lowest, self.outputs.lower, zeros, self.lines.lower])
        self.upper = np.concatenate([free, np.log(buses.v_max), self.outputs.upper, zeros, self.lines.upper])
        self.fixed = self.upper <= self.lower
        self.worth = np.ones(self.size)
        self.worth[: 2 * count] = self.worth[self.limits.start + self.lines.disc_count :] = _STIFFNESS
        self.price_scale = 1.0  #: $/h per unit; set once the system price is known
        self.supply_rows = np.concatenate([self.outputs.row, np.arange(self.balance_count)])
        self._targets = np.where(couplings.lower == couplings.upper, couplings.upper, 0)
        self._on_magnitudes = voltage_coupling_matrix(network).tocoo() if len(couplings) else None
        self._prepare_pattern()

    def _prepare_pattern(self) -> None:
        """The Jacobian and the Hessian are 2 by 2 blocks of Y's pattern, which is worked out once and refilled."""
        self._y = y = bus_admittance(self.network)
        count = self.bus_count
        self._row, self._column = row, column = np.repeat(np.arange(count), np.diff(y.indptr)), y.indices
        self._diagonal, self._mirror = np.flatnonzero(row == column), np.lexsort((row, column))
        majors, minors = (
            np.concatenate([row, row, count + row, count + row]),
            np.concatenate([column, count + column] * 2),
        )
        self._order = np.argsort(majors, kind="stable")
        self._minors = minors[self._order].astype(np.int32)
        self._starts = np.concatenate([2 * y.indptr, 2 * y.nnz + 2 * y.indptr[1:]]).astype(np.int32)
        weight = np.where(row == column, 0, np.abs(y.data))
        self._laplacian = -(weight + weight[self._mirror]) / 2
        self._laplacian[self._diagonal] = -np.bincount(row, self._laplacian, count)

    def evaluate(self, x: Array) -> Point:
        x = x.copy()
        magnitude = np.exp(x[self.magnitudes])
        voltage = magnitude * np.exp(1j * x[self.angles])
        injection = voltage * np.conj(self._y @ voltage)
        flow, cross = self.lines.flows(voltage, magnitude)
        x[self.limits] = self.lines.values(flow, x)
        drawn, supply = injection + self.network.buses.load, self.outputs.supply @ x[self.generation] + x[self.slacks]
        mismatch = np.concatenate([drawn.real, drawn.imag, self._targets]) - supply
        if self._on_magnitudes is not None:
            mismatch[self.voltage_count :] -= self._on_magnitudes @ magnitude
        excess = self.excess(x)
        cost = float(self.outputs.costs.derivative(x[self.generation], 0).sum()) / self.price_scale
        violation = float(np.maximum(np.abs(mismatch).max(), excess.max()))
        return Point(x, voltage, injection, flow, cross, mismatch, excess, cost, violation)

    def excess(self, x: Array) -> Array:
        return np.asarray(np.maximum(np.maximum(x - self.upper, self.lower - x), 0))

    def cost_derivative(self, point: Point, order: int = 1) -> Array:
        derivative = np.zeros(self.size)
        derivative[self.generation] = self.outputs.costs.derivative(point.x[self.generation], order) / self.price_scale
        return derivative

    def _terms(self, point: Point) -> Array:
        """V_i conj(Y_ik V_k) for each entry of Y."""
        return np.asarray(point.voltage[self._row] * np.conj(self._y.data * point.voltage[self._column]))

    def jacobian(self, point: Point, watched: Array, towards: Array) -> sparse.csc_array:
        """A column for every variable. Each watched line has a row: its tangent cut in the direction `towards`."""
        terms, rows, count = self._terms(point)[self._mirror], self.balance_count, len(watched)
        by_angle, by_magnitude = -1j * terms, terms
        by_angle[self._diagonal] += 1j * point.injection
        by_magnitude[self._diagonal] += point.injection
        entries = np.concatenate([by_angle.real, by_angle.imag, by_magnitude.real, by_magnitude.imag])[self._order]
        is_watched = np.zeros(len(self.lines), dtype=np.int32)
        is_watched[watched] = 1
        supply, singles = self.outputs.supply, np.arange(rows + count, dtype=np.int32)
        lengths = np.concatenate([np.diff(self._starts), np.diff(supply.indptr), np.ones(rows, np.int32), is_watched])
        entries = np.concatenate([entries, -supply.data, -np.ones(len(singles))])
        minors = np.concatenate([self._minors, supply.indices, singles], dtype=np.int32, casting="unsafe")
        if count:
            columns = self.lines.variables[watched].ravel()
            order = np.argsort(columns, kind="stable")
            gradients = self.lines.gradients(watched, point.flow, point.cross, towards).real.ravel()
            at = self._starts[columns[order] + 1]
            entries, minors = np.insert(entries, at, gradients[order]), np.insert(minors, at, rows + order // 4)
            lengths += np.bincount(columns, minlength=self.size).astype(np.int32)
        starts = np.concatenate([[0], np.cumsum(lengths)], dtype=np.int32, casting="unsafe")
        return self._with_voltage_links(
            point, sparse.csc_array((entries, minors, starts), shape=(rows + count, self.size))
        )

    def _with_voltage_links(self, point: Point, jacobian: sparse.csc_array) -> sparse.csc_array:
        if (terms := self._on_magnitudes) is None or not terms.nnz:
            return jacobian
        places = self.voltage_count + terms.row, self.magnitudes.start + terms.col
        slopes = sparse.csc_array((-terms.data * np.abs(point.voltage[terms.col]), places), shape=jacobian.shape)
        return sparse.csc_array(jacobian + slopes)

    def hessian(self, point: Point, multipliers: Array, damping: float) -> sparse.csr_array:
        """Of the Lagrangian, in the angles and log-magnitudes.

        Damping adds sum |y| |step_i - step_k|^2 over branches. By the paper's section 4, that bounds the error of the
        linearisation, so it is the Newton step's form of a step limit.
        """
        count, rows, diagonal = self.bus_count, self.voltage_count, self._diagonal
        terms = (multipliers[:count] - 1j * multipliers[count:rows])[self._row] * self._terms(point)
        even, odd = (terms + terms[self._mirror]).real, (terms[self._mirror] - terms).imag
        total = np.bincount(self._row, even, count)
        angles = even + damping * self._laplacian
        magnitudes = angles.copy()
        angles[diagonal] -= total
        magnitudes[diagonal] += total + damping
        odd[diagonal] += np.bincount(self._row, odd, count)
        entries = np.concatenate([angles, odd, odd[self._mirror], magnitudes])[self._order]
        hessian = sparse.csr_array((entries, self._minors, self._starts), shape=(rows, rows))
        on_lines = multipliers[self.balance_count :]
        bound = np.flatnonzero(on_lines[: self.lines.disc_count] > 0)
        if not bound.size:
            return hessian
        blocks = self.lines.hessians(bound, point.flow, point.cross) * on_lines[bound, None, None]
        at = self.lines.variables[bound]
        return hessian + sparse.csr_array(
            (blocks.ravel(), (np.repeat(at, 4, axis=1).ravel(), np.tile(at, 4).ravel())), shape=(rows, rows)
        )

    def local_peaks(self, values: Array) -> Array:
        """True at the buses whose value no neighbour exceeds."""
        return np.asarray(values >= np.maximum.reduceat(values[self._column], self._y.indptr[:-1]))
