"""Study outages in turn: what each breaks at the unchanged dispatch, and what a new dispatch costs."""

import math
import os
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from cases import Check, InputError, Network, capacity_shortfall, check
from cases.files.outage_lists.read import read_outage_list
from cases.graph.outage import Outage
from cases.outages.ratings import NORMAL, at_rating
from cases.outages.remainder import Remainder, after
from cases.outages.singles import branch_outages, generator_outages
from solvers.answer.broken import NOTHING_BROKEN, Broken, LimitList
from solvers.answer.flow import FlowSolver, is_balanced
from solvers.answer.infeasibility import PROOF_SECONDS, has_given_up
from solvers.bounds import lower_bound
from solvers.judging.resolver import Resolver
from solvers.methods.power_flow.solver import FlowPoint, PowerFlow
from solvers.solution import Solution
from solvers.variants.outage_rows import (
    BLACKOUT,
    DIVERGED,
    INFEASIBLE,
    ISLANDS,
    SOLVED,
    UNSOLVED,
    Cells,
    Row,
    RowMaker,
    row_columns,
)

if TYPE_CHECKING:
    import pandas as pd

PROOF_TIME = 60.0  #: seconds, for all the proofs of one study
_MOST_AT_A_TIME, _BRANCHES_AT_A_TIME = 48, 100_000  # outages, and the branches of all their networks together


@dataclass(frozen=True)
class Rules:
    """Which outages are studied, and how."""

    as_given: bool = False  #: from the power flow at the file's set points, with no OPF
    q_limits: bool = False
    rating: str | float = NORMAL
    generators: bool = False  #: each goes out too
    file: str | os.PathLike[str] | None = None  #: a list, which takes the place of the branches


class Finding(NamedTuple):
    outage: Outage
    row: Row
    broken: Broken


class NoIntactState(InputError):
    """There is nothing to take an outage from."""


def outages(
    network: Network,
    proof_time: float = PROOF_TIME,
    *,
    as_given: bool = False,
    q_limits: bool = False,
    rating: str | float = NORMAL,
    generators: bool = False,
    file: str | os.PathLike[str] | None = None,
) -> "pd.DataFrame":
    """A row for each line and transformer in service, or for each outage in `file`. Generators come last.

    `proof_time` is the seconds that all proofs of infeasibility may take. The others are the options of the command.
    """
    import pandas as pd  # slow to load, and the command does without it

    screen = OutageScreen(network, Rules(as_given, q_limits, rating, generators, file))
    findings = list(screen)
    screen.prove(findings, proof_time)
    table = pd.DataFrame(row_columns([finding.row for finding in findings]))
    table.attrs["not_done"] = screen.not_done
    return table


class OutageScreen:
    """Iterating gives each outage's finding, as yet without proofs."""

    def __init__(self, network: Network, rules: Rules) -> None:
        self.network, self.rules, self.rated = network, rules, at_rating(network, rules.rating)
        listed = None if rules.file is None else read_outage_list(network, rules.file)
        self.not_done = () if listed is None else listed.not_done  #: of the list as a whole
        self._outages = branch_outages(network) if listed is None else list[Outage](listed.outages)
        self._outages += generator_outages(network) if rules.generators else []
        self._resolver = None if rules.as_given else _resolver_of(network)
        self.intact, self._flow, self._start = self._intact_state()
        assert self.intact.voltage is not None and self.intact.pg is not None and self.intact.qg is not None
        point = self.intact.voltage, self.intact.pg, self.intact.qg
        self.intact_check = check(network, *point)  #: at the normal limits
        self.limits = LimitList(self.rated, check(self.rated, *point), self.intact_check)
        self._rows = RowMaker(self.rated, self.limits, rules.rating)

    def _intact_state(self) -> tuple[Solution, PowerFlow, FlowPoint]:
        """With the point from which the power flow of each outage begins."""
        network = self.network
        if self._resolver is None:
            solver = FlowSolver(network, self.rules.q_limits)
            if not (intact := solver.solve(network)).converged:
                raise NoIntactState(
                    f"{network.name} has no power flow with all its branches in. `opfbench flow` says why."
                )
            return intact, solver.given.flow, solver.given.start(network, intact.voltage)
        if (intact := self._resolver.base).verdict != "feasible":
            raise NoIntactState(
                f"{network.name} has no solution with all its branches in ({intact.status}: {intact.message}). "
                "`opfbench solve` says why."
            )
        assert intact.voltage is not None and intact.pg is not None and intact.qg is not None
        return intact, PowerFlow(network), FlowPoint(intact.voltage, intact.pg, intact.qg)

    def __len__(self) -> int:
        return len(self._outages)

    def __iter__(self) -> Iterator[Finding]:
        size = max(1, min(_MOST_AT_A_TIME, _BRANCHES_AT_A_TIME // (len(self.network.branches) + 1)))
        for first in range(0, len(self), size):
            yield from self._study(self._outages[first : first + size])

    def _study(self, outages: list[Outage]) -> Iterator[Finding]:
        """Each step is taken for all before the next. Its code then stays in the cache, which saves about a fifth."""
        remainders = [after(self.rated, outage) for outage in outages]
        points = [self._power_flow(left) for left in remainders]
        results = [
            check(left.network, *point) if left.network and point else None
            for left, point in zip(remainders, points, strict=True)
        ]
        flows = list(map(self._flow_cells, remainders, points, results))
        for outage, left, (of_flow, broken) in zip(outages, remainders, flows, strict=True):
            cells = self._rows.identity(outage)
            if cells.get("not_done") and not outage.branches and not outage.generators:
                yield Finding(outage, Row(**cells), NOTHING_BROKEN)
            else:
                cells |= of_flow | self._redispatch(left.network) | self._rows.losses(outage, left)
                yield Finding(outage, Row(**cells), broken)

    def _power_flow(self, left: Remainder) -> FlowPoint | None:
        voltage, pg, qg = self._start
        start = voltage[left.buses], pg[left.generators], qg[left.generators]
        return self._flow.solve(left.network, *start, q_limits=self.rules.q_limits) if left.network else None

    def _flow_cells(self, left: Remainder, point: FlowPoint | None, result: Check | None) -> tuple[Cells, Broken]:
        if left.network is None:
            return {"flow": BLACKOUT}, NOTHING_BROKEN
        if point is None or result is None or not is_balanced(result):
            return {"flow": DIVERGED}, NOTHING_BROKEN
        broken = self.limits.broken(left, result)
        return self._rows.flows(left.network, point.voltage, result, broken), broken

    def _redispatch(self, variant: Network | None) -> Cells:
        if self._resolver is None:
            return {}
        if variant is None:
            return _ending(INFEASIBLE) | {"proved": True}
        found = self._resolver.solve(variant)
        if found.verdict == "feasible":
            assert found.objective is not None and self.intact.objective is not None
            return _ending(SOLVED) | {"cost": found.objective, "extra_cost": found.objective - self.intact.objective}
        if found.status == "infeasible":
            return _ending(INFEASIBLE) | {"proved": capacity_shortfall(variant) is not None}
        return _ending(UNSOLVED)

    def prove(self, findings: list[Finding], seconds: float, tell: Callable[[str], None] = lambda _: None) -> bool:
        """Mark the rows that are proved infeasible. Returns whether the time was enough to try them all.

        All get the quick relaxation before any gets the tight one.
        """
        deadline = time.monotonic() + seconds
        for method in ("soc", "sdp"):
            doubted = [index for index, finding in enumerate(findings) if _is_in_doubt(finding.row)]
            for number, index in enumerate(doubted, start=1):
                if (left := deadline - time.monotonic()) <= 0:
                    return False
                tell(f"{method} on outage {number} of the {len(doubted)} in doubt")
                outage, row, broken = findings[index]
                variant = after(self.rated, outage).network
                assert variant is not None
                if lower_bound(variant, method, min(left, PROOF_SECONDS)).lower_bound == math.inf:
                    result = ISLANDS if row.result == ISLANDS else INFEASIBLE
                    findings[index] = Finding(
                        outage, row._replace(result=result, remainder=INFEASIBLE, proved=True), broken
                    )
        return True


def _resolver_of(network: Network) -> Resolver:
    """If block-ipm gives up on the intact network, it goes on from any feasible point that the diagnosis can find."""
    resolver = Resolver(network)
    if has_given_up(resolver.base) and not capacity_shortfall(network):
        from solvers.methods.nonlinear.diagnosis import least_violating_point  # Pyomo is slow to load

        point = least_violating_point(network)
        if point is not None and not check(network, point.voltage, point.pg, point.qg).violations():
            resolver.base = resolver.solve(network, start=Solution("converged", point.voltage, point.pg, point.qg))
    return resolver


def _ending(result: str) -> Cells:
    return {"result": result, "remainder": result}


def _is_in_doubt(row: Row) -> bool:
    return row.remainder in (INFEASIBLE, UNSOLVED) and not row.proved
