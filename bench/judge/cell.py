"""Make a cell's record from whatever came out of its sandbox, against the network that the plan holds."""

from dataclasses import replace
from operator import attrgetter
from typing import Any

from bench.conditions.environment import code_digest
from bench.plan.cells import Cell
from bench.sandbox.client import Outcome
from bench.store.records import Record
from bench.store.yardsticks import against_reference
from cases import InputError, Network, Study
from cases.bounds.certificate import from_json
from cases.studies.study import case_of
from solvers import STATUSES, Solution, Timing, to_document
from solvers.formats.packing import from_bytes
from solvers.formats.solution_json import strict
from solvers.judging.points import too_little_capacity
from solvers.judging.repair import with_repair
from solvers.judging.savings import with_savings
from solvers.judging.verdict import judge
from solvers.options import MAX_OPEN
from solvers.solution import APPROXIMATION

SHORTEST_ROUND = 1e-6  #: seconds; ratios and logarithms need more than zero
_WORST_FIRST = ("wrong", "unsolved", "approximate", "uncertified", "feasible", "certified")
#: What the solver has a say in. All else in a record is worked out here.
_CLAIMS = ("status", "reason", "message", "objective", "iterations", "details", "trace", "options")


def judge_cell(cell: Cell, outcome: Outcome) -> Record:
    measured, problem = outcome.value or {}, cell.problem
    if measured:
        times = [Timing(**time) for time in measured["times"]]
        solution = _worst([judge(problem.network, _claimed(cell, a), cell.accuracy) for a in measured["answers"]])
        if cell.kind == APPROXIMATION or cell.repair:
            solution = with_repair(problem.network, solution)
        if isinstance(problem.network, Network):
            solution = with_savings(problem.network, solution)
    else:
        times, solution = [Timing(0.0, outcome.cpu, outcome.wall)], _failure(cell, outcome)
    seconds = attrgetter(cell.budget.clock)
    solution = replace(solution, kind=_kind(cell, solution.kind), time=sorted(times, key=seconds)[len(times) // 2])
    extra_info = {
        **to_document(solution, point=False),
        **_identity(cell),
        **against_reference(solution.objective, problem.reference),
        "claimed_status": _claimed_status(measured, solution),
        "too_little_capacity": too_little_capacity(problem.network) is not None,
        "data_files": cell.data.names(outcome.data_files) if cell.data and outcome.data_files is not None else None,
        "not_modelled": problem.network.not_modelled,
        "case_hash": measured.get("case_hash", problem.fingerprint),
        "defaults": measured.get("defaults", cell.defaults),
        "program_version": outcome.program_version,
        "clock": cell.budget.clock,
        "least_wall": min(time.wall for time in times),
        "asleep": _seconds_asleep(outcome, solution.time),
        "setup": measured.get("setup"),
        **{note: measured.get(note, False) for note in ("cold", "remembers")},
        "peak_memory_mb": outcome.peak_memory_mb,
        "control": measured.get("control", []),
        "machine": outcome.machine,
        "environment": outcome.environment,
        **({"worker": outcome.worker} if outcome.worker else {}),
    }
    rounds = [max(seconds(time), SHORTEST_ROUND) for time in times]
    return Record(cell.name, rounds, strict(extra_info), cell.signature, outcome.log, solution, cell.source.diff)


def _kind(cell: Cell, claimed: Any) -> str:
    """A study opens no lines, so no answer to one is of another kind."""
    return str(claimed) if claimed in cell.other_kinds and isinstance(cell.problem.network, Network) else cell.kind


def _claimed_status(measured: dict[str, Any], judged: Solution) -> str:
    """The judge says `infeasible` for a solver that gave up on a case that is. That must not pass for the solver's."""
    said = sorted({answer["document"]["status"] for answer in measured.get("answers", ())} - {"infeasible"})
    return str(said[0]) if judged.status == "infeasible" and said else judged.status


def _seconds_asleep(outcome: Outcome, time: Timing) -> float:
    """Of a typical round: the time in which no part of the solver even wanted a core."""
    unexplained = max(time.wall - time.cpu, 0.0)
    blocked = outcome.value["blocked"] if outcome.value else unexplained
    return float(min(blocked * outcome.asleep_share, unexplained))


def _identity(cell: Cell) -> dict[str, Any]:
    return {
        "case": cell.problem.name,
        "solver": cell.label,
        "solver_hash": cell.solver_hash,
        "accuracy": cell.accuracy,
        "code": code_digest(),
        "commit": cell.source.commit,
        "case_version": cell.problem.version,
        "start": cell.start,
        "load_step": cell.problem.load_step,
        **({"outages": cell.problem.outages} if cell.problem.outages else {}),
        "reactive_price": cell.problem.reactive_price,
        "bus_count": len(case_of(cell.problem.network).buses),
        **study_facts(cell.problem.network),
        "topology": cell.problem.topology,
        "timeout": cell.budget.timeout,
    }


def study_facts(problem: Network | Study) -> dict[str, Any]:
    """What only the record of a study has."""
    return {"states": problem.state_count, "unit": problem.unit} if isinstance(problem, Study) else {}


def _claimed(cell: Cell, answer: dict[str, Any]) -> Solution:
    document = answer["document"]
    fields = from_bytes(cell.problem.network, answer["point"])
    fields |= {name: document[name] for name in _CLAIMS} | {"lower_bound": document.get("lower_bound")}
    fields |= {"kind": _kind(cell, document.get("kind")), "opened": document.get("opened")}
    if MAX_OPEN.name in cell.options:  # the plan is held to this, so the solver has no say in it
        fields["options"] = {**fields["options"], MAX_OPEN.name: cell.options[MAX_OPEN.name]}
    try:
        certificate = (
            from_json(case_of(cell.problem.network), answer["certificate"]) if "certificate" in answer else None
        )
    except InputError as error:
        return Solution("error", message=f"the solver's answer is malformed: {error}")
    return Solution(**fields, certificate=certificate, flags=tuple(document.get("flags", ())))


def _worst(solutions: list[Solution]) -> Solution:
    """So that an unreliable solver is seen: the worst verdict of any round, and of those the highest cost or claim."""

    def badness(solution: Solution) -> tuple[int, float]:
        return -_WORST_FIRST.index(solution.verdict), solution.objective or solution.lower_bound or 0

    return max(solutions, key=badness)


def _failure(cell: Cell, outcome: Outcome) -> Solution:
    if outcome.failure in STATUSES:
        return Solution(str(outcome.failure), message=outcome.message, options=cell.options)
    return Solution("error", reason=outcome.failure, message=outcome.message, options=cell.options)
