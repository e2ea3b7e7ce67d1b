"""The polar OPF in the arrays that the kernels read.

    minimise cost(outputs)   subject to   balances = 0   and   limits <= 0

A *node* is a bus or a coupling, and has four unknowns: an angle, a magnitude and the prices of its two balances.
A coupling uses only the first price. The vector x holds the nodes' unknowns, in the order of elimination, and then
the outputs. Every flow and squared current of a branch is a *wave*, with t the near angle less the far one:

    a v_near^2 + b v_far^2 + v_near v_far (c cos t + d sin t)
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cases import Network
from cases.frozen import Array
from solvers.admittance import limited_currents, terminal_currents
from solvers.block_ipm.ordering import Pattern, minimum_degree
from solvers.shared.limits import angle_limit_can_bind
from solvers.shared.outputs import Outputs

ANGLE, MAGNITUDE, P_PRICE, Q_PRICE = range(4)
NEAR_RATING, FAR_RATING, CURRENT, ANGLE_LIMIT = range(4)
_NARROW = 1e-9  # per unit: limits this close together leave no interior, and fix their variable
LEAST_ANGLE = 3  #: its place among a branch's limits, in `Problem.branch_limits`
_KINDS = 16  # room in a limit's key for its kind


class Grid(NamedTuple):
    near: Array  #: of each edge: the branches, and the pairs of nodes that one output feeds
    far: Array
    waves: Array  #: (edge, flow, coefficient): p and q into the near end, then into the far end
    shunt: Array  #: (node, 2): p and q drawn at 1 p.u.
    stiffness: Array  #: of each node: the power that a unit of its voltage or angle moves
    admittance: Array  #: of each edge, in size
    held: Array  #: the places in x of unknowns that cannot move


class Limits(NamedTuple):
    """The limits on branches, sorted by edge, and then the bounds on x."""

    first: Array  #: edge e has the limits from first[e] to first[e + 1]
    kind: Array  #: of each limit on a branch
    wave: Array  #: of each of those, if it is a current
    place: Array  #: in x, of each bound
    size: Array  #: of all: the rating, the largest current, or the bound
    sign: Array  #: of all: 1 for an upper limit, -1 for a lower


class Supply(NamedTuple):
    """How the outputs enter the balances."""

    start: Array  #: output k has the entries from start[k] to start[k + 1]
    place: Array  #: in x, of the price of each entry's balance
    weight: Array
    pairs: Array  #: (pair, 4): an output, two of its entries on different nodes, and their edge
    costs: Array  #: polynomials, in units of the price scale


class Model(NamedTuple):
    grid: Grid
    limits: Limits
    supply: Supply


@dataclass(frozen=True, eq=False)
class Problem:
    """The model, and what ties it to its network. None of it depends on the loads."""

    network: Network
    outputs: Outputs
    model: Model
    pattern: Pattern
    node: Array  #: of each bus, then of each coupling
    lower: Array  #: of x
    upper: Array
    keys: Array  #: of the limits: the same in a network with other loads or outages
    branch: Array  #: of each limit on a branch
    edge: Array  #: of each branch
    turned: Array  #: of each branch: whether its from end is the far one
    price_scale: float  #: $/h per unit

    @property
    def first_output(self) -> int:
        return 4 * len(self.node)

    @property
    def branch_limits(self) -> tuple[Array, Array]:
        """The row of each limit's branch, and which it is: two ratings, two angles, then `limited_currents`."""
        return np.divmod(self.keys[: len(self.branch)], _KINDS)

    def demand(self, network: Network) -> Array:
        """The right-hand sides of the balances: (node, 2)."""
        buses, couplings, demand = network.buses, network.couplings, np.zeros((len(self.node), 2))
        demand[self.node[: len(buses)]] = buses.load.astype(complex).view(float).reshape(-1, 2)
        demand[self.node[len(buses) :], 0] = np.where(couplings.lower == couplings.upper, couplings.upper, 0)
        return demand


def build_problem(network: Network, outputs: Outputs, price_scale: float) -> Problem:
    buses, branches = network.buses, network.branches
    entry_node, slot, pairs = _entries(network, outputs)
    starts, ends = (
        np.append(branches.from_bus, entry_node[pairs[:, 1]]),
        np.append(branches.to_bus, entry_node[pairs[:, 2]]),
    )
    node, pattern = minimum_degree(len(buses) + len(network.couplings), starts.astype(np.int64), ends.astype(np.int64))
    turned = node[starts] > node[ends]
    near, far = np.minimum(node[starts], node[ends]), np.maximum(node[starts], node[ends])
    order = np.argsort(near, kind="stable")
    edge = np.empty_like(order)
    edge[order] = np.arange(len(order))

    lower, upper, names = _box(network, outputs, node)
    held = upper - lower <= _NARROW
    admittance = np.append(np.abs(branches.admittance), np.zeros(len(pairs)))[order]
    of_edges = near[order], far[order], _waves(network, turned)[order]
    grid = Grid(*of_edges, *_bus_terms(network, node), admittance, np.flatnonzero(held))
    limits, branch, keys = _limits(network, edge, turned, lower, upper, held, names)
    pairs[:, 3] = edge[len(branches) :]
    entries = outputs.supply.indptr.astype(np.int64), 4 * node[entry_node] + slot, outputs.supply.data
    supply = Supply(*entries, pairs, outputs.costs.polynomial / price_scale)
    of_branches = branch, edge[: len(branches)], turned[: len(branches)]
    model = Model(grid, limits, supply)
    return Problem(network, outputs, model, pattern, node, lower, upper, keys, *of_branches, price_scale)


def _entries(network: Network, outputs: Outputs) -> tuple[Array, Array, Array]:
    """The node and the unknown of each entry of the supply matrix, and the pairs of entries in one column."""
    count, rows, starts = len(network.buses), outputs.supply.indices, outputs.supply.indptr
    shared = np.flatnonzero(np.diff(starts) > 1)
    pairs = [(k, i, j, 0) for k in shared for j in range(starts[k], starts[k + 1]) for i in range(starts[k], j)]
    is_reactive = (rows >= count) & (rows < 2 * count)
    return rows - count * (rows >= count), P_PRICE + is_reactive, np.array(pairs, dtype=np.int64).reshape(-1, 4)


def _waves(network: Network, turned: Array) -> Array:
    """The power into an end is conj(own) v^2 + conj(other) v_near v_far exp(+-jt). Other edges carry nothing."""
    (at_from, at_to), count = terminal_currents(network), len(network.branches)
    by_end = np.conj([[at_from.by_from, at_from.by_to], [at_to.by_to, at_to.by_from]])
    (near_own, near_other), (far_own, far_other) = np.where(turned[:count], by_end[::-1], by_end)
    waves = np.zeros((len(turned), 2, 4), dtype=complex)
    waves[:count, 0, 0], waves[:count, 0, 2], waves[:count, 0, 3] = near_own, near_other, 1j * near_other
    waves[:count, 1, 1], waves[:count, 1, 2], waves[:count, 1, 3] = far_own, far_other, -1j * far_other
    return waves.view(float).reshape(-1, 2, 4, 2).transpose(0, 1, 3, 2).reshape(-1, 4, 4)


def _bus_terms(network: Network, node: Array) -> tuple[Array, Array]:
    branches, shunt = network.branches, np.zeros(len(node), dtype=complex)
    shunt[node[: len(network.buses)]] = np.conj(network.buses.shunt)
    admittance = np.abs(branches.admittance)
    stiffness = sum(np.bincount(node[end], admittance, len(node)) for end in (branches.from_bus, branches.to_bus))
    return shunt.view(float).reshape(-1, 2), np.maximum(stiffness, 1.0)


def _box(network: Network, outputs: Outputs, node: Array) -> tuple[Array, Array, Array]:
    """The bounds of x, and a number for each of its entries that has any."""
    buses, at = network.buses, node[: len(network.buses)]
    upper, names = np.zeros((len(node), 4)), np.zeros((len(node), 4), dtype=np.int64)
    upper[at, ANGLE] = upper[at, Q_PRICE] = upper[:, P_PRICE] = np.inf
    # Any one angle of an island may be held. Before the island's last pivot, that could make a block singular.
    last = np.zeros(buses.island.max() + 1, dtype=np.int64)
    np.maximum.at(last, buses.island, at)
    upper[last, ANGLE] = 0
    lower = -upper
    lower[at, MAGNITUDE], upper[at, MAGNITUDE], names[at, MAGNITUDE] = buses.v_min, buses.v_max, 2 * buses.id
    return np.append(lower, outputs.lower), np.append(upper, outputs.upper), np.append(names, 2 * outputs.keys + 1)


def _limits(
    network: Network, edge: Array, turned: Array, lower: Array, upper: Array, held: Array, names: Array
) -> tuple[Limits, Array, Array]:
    """The limits, the branch of each that has one, and their keys."""
    branches, can_bind = network.branches, angle_limit_can_bind(network)
    currents = limited_currents(network)
    angles = np.where(can_bind, [branches.angle_max, branches.angle_min], np.inf)
    sizes = np.array([branches.rating, branches.rating, *angles, *(limit for _, _, limit in currents)])
    by_edge = np.argsort(edge[: len(branches)])
    position, which = np.nonzero(np.isfinite(sizes.T[by_edge]))
    branch = by_edge[position]
    flip = turned[branch]
    kind = np.where(which < 2, which ^ flip, np.where(which < 4, ANGLE_LIMIT, CURRENT))
    way = np.where((kind == ANGLE_LIMIT) & flip, -1.0, 1.0)  # a turned edge measures the angle the other way
    wave = np.zeros((len(branch), 4))
    for number, (_, current, _) in enumerate(currents, start=4):
        if (own := which == number).any():
            wave[own] = _current_waves(current.by_from[branch[own]], current.by_to[branch[own]], flip[own])

    side, place = np.nonzero(np.isfinite([upper, lower]) & ~held)
    first = np.searchsorted(edge[branch], np.arange(len(edge) + 1))
    size = np.append(way * sizes[which, branch], np.where(side, lower[place], upper[place]))
    sign = np.append(way * np.where(which == LEAST_ANGLE, -1.0, 1.0), 1.0 - 2 * side)
    keys = np.append(_KINDS * branches.row[branch] + which, _KINDS * names[place] + len(sizes) + side)
    return Limits(first, kind, wave, np.ascontiguousarray(place), size, sign), branch, keys


def _current_waves(by_from: Array, by_to: Array, turned: Array) -> Array:
    """|by_near V_near + by_far V_far|^2."""
    near, far = np.where(turned, by_to, by_from), np.where(turned, by_from, by_to)
    cross = 2 * near * np.conj(far)
    return np.column_stack([np.abs(near) ** 2, np.abs(far) ** 2, cross.real, -cross.imag])
