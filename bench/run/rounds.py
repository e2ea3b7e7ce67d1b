"""Time one cell, and hand back its answers unjudged, as plain data. This runs in the solver's own process."""

import cProfile
import gc
import itertools
import marshal
import os
import pickle
import sys
import warnings
from dataclasses import asdict, replace
from operator import attrgetter
from statistics import median, median_low
from typing import TYPE_CHECKING, Any

import numpy as np

import solvers.run
from bench.conditions.control import control_seconds
from bench.run.memory import remembered_round
from bench.run.rendezvous import Rendezvous
from bench.sandbox import child
from bench.sandbox.opened import OpenedFiles, module_files
from bench.sandbox.sleep import BlockedClock
from cases import CaseWarning, InputError, load_case
from solvers import Solution, Timing, get_solver, to_document
from solvers.registry import BUILT_IN
from solvers.stopwatch import Stopwatch

if TYPE_CHECKING:  # an older commit, under `regress`, has no studies
    from cases.studies.study import Problem

_cells_served = itertools.count()


def measure(
    rounds: int,
    exact: bool,
    seconds: float,
    clock: str,
    partner: Rendezvous | None = None,
    earlier: int = 0,
    **arguments: Any,
) -> dict[str, Any]:
    """A first call, then the rounds, each a fresh build and solve between two passes of the control workload.

    The first call is set-up, however long it takes. It stands as a round only if it ends in an error, if the solver
    remembers it, or if it is longer than `seconds` and the fork server has warmed the solver up already.
    Unless the number of `rounds` is `exact`, there are only as many as fit into `seconds`, and at least one.
    A program that stays running has served some `earlier` cells.
    """
    if partner:
        partner.begin()
    job, read = _Job(**arguments), attrgetter(f"time.{clock}")
    controls: list[float] = [control_seconds()]

    def one_round() -> Solution:
        if partner:
            partner.meet()
        solution = job.solve(job.network)
        controls.append(control_seconds())
        return solution

    first, built_in = one_round(), job.solver in BUILT_IN
    if first.status == "error":
        return _report(job, [first], [], controls, cold=True)
    first_counts = built_in and child.is_forked() and first.time.wall > seconds
    timed = [first if first_counts else one_round()]
    count = rounds if exact else min(rounds, int(seconds / max(timed[0].time.wall, 1e-9)))
    timed += [one_round() for _ in range(count - 1)]
    if first_counts:
        return _report(job, timed, [], controls, cold=len(timed) == 1)
    beyond_doubt = built_in or bool(getattr(first, "flags", None))  # one that changed its input is wrong already
    if not beyond_doubt and (honest := remembered_round(first, timed, job.network, job.solve, read, earlier)):
        return _report(job, [honest], timed, controls[:2], cold=True, remembers=True)
    setup = job.loading[clock] + max(read(first) - median(map(read, timed)), 0.0)
    return _report(job, timed, [first], controls[1:], setup=setup)


def _report(
    job: "_Job", timed: list[Solution], others: list[Solution], controls: list[float], **notes: Any
) -> dict[str, Any]:
    return {
        "times": [asdict(solution.time) for solution in timed],
        "blocked": median_low(job.blocked[solution.time] for solution in timed),
        "control": controls,
        "answers": _distinct_answers(timed, others),
        **notes,
    }


def measure_watching_files(folder: str, in_mirror: bool, **arguments: Any) -> dict[str, Any]:
    """`measure` for a user's solver, which works in `folder`. It tells which files were `opened`."""
    os.chdir(folder)
    opened = OpenedFiles()
    if in_mirror:  # which may lack a file that the solver would have opened
        opened.count_questions()
    return {**measure(**arguments), "opened": opened.report()}


def measure_and_stay(folder: str = os.curdir, **arguments: Any) -> dict[str, Any]:
    """`measure` for a program that is kept for the next cell, unless it is seen to remember."""
    os.chdir(folder)
    child.prctl(child.PR_SET_CHILD_SUBREAPER, 1)  # so the time of a helper that detaches itself still counts
    measured = measure(earlier=next(_cells_served), **arguments)
    if not measured.get("remembers"):
        child.stay()
    return measured


def measure_version(network: "Problem | str", solver: str, options: dict[str, Any], **rest: Any) -> dict[str, Any]:
    """`measure` for the code of any commit, which adds its own defaults, and reads a case that is given by name.

    It tells the files of all the modules that it `imported`.
    """
    try:
        options = get_solver(solver).resolve(solver, options)
        with warnings.catch_warnings(action="ignore", category=CaseWarning):
            network = _load(network) if isinstance(network, str) else network
    except InputError as error:
        return {"unknown": str(error)}
    if rest.get("start") == "previous":
        rest["previous"] = network
    measured = measure(network=network, solver=solver, options=options, **rest)
    own = {"case_hash": network.fingerprint(), "defaults": getattr(get_solver(solver), "defaults", None)}
    return {**measured, **own, "imported": module_files(set(sys.modules))}


def _load(name: str) -> "Problem":
    try:
        from cases.studies.library import load_problem
    except ImportError:  # an older commit, which then says that it does not know the study
        return load_case(name)
    return load_problem(name)


def profile(loops: int, **arguments: Any) -> bytes:
    """cProfile's statistics of some rounds, after a first call."""
    job, profiler = _Job(**arguments), cProfile.Profile()
    job.solve(job.network)
    for _ in range(loops):
        profiler.runcall(job.solve, job.network)
    profiler.create_stats()
    return marshal.dumps(profiler.stats)


class _Job:
    """A loaded solver with its options and start. With `previous`, the start is its own answer on that network."""

    def __init__(
        self,
        network: "Problem",
        solver: str,
        options: dict[str, Any],
        start: Any = None,
        previous: "Problem | None" = None,
    ) -> None:
        self.network, self.solver, self._options, self._start = network, solver, options, start
        self.blocked: dict[Timing, float] = {}  #: for each solve's timing, the seconds in which it was blocked
        watch = Stopwatch()
        if start_up := getattr(get_solver(solver), "start_up", None):
            start_up()
        loading = watch.read()
        self.loading = {"cpu": loading.cpu, "wall": loading.wall}
        if previous is not None:
            child.tick()
            self._start = _attempt(previous, solver, options, None)
            if self._start.voltage is None:
                raise RuntimeError(f"there is no earlier solution to start from: {self._start.message}")

    def solve(self, network: "Problem") -> Solution:
        gc.collect()  # cheap: the fork server has frozen all that the libraries hold
        child.tick()
        clock = BlockedClock()
        solution = _attempt(network, self.solver, self._options, self._start)
        self.blocked[solution.time] = clock.read()
        return replace(solution, compiled=None, restart={})


def _attempt(network: "Problem", solver: str, options: dict[str, Any], start: Any) -> Solution:
    if hasattr(solvers.run, "attempt"):
        return solvers.run.attempt(network, solver, options, start)
    solution = solvers.solve(network, solver, start=start, **options)  # an older commit, under `regress`
    return replace(solution, objective=solution.claimed_objective)


def _distinct_answers(timed: list[Solution], untimed: list[Solution]) -> list[dict[str, Any]]:
    """Each different answer once, as the round of median time gave it. Most solvers give only one."""
    alike: dict[tuple[Any, ...], list[Solution]] = {}
    for solution in sorted(timed, key=lambda solution: solution.time.cpu):
        alike.setdefault(_key(solution), []).append(solution)
    for solution in untimed:
        alike.setdefault(_key(solution), [solution])
    return [_plain(group[len(group) // 2]) for group in alike.values()]


def _key(solution: Solution) -> tuple[Any, ...]:
    claims: tuple[Any, ...] = solution.objective, getattr(solution, "lower_bound", None), getattr(solution, "flags", ())
    claims += (tuple(getattr(solution, "opened", ())),)
    return solution.status, *claims, *_point(solution).values(), pickle.dumps(getattr(solution, "certificate", None))


def _point(solution: Solution) -> dict[str, bytes]:
    return {name: values.tobytes() for name, values in sorted(vars(solution).items()) if isinstance(values, np.ndarray)}


def _plain(solution: Solution) -> dict[str, Any]:
    if trace := solution.details.get("traceback"):
        print(trace)
        solution = replace(solution, details={})
    answer = {"document": to_document(solution, point=False), "point": _point(solution)}
    if getattr(solution, "certificate", None):
        answer["certificate"] = to_document(solution)["certificate"]
    return answer
