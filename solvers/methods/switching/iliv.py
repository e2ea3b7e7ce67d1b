"""`switch-iliv`: the paper's iteration, with a MILP in place of each LP.

A run starts at the AC optimum of the best plan so far, with binaries for the lines whose forecasts are best. Every plan
that a MILP finds is solved in AC. A run that gains nothing is followed by one with more candidates and longer steps.
"""

import numpy as np

from cases import Network
from cases.graph.removal import without_branches
from cases.records.case_tables import positions
from cases.records.frozen import Array
from solvers.methods.iliv.iteration import Settings, major_iterations
from solvers.methods.iliv.step_rules import StepRule
from solvers.methods.switching.detours import Plan
from solvers.methods.switching.forecast import Forecast
from solvers.methods.switching.iliv_model import SwitchedModel
from solvers.methods.switching.ledger import Ledger
from solvers.modelling.highs import LinearProgram, LpResult
from solvers.modelling.limits import refuse_extensions, without_huge_limits
from solvers.modelling.milp import solve_milp
from solvers.modelling.starts import flat_start
from solvers.solution import Solution

#: A run starts near an optimum, and its plan hardly changes after three steps. Many short runs save most.
_SETTINGS = Settings(cuts=4, tolerance=0.001, cost_steps=20, max_iterations=3)
_FIRST_CANDIDATES = 8
_FIRST_STEP, _LONGEST_STEP = 0.15, 0.6  # of vmax
_SHARE_OF_TIME = 0.3  # for one MILP
#: With few binaries, plain branching is several times as quick as HiGHS's heuristics, restarts and strong branching.
_HIGHS = {
    **{f"mip_heuristic_run_{name}": False for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")},
    **dict.fromkeys(("mip_allow_restart", "mip_allow_cut_separation_at_nodes", "mip_detect_symmetry"), False),
    "mip_pscost_minreliable": 0,
    "mip_pool_soft_limit": 1,
}


class _FromTheFirstStep(StepRule):
    """The paper leaves the first step free, for it starts far from the optimum."""

    def fraction(self, iteration: int) -> float:
        return float(self.a / iteration**self.b)


def switch_by_iliv(network: Network, max_open: int | None, time_limit: float) -> Solution:
    refuse_extensions(network, "The paper's LP")
    ledger, widening, milps = Ledger(network, max_open, time_limit), 1, 0
    while ledger.detours.switchable and ledger.max_open and not ledger.limit_reached():
        before, ranked, step = ledger.best, _ranked(ledger), min(widening * _FIRST_STEP, _LONGEST_STEP)
        run = _Run(ledger, ranked[: widening * _FIRST_CANDIDATES], _SHARE_OF_TIME * time_limit)
        milps += run.iterate(_FromTheFirstStep(step if before else _LONGEST_STEP, b=2))
        if ledger.best is before:
            if widening * _FIRST_CANDIDATES >= len(ranked) and step == _LONGEST_STEP:
                break
            widening *= 2
    return ledger.answer(milps=milps)


def _ranked(ledger: Ledger) -> list[int]:
    """The lines that can change, the most promising first. Where no more may open, the open ones must be among them."""
    lines, best = ledger.detours.switchable, ledger.best
    if best is None:
        return lines
    order = np.argsort(Forecast(ledger.board, lines).changes(best), kind="stable")
    ranked = [
        line
        for line in np.array(lines)[order].tolist()
        if line in best.plan or ledger.detours.can_open(line, best.plan)
    ]
    return sorted(ranked, key=lambda line: line not in best.plan) if len(best.plan) == ledger.max_open else ranked


class _Run:
    def __init__(self, ledger: Ledger, candidates: list[int], seconds: float) -> None:
        """`seconds` are for each MILP."""
        self._ledger, self._candidates, self._seconds = ledger, np.array(candidates), seconds
        plan, rows = ledger.best.plan if ledger.best else Plan(), ledger.network.branches.row
        self._left_open, self._is_open = sorted(plan - set(candidates)), np.isin(candidates, list(plan))
        network = without_huge_limits(without_branches(ledger.network, rows[self._left_open].tolist()))
        places, most = positions(network.branches.row, rows[candidates]), ledger.max_open - len(self._left_open)
        self._model = SwitchedModel(network, _SETTINGS.cost_steps, places, most, ledger.price)
        self._start = ledger.board.start_at(ledger.best) if ledger.best else flat_start(network)

    def iterate(self, rule: StepRule) -> int:
        """Returns the number of MILPs that it solved."""
        state = self._model.state(self._start.voltage, self._is_open)
        return major_iterations(self._model, rule, _SETTINGS, self._solve, state).iterations

    def _solve(self, lp: LinearProgram) -> LpResult:
        result = solve_milp(lp, self._is_open, self._offer, min(self._seconds, self._ledger.seconds_left()), **_HIGHS)
        if result.optimal:
            self._is_open = self._model.is_open(result)
            self._offer(self._is_open)
        return result

    def _offer(self, is_open: Array) -> None:
        self._ledger.offer([*self._left_open, *self._candidates[is_open].tolist()])
