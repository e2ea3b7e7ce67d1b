"""The three switching solvers, as the registry sees them."""

from solvers.methods.block_ipm.phases import ACCURACY
from solvers.methods.switching.dc import switch_by_dc
from solvers.methods.switching.iliv import switch_by_iliv
from solvers.methods.switching.search import switch_by_search
from solvers.options import MAX_OPEN, positive, whole
from solvers.solution import SWITCHING
from solvers.solver import Solver

_LIMITS = (MAX_OPEN, positive("time_limit", 60.0))

SWITCH_SEARCH = Solver(
    switch_by_search,
    "Ours: which lines to open, by a search on block-ipm's restarts that its prices guide.",
    (*_LIMITS, whole("max_solves", None, 1, 10**12), whole("seed", 0, 0, 2**63)),
    ACCURACY,
    kind=SWITCHING,
)
SWITCH_ILIV = Solver(
    switch_by_iliv, "Which lines to open, by ILIV with a binary for each candidate.", _LIMITS, ACCURACY, kind=SWITCHING
)
SWITCH_DC = Solver(
    switch_by_dc, "Which lines to open, by the DC MILP and an AC solve of its plan.", _LIMITS, ACCURACY, kind=SWITCHING
)
