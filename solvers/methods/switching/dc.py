"""`switch-dc`: the DC MILP, and then an AC solve of its plan."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from cases import Network
from cases.graph.removal import without_branches
from cases.records.frozen import Array
from solvers.methods.dc.solver import DcProgram, branch_angles
from solvers.methods.switching.ledger import LEAST_SAVING, Ledger
from solvers.modelling.highs import LinearProgram, Simplex
from solvers.modelling.limits import without_huge_limits
from solvers.modelling.milp import solve_milp, with_at_most, with_columns, with_rows
from solvers.solution import Solution

_CONVENTION = "matpower"  # which has the taps and the phase shifts
_TANGENTS = 12  # under each curved cost
_FIRST_CANDIDATES, _GROWTH = 20, 3  # small MILPs end quickly, and give the larger ones their start
_WIDEST = np.pi / 2  # radians across a line, open or closed. No AC solution has more.
_DETOURS = 2.0  # times the widest angle along the shortest detour, for a plan may open that one too


def switch_by_dc(network: Network, max_open: int | None, time_limit: float) -> Solution:
    ledger = Ledger(network, max_open, time_limit)
    model, plan, size = _DcSwitching(ledger), None, _FIRST_CANDIDATES
    ranked = model.most_wasteful()
    while ranked and ledger.max_open and not ledger.limit_reached():
        is_last = size >= len(ranked)
        found = model.best_plan(ranked[:size], plan or [], ledger.seconds_left() / (1 if is_last else 2))
        plan, size = plan if found is None else found, _GROWTH * size
        if is_last:
            break
    return ledger.answer(**_outcome_in_ac(ledger, plan))


def _outcome_in_ac(ledger: Ledger, plan: list[int] | None) -> dict[str, Any]:
    """Of the plan that is best in DC, as it stands."""
    if not plan:
        return {"dc_plan": "none" if plan is None else "all closed"}
    solved, closed, rows = ledger.offer(plan), ledger.closed, ledger.board.rows(ledger.detours.whole(plan))
    if solved is None:
        return {"dc_plan": "infeasible", "dc_plan_rows": rows}
    is_cheaper = closed is None or solved.cost < closed.cost
    return {"dc_plan": "cheaper" if is_cheaper else "dearer", "dc_plan_rows": rows, "dc_plan_cost": solved.cost}


class _DcSwitching:
    """Columns: those of the DC OPF without the candidates, then their flows, and then a 1 for each that is open."""

    def __init__(self, ledger: Ledger) -> None:
        self._ledger, self._network = ledger, without_huge_limits(ledger.network)
        self._b, self._shift, least, most = branch_angles(self._network, _CONVENTION)
        self._least, self._most = np.maximum(least, self._shift - _WIDEST), np.minimum(most, self._shift + _WIDEST)
        at_bus, branches = sparse.eye_array(len(self._network.buses), format="csr"), self._network.branches
        self._across = at_bus[branches.from_bus] - at_bus[branches.to_bus]
        self._closed = Simplex().solve(lp := self._program([]))
        self._price = LEAST_SAVING * abs(self._closed.objective if self._closed.optimal else np.abs(lp.cost).max())

    def _program(self, without: list[int]) -> LinearProgram:
        network = without_branches(self._network, self._network.branches.row[without].tolist())
        return DcProgram(network, _CONVENTION).with_even_tangents(_TANGENTS)

    def most_wasteful(self) -> list[int]:
        """The lines that can open, by the value that their flow loses between the prices at their ends."""
        lines, buses = self._ledger.detours.switchable, len(self._network.buses)
        if not self._closed.optimal:
            return sorted(lines, key=lambda line: self._most[line] - self._least[line])
        flow = self._b * (self._across @ self._closed.values[:buses] - self._shift)
        waste = flow * (self._across @ self._closed.duals[:buses])
        return sorted(lines, key=lambda line: -waste[line])

    def best_plan(self, lines: list[int], start: list[int], seconds: float) -> list[int] | None:
        """Each better plan on the way is solved in AC, too."""
        chosen, program = np.array(lines), self._with_switches(lines)
        result = solve_milp(
            program,
            np.isin(chosen, start),
            lambda is_open: self._ledger.offer(chosen[is_open].tolist()),
            min(seconds, self._ledger.seconds_left()),
            mip_rel_gap=LEAST_SAVING,
        )
        return chosen[result.values[-len(lines) :] > 1 / 2].tolist() if result.optimal else None

    def _with_switches(self, lines: list[int]) -> LinearProgram:
        lp, count = self._program(lines), len(lines)
        b, shift, across = self._b[lines], self._shift[lines], self._across[lines]
        carried = np.sort(b * ([self._least[lines], self._most[lines]] - shift), axis=0)
        big_m = np.abs(b) * (self._widest_when_open(lines) + np.abs(shift))
        driven = sparse.hstack([across * b[:, None], sparse.csr_array((count, len(lp.cost) - across.shape[1]))])
        drawn = sparse.vstack([-across.T, sparse.csr_array((len(lp.row_lower) - across.shape[1], count))])
        lp = with_columns(lp, np.zeros(count), np.minimum(carried[0], 0), np.maximum(carried[1], 0), drawn)
        lp = with_columns(lp, np.full(count, self._price), np.zeros(count), np.ones(count))
        flow, others = sparse.eye_array(count), sparse.csr_array(driven.shape)
        for way, limit in ((1, carried[1]), (-1, carried[0])):
            within_limit = sparse.hstack([others, way * flow, sparse.diags_array(way * limit)])
            as_driven = sparse.hstack([way * driven, -way * flow, sparse.diags_array(-big_m)])
            lp = with_rows(with_rows(lp, within_limit, -np.inf, way * limit), as_driven, -np.inf, way * b * shift)
        return with_at_most(lp, self._ledger.max_open, of_last=count)

    def _widest_when_open(self, lines: list[int]) -> Array:
        """No short bound holds for every plan. This one holds for all but a few, and keeps the MILP tight."""
        branches, count, widest = self._network.branches, len(self._network.buses), []
        length = np.maximum(np.abs(self._least), np.abs(self._most))
        pairs = np.sort([branches.from_bus, branches.to_bus], axis=0)
        by_length = np.argsort(length, kind="stable")
        for line in lines:
            if self._ledger.limit_reached():
                return np.full(len(lines), _WIDEST)
            others = by_length[by_length != line]
            kept = others[np.unique(pairs[0, others] * count + pairs[1, others], return_index=True)[1]]
            graph = sparse.csr_array((length[kept], tuple(pairs[:, kept])), shape=(count, count))
            widest.append(dijkstra(graph, directed=False, indices=pairs[0, line], limit=_WIDEST)[pairs[1, line]])
        return np.minimum(_DETOURS * np.array(widest), _WIDEST)
