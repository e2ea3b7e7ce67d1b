"""Run a solver on its own copy of a network, time it, and have its answer judged."""

import os
import traceback
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cases import InputError, Network
from cases.records.frozen import changed_fields, frozen_copy, with_fields
from cases.studies.study import Problem, Study
from solvers.external.user_file import describe
from solvers.judging.repair import with_repair
from solvers.judging.savings import with_savings
from solvers.judging.set_aside import settled
from solvers.judging.verdict import judge_well_formed
from solvers.judging.well_formed import well_formed
from solvers.modelling.interrupts import interruptible
from solvers.modelling.starts import Start, resolve_start
from solvers.registry import SolverLike, get_solver, named_solver
from solvers.solution import APPROXIMATION, CHANGED_INPUT, SWITCHING, Solution, Timing, Unsupported
from solvers.solver import Solver
from solvers.stopwatch import Progress, timed, untimed

__all__ = ["solve"]

StartLike = Start | Solution | str | os.PathLike[str]


def solve(
    network: Problem,
    solver: SolverLike = "ipopt",
    *,
    start: StartLike | None = None,
    progress: Progress | None = None,
    **options: Any,
) -> Solution:
    """Solve an AC OPF, of a network or of a study, and check the answer independently.

    `solver` is a name, a function or a Solver. `start` is an earlier Solution, a solution file, "flat", "dc" or
    "random:SEED". `progress` is called with a line of text now and then. Bad arguments raise InputError; a solver that
    fails gives a status.
    """
    with untimed():  # a user's solver may call this function
        name, found = named_solver(solver)
        network = settled(network)
    solution = _attempt(network, name, found, options, start, progress)
    with untimed():
        solution = judge_well_formed(network, solution, found.accuracy)
        if solution.kind == SWITCHING and isinstance(network, Network):
            return with_savings(network, solution)
        return with_repair(network, solution) if solution.kind == APPROXIMATION else solution


def attempt(
    network: Problem,
    solver: str,
    options: Mapping[str, Any],
    start: StartLike | None = None,
    progress: Progress | None = None,
    catch: bool = True,
) -> Solution:
    """The solver's own answer, timed but not judged. The solver never sees `network` or `start`, only copies.

    Without `catch`, an exception of the solver's comes through, for a debugger.
    """
    with untimed():
        found, network = get_solver(solver), settled(network)
    return _attempt(network, solver, found, options, start, progress, catch)


def _attempt(
    network: Problem,
    name: str,
    solver: Solver,
    options: Mapping[str, Any],
    start: StartLike | None,
    progress: Progress | None,
    catch: bool = True,
) -> Solution:
    with untimed():
        if not isinstance(network, Network | Study):
            raise InputError("solve needs a Network from cases.load_case, or a Study from cases.load_study")
        options = solver.resolve(name, options)
        arguments = {key: value for key, value in options.items() if solver.is_told(key)}
        if start is not None:
            arguments["start"] = resolve_start(network, start).copy()
            if not solver.takes("start"):
                raise InputError(f"{name} takes no start")
        lent = frozen_copy(network)
    with interruptible(), timed(progress) as watch:
        solution = _call(solver, lent, arguments, catch)
        time = watch.read()
    with untimed():
        if solution.kind not in solver.kinds:
            solution = replace(solution, kind=solver.kind)
        solution = _tell_of_changes(well_formed(network, solution), changed_fields(network, lent))
        own_build = min(max(solution.time.build_cpu, time.build_cpu), time.cpu)  # a wrapper may mark more
        time = Timing(own_build, time.cpu - own_build, time.wall)
        return with_fields(solution, time=time, solver=name, options=options)


def _call(solver: Solver, network: Problem, arguments: Mapping[str, Any], catch: bool) -> Solution:
    try:
        if isinstance(network, Study) and not solver.takes_studies:
            raise Unsupported("it takes only plain cases, and this is a study")
        solution = solver.run(network, **arguments)
    except Unsupported as error:
        return Solution("error", reason="unsupported", message=f"unsupported: {error}")
    except MemoryError:
        return Solution("memory_limit", message="the solver ran out of memory")
    except (Exception, SystemExit) as error:
        if not catch:
            raise
        return Solution("error", message=describe(error), details={"traceback": traceback.format_exc()})
    if not isinstance(solution, Solution):
        return Solution("error", message=f"the solver returned a {type(solution).__name__}, not a solvers.Solution")
    return solution


def _tell_of_changes(solution: Solution, changed: list[str]) -> Solution:
    """This also drops any flags that the solver set for itself."""
    if not changed:
        return with_fields(solution, flags=())
    names = ", ".join(f"network.{name}" for name in changed)
    message = f"the solver changed its input ({names}); it must work on a copy"
    if not solution.converged and solution.message:
        message += f". It says: {solution.message}"
    return with_fields(solution, flags=(CHANGED_INPUT,), message=message)
