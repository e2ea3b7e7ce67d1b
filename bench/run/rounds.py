"""Time one cell, and hand back its answers unjudged, as plain data. This runs in the solver's own process."""

import cProfile
import gc
import marshal
import warnings
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import solvers.run
from bench.run.child import tick
from bench.run.control import control_seconds
from cases import CaseWarning, InputError, Network, load_case
from solvers import Solution, get_solver, to_document

#: The arrays of an answer, and their types.
POINT = {"voltage": complex, "pg": float, "qg": float, "lmp": float}


def measure(rounds: int, seconds: float, **job: Any) -> dict[str, Any]:
    """A warm-up, then the rounds, each a fresh build and solve between two passes of the control workload.

    A warm-up that takes longer than `seconds` is not repeated: first-call costs are then negligible, and it
    stands as the only round. So does one that fails with an error.
    """
    one_round = _prepare(**job)
    controls, solutions = [control_seconds()], [one_round()]
    controls.append(control_seconds())
    first = max(solutions[0].time.wall, 1e-9)
    repeat = first <= seconds and solutions[0].status != "error"
    for _ in range(min(rounds, int(seconds / first)) if repeat else 0):
        solutions.append(one_round())
        controls.append(control_seconds())
    timed = solutions[repeat:]
    return {
        "times": [asdict(solution.time) for solution in timed],
        "control": controls[repeat:],
        "answers": _distinct_answers(timed, solutions[:repeat]),
    }


def measure_named(case: str, solver: str, options: dict[str, Any], **rest: Any) -> dict[str, Any]:
    """`measure` for the code of any commit, which reads the case itself and adds its own defaults."""
    try:
        options = get_solver(solver).resolve(solver, options)
        with warnings.catch_warnings(action="ignore", category=CaseWarning):
            network = load_case(case)
    except InputError as error:
        return {"unknown": str(error)}
    if rest.get("start") == "previous":
        rest["previous"] = network
    return {**measure(network=network, solver=solver, options=options, **rest), "case_hash": network.fingerprint()}


def profile(loops: int, **job: Any) -> bytes:
    """cProfile's statistics of some rounds, after a warm-up."""
    one_round, profiler = _prepare(**job), cProfile.Profile()
    one_round()
    for _ in range(loops):
        profiler.runcall(one_round)
    profiler.create_stats()
    return marshal.dumps(profiler.stats)


def _prepare(
    network: Network, solver: str, options: dict[str, Any], start: Any = None, previous: Network | None = None
) -> Callable[[], Solution]:
    """With `previous`, the start is the solver's own answer on that network."""
    get_solver(solver)
    if previous is not None:
        tick()
        start = _attempt(previous, solver, options, None)
        if start.voltage is None:
            raise RuntimeError(f"there is no earlier solution to start from: {start.message}")

    def one_round() -> Solution:
        gc.collect()  # cheap: the fork server has frozen all that the libraries hold
        tick()
        return replace(_attempt(network, solver, options, start), compiled=None, restart={})

    return one_round


def _attempt(network: Network, solver: str, options: dict[str, Any], start: Any) -> Solution:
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
    return solution.status, solution.objective, getattr(solution, "flags", ()), *_point(solution).values()


def _point(solution: Solution) -> dict[str, bytes]:
    return {name: values.tobytes() for name in POINT if (values := getattr(solution, name)) is not None}


def _plain(solution: Solution) -> dict[str, Any]:
    if trace := solution.details.get("traceback"):
        print(trace)
        solution = replace(solution, details={})
    return {"document": to_document(solution, point=False), "point": _point(solution)}
