"""An answer to a study as tables: those of a case, a step at a time, and those of the stores and the steps."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from cases.edit import demands
from cases.records.case_tables import positions
from cases.records.frozen import Array
from cases.studies.study import Study
from solvers.answer.checked import Answer
from solvers.answer.columns import Columns, broken_limits, columns_of, element_columns, shedding_columns
from solvers.answer.limits import Limit, binding_limits, ranked
from solvers.answer.link_limits import link_limits
from solvers.answer.outage_answers import OutageAnswers
from solvers.answer.study_answer import StudyAnswer, checked_study
from solvers.diagnosis import BrokenLimit
from solvers.solution import Solution

Batch = dict[str, Columns]

_IN_STEP = " in step "  # as `Study.describe_state` puts it after an element
_OF_A_STATE = ("buses", "generators", "branches", "limits")


def batches(answer: StudyAnswer) -> Iterator[Batch]:
    """Each step's rows of every table. A long study's tables need never be in memory whole."""
    study, diagnosis = answer.study, answer.solution.diagnosis
    labels, of_links, broken = study.periods.labels, link_limits(answer), _violations(answer)
    at_fault = diagnosis.steps[0] if diagnosis and diagnosis.steps else ""
    for step, label in enumerate(labels or ("",)):
        state = answer.state(step)
        batch = element_columns(state)
        for columns in batch.values():
            columns["feasible"] = np.full(len(columns["name"]), answer.is_feasible)
        batch["limits"] = columns_of(Limit, ranked([*binding_limits(state), *of_links[step]]))
        batch["violations"] = columns_of(BrokenLimit, broken.pop(label, []))
        batch["buses"] |= _stores_by_bus(answer, step, batch["buses"]["bus"])
        batch["shedding"] = shedding_columns(study.network, diagnosis if label == at_fault else None)
        batch["storage"] = _storage(answer, step)
        if labels:
            batch["generators"] |= _over_time(answer, step)
            batch["steps"] = _totals(answer, step, state, batch)
        if answer.outages is not None:
            batch = _with_outages(answer.outages, step, batch)
        batch = {
            name: _with_label("step", label or "1", own) if labels or name == "storage" else own
            for name, own in batch.items()
        }
        yield batch | ({"outages": answer.outages.columns} if answer.outages is not None and step == 0 else {})


def whole_tables(study: Study, solution: Solution) -> Batch:
    parts = list(batches(checked_study(study, solution)))
    return {name: stacked([part[name] for part in parts if name in part]) for name in parts[0]}


def stacked(parts: list[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def _with_label(heading: str, label: str, columns: Columns) -> Columns:
    return {heading: np.full(len(next(iter(columns.values()))), label, dtype=object)} | columns


def _with_outages(outages: OutageAnswers, step: int, intact: Batch) -> Batch:
    """The rows of the states that bind follow those of the intact one. What only that one has stays empty."""
    parts = {name: [_with_label("outage", "", intact[name])] for name in _OF_A_STATE}
    for index in outages.binding_states(step):
        state, outage = outages.state(index), outages.study.security.names[outages.study.outage_in(index)]
        own = element_columns(state) | {"limits": columns_of(Limit, binding_limits(state))}
        del own["generators"]["cost"]
        for name, tables in parts.items():
            count = len(own[name]["name"])
            columns = {column: own[name].get(column, np.full(count, np.nan)) for column in intact[name]}
            if "feasible" in columns:
                columns["feasible"] = np.full(count, intact["buses"]["feasible"].all())
            tables.append(_with_label("outage", outage, columns))
    return intact | {name: stacked(tables) for name, tables in parts.items()}


def _violations(answer: StudyAnswer) -> dict[str, list[BrokenLimit]]:
    """By the step's label. Those of the diagnosis if it found any, and otherwise those of the point itself."""
    diagnosis, found = answer.solution.diagnosis, defaultdict[str, list[BrokenLimit]](list)
    own = answer.check.broken if np.isfinite(answer.point.voltage).any() else ()
    for each in (diagnosis and diagnosis.violations) or broken_limits(answer.study.network, own):
        element, _, label = each.element.partition(_IN_STEP)
        found[label].append(each._replace(element=element))
    return found


def _stores_by_bus(answer: StudyAnswer, step: int, numbers: Array) -> Columns:
    """What the stores give, which is no part of the load."""
    network, given = answer.study.network, np.zeros(len(numbers), dtype=complex)
    np.add.at(given, positions(numbers, _store_buses(answer.study)), answer.point.storage[step] * network.base_mva)
    return {"storage_mw": given.real, "storage_mvar": given.imag}


def _store_buses(study: Study) -> Array:
    return np.asarray(study.network.buses.id[study.stores.bus])


def _storage(answer: StudyAnswer, step: int) -> Columns:
    study, schedule, base = answer.study, answer.schedule, answer.study.network.base_mva
    return {
        "row": np.arange(len(study.stores)) + 1,
        "bus": _store_buses(study),
        "charge_mw": schedule.charge[step] * base,
        "discharge_mw": schedule.discharge[step] * base,
        "p_mw": answer.point.storage[step].real * base,
        "q_mvar": answer.point.storage[step].imag * base,
        "energy_mwh": schedule.energy[step] * base,
        "energy_price": answer.prices("energy_price")[step],
        "lmp": answer.prices("lmp")[step, study.stores.bus],
        "feasible": np.full(len(study.stores), answer.is_feasible),
    }


def _over_time(answer: StudyAnswer, step: int) -> Columns:
    periods, base = answer.study.periods, answer.study.network.base_mva
    price = answer.prices("ramp_price")[step] / periods.hours
    return {
        "curtailed_mw": answer.curtailed[step] * base,
        "ramp_mw": np.where(np.isfinite(periods.ramp) & (step > 0), periods.ramp * base, np.nan),
        "mu_ramp_up": np.maximum(price, 0),
        "mu_ramp_down": np.maximum(-price, 0),
    }


def _totals(answer: StudyAnswer, step: int, state: Answer, batch: Batch) -> Columns:
    """A point that is no result has only its loads here."""
    buses, storage, base = batch["buses"], batch["storage"], state.network.base_mva
    loads = {"load_mw": buses["load_mw"].sum(), "demand_mw": demands(state.network).power.real.sum() * base}
    results = {
        "cost": batch["generators"]["cost"].sum(),
        "losses_mw": state.check.losses_mw,
        "lmp_min": buses["lmp"].min(),
        "lmp_max": buses["lmp"].max(),
        "vm_min": buses["vm"].min(),
        "vm_max": buses["vm"].max(),
        "worst_loading_percent": np.fmax.reduce(batch["branches"]["loading_percent"], initial=np.nan),
        "storage_mw": storage["p_mw"].sum(),
        "energy_mwh": storage["energy_mwh"].sum(),
        "curtailed_mw": np.nansum(answer.curtailed[step]) * base,
    }
    words = {"status": answer.solution.status, "verdict": answer.solution.verdict}
    figures = loads | {name: value if answer.has_cost else np.nan for name, value in results.items()}
    return {name: np.array([word], dtype=object) for name, word in words.items()} | {
        name: np.array([value], dtype=float) for name, value in figures.items()
    }
