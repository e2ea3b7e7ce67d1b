"""Changes in answers and in work. Neither has timing noise, so these are thresholds and not tests."""

import math
from collections import defaultdict
from collections.abc import Iterator
from math import exp, log
from statistics import fmean, median
from typing import Any

from analysis.gate.changes import Change, Pair, by_solver
from analysis.results.grading import APPROXIMATION, FEASIBLE, SWITCHING
from analysis.results.reading import Measurement
from analysis.text.words import counted

COST = 1e-4  #: relative
_REFUTING = 1e-3  # relative: no rounding or tolerance puts a true bound this far above a cost
VIOLATION_FACTOR, VIOLATION_FLOOR = 3.0, 1e-6
CELL_WORK = {"iterations": 1.2, "pivots": 1.25}
POOLED_WORK = {"iterations": 1.05, "pivots": 1.1}
#: On another processor, a degenerate LP can end at another vertex. Cells whose pivots differ are then judged together.
PORTABLE_WORK = {"iterations": 1.2, "pivots": 1.25}
_MESSAGE_LETTERS = 300
PORTABLE_COST = 1e-3  #: for their median
PORTABLE_LOSSES = 0.15  #: the net share of a solver's cells that may stop converging
_WRONG, _ERROR, _STOPPED, _STOPPED_FEASIBLE, _CONVERGED = range(5)  # how a cell ended, worst first


def answer_and_work_changes(pairs: list[Pair], portable: bool) -> Iterator[Change]:
    least_costs = _least_feasible_costs(pairs)
    for solver, own in by_solver(pairs).items():
        diverged = [pair for pair in own if portable and _took_other_pivots(pair)]
        names = {pair.new.name for pair in diverged}
        for pair in own:
            if pair.new.name not in names:
                least_cost = least_costs.get(pair.new.info["case"])
                yield from _answer(pair, may_be_infeasible=least_cost is None)
                yield from _bound_and_repair(pair)
                yield from _lost_proof(pair, least_cost)
                yield from _work(pair)
        yield from _pooled_answers(solver, diverged, len(own))
        yield from _pooled_work(solver, own, PORTABLE_WORK if diverged else POOLED_WORK)


def _least_feasible_costs(pairs: list[Pair]) -> dict[str, float]:
    """By case: of any solver on either side, or as published."""
    costs = defaultdict(list)
    for info in (cell.info for pair in pairs for cell in (pair.base, pair.new)):
        if "reference_objective" in info:
            costs[info["case"]].append(info["reference_objective"])
        if info.get("verdict") == "feasible" and "objective" in info and info.get("kind") != SWITCHING:
            costs[info["case"]].append(info["objective"])
    return {case: min(found) for case, found in costs.items()}


def _lost_proof(pair: Pair, least_cost: float | None) -> Iterator[Change]:
    """A higher bound is a better one only while it is true."""
    base, new = pair.base.info, pair.new.info
    if new.get("verdict") != "uncertified":
        return
    ceiling = math.inf if least_cost is None else least_cost + _REFUTING * abs(least_cost)
    if new.get("lower_bound", -math.inf) > ceiling >= base.get("lower_bound", -math.inf):
        yield Change(
            "answer", pair.solver, pair.new.name, True, f"its bound is above a feasible cost, {least_cost:.8g}"
        )
    elif base.get("verdict") == "certified":
        yield Change("answer", pair.solver, pair.new.name, True, "its bound is no longer certified")


def _took_other_pivots(pair: Pair) -> bool:
    pivots = pair.values("pivots")
    return pivots is not None and pivots[0] != pivots[1] and _rank(pair.new) > _ERROR


def _stopped_feasible(info: dict[str, Any]) -> bool:
    """A point that passes the check is an answer, though the solver did not converge."""
    is_checked = info["status"] not in ("converged", "error", "infeasible") and info.get("kind") != APPROXIMATION
    return is_checked and info.get("max_violation", math.inf) <= FEASIBLE


def _outcome(cell: Measurement) -> str:
    status = str(cell.info["status"])
    if cell.info.get("verdict") == "wrong" and status == "converged":
        return "wrong"
    return f"{status} at a feasible point" if _stopped_feasible(cell.info) else status


def _rank(cell: Measurement) -> int:
    stopped = _STOPPED_FEASIBLE if _stopped_feasible(cell.info) else _STOPPED
    return {"converged": _CONVERGED, "wrong": _WRONG, "error": _ERROR}.get(_outcome(cell), stopped)


def _cost_change(pair: Pair) -> float | None:
    cost = pair.values("objective")
    if cost and _rank(pair.base) == _rank(pair.new) >= _STOPPED_FEASIBLE:
        return (cost[1] - cost[0]) / max(abs(cost[0]), 1e-6)
    return None


def _answer(pair: Pair, may_be_infeasible: bool) -> Iterator[Change]:
    def change(worse: bool, text: str, ratio: float | None = None) -> Change:
        return Change("answer", pair.solver, pair.new.name, worse, text, ratio)

    if _outcome(pair.base) != _outcome(pair.new):
        lost_verdict = may_be_infeasible and _outcome(pair.base) == "infeasible" and _rank(pair.new) < _CONVERGED
        text = f"status {_outcome(pair.base)} -> {_outcome(pair.new)}"
        if _rank(pair.new) in (_ERROR, _WRONG) and (message := pair.new.info.get("message")):
            text += f": {' '.join(message.split())[:_MESSAGE_LETTERS]}"
        yield change(lost_verdict or _rank(pair.new) < _rank(pair.base), text)
    if (cost := _cost_change(pair)) is not None:
        if abs(cost) > COST:
            yield change(
                cost > 0,
                f"cost {cost:+.3%} (objective {pair.base.info['objective']:.8g} -> {pair.new.info['objective']:.8g})",
                1 + cost,
            )
        if violation := pair.values("max_violation"):
            low, high = sorted(violation)
            if high > max(VIOLATION_FACTOR * low, VIOLATION_FLOOR):
                yield change(violation[1] == high, f"violation {violation[0]:.2g} -> {violation[1]:.2g} p.u.")


def _bound_and_repair(pair: Pair) -> Iterator[Change]:
    """A relaxation's bound must not fall, and a repaired cost must not rise."""
    infos = pair.base.info, pair.new.info
    bounds = [info.get("lower_bound") if info.get("kind") == "relaxation" else None for info in infos]
    repaired = [info.get("repaired", {}).get("objective") for info in infos]
    for name, (base, new), worse_way in (("lower bound", bounds, -1), ("repaired cost", repaired, 1)):
        if base is not None and new is not None and abs(change := (new - base) / max(abs(base), 1e-6)) > COST:
            text = f"{name} {change:+.3%} ({base:.8g} -> {new:.8g})"
            if pair.new.info.get("verdict") == "uncertified":
                text += ", which nothing proves"
            yield Change("answer", pair.solver, pair.new.name, worse_way * change > 0, text, 1 + change)


def _work(pair: Pair) -> Iterator[Change]:
    for measure, factor in CELL_WORK.items():
        if (ratio := pair.work_ratio(measure)) and abs(log(ratio)) > log(factor):
            before, after = pair.values(measure) or (0, 0)
            yield Change(
                "work",
                pair.solver,
                pair.new.name,
                ratio > 1,
                f"{measure} {before:g} -> {after:g} ({ratio - 1:+.0%})",
                ratio,
            )


def _pooled_work(solver: str, pairs: list[Pair], factors: dict[str, float]) -> Iterator[Change]:
    for measure, factor in factors.items():
        logs = [log(ratio) for pair in pairs if (ratio := pair.work_ratio(measure))]
        if logs and abs(fmean(logs)) > log(factor):
            ratio = exp(fmean(logs))
            yield Change(
                "work", solver, None, ratio > 1, f"{measure} {ratio - 1:+.0%} over {counted(len(logs), 'cell')}", ratio
            )


def _pooled_answers(solver: str, diverged: list[Pair], count: int) -> Iterator[Change]:
    lost = sum((_rank(pair.base) == _CONVERGED) - (_rank(pair.new) == _CONVERGED) for pair in diverged)
    if abs(lost) > PORTABLE_LOSSES * count:
        yield Change(
            "answer",
            solver,
            None,
            lost > 0,
            f"{abs(lost)} {'fewer' if lost > 0 else 'more'} of {counted(count, 'cell')} converge",
        )
    costs = [cost for pair in diverged if (cost := _cost_change(pair)) is not None]
    typical = median(costs + [0.0] * (count - len(diverged))) if costs else 0.0
    if abs(typical) > PORTABLE_COST:
        yield Change(
            "answer",
            solver,
            None,
            typical > 0,
            f"median cost {typical:+.3%} over {counted(count, 'cell')}",
            1 + typical,
        )
