"""The whole OPF as functions of one vector, with sparse derivatives, for people who write solvers."""

import numpy as np

from cases import Costs, Network
from cases.records.frozen import Array
from solvers.modelling.admittance import branch_admittance, bus_admittance, limited_currents
from solvers.modelling.couplings import coupling_matrix, voltage_coupling_matrix
from solvers.modelling.late_imports import scipy_sparse
from solvers.modelling.products import Product, Sparse, diagonal


class PolarModel:
    """Minimise `cost(x)`, with `equalities(x) == 0`, `inequalities(x) <= 0` and `lower <= x <= upper`.

    As in MATPOWER, x is the angles, the magnitudes, pg and qg. The equalities are the real balances, the reactive
    ones, and the couplings that are equations. The inequalities are the squared limits on power at the from ends and
    at the to ends, those on currents, and then the linear limits on angles and on coupled outputs.
    """

    def __init__(self, network: Network) -> None:
        sparse, buses, generators, branches = scipy_sparse(), network.buses, network.generators, network.branches
        self.network, at = network, sparse.eye_array(len(buses), format="csr")
        swing = np.where(buses.is_reference, 0, np.inf)
        self.lower = np.concatenate([-swing, buses.v_min, generators.p_min, generators.q_min])
        self.upper = np.concatenate([swing, buses.v_max, generators.p_max, generators.q_max])

        y_from, y_to = branch_admittance(network)
        #: The complex power into the network at each bus, and into each branch at either end.
        self.injections = Product(at, bus_admittance(network))
        self.flows_from, self.flows_to = Product(at[branches.from_bus], y_from), Product(at[branches.to_bus], y_to)

        self._powers, self._rating = _limited([(flows, branches.rating) for flows in (self.flows_from, self.flows_to)])
        currents = [(current.matrix(network), limit) for _, current, limit in limited_currents(network)]
        self._currents, self._current_limit = _limited([(Product(each, each), limit) for each, limit in currents])
        self._supply = sparse.block_diag([at[generators.bus].T] * 2, format="csr")
        self._take_linear_rows(at[branches.from_bus] - at[branches.to_bus])

    def _take_linear_rows(self, across: Sparse) -> None:
        sparse, branches, couplings = scipy_sparse(), self.network.branches, self.network.couplings
        coupled = sparse.hstack([voltage_coupling_matrix(self.network), coupling_matrix(self.network)])
        rows = sparse.block_diag([across, coupled], format="csr")
        lower, upper = np.append(branches.angle_min, couplings.lower), np.append(branches.angle_max, couplings.upper)
        is_equation = np.append(np.zeros(len(branches), dtype=bool), couplings.lower == couplings.upper)
        has_upper, has_lower = np.isfinite(upper) & ~is_equation, np.isfinite(lower) & ~is_equation
        self._equations, self._equal_to = rows[is_equation], upper[is_equation]
        self._limits = sparse.vstack([rows[has_upper], -rows[has_lower]], format="csr")
        self._at_most = np.append(upper[has_upper], -lower[has_lower])

    def pack(self, voltage: Array, pg: Array, qg: Array) -> Array:
        return np.concatenate([np.angle(voltage), np.abs(voltage), pg, qg])

    def unpack(self, x: Array) -> tuple[Array, Array, Array]:
        """The complex voltages, pg and qg, as a Solution takes them."""
        count = len(self.network.buses)
        pg, qg = np.split(x[2 * count :], 2)
        return x[count : 2 * count] * np.exp(1j * x[:count]), pg, qg

    def cost(self, x: Array) -> float:
        return self.network.cost(*self.unpack(x)[1:])

    def cost_gradient(self, x: Array) -> Array:
        """At a breakpoint of a piecewise-linear cost, the slope is that of the segment below."""
        (voltage, pg, qg), generators = self.unpack(x), self.network.generators
        return np.concatenate(
            [np.zeros(2 * len(voltage)), _slopes(generators.p_cost, pg), _slopes(generators.q_cost, qg)]
        )

    def cost_hessian(self, x: Array) -> Sparse:
        (voltage, pg, qg), generators = self.unpack(x), self.network.generators
        curvatures = generators.p_cost.derivative(pg, order=2), generators.q_cost.derivative(qg, order=2)
        return diagonal(np.concatenate([np.zeros(2 * len(voltage)), *curvatures]))

    def equalities(self, x: Array) -> Array:
        voltage, pg, qg = self.unpack(x)
        needed = self.injections(voltage) + self.network.buses.load
        balances = np.append(needed.real, needed.imag) - self._supply @ np.append(pg, qg)
        return np.append(balances, self._equations @ x - self._equal_to)

    def equality_jacobian(self, x: Array) -> Sparse:
        sparse, change = scipy_sparse(), self.injections.jacobian(self.unpack(x)[0])
        balances = sparse.hstack([sparse.vstack([change.real, change.imag]), -self._supply])
        return sparse.vstack([balances, self._equations], format="csr")

    def equality_hessian(self, x: Array, weights: Array) -> Sparse:
        """Of `weights @ equalities(x)`."""
        voltage = self.unpack(x)[0]
        real, reactive = np.split(weights[: 2 * len(voltage)], 2)
        return _widened(self.injections.hessian(voltage, real + 1j * reactive), len(x), len(x))

    def inequalities(self, x: Array) -> Array:
        voltage = self.unpack(x)[0]
        powers = np.abs(self._powers(voltage)) ** 2 - self._rating**2
        currents = self._currents(voltage).real - self._current_limit**2
        return np.concatenate([powers, currents, self._limits @ x - self._at_most])

    def inequality_jacobian(self, x: Array) -> Sparse:
        sparse, voltage = scipy_sparse(), self.unpack(x)[0]
        of_powers = diagonal(2 * np.conj(self._powers(voltage))) @ self._powers.jacobian(voltage)
        curved = sparse.vstack([of_powers.real, self._currents.jacobian(voltage).real], format="csr")
        return sparse.vstack([_widened(curved, curved.shape[0], len(x)), self._limits], format="csr")

    def inequality_hessian(self, x: Array, weights: Array) -> Sparse:
        """Of `weights @ inequalities(x)`."""
        voltage = self.unpack(x)[0]
        of_powers, of_currents, _ = np.split(weights, np.cumsum([len(self._rating), len(self._current_limit)]))
        change = self._powers.jacobian(voltage)
        hessian = self._powers.hessian(voltage, 2 * of_powers * self._powers(voltage))
        hessian += (change.conj().T @ diagonal(2 * of_powers) @ change).real
        return _widened(hessian + self._currents.hessian(voltage, of_currents), len(x), len(x))


def _limited(kinds: list[tuple[Product, Array]]) -> tuple[Product, Array]:
    """The rows of several products that have a limit, as one product, and those limits."""
    stack = scipy_sparse().vstack
    products, limits = [product for product, _ in kinds], np.concatenate([limit for _, limit in kinds])
    every = Product(stack([each.left for each in products], "csr"), stack([each.right for each in products], "csr"))
    return every[np.isfinite(limits)], limits[np.isfinite(limits)]


def _widened(matrix: Sparse, rows: int, columns: int) -> Sparse:
    """With zeros for the outputs, on which it does not depend."""
    matrix = matrix.tocsr()
    matrix.resize((rows, columns))
    return matrix


def _slopes(costs: Costs, output: Array) -> Array:
    slopes = costs.derivative(output)
    for generator in np.flatnonzero(costs.is_piecewise):
        outputs, values = costs.breakpoints(int(generator))
        segment = np.searchsorted(outputs[1:-1], output[generator])
        slopes[generator] = np.diff(values)[segment] / np.diff(outputs)[segment]
    return slopes
