"""`opfbench solve STUDY`: one solve of all its steps together."""

import argparse
import sys
from pathlib import Path
from typing import Any

from bench.one_case.day import Day
from bench.one_case.outcome import NAME_WIDTH, exit_status
from bench.one_case.security_lines import conflict_lines, security_lines, set_aside_lines
from bench.one_case.study_lines import diagnosis_lines, summary
from bench.output.destinations import check_outputs
from bench.output.inputs import inputs_of
from bench.output.tables import TABLES, Tables, table_files
from bench.terminal.console import heartbeat
from bench.terminal.summary import show
from cases import InputError, Study
from cases.files.replacing import is_stream, write_file
from cases.studies.library import load_problem
from solvers import Solution, get_solver, solve, write_solution
from solvers.answer.conflicts import Conflicts, find_conflicts
from solvers.answer.infeasibility import PROOF_SECONDS, diagnose_with_point, gone_on, has_given_up, is_worth_diagnosing
from solvers.answer.study_answer import checked_study
from solvers.judging.repair import with_repair
from solvers.judging.set_aside import settled
from solvers.run import StartLike
from solvers.stopwatch import timed

#: The options that a study cannot take, and what to do instead.
_REFUSED = {
    "profile": "name the profile in the study's file, as `profile` under [periods]",
    "hours": "give the length of a step in the study's file, as `hours` under [periods]",
    "scale_loads": "scale the loads in the study's file, with `factors` under [periods], or in its profile",
    "outage": "take that out of service in the case's own file",
    "matpower": "a MATPOWER case holds one moment and no stores, so write --tables or --json",
    "certify": "bounds are proved only for plain cases, so leave it out",
}


def solve_study(options: argparse.Namespace, solver: str, settings: dict[str, Any]) -> int:
    """The JSON is written at once, and each file before anything is printed."""
    study = _read(options)
    tables = (*TABLES, "outages") if len(study.security) else TABLES
    check_outputs([options.json, options.html, *table_files(options.tables, tables)], inputs_of(options))
    with heartbeat(solver) as progress:
        study, conflicts = settled(study), None

        def solve_from(start: StartLike | None) -> Solution:
            found = solve(study, solver, start=start, progress=progress, **settings)
            return with_repair(study, found) if options.repair and found.repaired is None else found

        solution = solve_from(options.start)
        if is_worth_diagnosing(solution) and not options.no_diagnosis:
            if options.json and not is_stream(Path(options.json)):
                write_solution(options.json, solution)
            print(f"opfbench: {solution.status}; looking for the cause", file=sys.stderr)
            with timed(progress):
                conflicts = find_conflicts(study) if len(study.security) else None
                solution, point = (solution, None) if conflicts else diagnose_with_point(study, solution, PROOF_SECONDS)
            if point is not None and has_given_up(solution):
                solution = gone_on(solution, solve_from(point) if get_solver(solver).takes("start") else None)
        progress("going through the steps for the summary")
        lines = _write(options, study, solution, conflicts)
    show(lines, NAME_WIDTH)
    return exit_status(solution)


def _read(options: argparse.Namespace) -> Study:
    for name, instead in _REFUSED.items():
        if (given := getattr(options, name)) is not None and given is not False:
            raise InputError(f"--{name.replace('_', '-')} does not go with a study: {instead}")
    study = load_problem(options.case, options.costs, dc_lines=options.dc_lines is None)
    assert isinstance(study, Study)
    return study


def _write(
    options: argparse.Namespace, study: Study, solution: Solution, conflicts: Conflicts | None
) -> dict[str, str]:
    """Returns the summary. As for a case, the tables have the repaired point if it was asked for and is needed."""
    if options.json:
        write_solution(options.json, solution)
    repaired = solution.repaired_solution if options.repair and solution.verdict != "feasible" else None
    answer = checked_study(study, solution)
    shown, about_outages = checked_study(study, repaired) if repaired else answer, dict[str, str]()
    if conflicts and conflicts.groups:
        rest = solve(conflicts.rest, "block-ipm")
        about_outages = conflict_lines(conflicts, rest)
        if rest.verdict == "feasible":
            shown = checked_study(conflicts.rest, rest, tuple(group[0] for group in conflicts.groups))
    about_outages |= security_lines(answer if repaired else shown) | set_aside_lines(study, not options.no_diagnosis)
    with Tables(options.tables, len(study.periods), "steps") as tables:
        day = Day(shown, tables)
    lines = summary(day if shown is answer else Day(answer), solution, about_outages)
    if repaired and (options.tables or options.html):
        lines["written"] = "the tables and the figures have the repaired point"
    if solution.diagnosis is not None:
        lines |= diagnosis_lines(study, solution.diagnosis)
        if len(study.security):
            lines["outages"] = "the diagnosis is of the intact network alone, and the outages may ask for more"
    if options.html:
        from bench.one_case.study_page import page_of_study  # Jinja2 and Matplotlib are slow to load

        write_file(options.html, page_of_study(day, solution, lines))
    return lines
