"""The records that the power flow's Python code shares with its kernels.

A *node* is a bus, in the order of elimination. Its unknowns are its angle and the logarithm of its magnitude, and its
equations are its real and reactive balance. So the Jacobian is made of 2 by 2 *blocks*, each kept row by row in four
floats. Complex numbers are pairs of floats.
"""

from cases.records.frozen import Array
from solvers.compiled.records import Record, Table, array, fixed
from solvers.methods.block_ipm.layout import Pattern

SOLVED, DIVERGED, UNKNOWN_BRANCH = range(3)  #: how a solve ends


class FlowNode(Record):
    #: For each balance, 1 if it must hold, and 0 if generators make it up. The unknown that goes with it is then fixed.
    is_free: Array = fixed(2)
    voltage: Array = fixed(2)
    admittance: Array = fixed(2)  #: on the diagonal of the admittance matrix
    wanted: Array = fixed(2)  #: generation less load
    current: Array = fixed(2)  #: into the branches and the shunt
    power: Array = fixed(2)  #: likewise
    room: Array = fixed(2)  #: of the generators that make up each balance


class FlowEdge(Record):
    """A branch. Its *near* end is eliminated first."""

    near: int
    far: int
    block: int
    near_by_far: Array = fixed(2)  #: the current into the near end for a unit voltage at the far one
    far_by_near: Array = fixed(2)


class Flow(Record):
    """Room for a network, of which a variant fills the first `bus_count`, `branch_count` and `generator_count` rows."""

    pattern: Pattern
    node_count: int
    block_count: int
    branch_room: int
    generator_room: int
    bus_count: int
    branch_count: int
    generator_count: int
    ending: int

    node: Array = array(int, "node_count")  #: of each bus
    load: Array = array(float, "node_count", 2)
    shunt: Array = array(float, "node_count", 2)
    voltage: Array = array(float, "node_count", 2)  #: the start, and then the result

    from_bus: Array = array(int, "branch_room")
    to_bus: Array = array(int, "branch_room")
    admittance: Array = array(float, "branch_room", 2)
    shunt_from: Array = array(float, "branch_room", 2)
    shunt_to: Array = array(float, "branch_room", 2)
    tap: Array = array(float, "branch_room", 2)

    #: Of the generators. The two columns are for real and for reactive power.
    bus: Array = array(int, "generator_room")
    output: Array = array(float, "generator_room", 2)  #: the set points, and then the result
    lower: Array = array(float, "generator_room", 2)
    upper: Array = array(float, "generator_room", 2)
    makes_up: Array = array(int, "generator_room", 2)  #: whether it gives what its bus lacks

    nodes: Table[FlowNode] = array(FlowNode, "node_count")
    edges: Table[FlowEdge] = array(FlowEdge, "branch_room")

    #: The Jacobian, and then its factors. `below` has the mirror image of each block of the pattern.
    diagonal: Array = array(float, "node_count", 4)
    above: Array = array(float, "block_count", 4)
    below: Array = array(float, "block_count", 4)
    row: Array = array(int, "block_count")  #: of each block of `above`
    block_in_row: Array = array(int, "node_count")  #: by column, for the row at hand
    step: Array = array(float, "node_count", 2)  #: the mismatch, and then Newton's step
