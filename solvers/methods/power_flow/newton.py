"""Kernels: Newton's iteration, which keeps its factors for as long as they serve."""

import math

from solvers.compiled.compiler import inline, kernel
from solvers.methods.power_flow.equations import find_jacobian, find_mismatch, get, put, take_branches, take_buses
from solvers.methods.power_flow.factors import factorise, substitute
from solvers.methods.power_flow.layout import DIVERGED, SOLVED, UNKNOWN_BRANCH, Flow

_BALANCED = 1e-9  # per unit: a tenth of MATPOWER's, because steps on old factors end only just under it
_MOST_FACTORISATIONS = 20  # twice MATPOWER's
_GOOD_STEP = 0.05  # A step that leaves more than this share of the mismatch calls for new factors.
_HOPELESS = 1e12  # per unit of mismatch
_SMALL_ANGLE = 0.01  # radians: up to here, the series in `_turn` is exact to rounding
_NO_LIMIT = 1e4  # per unit: the room of a generator without a limit
_SLIGHT = 1e-9


@kernel
def solve_flow(flow: Flow) -> None:
    take_buses(flow)
    if not take_branches(flow):
        flow.ending = UNKNOWN_BRANCH
    elif _converges(flow):
        flow.ending = SOLVED
        for bus in range(flow.bus_count):
            put(flow.voltage[bus], get(flow.nodes[flow.node[bus]].voltage))
        _make_up(flow)
    else:
        flow.ending = DIVERGED


@inline
def _converges(flow: Flow) -> bool:
    factorisations, before = 0, 0.0
    while True:
        worst = find_mismatch(flow)
        if worst <= _BALANCED or worst > _HOPELESS:
            return worst <= _BALANCED
        if worst > _GOOD_STEP * before:
            if factorisations == _MOST_FACTORISATIONS:
                return False
            find_jacobian(flow)
            factorise(flow)
            factorisations += 1
        substitute(flow)
        for j in range(flow.node_count):
            voltage = flow.nodes[j].voltage
            put(voltage, get(voltage) * _turn(flow.step[j, 0]) * (1 + flow.step[j, 1]))
        before = worst


@inline
def _turn(angle: float) -> complex:
    if abs(angle) > _SMALL_ANGLE:
        return complex(math.cos(angle), math.sin(angle))
    square = angle * angle
    return complex(1 - square / 2 * (1 - square / 12), angle * (1 - square / 6 * (1 - square / 20)))


@inline
def _make_up(flow: Flow) -> None:
    """The generators whose task that is share what their bus lacks, in proportion to their room."""
    for side in range(2):
        for unit in range(flow.generator_count):
            flow.nodes[flow.node[flow.bus[unit]]].room[side] = 0
        for unit in range(flow.generator_count):
            flow.nodes[flow.node[flow.bus[unit]]].room[side] += _room(flow, unit, side)
        for unit in range(flow.generator_count):
            if flow.makes_up[unit, side]:
                node = flow.nodes[flow.node[flow.bus[unit]]]
                share = _room(flow, unit, side) / node.room[side]
                flow.output[unit, side] += share * (node.power[side] - node.wanted[side])


@kernel
def _room(flow: Flow, unit: int, side: int) -> float:
    """Where none has room, the slight terms share by range, and where none has a range, equally."""
    node = flow.nodes[flow.node[flow.bus[unit]]]
    output, lower, upper = flow.output[unit, side], flow.lower[unit, side], flow.upper[unit, side]
    room = upper - output if node.power[side] > node.wanted[side] else output - lower
    room = min(max(room, 0.0), _NO_LIMIT) + _SLIGHT * min(max(upper - lower, _SLIGHT), _NO_LIMIT)
    return room * flow.makes_up[unit, side]


ENTRY_POINTS = (solve_flow,)
