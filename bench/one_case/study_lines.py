"""The lines that `solve` prints about a study."""

from collections import Counter

import numpy as np

from analysis.text.escape import printable
from analysis.text.words import counted, first_lines, listed, named
from bench.one_case.day import Day
from bench.one_case.outcome import repair_lines
from bench.one_case.security_lines import THE_REST
from bench.terminal import answer_lines
from bench.terminal.answer_lines import amount, broken_lines
from bench.terminal.summary import model_lines
from cases import Study
from cases.checking.units import amount_of, model_unit
from cases.studies.study import COST
from solvers import Diagnosis, Solution
from solvers.answer.columns import Columns
from solvers.answer.infeasibility import GONE_ON, is_proved_infeasible
from solvers.answer.study_answer import StudyAnswer
from solvers.modelling.studies import DIRECTIONS_CHOSEN

_LISTED, _OF_A_KIND = 8, 2
_WHO_TAKES_ONE = "block-ipm, ipopt-polar, iliv-adaptive and dc take a study; so does a Solver(function, studies=True)"


def summary(day: Day, solution: Solution, about_outages: dict[str, str]) -> dict[str, str]:
    study, time = day.answer.study, solution.time
    status = solution.status + (f" ({solution.reason})" if solution.reason else "")
    is_proved = solution.verdict == "unsolved" and is_proved_infeasible(study, solution)
    lines = {
        "study": f"{printable(study.name)}: {(day.answer.outages or day.answer).study.describe_size()}",
        "solver": solution.solver,
        "status": f"{status} after {counted(solution.iterations, 'iteration')}",
        "check": "proved infeasible" if is_proved else solution.verdict,
        **model_lines(study.network),
    }
    if GONE_ON in solution.message or DIRECTIONS_CHOSEN in solution.message:
        lines["status"] += f": {printable(solution.message)}"
    if own := study.notes[len(study.network.notes) :]:
        lines["note"] = "\n".join(filter(None, (lines.get("note"), *map(printable, own))))
    if solution.reason == "unsupported":
        lines["what would help"] = _WHO_TAKES_ONE
    lines |= about_outages
    if day.answer.has_point and THE_REST not in lines:  # or they would pass for that dispatch's
        lines |= _point_lines(day, solution)
    lines |= repair_lines(solution, study.network.base_mva)
    return lines | {"CPU time": f"{time.build_cpu:.3f} s build, {time.solve_cpu:.3f} s solve"}


def _point_lines(day: Day, solution: Solution) -> dict[str, str]:
    """A point that is no result gets no cost, for that is often under the true one."""
    answer, study, result = day.answer, day.answer.study, day.answer.check
    objective = "cost" if study.objective == COST else "losses"
    if not answer.has_cost:
        excess, unit = amount_of(study.network, result.worst)
        worst = f"{excess:.4g} {unit}, {printable(str(result.worst))}"
        return {objective: "none, for the point is infeasible", "worst violation": worst}
    worst = f"{result.max_violation:.2e} {model_unit(result.worst.kind)}, {printable(str(result.worst))}"
    if np.isnan(answer.point.voltage).all():
        worst = f"{solution.max_violation:.2e} p.u., {solution.worst_violation}; without voltages, no more is known"
    lines = {objective: f"{result.objective:,.2f} {study.unit}", "worst violation": worst}
    lines |= _energy_lines(day) if study.periods.labels else {}
    limits = _limit_lines(day.limits(), len(study.periods))
    if answer.outages is not None:
        limits = {name: f"in the intact network:\n{text}" for name, text in limits.items()}
    return lines | _price_lines(answer) | _store_lines(answer) | limits


def _energy_lines(day: Day) -> dict[str, str]:
    answer, steps, hours = day.answer, day.table("steps"), day.answer.study.periods.hours
    demand, lost, curtailed = (steps[name].sum() * hours for name in ("demand_mw", "losses_mw", "curtailed_mw"))
    lines = {"demand": f"{amount(demand)} MWh, with a peak of {amount(steps['demand_mw'].max())} MW"}
    if np.isfinite(lost):
        lines["demand"] += f"; the branches lose {amount(round(lost, 3) + 0.0)} MWh"
    available = answer.study.periods.p_max[:, answer.is_variable].sum() * answer.study.network.base_mva * hours
    if available > 0:
        varying = counted(answer.is_variable.sum(), "generator")
        of_all = f"the {amount(available)} MWh that the profile makes available, where it changes that ({varying})"
        lines["curtailed"] = f"{amount(round(curtailed, 1))} MWh, {curtailed / available:.1%} of {of_all}"
    return lines


def _price_lines(answer: StudyAnswer) -> dict[str, str]:
    lmp, study = answer.prices("lmp"), answer.study
    if np.isnan(lmp).all():
        return {}
    ends = []
    for place in (np.nanargmin(lmp), np.nanargmax(lmp)):
        step, bus = divmod(int(place), lmp.shape[1])
        where = study.network.describe_bus(bus) + printable(study.describe_state(step))
        ends.append(f"{lmp[step, bus]:z.2f} $/MWh ({where})")
    return {"prices": " to ".join(ends)}


def store_totals(answer: StudyAnswer) -> Columns:
    """`earnings` are in $, at the prices of the store's bus."""
    study, schedule, base = answer.study, answer.schedule, answer.study.network.base_mva
    to_mwh, paid = base * study.periods.hours, answer.prices("lmp")[:, study.stores.bus] * answer.point.storage.real
    return {
        "row": np.arange(len(study.stores)) + 1,
        "bus": study.network.buses.id[study.stores.bus],
        "earnings": paid.sum(axis=0) * to_mwh,
        "charged_mwh": schedule.charge.sum(axis=0) * to_mwh,
        "discharged_mwh": schedule.discharge.sum(axis=0) * to_mwh,
        "initial_mwh": study.stores.initial * base,
        "final_mwh": schedule.energy[-1] * base,
    }


def _store_lines(answer: StudyAnswer) -> dict[str, str]:
    if not len(answer.study.stores):
        return {}
    totals = store_totals(answer)
    taken, given = (amount(round(totals[name].sum(), 3)) for name in ("charged_mwh", "discharged_mwh"))
    earnings = [
        f"{answer.study.describe_store(at)} earns {earned:z,.2f} $ at its bus's prices"
        for at, earned in enumerate(totals["earnings"].tolist())
        if np.isfinite(earned)
    ]
    flows = f"{taken} MWh go in, and {given} MWh come out"
    if answer.study.stores.resistance.any():
        to_buses = answer.point.storage.real.sum() * answer.study.network.base_mva * answer.study.periods.hours
        lost = totals["discharged_mwh"].sum() - totals["charged_mwh"].sum() - to_buses
        flows += f"; {amount(round(lost, 3) + 0.0)} MWh more are lost in their resistance"
    return {"storage": "\n".join([*first_lines(earnings, _LISTED), flows])}


def _limit_lines(limits: Columns, steps: int) -> dict[str, str]:
    """A few of each kind, by what more room would save."""
    seen, lines, is_priced = Counter[str](), list[str](), np.isfinite(limits["mean_price"])
    for at, kind in enumerate(limits["kind"].tolist()):
        seen[kind] += 1
        if seen[kind] <= _OF_A_KIND and len(lines) < _LISTED:
            when = f", in {counted(limits['steps'][at], 'step')}" if steps > 1 else ""
            saves = f"; {_worth(limits, at)}" if is_priced[at] else ""
            lines.append(f"{kind}: {named(limits['element'][at], limits['name'][at])}{when}{saves}")
    if len(lines) < seen.total():
        lines.append(f"{seen.total():,} limits bind in all; `solve --tables DIR` lists them")
    return {"dearest limits" if is_priced.any() else "binding limits": "\n".join(lines) or "none"}


def _worth(limits: Columns, at: int) -> str:
    """A limit of zero has no 1% more. Limits that bind together share a price, and room in one alone saves less."""
    if limits["saving"][at]:
        return f"1% more room saves at most {amount(limits['saving'][at])} $"
    return f"worth a mean of {amount(limits['mean_price'][at])} {limits['price_unit'][at]}"


def diagnosis_lines(study: Study, diagnosis: Diagnosis) -> dict[str, str]:
    if diagnosis.steps:
        return _of_one_step(study, diagnosis)
    if diagnosis.violations and diagnosis.shedding is None and study.periods.labels:
        heading = (
            "Each step can be solved alone, but it seems that they cannot together; that is not proved.\n"
            "At the least total violation, these limits cannot be met:"
        )
        return {"diagnosis": "\n".join([heading, *broken_lines(diagnosis.violations)])} | _ramp_totals(diagnosis)
    return _as_a_case(study, 0, diagnosis)


def _of_one_step(study: Study, diagnosis: Diagnosis) -> dict[str, str]:
    first, *others = map(printable, diagnosis.steps)
    helped = ", with each store giving or taking all that it can" if len(study.stores) else ""
    lines = _as_a_case(study, study.periods.labels.index(diagnosis.steps[0]), diagnosis)
    lines["diagnosis"] = f"Step {first} fails even as a case of its own{helped}.\n{lines['diagnosis']}"
    return lines | ({"other steps": f"no solution was found for step {listed(others)} alone either"} if others else {})


def _as_a_case(study: Study, step: int, diagnosis: Diagnosis) -> dict[str, str]:
    """A lack of capacity is told with the load net of all that the stores can give."""
    flat_out = np.broadcast_to(np.minimum(study.stores.discharge_max, study.stores.rating), study.shapes()["storage"])
    return answer_lines.diagnosis_lines(study.state(step, flat_out), diagnosis)


def _ramp_totals(diagnosis: Diagnosis) -> dict[str, str]:
    """Which generator makes up for it is often an even choice, but the total is not."""
    by_step: dict[str, float] = {}
    for each in diagnosis.violations or ():
        if each.kind == "ramp limit":
            label = each.element.partition(" in step ")[2]
            by_step[label] = by_step.get(label, 0.0) + each.excess
    in_order = sorted(by_step, key=by_step.__getitem__, reverse=True)
    lines = [f"{amount(by_step[label])} MW in all, into step {printable(label)}" for label in in_order]
    return {"ramps lack": "\n".join(first_lines(lines, _LISTED))} if lines else {}
