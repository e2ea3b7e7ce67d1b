"""A network as the case struct of MATPOWER and PYPOWER, worded so that they solve the same problem."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from cases import Network
from cases.files.matpower.write import to_tables
from cases.records.case_tables import Branch, Bus, Cost, Gen
from cases.records.frozen import Array
from solvers.modelling.cost_steps import cost_steps
from solvers.modelling.limits import refuse_extensions
from solvers.solution import Solution, Unsupported

FAR = 1e5  #: MW, MVAr or MVA that no case reaches
_HAIR = 1e-9  # degrees: an angle limit of exactly 0 would be taken for none


def peer_case(network: Network, peer: str) -> dict[str, Any]:
    """In-service equipment only, numbered from 1. Raises Unsupported for what the format has no place for."""
    refuse_extensions(network, f"Our translation for {peer}")
    buses, generators, branches = network.buses, network.generators, network.branches
    tables = to_tables(
        replace(
            network,
            source=None,
            buses=replace(buses, id=np.arange(1, len(buses) + 1)),
            generators=replace(generators, row=np.arange(1, len(generators) + 1)),
            branches=replace(branches, row=np.arange(1, len(branches) + 1)),
        )
    )
    cost_steps(network, False, 1, generators.p_cost.is_piecewise)  # refuses a non-convex one
    refuse(
        peer,
        {
            "limits on the series current": tables.branch_current_limit is not None,
            "branch shunts other than equal charging at both ends": tables.branch_shunt is not None,
            "a network without branches": not len(branches),
        },
    )
    assert tables.gencost is not None
    gen, branch, gencost = tables.gen.copy(), tables.branch.copy(), tables.gencost.copy()
    branch[branch[:, Branch.ANGMIN] == 0, Branch.ANGMIN] = -_HAIR
    branch[branch[:, Branch.ANGMAX] == 0, Branch.ANGMAX] = _HAIR
    gencost[:, [Cost.STARTUP, Cost.SHUTDOWN]] = 0
    arrays = {"bus": tables.bus.copy(), "gen": gen, "branch": branch, "gencost": gencost}
    return {"version": "2", "baseMVA": float(network.base_mva), **arrays}


def refuse(peer: str, features: dict[str, Any]) -> None:
    for feature, present in features.items():
        if present:
            raise Unsupported(f"{peer} cannot model {feature}")


def peer_solution(network: Network, bus: Array, gen: Array, status: str, **rest: Any) -> Solution:
    return Solution(
        status,
        voltage=bus[:, Bus.VM] * np.exp(1j * np.radians(bus[:, Bus.VA])),
        pg=gen[:, Gen.PG] / network.base_mva,
        qg=gen[:, Gen.QG] / network.base_mva,
        lmp=bus[:, Bus.LAM_P],
        **rest,
    )


def peer_trace(objectives: Iterable[float], conditions: Iterable[float]) -> tuple[dict[str, Any], ...]:
    """From their `hist`, which begins at the start. `feascond` is scaled by the size of the point: no violation."""
    history = enumerate(zip(objectives, conditions, strict=True))
    return tuple({"iteration": step, "objective": cost, "feascond": feascond} for step, (cost, feascond) in history)


def peer_status(success: bool, iterations: int, max_iterations: int) -> str:
    return "converged" if success else "iteration_limit" if iterations >= max_iterations else "error"
