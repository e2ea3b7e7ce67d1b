"""Iterate only as long as the cost could still end under a ceiling."""

from solvers.compiled.compiler import inline, kernel
from solvers.compiled.vectors import in_fours
from solvers.methods.block_ipm.kernels.iteration import iterate
from solvers.methods.block_ipm.layout import IMAGINARY, P_PRICE, Q_PRICE, REAL, RUNNING, Contest, Model


@kernel
def contend(contest: Contest) -> None:
    """If it gives up, the model's `ending` is still RUNNING."""
    model = contest.model
    model.steps_wanted = 1
    while True:
        iterate(model)
        contest.floor = _lagrangian(model)
        if model.ending != RUNNING or contest.floor > contest.ceiling:
            return


@inline
def _lagrangian(model: Model) -> float:
    """The cost, with every violation at its price. After a Newton step this is nearly the dual value, and so nearly
    a lower bound, long before the point is feasible."""
    x, value = in_fours(model.x), model.cost
    for j in range(model.node_count):
        value += x[j, P_PRICE] * model.mismatch[j, REAL] + x[j, Q_PRICE] * model.mismatch[j, IMAGINARY]
    for i in range(model.limit_count):
        value += model.z[i] * model.limit[i]
    return value
