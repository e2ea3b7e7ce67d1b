"""Build the nodes and the edges of a model from its case."""

import math

from cases.records.frozen import Array
from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import store, vector
from solvers.methods.block_ipm.layout import IMAGINARY, NONE, P_PRICE, Q_PRICE, REAL, Case, Edge, Model

_LEAST_STIFFNESS = 1.0  # per unit: of a node that has no branch, or only weak ones


@inline
def as_complex(pair: Array) -> complex:
    return complex(pair[REAL], pair[IMAGINARY])


@inline
def size(value: complex) -> float:
    """Several times as quick as `abs`, which guards against an overflow that no admittance comes near."""
    return math.sqrt(value.real * value.real + value.imag * value.imag)


@inline
def reciprocal(value: complex) -> complex:
    scale = 1 / (value.real * value.real + value.imag * value.imag)
    return complex(scale * value.real, -scale * value.imag)


@inline
def terminal_currents(case: Case, branch: int) -> tuple[complex, complex, complex, complex]:
    """The current into the from end by its own voltage and by the other, and then the same for the to end."""
    y, per_tap = as_complex(case.admittance[branch]), reciprocal(as_complex(case.tap[branch]))
    from_own = (y + as_complex(case.shunt_from[branch])) * per_tap * per_tap.conjugate()
    return from_own, -y * per_tap.conjugate(), y + as_complex(case.shunt_to[branch]), -y * per_tap


@inline
def is_turned(model: Model, edge: Edge) -> bool:
    """Whether its branch's from end is the far one."""
    return bool(model.matrix.pattern.node[model.case.from_bus[edge.branch]] != edge.near)


@kernel
def build_nodes(model: Model) -> None:
    case, node_of = model.case, model.matrix.pattern.node
    for bus in range(case.bus_count):
        node = model.nodes[node_of[bus]]
        node.demand[REAL], node.demand[IMAGINARY] = case.load[bus, REAL], case.load[bus, IMAGINARY]
        node.shunt[REAL], node.shunt[IMAGINARY] = case.shunt[bus, REAL], -case.shunt[bus, IMAGINARY]
        node.stiffness, node.owner = 0.0, bus
    for coupling in range(case.coupling_count):
        node = model.nodes[node_of[case.bus_count + coupling]]
        is_equation = case.coupling_lower[coupling] == case.coupling_upper[coupling]
        node.demand[REAL] = case.coupling_upper[coupling] if is_equation else 0.0
        node.demand[IMAGINARY] = node.shunt[REAL] = node.shunt[IMAGINARY] = node.stiffness = 0.0
        node.owner = case.bus_count + coupling
    for pack in range(case.bus_count + case.coupling_count, model.node_count):
        node = model.nodes[node_of[pack]]
        node.demand[REAL] = node.demand[IMAGINARY] = node.shunt[REAL] = node.shunt[IMAGINARY] = node.stiffness = 0.0
        node.owner = pack
    for entry in range(case.entry_count):
        model.entry_place[entry] = _price_place(model, case.entry_row[entry])
    for k in range(case.output_count):
        model.lane_place[k] = NONE if case.slot[k] == NONE else _slot_place(model, case.slot[k])
    for term in range(case.term_count):
        model.term_places[term, 0] = _price_place(model, case.term_row[term])
        model.term_places[term, 1] = _slot_place(model, case.term_slot[term])


@inline
def _price_place(model: Model, row: int) -> int:
    """The rows of the supply matrix are the buses' real balances, their reactive ones, and the couplings."""
    bus_count = model.case.bus_count
    owner = row if row < bus_count else row - bus_count
    return int(4 * model.matrix.pattern.node[owner] + (Q_PRICE if bus_count <= row < 2 * bus_count else P_PRICE))


@inline
def _slot_place(model: Model, slot: int) -> int:
    return int(4 * model.matrix.pattern.node[slot // 4] + slot % 4)


@inline
def _ends(model: Model, source: int) -> tuple[int, int]:
    """The near and the far node of a branch, a pair or a term, which are numbered in that order."""
    case, node_of = model.case, model.matrix.pattern.node
    if source < case.branch_count:
        one, other = node_of[case.from_bus[source]], node_of[case.to_bus[source]]
    elif source < case.branch_count + case.pair_count:
        entries = case.pair_entries[source - case.branch_count]
        one, other = model.entry_place[entries[0]] // 4, model.entry_place[entries[1]] // 4
    else:
        places = model.term_places[source - case.branch_count - case.pair_count]
        one, other = places[0] // 4, places[1] // 4
    return min(one, other), max(one, other)


@kernel
def sort_edges(model: Model) -> bool:
    """By their near ends, with a counting sort. False if one has no block in the pattern."""
    matrix, pattern = model.matrix, model.matrix.pattern
    start, filled = matrix.edge_start, matrix.block_in_row
    for j in range(model.node_count + 1):
        start[j] = 0
    for source in range(model.edge_count):
        start[_ends(model, source)[0] + 1] += 1
    for j in range(model.node_count):
        start[j + 1] += start[j]
        filled[j] = start[j]
    for source in range(model.edge_count):
        near, far = _ends(model, source)
        place = model.edge_of[source] = filled[near]
        filled[near] += 1
        edge = model.edges[place]
        edge.near, edge.far, edge.branch = near, far, source if source < model.branch_count else NONE
        block = pattern.start[near]
        while block < pattern.start[near + 1] and pattern.column[block] != far:
            block += 1
        if block == pattern.start[near + 1]:
            return False
        matrix.edge_block[place] = block
    return True


@kernel
def build_edges(model: Model) -> None:
    """The power into an end is conj(own) v^2 + conj(other) v_near v_far exp(+-jt). A pair carries nothing."""
    for place in range(model.edge_count):
        edge = model.edges[place]
        near_own = near_other = far_own = far_other = 0j
        edge.admittance = 0.0
        if edge.branch != NONE:
            near_own, near_other, far_own, far_other = terminal_currents(model.case, edge.branch)
            if is_turned(model, edge):
                near_own, near_other, far_own, far_other = far_own, far_other, near_own, near_other
            edge.admittance = size(as_complex(model.case.admittance[edge.branch]))
        store(edge.own, vector(near_own.real, -near_own.imag, far_own.real, -far_own.imag))
        store(edge.by_cosine, vector(near_other.real, -near_other.imag, far_other.real, -far_other.imag))
        store(edge.by_sine, vector(near_other.imag, near_other.real, -far_other.imag, -far_other.real))
        model.nodes[edge.near].stiffness += edge.admittance
        model.nodes[edge.far].stiffness += edge.admittance
    for j in range(model.node_count):
        model.nodes[j].stiffness = max(model.nodes[j].stiffness, _LEAST_STIFFNESS)
        model.largest_stiffness = max(model.largest_stiffness, model.nodes[j].stiffness)
