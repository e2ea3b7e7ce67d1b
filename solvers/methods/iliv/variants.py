"""The paper's three variants: one loop, three step rules."""

import math
from functools import partial
from typing import Any

from cases import Network
from solvers.methods.iliv.iteration import LpSequence, Settings, iterate
from solvers.methods.iliv.step_rules import StepRule
from solvers.modelling.starts import Start
from solvers.options import flag, positive, whole
from solvers.solution import Solution
from solvers.solver import Solver

#: The paper's test is relative and ignores line limits, so its "converged" promises little in per unit.
ACCURACY = 0.1

OPTIONS = (
    whole("cuts", 16, 3, 1024),
    positive("tolerance", 0.001),
    flag("warm_start", False),
    whole("cost_steps", 20, 1, 1000),
    whole("max_iterations", 100, 1, 100_000),
)
A = positive("a", 0.5)


def _solve(
    network: Network, b: int, warm_start: bool, a: float = math.inf, start: Start | None = None, **settings: Any
) -> Solution:
    return iterate(network, StepRule(a, b), Settings(**settings), LpSequence(warm_start), start)


ILIV = Solver(partial(_solve, b=0), "The paper's iteration with no step-size limit.", OPTIONS, ACCURACY)
ILIV_LINEAR = Solver(partial(_solve, b=1), "ILIV with the step limit a*vmax/h.", (*OPTIONS, A), ACCURACY)
ILIV_QUADRATIC = Solver(partial(_solve, b=2), "ILIV with the step limit a*vmax/h^2.", (*OPTIONS, A), ACCURACY)
