"""What a Newton step hands to the line search, however it was found."""

from collections.abc import Callable
from dataclasses import dataclass

from cases.records.frozen import Array
from solvers.methods.adaptive.problem import Point


@dataclass(frozen=True, eq=False)
class Step:
    move: Array  #: of all variables
    multipliers: Array  #: of the balances, then of the lines
    bound_multipliers: Array  #: of each variable
    given_up: Array  #: the variables that it leaves outside their bounds
    cost_change: float  #: by the quadratic model
    gain: float  #: what could still be saved, apart from restoring feasibility
    #: A second-order correction: from a trial point back onto the equations and the bounds that the step met.
    corrected: Callable[[Point], Array]
    #: Enters those bounds into the state's basis. It is told whether this was the last step.
    exchange: Callable[[bool], None]
    work: dict[str, int]  #: for the trace
