"""PYPOWER's interior-point OPF."""

from typing import Any

import numpy as np
from pypower.opf import opf
from pypower.ppoption import ppoption

from cases import Network
from cases.records.case_tables import Branch, Bus, Gen
from solvers.methods.peers.translation import FAR, peer_case, peer_solution, peer_status, peer_trace, refuse
from solvers.modelling.limits import without_huge_limits
from solvers.options import whole
from solvers.solution import Solution
from solvers.solver import Solver
from solvers.stopwatch import model_built

#: PYPOWER starts halfway between the voltage limits, so an infinite one is replaced by the least of these (per unit,
#: above the minimum) that the answer does not reach.
_VOLTAGE_ROOM = (0.4, 1.0, 4.0, 20.0)
_REACHED = 1e-3


def _solve(network: Network, max_iterations: int) -> Solution:
    network = without_huge_limits(network)
    case, unlimited = _case(network), np.isinf(network.buses.v_max)
    model_built()
    for room in _VOLTAGE_ROOM:
        ceiling = np.maximum(network.buses.v_min[unlimited], 0.9) + room
        case["bus"][unlimited, Bus.VMAX] = ceiling
        result = opf(case, ppoption(VERBOSE=0, OUT_ALL=0, PDIPM_MAX_IT=max_iterations))
        if not (result["bus"][unlimited, Bus.VM] > ceiling - _REACHED).any():
            break
    output = result["raw"]["output"]
    status = peer_status(result["success"], output["iterations"], max_iterations)
    said = {"iterations": output["iterations"], "message": f"PYPOWER: {output['message']}"}
    trace = peer_trace(*([float(step[key]) for step in output["hist"]] for key in ("obj", "feascond")))
    return peer_solution(network, result["bus"], result["gen"], status, trace=trace, **said)


def _case(network: Network) -> dict[str, Any]:
    generators, case = network.generators, peer_case(network, "PYPOWER")
    refuse(
        "PYPOWER",
        {
            "costs on reactive power": not generators.q_cost.is_free,
            "a case in which every cost is piecewise linear": generators.p_cost.is_piecewise.all(),
        },
    )
    if not case["branch"][:, Branch.RATE_A].any():
        case["branch"][0, Branch.RATE_A] = FAR  # it fails when no branch has a rating
    limits = [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]
    case["gen"][:, limits] = np.nan_to_num(case["gen"][:, limits], posinf=FAR, neginf=-FAR)
    return case


PYPOWER = Solver(
    _solve, "PYPOWER's interior-point solver, with its default options.", (whole("max_iterations", 150, 1, 100_000),)
)
