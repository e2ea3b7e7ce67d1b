"""The solves behind --reference and --bounds. They run in a sandbox, and hand back plain data."""

from typing import Any

from cases import Network
from cases.bounds.certificate import to_json
from cases.studies.study import Problem
from solvers import lower_bound, solve

REFERENCE_SOLVER = "block-ipm"


def reference_point(network: Problem) -> list[Any]:
    solution = solve(network, REFERENCE_SOLVER)
    if solution.voltage is None or solution.pg is None or solution.qg is None:
        raise RuntimeError(solution.message)
    return [solution.status, solution.message, {name: getattr(solution, name).tobytes() for name in network.shapes()}]


def bound_certificate(network: Network) -> list[Any]:
    bound = lower_bound(network, "sdp")
    return [bound.note, to_json(bound.certificate)]
