"""The OPF in the products of voltages, where all is convex but the rank of their matrix, which is dropped."""

from typing import Any

import numpy as np
from scipy import sparse

from cases import Certificate, Network
from cases.records.frozen import Array
from solvers.methods.convex.cones import add_clique_cones, add_pair_cones
from solvers.methods.convex.costs import add_costs, needs_envelope
from solvers.methods.convex.lifting import Lifting
from solvers.methods.convex.program import Duals, Program, Rows, sides
from solvers.modelling.admittance import BranchCurrents, limited_currents, terminal_currents
from solvers.modelling.couplings import coupling_matrix
from solvers.modelling.limits import angle_limit_can_bind
from solvers.modelling.prices import typical_price
from solvers.modelling.starts import finite_range

#: A voltage with no upper limit is paid this much to rise. That leaves the proof a margin, on the side that it needs.
_MARGIN = 1e-6
WIDEST_WINDOW = np.pi - 1e-5  # of a branch's angles: still convex when the proof has widened it


class Relaxation:
    """Second-order cones on the branches, and semidefinite ones on `cliques`.

    `tighten` adds the currents that ratings imply, and the cuts of angle limits that cannot bind themselves.
    """

    def __init__(self, network: Network, cliques: list[Array], tighten: bool) -> None:
        generators, buses = network.generators, network.buses
        pairs = np.hstack([np.zeros((2, 0), dtype=int), *map(_pairs_within, cliques)])
        counts = [len(generators)] * 2 + [len(needs_envelope(c)) for c in (generators.p_cost, generators.q_cost)]
        self._network, self._lifting = network, (lifting := Lifting(network, pairs, sum(counts)))
        self._program = program = Program(lifting.size)
        self._weights: dict[tuple[str, int], tuple[Array, Array]] = {}  # of a block: its branches, and its rows' scales
        self._pg, self._qg, *spare = np.split(np.arange(lifting.count, lifting.size), np.cumsum(counts)[:-1])
        self._add_outputs(*spare)
        program.between("voltage", program.variables(np.arange(len(buses))), buses.v_min**2, buses.v_max**2)
        program.price[np.flatnonzero(np.isinf(buses.v_max))] = -_MARGIN
        program.zero(None, lifting.definitions())
        self._add_flows()
        self._add_currents(tighten)
        self._add_angles(tighten)
        outside = np.setdiff1d(np.arange(len(lifting.near)), lifting.pair(*pairs))
        self._cones = [add_pair_cones(program, lifting, outside)] if outside.size else []
        self._cones += [add_clique_cones(program, lifting, group) for group in cliques]

    def solve(self, seconds: float) -> tuple[Certificate, Duals]:
        duals, couplings = self._program.solve(seconds), self._network.couplings
        scale, count = self._price_scale, len(self._network.branches)
        by_branch: dict[str, Any] = {
            name: np.zeros((count, size)) for name, size in (("current", 3), ("rated_current", 2), ("angle", 4))
        }
        for (name, column), (which, weight) in self._weights.items():
            by_branch[name][which, column] = scale * weight * duals.of[name, column]
        rating, coupling = np.zeros((count, 2), dtype=complex), np.zeros(len(couplings))
        for end in range(2):
            rating[np.isfinite(self._network.branches.rating), end] = duals.of["rating", end].reshape(-1, 3) @ [
                0,
                -1,
                -1j,
            ]
        for side, which in sides(couplings.lower, couplings.upper).items():
            coupling[which] -= (side or 1) * duals.of["coupling", side]
        certificate = Certificate(
            scale * (duals.of["real"] + 1j * duals.of["reactive"]),
            scale * rating,
            **by_branch,
            coupling=scale * coupling,
            cliques=tuple((cones.buses, scale * cones.multipliers(duals)) for cones in self._cones),
        )
        return certificate, duals

    def _form(self, which: Any, a: Any, b: Any, c: Any) -> Rows:
        branches = self._network.branches
        return self._lifting.form(branches.from_bus, branches.to_bus, a, b, c)[which]

    def _limit(self, block: tuple[str, int], which: Array, rows: Rows, limit: Array, weight: Array) -> None:
        """rows <= limit on these branches. Each row is multiplied by its weight, to be about a power."""
        self._weights[block] = which, weight
        self._program.at_least_zero(block, Rows(-rows * weight[:, None]), weight * limit)

    def _add_outputs(self, p_spare: Array, q_spare: Array) -> None:
        network, program, generators = self._network, self._program, self._network.generators
        p_reach = np.array(finite_range(network, generators.p_min, generators.p_max))
        q_reach = np.array(finite_range(network, generators.q_min, generators.q_max))
        prices = np.diff(generators.p_cost(p_reach.T))[:, 0] / np.maximum(p_reach[1] - p_reach[0], _MARGIN)
        self._price_scale = typical_price(prices[prices != 0])
        add_costs(program, generators.p_cost, self._pg, p_spare, p_reach, self._price_scale)
        add_costs(program, generators.q_cost, self._qg, q_spare, q_reach, self._price_scale)
        program.between("real output", program.variables(self._pg), generators.p_min, generators.p_max)
        program.between("reactive output", program.variables(self._qg), generators.q_min, generators.q_max)
        coupled = coupling_matrix(network) @ program.variables(np.append(self._pg, self._qg))
        program.between("coupling", coupled, network.couplings.lower, network.couplings.upper)

    def _add_flows(self) -> None:
        """The balances and the ratings. The real part of `turn` times a power is its real or its reactive part."""
        network, program, (at_from, at_to) = self._network, self._program, terminal_currents(self._network)
        buses, branches, every = network.buses, network.branches, slice(None)

        def at_buses(bus: Array) -> Rows:
            return sparse.eye_array(len(buses), format="csr")[bus].T

        flows = []
        for name, turn, outputs in (("real", 1, self._pg), ("reactive", -1j, self._qg)):
            into_from = self._form(every, (turn * np.conj(at_from.by_from)).real, 0, turn * np.conj(at_from.by_to))
            into_to = self._form(every, 0, (turn * np.conj(at_to.by_to)).real, np.conj(turn) * at_to.by_from)
            drawn = at_buses(branches.from_bus) @ into_from + at_buses(branches.to_bus) @ into_to
            drawn += program.variables(np.arange(len(buses))) * (turn * np.conj(buses.shunt)).real[:, None]
            supplied = at_buses(network.generators.bus) @ program.variables(outputs)
            program.zero(name, Rows(supplied - drawn), -(turn * buses.load).real)
            flows.append((into_from, into_to))
        rated = np.flatnonzero(np.isfinite(branches.rating))
        for end, (p, q) in enumerate(zip(*flows, strict=True)):
            parts = [Rows((len(rated), program.size)), p[rated], q[rated]]
            program.second_order(("rating", end), parts, branches.rating[rated])

    def _add_currents(self, tighten: bool) -> None:
        network, buses, branches = self._network, self._network.buses, self._network.branches

        def squared(which: Array, current: BranchCurrents) -> Rows:
            by_from, by_to = current.by_from, current.by_to
            return self._form(which, np.abs(by_from) ** 2, np.abs(by_to) ** 2, 2 * by_from * np.conj(by_to))

        for column, (_, current, limit) in enumerate(limited_currents(network)):
            which = np.flatnonzero(np.isfinite(limit))
            self._limit(("current", column), which, squared(which, current), limit[which] ** 2, 1 / limit[which])
        for end, bus in enumerate((branches.from_bus, branches.to_bus) if tighten else ()):
            which = np.flatnonzero(np.isfinite(branches.rating) & (buses.v_min[bus] > 0))
            rating, low, high = branches.rating[which], buses.v_min[bus[which]] ** 2, buses.v_max[bus[which]] ** 2
            chord = self._program.variables(bus[which]) * (rating**2 / (low * high))[:, None]
            rows = Rows(squared(which, terminal_currents(network)[end]) + chord)
            self._limit(("rated_current", end), which, rows, rating**2 * (1 / low + 1 / high), 1 / rating**2)

    def _add_angles(self, tighten: bool) -> None:
        """Two half-planes, and the two lifted cuts that join them to the voltage limits."""
        buses, branches = self._network.buses, self._network.branches
        is_convex = branches.angle_max - branches.angle_min <= WIDEST_WINDOW
        which = np.flatnonzero(is_convex & (tighten | angle_limit_can_bind(self._network)))
        i, j = branches.from_bus[which], branches.to_bus[which]
        most, least = branches.angle_max[which], branches.angle_min[which]
        for column, normal in enumerate((-1j * np.exp(-1j * most), 1j * np.exp(-1j * least))):
            rows = self._lifting.form(i, j, 0, 0, normal)
            self._limit(("angle", column), which, rows, np.zeros(len(which)), np.ones(len(which)))
        bounded = np.isfinite(buses.v_max[i] + buses.v_max[j])
        which, i, j, most, least = (values[bounded] for values in (which, i, j, most, least))
        total, cosine = buses.v_min + buses.v_max, np.cos((most - least) / 2)
        cross = -total[i] * total[j] * np.exp(-0.5j * (most + least))
        for column, v, other in ((2, buses.v_max, buses.v_min), (3, buses.v_min, buses.v_max)):
            rows = self._lifting.form(i, j, cosine * v[j] * total[j], cosine * v[i] * total[i], cross)
            limit = cosine * v[i] * v[j] * (v[i] * v[j] - other[i] * other[j])
            self._limit(("angle", column), which, rows, limit, np.ones(len(which)))


def _pairs_within(cliques: Array) -> Array:
    return np.array([cliques[:, places].ravel() for places in np.triu_indices(cliques.shape[1], 1)])
