"""PYPOWER's interior-point OPF: a peer that others wrote."""

from dataclasses import replace

import numpy as np
from pypower.opf import opf
from pypower.ppoption import ppoption

from cases import Network
from cases.files.write import to_tables
from cases.tables import Branch, Bus, Cost, Gen
from solvers.options import whole
from solvers.shared.cost_steps import cost_steps
from solvers.solution import Solution, Unsupported
from solvers.solver import Solver
from solvers.stopwatch import model_built

_FAR = 1e5  # MW, MVAr or MVA that no case reaches


def _solve(network: Network, max_iterations: int) -> Solution:
    case = _case(network)
    model_built()
    result = opf(case, ppoption(VERBOSE=0, OUT_ALL=0, PDIPM_MAX_IT=max_iterations))
    output, bus, gen = result["raw"]["output"], result["bus"], result["gen"]
    failure = "iteration_limit" if output["iterations"] >= max_iterations else "error"
    return Solution(
        "converged" if result["success"] else failure,
        voltage=bus[:, Bus.VM] * np.exp(1j * np.radians(bus[:, Bus.VA])),
        pg=gen[:, Gen.PG] / network.base_mva,
        qg=gen[:, Gen.QG] / network.base_mva,
        lmp=bus[:, Bus.LAM_P],
        iterations=output["iterations"],
        message=f"PYPOWER: {output['message']}",
    )


def _case(network: Network) -> dict[str, object]:
    """In-service equipment only, numbered from 1."""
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
    assert tables.gencost is not None
    cost_steps(network, False, 1, generators.p_cost.is_piecewise)  # refuses a non-convex one
    loads = (generators.p_min < 0) & (generators.p_max == 0) & ((generators.q_min != 0) | (generators.q_max != 0))
    for missing, what in (
        (tables.branch_current_limit is not None, "limits on the series current"),
        (tables.branch_shunt is not None, "branch shunts other than equal charging at both ends"),
        (loads.any(), "dispatchable loads with a free power factor"),
        (not generators.q_cost.is_free, "costs on reactive power"),
        (generators.p_cost.is_piecewise.all(), "a case in which every cost is piecewise linear"),
        (not len(branches), "a network without branches"),
    ):
        if missing:
            raise Unsupported(f"PYPOWER cannot model {what}")
    branch, gencost = tables.branch.copy(), tables.gencost.copy()
    if not branch[:, Branch.RATE_A].any():
        branch[0, Branch.RATE_A] = _FAR  # it fails when no branch has a rating
    gencost[:, [Cost.STARTUP, Cost.SHUTDOWN]] = 0
    gen = tables.gen.copy()
    limits = [Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]
    gen[:, limits] = np.nan_to_num(gen[:, limits], posinf=_FAR, neginf=-_FAR)
    return {
        "version": "2",
        "baseMVA": network.base_mva,
        "bus": tables.bus.copy(),
        "gen": gen,
        "branch": branch,
        "gencost": gencost,
    }


PYPOWER = Solver(
    _solve, "PYPOWER's interior-point solver, with its default options.", (whole("max_iterations", 150, 1, 100_000),)
)
