"""`opfbench flow --profile`: a power flow for each step. The slack takes up all that the loads change."""

import argparse
import math
from collections import Counter

from analysis.text.escape import printable
from analysis.text.words import counted, listed
from bench.arguments.chosen_case import read_unscaled, with_scaled_loads
from bench.one_case.profile import Step, heading, step_of, step_rows, with_figures
from bench.output.destinations import check_outputs
from bench.output.inputs import inputs_of
from bench.output.tables import OF_AN_ANSWER, STEPS, Tables, table_files
from bench.terminal.flow_lines import reach_of, unchecked_lines
from bench.terminal.progress import Progress
from bench.terminal.summary import show
from cases import InputError, Profile
from cases.files.replacing import write_file
from solvers.answer.checked import checked
from solvers.answer.flow import NAME, FlowSolver, flow_columns


def flow_steps(options: argparse.Namespace) -> int:
    if options.json:
        raise InputError("--json is for one power flow; a profile's results are written by --tables and --html")
    network = read_unscaled(options, for_flow=True)
    profile, solver = Profile(network, options.profile), FlowSolver(network, options.q_limits)
    profile.require_only_loads("a power flow")
    check_outputs([options.html, *table_files(options.tables, (*OF_AN_ANSWER, STEPS))], inputs_of(options))
    steps, broken, progress = list[Step](), Counter[tuple[str, str]](), Progress(len(profile), "step")
    with Tables(options.tables, len(profile), "steps") as tables:
        for label, unscaled in profile:
            loaded = with_scaled_loads(unscaled, options.scale_loads)
            answer = checked(loaded, solution := solver.solve(loaded))
            step = with_figures(step_of(label, loaded, solution), answer)._replace(cost=math.nan)
            if solution.converged:
                violations = answer.check.violations()
                broken.update((each.kind, each.where) for each in violations)
                step = step._replace(message=f"it breaks {counted(len(violations), 'limit')}" if violations else "")
            else:
                step = step._replace(message=f"{step.message}; {reach_of(solution)}")
            if options.tables:
                tables.add(step_rows(step, flow_columns(answer)))
            steps.append(step)
            progress.advance(None if solution.converged else "unsolved")
    lines = heading(with_scaled_loads(network, options.scale_loads), profile, NAME)
    show(lines := lines | unchecked_lines(network) | _tally(steps))
    if options.html:
        from bench.one_case.flow_pages import page_of_flow_steps  # pandas and Jinja2 are slow to load

        write_file(options.html, page_of_flow_steps(network.name, lines, steps, broken))
    return 1 if "no solution" in lines else 0


def _tally(steps: list[Step]) -> dict[str, str]:
    solved = [step for step in steps if step.status == "converged"]
    breaking = sum(step.verdict != "feasible" for step in solved)
    lines = {"steps": f"{len(solved):,} of {len(steps):,} converged, of which {breaking:,} break a limit"}
    if solved:
        low, high = min(solved, key=lambda step: step.vm_min), max(solved, key=lambda step: step.vm_max)
        lines["voltages"] = (
            f"{low.vm_min:.4f} ({printable(low.step)}) to {high.vm_max:.4f} p.u. ({printable(high.step)})"
        )
    if rated := [step for step in solved if not math.isnan(step.worst_loading_percent)]:
        worst = max(rated, key=lambda step: step.worst_loading_percent)
        lines["most loaded"] = f"{worst.worst_loading_percent:.1f}% ({printable(worst.step)})"
    if failed := [printable(step.step) for step in steps if step.status != "converged"]:
        lines["no solution"] = listed(failed)
    return lines
