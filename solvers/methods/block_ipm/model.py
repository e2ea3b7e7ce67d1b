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
from solvers.methods.block_ipm.loaded import kernels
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
    entries = _entries(network, outputs)
    case = _case(network, outputs, entries)
    if pattern is not None and pattern.node_count == case.bus_count + case.coupling_count:
        model = _built(case, pattern, spare, price_scale)
        if model.fits_pattern:
            return model
    first, second = _edges(network, entries)
    return _built(case, find_pattern(case.bus_count + case.coupling_count, first, second), spare, price_scale)


def _entries(network: Network, outputs: Outputs) -> _Entries:
    if not len(network.couplings.kind):
        start = np.arange(len(outputs) + 1)
        return _Entries(start, outputs.row, np.ones(len(outputs)), start[:0], start[:0])
    supply = outputs.supply
    start = supply.indptr
    shared = np.flatnonzero(np.diff(start) > 1)
    pairs = [(k, i, j) for k in shared for j in range(start[k], start[k + 1]) for i in range(start[k], j)]
    output, *entries = np.array(pairs, dtype=np.int64).reshape(-1, 3).T
    return _Entries(start, supply.indices, supply.data, output, np.column_stack(entries))


def _case(network: Network, outputs: Outputs, entries: _Entries) -> Case:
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
        base_mva=network.base_mva,
    )
    kernels().check_indices(case)
    if not case.has_sound_indices:
        raise ValueError("a branch, a generator or an island names a bus that is not there, or a branch has one end")
    return case


def _edges(network: Network, entries: _Entries) -> tuple[Array, Array]:
    """The ends of the branches, and then of the pairs. Couplings are numbered after the buses."""
    branches, bus_count = network.branches, len(network.buses.id)
    if not len(entries.pair_output):
        return branches.from_bus, branches.to_bus
    rows = entries.row[entries.pair_entries]
    first, second = np.where(rows < bus_count, rows, rows - bus_count).T
    return np.append(branches.from_bus, first), np.append(branches.to_bus, second)


def find_pattern(node_count: int, first: Array, second: Array) -> Pattern:
    """`first` and `second` are the ends of a graph's edges."""
    counts = {"node_count": node_count, "bound_count": node_count + 1}
    pool_size, block_count = _POOL_PER_EDGE * (len(first) + 1), NONE
    while block_count == NONE:
        work = Elimination(**counts, edge_count=len(first), pool_size=pool_size)
        work.first[:], work.second[:] = first, second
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
    edge_count, unknown_count = branches + case.pair_count, 4 * nodes + outputs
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
