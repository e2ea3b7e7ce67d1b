"""The power flow at the set points of a case's file."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cases import Network, scale_loads
from cases.edit import with_loads
from cases.graph.islands import first_of_each
from cases.records.frozen import Array
from cases.source.set_points import set_points
from solvers.methods.power_flow.roles import Roles, given_roles
from solvers.methods.power_flow.solver import FlowPoint, PowerFlow
from solvers.modelling.starts import fit_differences

_SHARES = np.linspace(0.9, 0, 10).tolist()  # of the load, which are tried in turn when the whole has no solution
_FINEST_SHARE = 5e-4
_LARGEST_MIDDLE = 1e4  # per unit: a range that is centred beyond this only says that one side has no limit


class Loading(NamedTuple):
    share: float = 1.0  #: of the load
    with_outputs: bool = False  #: whether real outputs are scaled alike. If not, the slack takes up the difference.


class Reach(NamedTuple):
    """The largest share of the load that was solved."""

    loading: Loading
    point: FlowPoint


class GivenFlow:
    """For the network of a file, or for what is left of it. Its methods take that network with any loads."""

    def __init__(self, network: Network, q_limits: bool = False) -> None:
        given = set_points(network)
        self._stored, self._q_limits, self._island = given.voltage, q_limits, network.buses.island
        self.roles = given_roles(network, given)
        self.flow = PowerFlow(network, self.roles)
        bus, count = network.generators.bus, len(network.buses)
        self._is_slack, self._is_held = (np.bincount(bus, mask, count) > 0 for mask in self.roles)
        self._first_slacks = first_of_each(self._island, ~self._is_slack)

    def reach(self, network: Network) -> Reach | None:
        """Its share is 1 if the power flow has a solution. Where Newton's method fails, the load is raised by steps."""
        lighter = (Loading(share, with_outputs) for with_outputs in (False, True) for share in _SHARES)
        for loading in (Loading(), *lighter):
            if point := self._solve_afresh(network, loading):
                return self._raised(network, Reach(loading, point))
        return None

    def _solve_afresh(self, network: Network, loading: Loading) -> FlowPoint | None:
        """From the file's voltages, or else from a DC power flow. Flat angles are no start behind a phase shift."""
        is_flat = not np.angle(self._stored[~self._is_slack]).any()
        is_turned = np.angle(network.branches.tap).any() or np.angle(self._stored[self._is_slack]).any()
        first, second = (None, self._stored) if is_flat and is_turned else (self._stored, None)
        return self._solve(network, loading, first) or self._solve(network, loading, second)

    def _raised(self, network: Network, best: Reach) -> Reach:
        step = 1 - best.loading.share
        while best.loading.share < 1 and step > _FINEST_SHARE:
            loading = best.loading._replace(share=min(best.loading.share + step, 1.0))
            if point := self._solve(network, loading, best.point.voltage):
                best = Reach(loading, point)
            else:
                step /= 2
        return best

    def _solve(self, network: Network, loading: Loading, near: Array | None) -> FlowPoint | None:
        """Without voltages to start `near`, it takes those of a DC power flow."""
        if loading.with_outputs:
            network = with_loads(network, loading.share * network.buses.load)
        elif loading.share < 1:
            network = scale_loads(network, loading.share)
        _, pg, qg = self.start(network)
        pg = loading.share * pg if loading.with_outputs else pg
        voltage = self._at_set_points(self._dc_voltages(network, pg) if near is None else near)
        point = self.flow.solve(network, voltage, pg, qg, self._q_limits)
        return point and point._replace(voltage=self._turned_back(point.voltage))

    def _dc_voltages(self, network: Network, pg: Array) -> Array:
        buses = network.buses
        injection = np.bincount(network.generators.bus, pg, len(buses)) - buses.load.real
        buses = replace(buses, is_reference=np.isin(np.arange(len(buses)), self._first_slacks))
        angle = fit_differences(replace(network, buses=buses), np.angle(network.branches.tap), injection).real
        return self._turned_back(np.exp(1j * angle))

    def _turned_back(self, voltage: Array) -> Array:
        """Each island's first slack has the file's angle, even if reactive limits have made another bus the slack."""
        turn = np.angle(self._stored[self._first_slacks] / voltage[self._first_slacks])
        return np.asarray(voltage * np.exp(1j * turn)[self._island])

    def _at_set_points(self, voltage: Array) -> Array:
        magnitude = np.abs(np.where(self._is_held, self._stored, voltage))
        return np.asarray(magnitude * np.exp(1j * np.angle(np.where(self._is_slack, self._stored, voltage))))

    def start(self, network: Network, near: Array | None = None) -> FlowPoint:
        """The set points, and elsewhere the voltages `near`, or else the file's.

        Generators that hold a bus begin in the middle of their ranges. So they end at one fraction, as in MATPOWER.
        """
        given, generators = set_points(network), network.generators
        with np.errstate(invalid="ignore"):
            middle = (generators.q_min + generators.q_max) / 2
        middle = np.where(np.abs(middle) < _LARGEST_MIDDLE, middle, np.clip(0.0, generators.q_min, generators.q_max))
        voltage = self._stored if near is None else self._at_set_points(near)
        return FlowPoint(voltage, given.pg, np.where(self.roles.holds, middle, given.qg))

    def roles_at(self, network: Network, point: FlowPoint) -> Roles:
        """Without those generators that reactive limits have stopped from holding their voltages."""
        is_at_set_point = np.isclose(np.abs(point.voltage), np.abs(self._stored), rtol=0, atol=1e-12)
        return self.roles._replace(holds=self.roles.holds & is_at_set_point[network.generators.bus])


def slack_generators(network: Network, pg: Array) -> Array:
    """The places of the file's slacks, and of any generator that took over from one, as its output shows."""
    given = set_points(network)
    return np.flatnonzero(given_roles(network, given).balances | (np.abs(pg - given.pg) > 1e-9))
