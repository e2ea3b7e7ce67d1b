"""`opfbench verify`: check anyone's answer."""

import argparse

from bench.commands.summary import check_lines, flag_lines, show
from cases import FEASIBILITY_TOLERANCE, check, load_case
from solvers import align, read_solution
from solvers.verdict import misstates_cost

_LISTED = 10


def main(options: argparse.Namespace) -> int:
    network, tolerance = load_case(options.case, options.costs), options.tolerance or FEASIBILITY_TOLERANCE
    solution = align(network, read_solution(options.solution))
    assert solution.voltage is not None and solution.pg is not None and solution.qg is not None
    result = check(network, solution.voltage, solution.pg, solution.qg)
    violations = result.violations(tolerance)
    lines = {"case": network.name, "check": f"{'not ' * bool(violations)}feasible at a tolerance of {tolerance:g} p.u."}
    lines |= check_lines(result)
    if violations:
        listed = [f"{violation}: by {violation.amount:.3g} p.u." for violation in violations[:_LISTED]]
        lines["violations"] = "\n".join(
            listed + [f"and {len(violations) - _LISTED} more"] * (len(violations) > _LISTED)
        )
    else:
        lines |= flag_lines(network, result.objective)
    if misstates_cost(solution.objective, result.objective):
        lines["wrong cost"] = f"the file claims {solution.objective} $/h"
    show(lines)
    return int(bool(violations) or "wrong cost" in lines)
