"""The voltages that follow from given outputs and generator voltages, with no optimising and no limits."""

from typing import NamedTuple

import numpy as np

from cases import Costs, Couplings, Network
from cases.records.case_tables import LOAD_BUS, Bus, positions
from cases.records.frozen import Array, with_fields
from solvers.methods.block_ipm.kept_model import KeptModel
from solvers.methods.block_ipm.layout import (
    ANGLE,
    IMAGINARY,
    MAGNITUDE,
    NONE,
    P_PRICE,
    Q_PRICE,
    REAL,
    Flow,
)
from solvers.methods.block_ipm.loaded import kernels
from solvers.methods.block_ipm.points import take_start
from solvers.modelling.dispatch import settle
from solvers.modelling.starts import Start


class FlowPoint(NamedTuple):
    voltage: Array
    pg: Array
    qg: Array


class PowerFlow:
    """For one network, with any loads and with any branches out that leave its islands whole.

    As in MATPOWER's `runpf`, generators hold the voltages of their buses, whatever reactive power that takes, and each
    island's reference bus makes up its real power. A DC line's ends count as generators.
    """

    def __init__(self, network: Network) -> None:
        free = Costs.free(len(network.generators))
        self._generators = with_fields(network.generators, p_cost=free, q_cost=free)
        self._no_couplings = Couplings.of([])
        is_held = held_voltages(network)
        is_slack = _slack_buses(network, is_held)
        self._free = np.ones((len(network.buses), 4))
        self._free[:, MAGNITUDE] = self._free[:, Q_PRICE] = ~(is_held | is_slack)
        self._free[:, ANGLE] = self._free[:, P_PRICE] = ~is_slack
        self._kept = KeptModel()
        self._kept.take(self._without_costs(network))

    def solve(self, variant: Network, voltage: Array, pg: Array, qg: Array) -> FlowPoint | None:
        """`voltage` holds the generators' set points, and elsewhere a start. None if no solution is found."""
        self._kept.take(self._without_costs(variant))
        model = self._kept.model
        take_start(model, self._kept.outputs, Start(voltage, pg, qg))
        model.x[4 * model.node_count :] = np.concatenate((pg, qg))  # a start is moved within the limits
        node = model.matrix.pattern.node
        flow = Flow(model=model, node_count=model.node_count)
        flow.free[node] = self._free
        kernels().power_flow(flow)
        if flow.iterations == NONE:
            return None
        at_buses = model.x[: 4 * model.node_count].reshape(-1, 4)[node]
        lacking = model.mismatch[node] * (1 - self._free[:, [P_PRICE, Q_PRICE]])
        voltage = at_buses[:, MAGNITUDE] * np.exp(1j * at_buses[:, ANGLE])
        return FlowPoint(voltage, *_with_shares(variant, pg, qg, lacking[:, REAL] + 1j * lacking[:, IMAGINARY]))

    def _without_costs(self, network: Network) -> Network:
        return with_fields(network, generators=self._generators, couplings=self._no_couplings)


def held_voltages(network: Network) -> Array:
    """The buses where a generator holds the voltage.

    At a bus that the file marks as a load bus, only one that can vary its reactive power does, and is no load itself.
    """
    generators, is_marked = network.generators, np.zeros(len(network.buses), dtype=bool)
    if network.source is not None:
        rows = positions(network.source.bus[:, Bus.BUS_I], network.buses.id)
        is_marked = (rows >= 0) & (network.source.bus[rows, Bus.BUS_TYPE] != LOAD_BUS)
    is_load = (generators.p_max <= 0) & (generators.p_min < 0) & (generators.row > 0)
    holds = is_marked[generators.bus] | ((generators.q_max > generators.q_min) & ~is_load)
    return np.bincount(generators.bus[holds], minlength=len(network.buses)) > 0


def _slack_buses(network: Network, is_held: Array) -> Array:
    """Each island's reference bus. If that has no generator, then the first bus whose voltage is held."""
    buses = network.buses
    generates = np.bincount(network.generators.bus, minlength=len(buses)) > 0
    ranked = np.lexsort((~generates, ~is_held, ~(buses.is_reference & generates), buses.island))
    is_slack = np.zeros(len(buses), dtype=bool)
    is_slack[ranked[np.unique(buses.island[ranked], return_index=True)[1]]] = True
    return is_slack


def _with_shares(network: Network, pg: Array, qg: Array, lacking: Array) -> tuple[Array, Array]:
    """A bus's generators share what it lacks, within their limits as long as they can, and beyond them equally."""
    bus, count = network.generators.bus, len(lacking)

    def at_buses(pg: Array, qg: Array) -> Array:
        return np.asarray(np.bincount(bus, pg, count) + 1j * np.bincount(bus, qg, count))

    needed = at_buses(pg, qg) + lacking
    settled = settle(network, needed - network.buses.load, pg, qg)
    beyond = (needed - at_buses(*settled))[bus] / np.bincount(bus)[bus]
    return (
        np.where(lacking.real[bus] == 0, pg, settled[0] + beyond.real),
        np.where(lacking.imag[bus] == 0, qg, settled[1] + beyond.imag),
    )
