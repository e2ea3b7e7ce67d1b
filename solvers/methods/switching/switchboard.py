"""Solve the AC OPF for one plan after another, on one block-ipm model that is only edited."""

import math
from dataclasses import dataclass

from cases import Network, check
from cases.graph.removal import with_branches_open
from solvers.methods.block_ipm.kept_model import KeptModel
from solvers.methods.block_ipm.layout import CONVERGED, FAST, REAL_PRICE, RUNNING, Contest, Point
from solvers.methods.block_ipm.loaded import kernels
from solvers.methods.block_ipm.phases import ACCURACY, SHORTEST_RESTART_STEP, SOFTNESS
from solvers.methods.block_ipm.points import empty_point, multipliers_of, restart_data
from solvers.methods.switching.detours import Plan
from solvers.modelling.starts import Start
from solvers.solution import Solution

_RESTART_ITERATIONS = 40  # a restart that has not ended by then hardly ever wins


@dataclass(frozen=True, eq=False)
class Solved:
    plan: Plan
    cost: float  #: $/h
    point: Point


class Switchboard:
    def __init__(self, network: Network) -> None:
        self.network, self._kept = network, KeptModel()
        self._kept.take(network)
        self.model, self._outputs = self._kept.model, self._kept.outputs
        self._contest, self._kernels = Contest(model=self.model), kernels()
        self._fixed_cost = 0.0  # what the model's cost leaves out
        self.floor = math.inf  #: $/h: what the last restart would have cost at least, roughly
        self.imbalance = math.inf  #: of the last `solve`, if it was infeasible: the least sum of squares

    def restart(self, plan: Plan, near: Solved, ceiling: float = math.inf) -> Solved | None:
        """None if it fails, or as soon as it shows that its cost will be above the ceiling."""
        model, contest = self.model, self._contest
        self.begin(plan, near)
        model.shortest_step, model.iterations_left = SHORTEST_RESTART_STEP, _RESTART_ITERATIONS
        contest.ceiling = (ceiling - self._fixed_cost) / model.price_scale
        self._kernels.contend(contest)
        cost, floor = (value * model.price_scale + self._fixed_cost for value in (model.cost, contest.floor))
        self.floor = {CONVERGED: cost, RUNNING: floor}.get(model.ending, math.inf)
        return Solved(plan, cost, self._point()) if model.ending == CONVERGED and cost <= ceiling else None

    def begin(self, plan: Plan, near: Solved) -> None:
        """Leave the model at the first point of a restart."""
        self._kept.set_open(plan)
        self.model.mode, self.model.softness = FAST, SOFTNESS[FAST]
        self._kernels.take_point(near.point)
        self._kernels.start_warm(near.point)

    def solve(self, plan: Plan) -> Solved | None:
        """From no start, and with all that block-ipm tries before it gives up."""
        solution = self._whole_solve(plan, None)
        self.imbalance = self.model.cost if solution.status == "infeasible" else math.inf
        if not solution.converged or solution.pg is None or solution.qg is None:
            return None
        cost = self.network.cost(solution.pg, solution.qg)
        self._fixed_cost = cost - self.model.cost * self.model.price_scale
        return Solved(plan, cost, self._point())

    def confirmed(self, solved: Solved) -> Solution | None:
        """With its prices, if the check passes it as it is, or after a whole solve from there.

        A restart tests only the model, which differs from the network by rounding where a line is very stiff.
        """
        network, start = with_branches_open(self.network, self.rows(solved.plan)), self.start_at(solved)
        if check(network, start.voltage, start.pg, start.qg).max_violation > ACCURACY:
            solution = self._whole_solve(solved.plan, start)
            return solution if solution.converged else None
        lmp, multipliers = solved.point.of_buses[:, REAL_PRICE], multipliers_of(solved.point, network, self._outputs)
        return Solution(
            "converged", start.voltage, start.pg, start.qg, lmp, restart=start.restart, multipliers=multipliers
        )

    def _whole_solve(self, plan: Plan, start: Start | None) -> Solution:
        self._kept.set_open(plan)
        return self._kept.solve(start)

    def start_at(self, solved: Solved) -> Start:
        point = solved.point
        pg, qg = self._outputs.to_dispatch(point.outputs)
        return Start(point.voltage.view(complex)[:, 0], pg, qg, restart_data(point, self.network))

    def rows(self, plan: Plan) -> list[int]:
        return sorted(self.network.branches.row[list(plan)].tolist())

    def _point(self) -> Point:
        point = empty_point(self.model)
        self._kernels.give_point(point)
        return point
