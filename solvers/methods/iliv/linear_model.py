"""The LP of one major iteration, ILIV-ACOPF(h): equations (21)-(35)."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cases import Network
from cases.records.frozen import Array
from solvers.methods.iliv.circuit import Circuit
from solvers.methods.iliv.cuts import Cuts, Limits
from solvers.methods.iliv.taylor import Affine, power
from solvers.modelling.cost_steps import CostSteps, cost_steps
from solvers.modelling.highs import LinearProgram, LpResult

PENALTY = 1000.0  # the price of slack, as a multiple of the dearest cost step


@dataclass(frozen=True, eq=False)
class LpPoint:
    state: Array  #: of the circuit
    voltage: Array
    pg: Array
    qg: Array
    lmp: Array
    slack: float  #: the largest in use


class LinearModel:
    """The currents (22)-(25) are linear in the voltages, and are substituted out.

    Columns: the state's real and imaginary parts, real and reactive cost steps, then slack for balances and limits.
    Rows: real balances, reactive balances, then the cuts in the order in which they were made.
    """

    def __init__(self, network: Network, steps: int, circuit: Circuit | None = None) -> None:
        self.network, self.circuit = network, circuit or Circuit.of(network)
        self.limits, count = Limits(network, self.circuit), len(network.buses)
        self._steps = real, reactive = cost_steps(network, False, steps), cost_steps(network, True, steps)
        prices = np.concatenate([real.price, reactive.price])
        self._scale = max(float(np.abs(prices).max()), 1.0)
        slacks = 4 * count + len(self.limits.limit)
        free = np.zeros(2 * self.circuit.size)
        self._cost = np.concatenate([free, prices / self._scale, np.full(slacks, PENALTY)])  # (21)
        self._lower = np.concatenate([real.lower, reactive.lower, np.zeros(slacks)])  # (27), (29)
        self._upper = np.concatenate([real.upper, reactive.upper, np.full(slacks, np.inf)])
        bus = network.generators.bus
        rows = np.concatenate([bus[real.generator], count + bus[reactive.generator], *[np.arange(2 * count)] * 2])
        signs = np.concatenate([np.ones(len(prices) + 2 * count), -np.ones(2 * count)])
        self._supply = sparse.csr_array((signs, (rows, np.arange(len(rows)))), shape=(2 * count, len(self._lower)))

    def first_cuts(self, sides: int, at: Array) -> Cuts:
        return self.limits.polygons(sides)

    def injections(self, point: LpPoint) -> Array:
        """The true p + jq of (6) and (8)."""
        return np.asarray(point.voltage * np.conj(self.circuit.injected(point.state)))

    def program(self, at: Array, quantities: Affine, cuts: Cuts, step_limit: Array) -> LinearProgram:
        """The LP around the state `at`, where `quantities` is `limits.expand(at)`."""
        buses = self.network.buses
        injection = power(self.circuit.voltage, self.circuit.injected, at)  # (26), (28)
        demand = buses.load + injection.constant
        demand = np.concatenate([demand.real, demand.imag])
        cut = quantities[cuts.quantity].times(np.conj(cuts.direction))  # (30)-(33)
        limit, elastic = self.limits.limit[cuts.quantity], np.arange(cuts.firm, len(cuts))
        slack = len(self._lower) - len(self.limits.limit) + cuts.quantity[elastic]
        relief = sparse.csr_array((-np.ones(len(elastic)), (elastic, slack)), shape=(len(cuts), len(self._lower)))
        opposite = np.where(cuts.paired & (np.arange(len(cuts)) < cuts.firm), -limit, -np.inf)
        flows = sparse.vstack([-injection.matrix.real, -injection.matrix.imag, cut.matrix.real], format="csr")
        matrix = sparse.hstack([flows, sparse.vstack([self._supply, relief], format="csr")], format="csr")
        centre = np.concatenate([at.real, at.imag])
        others = np.full(len(at) - len(buses), np.inf)
        reach = np.concatenate([step_limit, others, np.where(buses.is_reference, 0, step_limit), others])  # (34), (35)
        return LinearProgram(
            self._cost,
            np.concatenate([centre - reach, self._lower]),
            np.concatenate([centre + reach, self._upper]),
            matrix,
            np.concatenate([demand, opposite]),
            np.concatenate([demand, limit - cut.constant.real]),
            sum(steps.constant for steps in self._steps) / self._scale,
        )

    def objective(self, result: LpResult) -> float:
        """$/h, with the price of any slack."""
        return result.objective * self._scale

    def point(self, result: LpResult) -> LpPoint:
        count, (real, reactive) = len(self.network.buses), self._steps
        ends = np.cumsum([self.circuit.size, self.circuit.size, len(real.price), len(reactive.price)])
        real_part, imaginary_part, p, q, slack = np.split(result.values[: len(self._cost)], ends)
        state = real_part + 1j * imaginary_part
        lmp = result.duals[:count] * self._scale / self.network.base_mva
        return LpPoint(state, state[:count], _outputs(real, p), _outputs(reactive, q), lmp, float(slack.max()))


def _outputs(steps: CostSteps, values: Array) -> Array:
    return np.bincount(steps.generator, values)
