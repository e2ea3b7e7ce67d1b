"""`opfbench solve`: one case, one solver, a short summary."""

import argparse
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from bench.commands.summary import check_lines, flag_lines, model_lines, read_case, show
from cases import InputError, Network, capacity_shortfall, check, write_matpower
from cases.catalogue import case_path
from solvers import Solution, get_solver, solve, write_solution
from solvers.options import parse_setting
from solvers.stopwatch import Progress

_LISTED = 8


def main(options: argparse.Namespace) -> int:
    settings = get_solver(options.solver).resolve(options.solver, dict(map(parse_setting, options.set or ())))
    network = read_case(options)
    for path in filter(None, (options.json, options.matpower)):
        _check_output(Path(path), case_path(options.case))
    with _heartbeat(options.solver) as progress:
        solution = solve(network, options.solver, start=options.start, progress=progress, **settings)
        if options.json:
            write_solution(options.json, solution)
        if options.matpower and solution.voltage is not None:
            write_matpower(options.matpower, network, solution.voltage, solution.pg, solution.qg, solution.lmp)
        show(_summary(network, solution))
        if solution.verdict in ("feasible", "approximate"):
            return 0
        print(
            f"opfbench: {solution.verdict if solution.converged else solution.status}: {solution.message}",
            file=sys.stderr,
        )
        if _worth_diagnosing(network, solution) and not options.no_diagnosis:
            progress("looking for the limits that cannot be met")
            print(_diagnosis(network))
    return 1


def _check_output(path: Path, case: Path | None) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"cannot write {path}: {'it is a folder' if path.is_dir() else 'its folder does not exist'}")
    if case and path.exists() and path.samefile(case):
        raise InputError(f"{path} is the case itself; write the solution to another file")


@contextmanager
def _heartbeat(solver: str) -> Iterator[Progress]:
    """Every few seconds, print the solver's latest word."""
    latest, stop, began = ["building the model"], threading.Event(), time.monotonic()

    def beat() -> None:
        while not stop.wait(3):
            print(f"[{time.monotonic() - began:.0f} s] {solver}: {latest[0]}", file=sys.stderr, flush=True)

    threading.Thread(target=beat, daemon=True).start()
    try:
        yield lambda message: latest.__setitem__(0, message)
    finally:
        stop.set()


def _summary(network: Network, solution: Solution) -> dict[str, str]:
    sizes = f"{len(network.buses)} buses, {len(network.generators)} generators, {len(network.branches)} branches"
    reason = f" ({solution.reason})" if solution.reason else ""
    lines = {
        "case": f"{network.name}: {sizes}",
        "solver": solution.solver,
        "status": f"{solution.status}{reason} after {solution.iterations} iterations",
        "check": solution.verdict,
        **model_lines(network),
    }
    if solution.voltage is not None and solution.pg is not None and solution.qg is not None:
        lines |= check_lines(check(network, solution.voltage, solution.pg, solution.qg))
    if solution.verdict == "feasible" and solution.objective is not None:
        lines |= flag_lines(network, solution.objective)
    if solution.converged and solution.lmp is not None:
        low, high = (
            network.describe_bus(int(np.argmin(solution.lmp))),
            network.describe_bus(int(np.argmax(solution.lmp))),
        )
        lines["prices"] = f"{solution.lmp.min():.2f} ({low}) to {solution.lmp.max():.2f} $/MWh ({high})"
    return lines | {"CPU time": f"{solution.time.build_cpu:.3f} s build, {solution.time.solve_cpu:.3f} s solve"}


def _worth_diagnosing(network: Network, solution: Solution) -> bool:
    """Only where the solver ended far from feasible, for a reason that is not already known."""
    far = solution.status == "infeasible" or (solution.max_violation or 0) > 1e-3
    return far and not solution.converged and capacity_shortfall(network) is None


def _diagnosis(network: Network) -> str:
    from solvers.nonlinear.diagnosis import least_violations

    violations = least_violations(network)
    if violations is None:
        return "No cause was found: the search for the least violation did not converge either."
    if not violations:
        return "The case has a feasible point, so another solver, other options or another start may succeed."
    lines = [f"  {violation}: by {violation.amount:.4g} p.u." for violation in violations[:_LISTED]]
    more = [f"  and {len(violations) - _LISTED} more"] * (len(violations) > _LISTED)
    return "\n".join(
        ["The case seems infeasible. At the least total violation, these limits cannot be met:", *lines, *more]
    )
