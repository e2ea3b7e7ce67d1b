"""The records that block-ipm's Python code shares with its kernels.

    minimise cost(outputs)   subject to   balances = 0   and   limits <= 0

A *node* is a bus or a coupling, and has four unknowns: an angle, a magnitude and the prices of its two balances.
A coupling uses only the first price. A study also has *packs*, whose four lanes stand for outputs (see `links.py`).
The vector x holds the nodes' unknowns, in the order of elimination, and then
the outputs. An *edge* is a branch, or a pair of nodes that one output feeds. Its *near* end is eliminated first, and
t is the near angle less the far one. Each limit has a slack s and a multiplier z.
"""

from cases.records.frozen import Array
from solvers.compiled.records import Record, Table, array, fixed

NONE = -1  #: in place of an index

ANGLE, MAGNITUDE, P_PRICE, Q_PRICE = range(4)  #: a node's unknowns
REAL, IMAGINARY = range(2)  #: of a complex number, and so also real and reactive power
P_NEAR, Q_NEAR, P_FAR, Q_FAR = range(4)  #: the flows into an edge
BRANCH_LIMIT_COUNT = 7
FROM_RATING, TO_RATING, MOST_ANGLE, LEAST_ANGLE, SERIES_CURRENT, FROM_CURRENT, TO_CURRENT = range(BRANCH_LIMIT_COUNT)
REAL_PRICE, REACTIVE_PRICE, LEAST_VOLTAGE, MOST_VOLTAGE = range(4)  #: a bus's multipliers
LOWER, UPPER = range(2)  #: an output's

#: The first angles: of a DC power flow, of no flows at all, or of a DC power flow with capacitors taken for inductors.
DC_ANGLES, FLAT_ANGLES, INDUCTIVE_ANGLES = range(3)
FAST, CAREFUL, FEASIBILITY = range(3)  #: how the iteration goes, and what it seeks
RUNNING, CONVERGED, STALLED, OUT_OF_ITERATIONS, IN_BALANCE = range(5)  #: the last ends only a search for FEASIBILITY

TRACED_COUNT = 5
COST, VIOLATION, LENGTH, SHIFT, CLOCK = range(TRACED_COUNT)  #: of a step. The clock is that of `time.time`.
TRACE_ROWS = 64  #: the most iterations in one call
FEASIBLE = 5e-7  #: per unit: half of the promise, because the check sums some of what is apart here
LINE_SOFTNESS = 0.01  #: of the balances', in FEASIBILITY. A line gives way too, for its charging alone may overload it.
TO_BOUNDARY = 0.995  #: a step goes this share of the way to the first zero of a slack or a multiplier


class Case(Record):
    """A network as the kernels read it: in its own order, with each complex number as two floats."""

    bus_count: int
    branch_count: int
    coupling_count: int
    output_count: int
    real_count: int  #: the first outputs are real
    power_count: int  #: of each cost polynomial
    coefficient_count: int
    entry_bound_count: int
    entry_count: int
    pair_count: int
    pack_count: int
    term_count: int
    voltage_term_count: int
    staged_count: int  #: all the nodes of a study, and otherwise none
    base_mva: float
    has_sound_indices: int  #: as `check_indices` finds

    load: Array = array(float, "bus_count", 2)
    shunt: Array = array(float, "bus_count", 2)
    v_min: Array = array(float, "bus_count")
    v_max: Array = array(float, "bus_count")
    island: Array = array(int, "bus_count")
    is_reference: Array = array(int, "bus_count")

    from_bus: Array = array(int, "branch_count")
    to_bus: Array = array(int, "branch_count")
    admittance: Array = array(float, "branch_count", 2)
    shunt_from: Array = array(float, "branch_count", 2)
    shunt_to: Array = array(float, "branch_count", 2)
    tap: Array = array(float, "branch_count", 2)
    rating: Array = array(float, "branch_count")
    current_limit: Array = array(float, "branch_count")
    terminal_limit: Array = array(float, "branch_count")
    terminal_ratio: Array = array(float, "branch_count")
    angle_min: Array = array(float, "branch_count")
    angle_max: Array = array(float, "branch_count")

    coupling_lower: Array = array(float, "coupling_count")
    coupling_upper: Array = array(float, "coupling_count")

    #: The fields of `Outputs`.
    main_row: Array = array(int, "output_count")
    lower: Array = array(float, "output_count")
    upper: Array = array(float, "output_count")
    polynomials: Array = array(float, "coefficient_count")
    #: Its supply matrix by columns: output k has the entries from entry_start[k] to entry_start[k + 1].
    entry_start: Array = array(int, "entry_bound_count")
    entry_row: Array = array(int, "entry_count")
    entry_weight: Array = array(float, "entry_count")
    #: Two entries of one output. They lie on different nodes, so they make an edge.
    pair_output: Array = array(int, "pair_count")
    pair_entries: Array = array(int, "pair_count", 2)

    #: The fields of `Links`.
    slot: Array = array(int, "output_count")
    term_row: Array = array(int, "term_count")
    term_slot: Array = array(int, "term_count")
    term_weight: Array = array(float, "term_count")
    stage: Array = array(int, "staged_count")


class Vertex(Record):
    """A node while the order is sought."""

    begin: int  #: of its list of neighbours, in the pool
    degree: int
    room: int  #: for that list
    before: int  #: in the doubly linked list of the nodes of its degree
    after: int
    seen: int
    is_late: int


class Elimination(Record):
    """The work of ordering a graph."""

    node_count: int
    bound_count: int  #: one more
    edge_count: int
    pool_size: int
    late_count: int
    block_count: int  #: the result: of the factor, or NONE if the pool was too small
    first: Array = array(int, "edge_count")  #: the ends of the edges
    second: Array = array(int, "edge_count")
    late: Array = array(int, "late_count")  #: nodes that must go last, in this order
    vertices: Table[Vertex] = array(Vertex, "node_count")
    pool: Array = array(int, "pool_size")
    of_degree: Array = array(int, "node_count")  #: the first node in each list
    step: Array = array(int, "node_count")  #: at which each node went
    parent: Array = array(int, "bound_count")  #: these three are by step
    size: Array = array(int, "bound_count")
    last_free: Array = array(int, "bound_count")


class Pattern(Record):
    """The order of elimination, and the factor's blocks right of the diagonal. It also serves with fewer edges."""

    elimination: Elimination  #: only while it is written
    node_count: int
    bound_count: int
    block_count: int
    node: Array = array(int, "node_count")  #: of each bus, then of each coupling, then of each pack
    start: Array = array(int, "bound_count")  #: row j has the blocks from start[j] to start[j + 1]
    column: Array = array(int, "block_count")  #: of each block, rising within a row
    above_start: Array = array(int, "bound_count")  #: the same blocks, column by column
    above_row: Array = array(int, "block_count")
    above_block: Array = array(int, "block_count")


class Matrix(Record):
    """A symmetric matrix of 4 by 4 blocks, and its factors."""

    pattern: Pattern
    node_count: int
    bound_count: int
    edge_count: int
    block_count: int
    unknown_count: int
    negative_count: int  #: the result of factorising: its negative eigenvalues, or NONE if it is singular
    shift: Array = fixed(4)  #: added to each diagonal block's diagonal, only while it is factorised
    scratch: Array = fixed(8, 4)
    diagonal: Array = array(float, "node_count", 4, 4)
    edges: Array = array(float, "edge_count", 4, 4)  #: in the order of their near ends. They may repeat.
    edge_start: Array = array(int, "bound_count")  #: row j has the edges from edge_start[j] to edge_start[j + 1]
    edge_block: Array = array(int, "edge_count")  #: in the pattern
    transforms: Array = array(float, "node_count", 4, 4)  #: T, which makes a diagonal block D diagonal: T D T'
    pivots: Array = array(float, "node_count", 4)  #: the reciprocals of that diagonal
    upper: Array = array(float, "block_count", 4, 4)  #: T times each block right of the diagonal, after elimination
    block_in_row: Array = array(int, "node_count")  #: by column, in the row at hand
    right: Array = array(float, "unknown_count")  #: a right-hand side, which solving turns into the solution


class Node(Record):
    demand: Array = fixed(2)  #: the right-hand sides of its balances
    shunt: Array = fixed(2)  #: the power drawn at 1 p.u.
    stiffness: float  #: the power that a unit of its voltage or angle moves
    owner: int  #: its bus, its coupling or its pack, numbered in that order


class Edge(Record):
    """Its four flows are  own v^2 + v_near v_far (by_cosine cos t + by_sine sin t),  each with its own end's v."""

    own: Array = fixed(4)
    by_cosine: Array = fixed(4)
    by_sine: Array = fixed(4)
    cosine: float  #: of t, at the point that was evaluated
    sine: float
    near: int
    far: int
    rating: int  #: the limit on the power into the near end, which that of the far end follows; or NONE
    half_per_rating: float
    admittance: float  #: in size
    branch: int  #: or NONE


class LineLimit(Record):
    """On a rating, an angle or a current. Its slopes are those at the point that was evaluated."""

    by_t: float
    by_near: float
    by_far: float
    near: int
    far: int


class LineSource(Record):
    """What a LineLimit stands for. It is apart from the slopes, which every step reads."""

    edge: int
    kind: int  #: which of its branch's limits
    at: float  #: the rating, the largest current, or the bound on t
    whole_turns: float  #: that t is off by, in radians, if the start did not come from ours


class Current(Record):
    """A squared current:  by_near_square v_near^2 + by_far_square v_far^2 + v_near v_far (... as for a flow)."""

    by_near: Array = fixed(2)  #: the current itself is  by_near v_near exp(jt) + by_far v_far
    by_far: Array = fixed(2)
    by_near_square: float
    by_far_square: float
    by_cosine: float
    by_sine: float


class Bound(Record):
    place: int  #: in x
    sign: float  #: 1 for an upper bound, and -1 for a lower
    at: float


class Island(Record):
    last_node: int
    reference_angle: float
    load: float
    least_output: float
    most_output: float
    surplus: float
    weight: float


class Stage(Record):
    """The curvature that is added to one state of a study."""

    shift: float
    added: float  #: to the matrix so far
    last_shift: float  #: that was not zero
    excess: int  #: of its negative pivots


class Model(Record):
    """The problem, the point and the state of the iteration."""

    case: Case
    matrix: Matrix

    # Sizes, and the room for what `build` counts.
    node_count: int
    edge_count: int
    branch_count: int
    output_count: int
    entry_count: int
    pair_count: int
    term_count: int
    stage_count: int
    unknown_count: int
    line_room: int
    current_room: int
    bound_room: int
    limit_room: int
    trace_room: int

    # The problem. Its limits are ratings, then angles, then currents, and then the bounds on x.
    fits_pattern: int  #: else nothing was built
    omits_limits: int  #: that are too large to matter
    largest_stiffness: float  #: of a node
    price_scale: float  #: $/h per unit: the unit of all costs and multipliers here. Zero lets `build` choose.
    first_angle: int
    first_current: int
    first_bound: int
    limit_count: int
    held_count: int
    nodes: Table[Node] = array(Node, "node_count")
    edges: Table[Edge] = array(Edge, "edge_count")
    edge_of: Array = array(int, "edge_count")  #: each branch, then each pair, then each term
    lines: Table[LineLimit] = array(LineLimit, "line_room")
    sources: Table[LineSource] = array(LineSource, "line_room")
    currents: Table[Current] = array(Current, "current_room")
    bounds: Table[Bound] = array(Bound, "bound_room")
    held: Array = array(int, "unknown_count")  #: the places in x of unknowns that cannot move
    entry_place: Array = array(int, "entry_count")  #: in x, of the price of each entry's balance
    lane_place: Array = array(int, "output_count")  #: in x, of the lane that stands for each output, or NONE
    term_places: Array = array(int, "term_count", 2)  #: in x, of each term's price and of its unknown
    lower: Array = array(float, "output_count")
    upper: Array = array(float, "output_count")
    angle_guess: int  #: which of the three
    guess: Array = array(float, "output_count")
    islands: Table[Island] = array(Island, "node_count")
    stages: Table[Stage] = array(Stage, "stage_count")

    # The point, the step from it, and where the step began.
    x: Array = array(float, "unknown_count")
    s: Array = array(float, "limit_room")
    z: Array = array(float, "limit_room")
    dx: Array = array(float, "unknown_count")
    ds: Array = array(float, "limit_room")
    dz: Array = array(float, "limit_room")
    target: Array = array(float, "limit_room")  #: what the step should make each product s z
    primal_reach: float  #: the length at which the step takes the first slack to zero
    dual_reach: float

    # Values at the point.
    cost: float
    violation: float  #: the worst, per unit
    infeasibility: float  #: the total residual of the balances, and of the limits with their slacks
    gap: float  #: the sum of slack times multiplier
    mismatch: Array = array(float, "node_count", 2)  #: drawn less supplied
    limit: Array = array(float, "limit_room")  #: about its excess in per unit, so negative inside
    weight: Array = array(float, "limit_room")  #: of each limit in the matrix: z / s, unless the limit is soft
    gradient: Array = array(float, "unknown_count")  #: of the Lagrangian in x, so the mismatches too
    held_gradient: Array = array(float, "unknown_count")  #: what `gradient` would be at each held place
    marginal: Array = array(float, "output_count")  #: cost of each output
    curvature: Array = array(float, "output_count")  #: of the Lagrangian in each output

    # The iteration.
    mode: int
    softness: float  #: a balance gives way by this times its price's step, and in FEASIBILITY times the price itself
    barrier: float  #: what each product s z aims at in a CAREFUL iteration
    jumps_left: int  #: iterations in which a restart may still jump over the limits that block it
    ending: int
    iterations_left: int  #: before it gives up
    steps_wanted: int  #: before it returns to Python
    steps_taken: int
    shortest_step: float  #: a shorter one counts as a stall
    least_gap: float  #: that the next step may aim at
    plain_shift: int  #: curvature is added on the diagonal, and not across branches
    least_shift: float  #: curvature that is added in any case
    shift: float  #: the curvature that the last factorisation added, or infinity if none would do
    last_shift: float  #: that was not zero
    stationarity: float  #: the Lagrangian's largest slope, for a unit of power moved, as a share of `mean_price`
    complementarity: float  #: the gap, as a share of `worth`
    worth: float  #: the cost, or what the outputs cost at the margin if that is less: a fixed cost loosens nothing
    mean_price: float
    best_infeasibility: float  #: the last that counted as progress
    best_error: float
    waited: int
    jammed: int  #: tiny steps in a row
    trace: Array = array(float, "trace_room", TRACED_COUNT)


class Point(Record):
    """A start or an answer, in the network's order. Multipliers are in the units of `solvers.Multipliers`."""

    model: Model  #: only during a call
    bus_count: int
    branch_count: int
    coupling_count: int
    output_count: int
    voltage: Array = array(float, "bus_count", 2)
    outputs: Array = array(float, "output_count")
    of_buses: Array = array(float, "bus_count", 4)
    of_branches: Array = array(float, "branch_count", BRANCH_LIMIT_COUNT)
    of_couplings: Array = array(float, "coupling_count")
    of_outputs: Array = array(float, "output_count", 2)


class Contest(Record):
    """A solve that is worth finishing only if it can end under a given cost."""

    model: Model
    ceiling: float  #: in the model's unit of cost
    floor: float  #: the result: an estimate of the least cost that it could have reached


class Inverse(Record):
    """The blocks of a factorised matrix's inverse that lie in its pattern."""

    matrix: Matrix
    node_count: int
    block_count: int
    diagonal: Array = array(float, "node_count", 4, 4)
    upper: Array = array(float, "block_count", 4, 4)
    eliminated: Array = array(float, "node_count", 4, 4)  #: work: the row at hand, times its diagonal block's inverse
