"""`opfbench solve`: one case, one solver, a short summary, and the whole answer in files."""

import argparse
import math
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from analysis.text.escape import printable
from analysis.text.words import counted
from bench.arguments.chosen_case import read_case
from bench.one_case.outcome import NAME_WIDTH, exit_status, repair_lines
from bench.output.destinations import check_outputs
from bench.output.inputs import inputs_of
from bench.output.tables import OF_AN_ANSWER, Tables, table_files
from bench.terminal.answer_lines import diagnosis_lines, point_lines
from bench.terminal.console import heartbeat
from bench.terminal.plan_lines import plan_lines
from bench.terminal.summary import bound_lines, flag_lines, model_lines, show
from cases import InputError, Network, write_matpower
from cases.catalogue import names_study
from cases.files.replacing import is_stream, write_file
from cases.graph.removal import without_branches
from solvers import Solution, get_solver, lower_bound, solve, write_solution
from solvers.answer.checked import Answer, checked
from solvers.answer.columns import all_columns
from solvers.answer.infeasibility import (
    GONE_ON,
    PROOF_SECONDS,
    diagnose_with_point,
    gone_on,
    has_given_up,
    is_proved_infeasible,
    is_worth_diagnosing,
)
from solvers.judging.repair import with_repair
from solvers.judging.verdict import false_plan
from solvers.multipliers import FIELDS_BY_TABLE, Multipliers
from solvers.options import parse_setting
from solvers.run import StartLike
from solvers.solution import RELAXATION, SWITCHING
from solvers.stopwatch import timed


def main(options: argparse.Namespace) -> int:
    is_study = names_study(options.case)
    solver = options.solver or ("block-ipm" if options.profile or is_study else "ipopt")
    settings = get_solver(solver).resolve(solver, dict(map(parse_setting, options.set or ())))
    if is_study:
        from bench.one_case.study import solve_study

        return solve_study(options, solver, settings)
    if options.profile:
        from bench.one_case.profile import solve_steps

        return solve_steps(options, solver, settings)
    if options.hours:
        raise InputError("--hours is the length of a profile's steps; give --profile too")
    return _solve_once(options, solver, settings)


def _solve_once(options: argparse.Namespace, solver: str, settings: dict[str, Any]) -> int:
    """The files are written at once, and again after each slow step, so that Ctrl-C loses only that step.

    Each writing comes before its lines are printed, for a closed pipe ends the command.
    """
    network = read_case(options)
    files = [options.json, options.matpower, options.html, *table_files(options.tables, OF_AN_ANSWER)]
    check_outputs(files, inputs_of(options))
    with Tables(options.tables) as tables, heartbeat(solver) as progress:

        def solve_from(start: StartLike | None) -> Solution:
            found = solve(network, solver, start=start, progress=progress, **settings)
            return with_repair(network, found) if options.repair and found.repaired is None else found

        solution = solve_from(options.start)
        diagnoses = is_worth_diagnosing(solution) and not options.no_diagnosis
        certifies = options.certify and solution.kind != RELAXATION
        try:
            _write(options, tables, network, solution, is_last=not (diagnoses or certifies))
            if diagnoses:
                with timed(progress):
                    solution, point = diagnose_with_point(network, solution, PROOF_SECONDS)
                if point is not None and has_given_up(solution):
                    solution = gone_on(solution, solve_from(point) if get_solver(solver).takes("start") else None)
                _write(options, tables, network, solution, is_last=not certifies)
        finally:  # what is known of a failure belongs in its summary, which Ctrl-C must not lose
            lines = _shown(_summary(network, solution) | _file_lines(options, solution))
        if certifies:
            with timed(progress):
                solution, proof = _certified(network, solution)
            _write(options, tables, network, solution, is_last=True)
            lines |= _shown(proof)
    if solution.diagnosis is not None:
        lines |= _shown(diagnosis_lines(network, solution.diagnosis))
    status = exit_status(solution)
    if options.html:
        from bench.one_case.page import page_of_answer  # Jinja2 and SciPy are slow to load

        write_file(options.html, page_of_answer(checked(network, _tabled(options, solution)), solution, lines))
    return status


def _shown(lines: dict[str, str]) -> dict[str, str]:
    show(lines, NAME_WIDTH)
    return lines


def _tabled(options: argparse.Namespace, solution: Solution) -> Solution:
    """An answer keeps its own point and prices, unless it is not feasible and its repair was asked for."""
    is_repaired = options.repair and solution.verdict != "feasible"
    return (is_repaired and solution.repaired_solution) or solution


def _write(options: argparse.Namespace, tables: Tables, network: Network, solution: Solution, is_last: bool) -> None:
    """A MATPOWER case gets the repaired point, if there is one. A stream gets only the last answer."""

    def is_due(place: str | None) -> bool:
        return bool(place and (is_last or not is_stream(Path(place))))

    if is_due(options.json):
        write_solution(options.json, solution)
    if is_due(options.matpower) and (point := checked(network, solution.repaired_solution or solution)).has_point:
        write_matpower(
            options.matpower,
            without_branches(network, point.opened or ()),
            point.voltage,
            point.pg,
            point.qg,
            point.lmp,
            _of_closed_lines(point),
            has_failed=not solution.converged,
        )
    if is_due(options.tables):
        tables.add(all_columns(checked(network, _tabled(options, solution))))
        tables.publish()


def _of_closed_lines(answer: Answer) -> Multipliers | None:
    if answer.multipliers is None or not answer.opened:
        return answer.multipliers
    is_closed = ~np.isin(answer.network.branches.row, list(answer.opened))
    columns = {name: getattr(answer.multipliers, name)[is_closed] for name in FIELDS_BY_TABLE["branches"]}
    return replace(answer.multipliers, **columns)


def _file_lines(options: argparse.Namespace, solution: Solution) -> dict[str, str]:
    if options.matpower and solution.voltage is None:
        return {"not written": f"{options.matpower}, for there is no point"}
    if options.matpower and solution.repaired_solution and solution.verdict != "feasible":
        return {"written": f"{options.matpower} has the repaired point"}
    return {}


def _certified(network: Network, solution: Solution) -> tuple[Solution, dict[str, str]]:
    """Only a feasible cost, the solver's own or the repaired one, can be said to be near the optimum."""
    if solution.kind == SWITCHING:
        return solution, {"lower bound": "none, for a bound of the closed network does not hold once lines may open"}
    bound = lower_bound(network, "sdp")
    cost = solution.objective if solution.verdict == "feasible" else (solution.repaired or {}).get("objective")
    lines = bound_lines(network, bound.lower_bound, cost) | ({"relaxed": bound.note} if bound.note else {})
    lines.pop("published", None)
    proved = bound.lower_bound if math.isfinite(bound.lower_bound) else None
    if solution.diagnosis is not None and bound.lower_bound == math.inf:
        solution = replace(solution, diagnosis=replace(solution.diagnosis, proved=True))
    return replace(solution, lower_bound=proved, certified_bound=proved, certificate=bound.certificate), lines


def _summary(network: Network, solution: Solution) -> dict[str, str]:
    reason = f" ({solution.reason})" if solution.reason else ""
    work = f" after {counted(solution.iterations, 'iteration')}" if solution.iterations else ""  # else it gave no count
    lines = {
        "case": f"{printable(network.name)}: {network.describe_size()}",
        "solver": solution.solver,
        "status": f"{solution.status}{reason}{work}",
        "check": "proved infeasible"
        if solution.verdict == "unsolved" and is_proved_infeasible(network, solution)
        else solution.verdict,
        **model_lines(network),
    }
    if (
        solution.verdict == "feasible"
        and solution.message
        and (solution.kind == SWITCHING or GONE_ON in solution.message)
    ):
        lines["status"] += f": {printable(solution.message)}"
    lines |= _answer_lines(network, solution) | repair_lines(solution, network.base_mva)
    if solution.verdict == "feasible" and solution.objective is not None and solution.kind != SWITCHING:
        lines |= flag_lines(network, solution.objective)
    return lines | {"CPU time": f"{solution.time.build_cpu:.3f} s build, {solution.time.solve_cpu:.3f} s solve"}


def _answer_lines(network: Network, solution: Solution) -> dict[str, str]:
    if solution.verdict == "certified":
        return bound_lines(network, math.inf if solution.certified_bound is None else solution.certified_bound)
    if solution.lower_bound is not None:
        return {"lower bound": f"{solution.lower_bound:.4f} $/h, as claimed. {solution.message}".strip()}
    if solution.voltage is None or solution.pg is None or solution.qg is None:
        return {}
    if solution.verdict == "approximate" and np.isnan(solution.voltage).all():
        violation = f"{solution.max_violation:.2e} p.u., {solution.worst_violation}; without voltages, no more is known"
        return {"cost": f"{solution.objective:.4f} $/h", "worst violation": violation}
    if false_plan(network, solution):
        return {"cost": "none, for the plan is not allowed"}
    answer = checked(network, solution)
    return plan_lines(answer, solution) | point_lines(answer)
