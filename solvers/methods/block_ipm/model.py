"""Hand a network to the kernels, which order its nodes and build its model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cases import Network
from cases.records.frozen import Array
from solvers.methods.block_ipm.layout import (
    BRANCH_LIMIT_COUNT,
    NONE,
    TRACE_ROWS,
    Case,
    Elimination,
    Matrix,
    Model,
    Pattern,
)
from solvers.methods.block_ipm.links import Links, links_of, no_links
from solvers.methods.block_ipm.loaded import kernels
from solvers.modelling.joining import Joined
from solvers.modelling.outputs import Outputs

_POOL_PER_EDGE = 48  # words for the lists of neighbours as they grow. Only dense graphs need more, and get it.
_CURRENTS = 3  # of a branch's limits


@dataclass(frozen=True, eq=False)
class _Entries:
    """The fields of `Case` that hold the supply matrix."""

    start: Array
    row: Array
    weight: Array
    pair_output: Array
    pair_entries: Array


def build_model(
    network: Network,
    outputs: Outputs,
    pattern: Pattern | None = None,
    spare: Model | None = None,
    price_scale: float = 0.0,
) -> Model:
    """An earlier `pattern` serves again if it has all the edges. So does the memory of a `spare` model."""
    branches, links = network.branches, no_links(outputs)
    if isinstance(network, Joined):
        links = links_of(network, outputs, find_pattern(len(network.buses), branches.from_bus, branches.to_bus).node)
    entries = _entries(network, outputs, links)
    case = _case(network, outputs, entries, links)
    node_count = case.bus_count + case.coupling_count + case.pack_count
    if pattern is not None and pattern.node_count == node_count:
        model = _built(case, pattern, spare, price_scale)
        if model.fits_pattern:
            return model
    return _built(case, find_pattern(node_count, *_edges(network, entries, links), links.late), spare, price_scale)


def _entries(network: Network, outputs: Outputs, links: Links) -> _Entries:
    if not len(network.couplings.kind):
        start = np.arange(len(outputs) + 1)
        return _Entries(start, outputs.row, np.ones(len(outputs)), start[:0], start[:0])
    supply = outputs.supply
    start = supply.indptr
    output = np.repeat(np.arange(len(outputs)), np.diff(start))
    entry = np.flatnonzero(links.slot[output] == NONE)
    earlier = entry - start[output[entry]]  # each entry makes a pair with every earlier one of its output
    second = np.repeat(entry, earlier)
    first = start[output[second]] + np.arange(len(second)) - np.repeat(np.cumsum(earlier) - earlier, earlier)
    return _Entries(start, supply.indices, supply.data, output[second], np.column_stack([first, second]))


def _case(network: Network, outputs: Outputs, entries: _Entries, links: Links) -> Case:
    buses, branches, couplings = network.buses, network.branches, network.couplings
    columns: dict[str, tuple[Array, Any]] = {
        "load": (buses.load, complex),
        "shunt": (buses.shunt, complex),
        "v_min": (buses.v_min, float),
        "v_max": (buses.v_max, float),
        "island": (buses.island, np.int64),
        "is_reference": (buses.is_reference, np.int64),
        "from_bus": (branches.from_bus, np.int64),
        "to_bus": (branches.to_bus, np.int64),
        "admittance": (branches.admittance, complex),
        "shunt_from": (branches.shunt_from, complex),
        "shunt_to": (branches.shunt_to, complex),
        "tap": (branches.tap, complex),
        "rating": (branches.rating, float),
        "current_limit": (branches.current_limit, float),
        "terminal_limit": (branches.terminal_limit, float),
        "terminal_ratio": (branches.terminal_ratio, float),
        "angle_min": (branches.angle_min, float),
        "angle_max": (branches.angle_max, float),
        "coupling_lower": (couplings.lower, float),
        "coupling_upper": (couplings.upper, float),
        "main_row": (outputs.row, np.int64),
        "lower": (outputs.lower, float),
        "upper": (outputs.upper, float),
        "polynomials": (outputs.polynomial, float),
        "entry_start": (entries.start, np.int64),
        "entry_row": (entries.row, np.int64),
        "entry_weight": (entries.weight, float),
        "pair_output": (entries.pair_output, np.int64),
        "pair_entries": (entries.pair_entries, np.int64),
        "slot": (links.slot, np.int64),
        "term_row": (links.term_row, np.int64),
        "term_slot": (links.term_slot, np.int64),
        "term_weight": (links.term_weight, float),
        "stage": (links.stage, np.int64),
    }
    case = Case.holding(
        {name: np.ascontiguousarray(values, kind) for name, (values, kind) in columns.items()},
        bus_count=len(buses.id),
        branch_count=len(branches.row),
        coupling_count=len(couplings.kind),
        output_count=len(outputs),
        real_count=outputs.real_count,
        power_count=outputs.polynomial.shape[1],
        coefficient_count=outputs.polynomial.size,
        entry_bound_count=len(entries.start),
        entry_count=len(entries.row),
        pair_count=len(entries.pair_output),
        pack_count=links.pack_count,
        term_count=len(links.term_row),
        voltage_term_count=links.voltage_term_count,
        staged_count=len(links.stage),
        base_mva=network.base_mva,
    )
    kernels().check_indices(case)
    if not case.has_sound_indices:
        raise ValueError("a branch, a generator or an island names a bus that is not there, or a branch has one end")
    return case


def _edges(network: Network, entries: _Entries, links: Links) -> tuple[Array, Array]:
    """The ends of the branches, of the pairs and of the terms. Couplings are numbered after the buses."""
    branches, bus_count = network.branches, len(network.buses.id)
    if not len(entries.pair_output) and not len(links.term_row):
        return branches.from_bus, branches.to_bus
    rows = *entries.row[entries.pair_entries].T, links.term_row
    first, second, of_terms = (np.where(each < bus_count, each, each - bus_count) for each in rows)
    return np.concatenate([branches.from_bus, first, of_terms]), np.concatenate(
        [branches.to_bus, second, links.term_slot // 4]
    )


def find_pattern(node_count: int, first: Array, second: Array, late: Array | tuple[()] = ()) -> Pattern:
    """`first` and `second` are the ends of a graph's edges. The `late` nodes go last, in their order."""
    counts = {"node_count": node_count, "bound_count": node_count + 1}
    pool_size, block_count = _POOL_PER_EDGE * (len(first) + 1), NONE
    while block_count == NONE:
        work = Elimination(**counts, edge_count=len(first), pool_size=pool_size, late_count=len(late))
        work.first[:], work.second[:], work.late[:] = first, second, late
        kernels().eliminate(work)
        pool_size, block_count = 4 * pool_size, work.block_count
    pattern = Pattern(**counts, block_count=block_count, elimination=work)
    kernels().write_pattern(pattern)
    del pattern.elimination
    return pattern


def empty_matrix(pattern: Pattern, edge_count: int, unknown_count: int, spare: Matrix | None = None) -> Matrix:
    return Matrix(
        spare.memory if spare else None,
        pattern=pattern,
        node_count=pattern.node_count,
        bound_count=pattern.bound_count,
        block_count=pattern.block_count,
        edge_count=edge_count,
        unknown_count=unknown_count,
    )


def _built(case: Case, pattern: Pattern, spare: Model | None, price_scale: float) -> Model:
    """There is room for every limit that could exist. What is not used is never touched, and so costs nothing."""
    nodes, branches, outputs = pattern.node_count, case.branch_count, case.output_count
    edge_count, unknown_count = branches + case.pair_count + case.term_count, 4 * nodes + outputs
    line_room, bound_room = BRANCH_LIMIT_COUNT * branches, 2 * (nodes + outputs)
    model = Model(
        spare.memory if spare else None,
        case=case,
        matrix=empty_matrix(pattern, edge_count, unknown_count, spare.matrix if spare else None),
        node_count=nodes,
        edge_count=edge_count,
        branch_count=branches,
        output_count=outputs,
        entry_count=case.entry_count,
        pair_count=case.pair_count,
        term_count=case.term_count,
        stage_count=int(case.stage.max()) + 1 if case.staged_count else 0,
        unknown_count=unknown_count,
        line_room=line_room,
        current_room=_CURRENTS * branches,
        bound_room=bound_room,
        limit_room=line_room + bound_room,
        trace_room=TRACE_ROWS,
        price_scale=price_scale,
    )
    model.keep_numbers()
    kernels().build(model)
    return model


def rebuild_with_loads(model: Model, load: Array) -> None:
    """Make it the model that `build_model` would give for its network with these loads, in a tenth of the time."""
    model.case.load.view(complex)[:, 0] = load
    model.restore_numbers()
    kernels().build(model)
