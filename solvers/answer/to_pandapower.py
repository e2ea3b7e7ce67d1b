"""Give an answer back to the pandapower network that it is for."""

import warnings
from typing import Any

import numpy as np

from cases import CaseWarning, InputError, load_case
from cases.files.in_memory import contents_of, is_pandapower_net
from cases.files.pandapower.read import converting
from cases.records.case_tables import positions
from solvers.answer.checked import Answer, checked
from solvers.answer.columns import all_columns, opened_columns
from solvers.judging.verdict import misstates_cost
from solvers.solution import Solution

__all__ = ["to_pandapower"]


def to_pandapower(net: Any, solution: Solution) -> None:
    """Fill in the network's `res_*` tables and `res_cost`, as `runopp` does. Nothing else in it is changed.

    What a switching plan opens carries no power there, and is named in a warning.
    Raises InputError, and changes nothing, unless the solution has converged and is feasible for this network.
    """
    if not is_pandapower_net(net):
        raise InputError("to_pandapower needs the pandapower network that was given to cases.load_case")
    with warnings.catch_warnings(action="ignore", category=CaseWarning):
        answer = checked(load_case(net), solution)
    if not solution.converged:
        raise InputError(
            f"there is no result to fill in: the solver ended as {solution.status}. {solution.message}".strip()
        )
    if not answer.is_feasible:
        worst = answer.check.worst
        raise InputError(
            f"the solution is not feasible for this network: the {worst} is out by {worst.amount:.3g} p.u."
        )
    if misstates_cost(solution.objective, answer.check.objective):
        raise InputError("the solution is for other costs than this network has; solve it again")
    net.update(_results(net, answer), res_cost=answer.check.objective, OPF_converged=True, converged=False)
    if answer.opened:
        names = ", ".join(opened_columns(answer)["name"])
        message = f"the results are with {names} open, though the network's own tables still have them in service"
        warnings.warn(message, CaseWarning, stacklevel=2)


def _results(net: Any, answer: Answer) -> dict[str, Any]:
    import pandas as pd

    from cases.files.pandapower.results import result_tables

    columns, buses = all_columns(answer), answer.network.buses
    of_buses = pd.DataFrame(columns["buses"])
    merged_into = np.asarray(of_buses.get("joined_to", of_buses.bus).fillna(of_buses.bus))
    of_buses["island"] = buses.island[positions(buses.id, merged_into)]
    with converting():
        return result_tables(contents_of(net), of_buses, pd.DataFrame(columns["generators"]), list(answer.opened or ()))
