"""Newton's power flow, for many variants of one network."""

import sys
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from cases import Network
from cases.graph.islands import first_of_each
from cases.records.frozen import Array
from solvers.methods.block_ipm.loaded import NoKernels
from solvers.methods.block_ipm.model import find_pattern
from solvers.methods.power_flow.layout import SOLVED, UNKNOWN_BRANCH, Flow
from solvers.methods.power_flow.roles import Roles, usual_roles, with_slacks
from solvers.stopwatch import untimed

_BEYOND_LIMIT = 5e-8  # per unit of reactive power, as in MATPOWER on a base of 100 MVA
_NO_VARIANT = "the variant has an element that its network lacks"


class FlowPoint(NamedTuple):
    voltage: Array
    pg: Array
    qg: Array

    def cut_back(self, network: Network) -> "FlowPoint":
        """With its magnitudes and its outputs inside their limits."""
        buses, units = network.buses, network.generators
        voltage = np.abs(self.voltage).clip(buses.v_min, buses.v_max) * np.exp(1j * np.angle(self.voltage))
        return FlowPoint(voltage, self.pg.clip(units.p_min, units.p_max), self.qg.clip(units.q_min, units.q_max))


class PowerFlow:
    """Orders the buses of `network` once. A variant may lack any of its elements, and have any other numbers.

    As in MATPOWER's `runpf`, generators hold the voltages of their buses, and slacks make up the real power. An answer
    never depends on what was solved before. One object serves one thread.
    """

    def __init__(self, network: Network, roles: Roles | None = None) -> None:
        self._network, self._roles = network, with_slacks(network, roles or usual_roles(network))
        pattern = find_pattern(len(network.buses), network.branches.from_bus, network.branches.to_bus)
        self._node, self._buses, self._generators = (
            pattern.node,
            _Places(network.buses.id),
            _Places(network.generators.row),
        )
        self._flow = Flow(
            pattern=pattern,
            node_count=pattern.node_count,
            block_count=pattern.block_count,
            branch_room=len(network.branches),
            generator_room=len(network.generators),
        )
        self._flow.row[:] = np.repeat(np.arange(pattern.node_count), np.diff(pattern.start))
        self._kernel = kernels().solve_flow

    def solve(self, variant: Network, voltage: Array, pg: Array, qg: Array, q_limits: bool = False) -> FlowPoint | None:
        """All is in the variant's order. `voltage` has the set points, and elsewhere a start. None if that fails.

        With `q_limits`, the rule is that of MATPOWER's `pf.enforce_q_lims`. All generators that are beyond a reactive
        limit are fixed there for good, their buses' voltages are freed, and the flow is solved again.
        """
        self._take(variant)
        roles, generators = self.roles_in(variant), variant.generators
        point = self._solve(FlowPoint(voltage, pg, qg), roles)
        while q_limits and point is not None:
            limited = point.qg.clip(generators.q_min, generators.q_max)
            if not (is_beyond := np.abs(limited - point.qg) > _BEYOND_LIMIT).any():
                break
            if (freed := _with_voltages_freed(variant, roles, is_beyond)) is None:
                return None
            roles = freed
            point = self._solve(point._replace(qg=np.where(is_beyond, limited, point.qg)), roles)
        return point

    def roles_in(self, variant: Network) -> Roles:
        own, rows = self._network, variant.generators.row
        if rows is own.generators.row and variant.buses.island is own.buses.island:
            return self._roles
        return with_slacks(variant, self._roles.at(self._generators.of(rows)))

    def _take(self, variant: Network) -> None:
        flow, buses, branches, generators = self._flow, variant.buses, variant.branches, variant.generators
        if len(branches) > flow.branch_room or len(generators) > flow.generator_room or len(buses) > flow.node_count:
            raise ValueError(_NO_VARIANT)
        flow.bus_count, flow.branch_count, flow.generator_count = len(buses), len(branches), len(generators)
        ids = self._network.buses.id
        flow.node[: len(buses)] = self._node if buses.id is ids else self._node[self._buses.of(buses.id)]
        for table, names in ((buses, ("load", "shunt")), (branches, ("admittance", "shunt_from", "shunt_to", "tap"))):
            for name in names:
                getattr(flow, name).view(complex)[: len(table), 0] = getattr(table, name)
        flow.from_bus[: len(branches)], flow.to_bus[: len(branches)] = branches.from_bus, branches.to_bus
        flow.bus[: len(generators)] = generators.bus
        _fill(flow.lower, generators.p_min, generators.q_min)
        _fill(flow.upper, generators.p_max, generators.q_max)

    def _solve(self, start: FlowPoint, roles: Roles) -> FlowPoint | None:
        flow = self._flow
        voltage, output = flow.voltage.view(complex)[: flow.bus_count, 0], flow.output[: flow.generator_count]
        voltage[:], output[:, 0], output[:, 1] = start
        _fill(flow.makes_up, *roles)
        self._kernel(flow)
        if flow.ending == UNKNOWN_BRANCH:
            raise ValueError(_NO_VARIANT)
        return FlowPoint(voltage.copy(), output[:, 0].copy(), output[:, 1].copy()) if flow.ending == SOLVED else None


def _fill(pairs: Array, real: Array, reactive: Array) -> None:
    pairs[: len(real), 0], pairs[: len(real), 1] = real, reactive


class _Places:
    """Finds buses by their numbers, or generators by their rows."""

    def __init__(self, known: Array) -> None:
        self._order = np.argsort(known)
        self._sorted = known[self._order]

    def of(self, wanted: Array) -> Array:
        found = np.searchsorted(self._sorted[:-1], wanted)
        if (self._sorted[found] != wanted).any():
            raise ValueError(_NO_VARIANT)
        return np.asarray(self._order[found])


def _with_voltages_freed(network: Network, roles: Roles, is_beyond: Array) -> Roles | None:
    """A slack that is freed hands over to the first bus that is still held. None if an island has no such bus."""
    bus = network.generators.bus
    holds = roles.holds & (np.bincount(bus, is_beyond & roles.holds)[bus] == 0)
    island = network.buses.island[bus]
    if not np.bincount(island, holds)[island].all():
        return None
    balances = roles.balances & holds
    first = first_of_each(island, ~balances, ~holds, bus)
    balances[first] = True
    return Roles(balances, holds)


@cache
def kernels() -> Any:
    """Loaded on first use, and outside any timing."""
    with untimed():
        from solvers.compiled.loading import CompilationFailed, Kernels  # LLVM is loaded only when it is needed

        try:
            return Kernels("solvers.methods.power_flow.newton", _say_compiling)
        except CompilationFailed as failure:
            raise NoKernels(f"the power flow cannot be compiled ({failure}). Try again, or reinstall") from failure


def _say_compiling() -> None:
    print("compiling the power flow, which is done only once", file=sys.stderr, flush=True)
