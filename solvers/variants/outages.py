"""Take each branch out in turn: what that overloads at the unchanged dispatch, and what a new dispatch costs."""

import math
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from cases import FEASIBILITY_TOLERANCE, InputError, Network, capacity_shortfall, check
from cases.checking.branch_loading import loading_percent, overloaded
from cases.graph.islands import parts_of
from cases.graph.removal import without_branches
from cases.records.frozen import Array
from solvers.answer.columns import branch_ends, columns_of
from solvers.answer.infeasibility import PROOF_SECONDS
from solvers.bounds import lower_bound
from solvers.judging.resolver import Resolver
from solvers.methods.power_flow import PowerFlow

if TYPE_CHECKING:
    import pandas as pd


SOLVED, INFEASIBLE, UNSOLVED, ISLANDS = RESULTS = ("solved", "infeasible", "unsolved", "islands")
PROOF_TIME = 60.0  #: seconds, for all the proofs of one study
_BALANCED = 1e-6  # per unit: how well the check must find a power flow's buses in balance


class Outage(NamedTuple):
    """NaN is an empty cell."""

    row: int
    name: str
    from_bus: int
    to_bus: int
    result: str = ISLANDS  #: of the OPF without the branch
    proved: bool | None = None  #: of an infeasible one
    cost: float = math.nan
    extra_cost: float = math.nan  #: over that of the intact network
    # At the intact optimum's real outputs and generator voltages:
    worst_loading_percent: float = math.nan
    worst_branch: float = math.nan
    overloads: float = math.nan
    vm_min: float = math.nan
    vm_min_bus: float = math.nan
    vm_max: float = math.nan
    vm_max_bus: float = math.nan
    voltage_violations: float = math.nan
    voltage_excess: float = math.nan  #: of the worst of those, in per unit
    reactive_violations: float = math.nan  #: generators that hold their voltages only by breaking a limit
    # Where the network splits: of the part that is shorter of power, or else of the one with fewer buses.
    cut_off_buses: float = math.nan
    cut_off_load_mw: float = math.nan
    shortfall_mw: float = math.nan  #: that load, less all that its generators can give


def outages(network: Network, proof_time: float = PROOF_TIME) -> "pd.DataFrame":
    """A row for each branch in service. `proof_time` is the seconds that all proofs of infeasibility may take."""
    import pandas as pd  # slow to load, and the command does without it

    study = OutageScreen(network)
    if study.intact.verdict != "feasible":
        raise InputError(f"{network.name} has no solution with all its branches in: {study.intact.message}")
    rows = list(study)
    study.prove(rows, proof_time)
    return pd.DataFrame(columns_of(Outage, rows))


class OutageScreen:
    """Iterating gives each branch's outage, as yet without proofs. That needs an `intact` solution that is feasible."""

    def __init__(self, network: Network) -> None:
        self._network, self._resolver, self._flow = network, Resolver(network), PowerFlow(network)
        self.intact = self._resolver.base

    def __iter__(self) -> Iterator[Outage]:
        network, ends = self._network, branch_ends(self._network)
        elements = (network.branches.row.tolist(), network.names.branches, *(each.tolist() for each in ends.values()))
        for index, element in enumerate(zip(*elements, strict=True)):
            outage, variant = Outage(*element), without_branches(network, [element[0]])
            if (cut_off := _cut_off(variant, network.branches.from_bus[index], network.branches.to_bus[index])).any():
                load_mw = float(network.buses.load.real[cut_off].sum()) * network.base_mva
                short_mw = _shortfall(network, cut_off) * network.base_mva
                yield outage._replace(cut_off_buses=int(cut_off.sum()), cut_off_load_mw=load_mw, shortfall_mw=short_mw)
            else:
                yield self._with_redispatch(self._with_power_flow(outage, variant), variant)

    def _with_power_flow(self, outage: Outage, variant: Network) -> Outage:
        intact = self.intact
        assert intact.voltage is not None and intact.pg is not None and intact.qg is not None
        if (point := self._flow.solve(variant, intact.voltage, intact.pg, intact.qg)) is None:
            return outage
        result, ids, vm = check(variant, *point), variant.buses.id, np.abs(point.voltage)
        if max(result.excess(f"{power} power balance").max() for power in ("real", "reactive")) > _BALANCED:
            return outage
        beyond = np.maximum(result.excess("maximum voltage"), result.excess("minimum voltage"))
        reactive = np.maximum(result.excess("maximum reactive output"), result.excess("minimum reactive output"))
        outage = outage._replace(
            reactive_violations=int((reactive > FEASIBILITY_TOLERANCE).sum()),
            vm_min=float(vm.min()),
            vm_min_bus=int(ids[vm.argmin()]),
            vm_max=float(vm.max()),
            vm_max_bus=int(ids[vm.argmax()]),
            voltage_violations=int((beyond > FEASIBILITY_TOLERANCE).sum()),
            voltage_excess=float(beyond.max(initial=0, where=beyond > FEASIBILITY_TOLERANCE)),
            overloads=int(overloaded(result).sum()),
        )
        if np.isnan(loading := loading_percent(variant, result)).all():
            return outage
        worst = np.nanargmax(loading)
        return outage._replace(worst_loading_percent=float(loading[worst]), worst_branch=variant.branches.row[worst])

    def _with_redispatch(self, outage: Outage, variant: Network) -> Outage:
        found = self._resolver.solve(variant)
        if found.verdict == "feasible":
            assert found.objective is not None and self.intact.objective is not None
            return outage._replace(
                result=SOLVED, cost=found.objective, extra_cost=found.objective - self.intact.objective
            )
        if found.status == "infeasible":
            return outage._replace(result=INFEASIBLE, proved=capacity_shortfall(variant) is not None)
        return outage._replace(result=UNSOLVED)

    def prove(self, rows: list[Outage], seconds: float, tell: Callable[[str], None] = lambda _: None) -> bool:
        """Mark the rows that are proved infeasible. Returns whether the time was enough to try them all.

        All get the quick relaxation before any gets the tight one.
        """
        deadline = time.monotonic() + seconds
        for method in ("soc", "sdp"):
            doubted = [
                index for index, row in enumerate(rows) if row.result in (INFEASIBLE, UNSOLVED) and not row.proved
            ]
            for number, index in enumerate(doubted, start=1):
                if (left := deadline - time.monotonic()) <= 0:
                    return False
                tell(f"{method} on outage {number} of the {len(doubted)} in doubt")
                variant = without_branches(self._network, [rows[index].row])
                if lower_bound(variant, method, min(left, PROOF_SECONDS)).lower_bound == math.inf:
                    rows[index] = rows[index]._replace(result=INFEASIBLE, proved=True)
        return True


def _cut_off(variant: Network, one_end: int, other_end: int) -> Array:
    """The buses on the worse side of a lost branch, or none if its ends are still connected."""
    part = parts_of(variant)
    if part[one_end] == part[other_end]:
        return np.zeros(len(part), dtype=bool)
    sides = part == part[other_end], part == part[one_end]
    return np.asarray(min(sides, key=lambda side: (-_shortfall(variant, side), np.count_nonzero(side))))


def _shortfall(network: Network, side: Array) -> float:
    capacity = network.generators.p_max[side[network.generators.bus]].sum()
    return max(float(network.buses.load.real[side].sum() - capacity), 0.0)
