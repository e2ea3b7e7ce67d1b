"""Kernels: the balances of the buses, and their Jacobian."""

import math

from cases.records.frozen import Array
from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import Vector, add_to, larger, store, vector
from solvers.methods.block_ipm.layout import NONE
from solvers.methods.power_flow.layout import Flow, FlowNode

_ROUNDING = 2e-15  # times a node's admittance: no mismatch is known better than that


@inline
def get(pair: Array) -> complex:
    return complex(pair[0], pair[1])


@inline
def put(pair: Array, value: complex) -> None:
    pair[0], pair[1] = value.real, value.imag


@inline
def _add(pair: Array, value: complex) -> None:
    put(pair, get(pair) + value)


@kernel
def take_buses(flow: Flow) -> None:
    """A node that the variant lacks is fixed, and so drops out."""
    for j in range(flow.node_count):
        node = flow.nodes[j]
        for side in range(2):
            node.is_free[side] = node.voltage[side] = node.admittance[side] = node.wanted[side] = 0
    for bus in range(flow.bus_count):
        node = flow.nodes[flow.node[bus]]
        for side in range(2):
            node.is_free[side], node.voltage[side] = 1, flow.voltage[bus, side]
            node.admittance[side], node.wanted[side] = flow.shunt[bus, side], -flow.load[bus, side]
    for unit in range(flow.generator_count):
        node = flow.nodes[flow.node[flow.bus[unit]]]
        for side in range(2):
            node.wanted[side] += flow.output[unit, side]
            node.is_free[side] *= 1 - flow.makes_up[unit, side]


@kernel
def take_branches(flow: Flow) -> bool:
    """False if the pattern has no place for one of them."""
    for branch in range(flow.branch_count):
        start, end = flow.node[flow.from_bus[branch]], flow.node[flow.to_bus[branch]]
        series, tap, edge = get(flow.admittance[branch]), get(flow.tap[branch]), flow.edges[branch]
        shrink = 1 / (tap.real * tap.real + tap.imag * tap.imag)
        _add(flow.nodes[start].admittance, (series + get(flow.shunt_from[branch])) * shrink)
        _add(flow.nodes[end].admittance, series + get(flow.shunt_to[branch]))
        turn = complex(-shrink * tap.real, -shrink * (tap.imag if start < end else -tap.imag))
        put(edge.near_by_far, series * turn)
        put(edge.far_by_near, series * turn.conjugate())
        edge.near, edge.far, edge.block = min(start, end), max(start, end), NONE
        for b in range(flow.pattern.start[edge.near], flow.pattern.start[edge.near + 1]):
            if flow.pattern.column[b] == edge.far:
                edge.block = b
        if edge.block == NONE:
            return False
    return True


@kernel
def find_mismatch(flow: Flow) -> float:
    """Put it in `step`. Returns the worst, beyond its rounding, or infinity if any is not a number."""
    for j in range(flow.node_count):
        node = flow.nodes[j]
        put(node.current, get(node.admittance) * get(node.voltage))
    for branch in range(flow.branch_count):
        edge = flow.edges[branch]
        near, far = flow.nodes[edge.near], flow.nodes[edge.far]
        _add(near.current, get(edge.near_by_far) * get(far.voltage))
        _add(far.current, get(edge.far_by_near) * get(near.voltage))
    worst = total = 0.0
    for j in range(flow.node_count):
        node = flow.nodes[j]
        put(node.power, get(node.voltage) * get(node.current).conjugate())
        rounding = _ROUNDING * (abs(node.admittance[0]) + abs(node.admittance[1]))
        for side in range(2):
            mismatch = flow.step[j, side] = (node.wanted[side] - node.power[side]) * node.is_free[side]
            worst, total = larger(worst, abs(mismatch) - rounding), total + abs(mismatch)
    return worst if math.isfinite(total) else math.inf


@inline
def _free_part(row: FlowNode, column: FlowNode) -> Vector:
    rows, columns = row.is_free, column.is_free
    return vector(rows[0], rows[0], rows[1], rows[1]) * vector(columns[0], columns[1], columns[0], columns[1])


@inline
def _slopes(row: FlowNode, admittance: Array, column: FlowNode) -> Vector:
    """Of the power that one entry of the admittance matrix draws at `row`, by the unknowns of `column`."""
    power = get(row.voltage) * (get(admittance) * get(column.voltage)).conjugate()
    return vector(power.imag, power.real, -power.real, power.imag) * _free_part(row, column)


@kernel
def find_jacobian(flow: Flow) -> None:
    """At the point of the last `find_mismatch`. A fixed unknown has the row and the column of the identity."""
    for j in range(flow.node_count):
        node = flow.nodes[j]
        own = vector(-node.power[1], node.power[0], node.power[0], node.power[1]) * _free_part(node, node)
        identity = vector(1 - node.is_free[0], 0, 0, 1 - node.is_free[1])
        store(flow.diagonal[j], _slopes(node, node.admittance, node) + own + identity)
    for b in range(flow.block_count):
        store(flow.above[b], vector(0, 0, 0, 0))
        store(flow.below[b], vector(0, 0, 0, 0))
    for branch in range(flow.branch_count):
        edge = flow.edges[branch]
        near, far = flow.nodes[edge.near], flow.nodes[edge.far]
        add_to(flow.above[edge.block], _slopes(near, edge.near_by_far, far))
        add_to(flow.below[edge.block], _slopes(far, edge.far_by_near, near))
