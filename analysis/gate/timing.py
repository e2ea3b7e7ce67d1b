"""Changes in time, beyond what the machine's own speed explains."""

from collections.abc import Iterator, Sequence
from math import exp, log

import numpy as np

from analysis.gate.changes import Change, Pair, Rules, by_solver
from analysis.results import Measurement
from analysis.stats.interval import Estimate
from analysis.stats.multiplicity import benjamini_hochberg, holm

SOLVER_ALPHA, CELL_ALPHA = 0.04, 0.01
#: Standard deviations of a log ratio. The first two are what the control workload misses in a whole run.
SAME_MACHINE, OTHER_MACHINE, LEAST_CELL_NOISE, UNKNOWN_NOISE = 0.015, 0.10, 0.025, 0.10
_CELL_DF = 4  # heavy tails: a burst of noise can cover all the rounds of one cell
_TRIM = 0.2


def machine_ratio(pairs: list[Pair]) -> float | None:
    """How much longer the control workload took in the new run."""
    ratios = [np.median(p.new.info["control"]) / np.median(p.base.info["control"]) for p in pairs if _controlled(p)]
    return float(np.median(ratios)) if ratios else None


def _controlled(pair: Pair) -> bool:
    return bool(pair.base.info.get("control") and pair.new.info.get("control"))


def log_times(cell: Measurement, controlled: bool) -> np.ndarray:
    """Log time of each round, over the mean of the control workload just before and just after it."""
    rounds, control = np.log(cell.rounds), np.log(cell.info["control"] if controlled else [1.0])
    return np.asarray(
        rounds - ((control[:-1] + control[1:]) / 2 if len(control) == len(rounds) + 1 else np.median(control))
    )


def _spread(values: Sequence[float] | np.ndarray) -> float:
    """A standard deviation that ignores outliers."""
    return 1.4826 * float(np.median(np.abs(values - np.median(values))))


def _difference(pair: Pair, controlled: bool) -> tuple[float, float]:
    """The log ratio, and the part of its standard error that the rounds show."""
    base, new = (log_times(cell, controlled and _controlled(pair)) for cell in (pair.base, pair.new))
    errors = [1.25 * _spread(logs) / np.sqrt(len(logs)) if len(logs) > 2 else UNKNOWN_NOISE for logs in (base, new)]
    return float(np.median(new) - np.median(base)), float(np.hypot(*errors))


def estimate_times(
    pairs: list[Pair], controlled: bool, same_machine: bool
) -> tuple[dict[str, Estimate], dict[Pair, Estimate]]:
    """Log ratios of time, per solver and per cell.

    Rounds of one cell share their noise, so they understate it. The scatter of the cells around their solver's
    centre is added to each cell's error.
    """
    timed = [
        pair
        for pair in pairs
        if pair.same_status and pair.new.info["status"] in ("converged", "iteration_limit", "infeasible")
    ]
    groups = by_solver(timed)
    found = {solver: np.array([_difference(pair, controlled) for pair in own]).T for solver, own in groups.items()}
    residuals = [residual for logs, _ in found.values() if len(logs) > 2 for residual in logs - np.median(logs)]
    scatter = max(_spread(residuals), LEAST_CELL_NOISE) if len(residuals) >= 8 else UNKNOWN_NOISE / 2
    shared = SAME_MACHINE if same_machine else OTHER_MACHINE
    solvers, cells = {}, {}
    for solver, (logs, within) in found.items():
        for pair, value, error in zip(groups[solver], logs, within, strict=True):
            cells[pair] = Estimate(value, float(np.linalg.norm([error, scatter, shared])), _CELL_DF)
        count, cut = len(logs), int(_TRIM * len(logs) + 0.25)
        centre = float(np.sort(logs)[cut : count - cut].mean())
        noise = max(scatter, float(np.median(within)), _spread(logs) if count >= 8 else 0)
        solvers[solver] = Estimate(centre, float(np.hypot(1.1 * noise / np.sqrt(count), shared)), _CELL_DF * count)
    return solvers, cells


def time_changes(solvers: dict[str, Estimate], cells: dict[Pair, Estimate], rules: Rules) -> Iterator[Change]:
    """A change counts if it is surely larger than the minimum effect."""
    families = (
        ([(solver, None, estimate) for solver, estimate in solvers.items()], holm, SOLVER_ALPHA),
        ([(pair.solver, pair.new.name, estimate) for pair, estimate in cells.items()], benjamini_hochberg, CELL_ALPHA),
    )
    for members, correct, alpha in families:
        least = [log(1 + rules.min_effect_by_solver.get(solver, rules.min_effect)) for solver, _, _ in members]
        slower = correct([estimate.p_above(size) for (_, _, estimate), size in zip(members, least, strict=True)])
        faster = correct([1 - estimate.p_above(-size) for (_, _, estimate), size in zip(members, least, strict=True)])
        for (solver, cell, estimate), p_slower, p_faster in zip(members, slower, faster, strict=True):
            if (p := float(min(p_slower, p_faster))) < alpha:
                text = f"time x{estimate.as_ratio()}, adjusted p = {p:.1g}"
                yield Change(
                    "time",
                    solver,
                    cell,
                    estimate.value > 0,
                    text,
                    exp(estimate.value),
                    exp(estimate.low),
                    exp(estimate.high),
                    p,
                )
