"""Match a stored solution to a network, by bus number and generator row."""

from dataclasses import replace

import numpy as np

from cases import FEASIBILITY_TOLERANCE, InputError, Network
from cases.couplings import line_of
from cases.records.case_tables import Bus, positions
from cases.records.frozen import Array, with_fields
from cases.studies.study import Problem, Study
from solvers.formats.labels import labels_of
from solvers.formats.states import has_states, state_of, with_states
from solvers.multipliers import FIELDS_BY_TABLE, Multipliers
from solvers.solution import Labels, Solution


def align(network: Problem, solution: Solution, strict: bool = True) -> Solution:
    """The solution in the network's order and base.

    Strictly, it must cover exactly this network. Otherwise, as for a start, what it lacks is NaN.
    """
    if solution.voltage is None or solution.pg is None or solution.qg is None:
        raise InputError(f"the solution holds no voltages and dispatch (its status is {solution.status})")
    if isinstance(network, Study):
        return _aligned_to_study(network, solution, strict)
    if has_states(solution):
        raise InputError(f"the solution is of a study, and {network.name} is a plain case")
    ids, generators, labels = network.buses.id, network.generators, solution.labels
    if labels is None:
        if (len(solution.voltage), len(solution.pg), len(solution.qg)) != (len(ids), len(generators), len(generators)):
            raise InputError(f"the solution's arrays do not have the sizes of {network.name}")
        return solution
    if has_same_order(network, labels) and solution.multipliers is None:
        point = {"voltage": solution.voltage, "pg": solution.pg, "qg": solution.qg, "lmp": solution.lmp}
        copies = {name: np.array(values) for name, values in point.items() if values is not None}
        return with_fields(solution, labels=None, **copies)
    at_bus, at_generator = positions(labels.bus_ids, ids), positions(labels.generator_rows, generators.row)
    named_bus = take(labels.generator_buses, at_generator)
    moved = (named_bus != ids[generators.bus]) & ~np.isnan(named_bus)
    foreign = np.setdiff1d(labels.bus_ids, ids if network.source is None else network.source.bus[:, Bus.BUS_I])
    idle = ~np.isin(labels.generator_rows, generators.row) & (np.abs(solution.pg) + np.abs(solution.qg) > 1e-9)
    lacking = (at_generator < 0) & (generators.row > 0)  # a DC line that the solution does not name is idle
    fault = None
    if moved.any():
        fault = f"it has {network.describe_generator(int(moved.argmax()))} at bus {named_bus[moved][0]:.0f}"
    elif (at_bus < 0).any() and (strict or (at_bus < 0).mean() > 0.5):
        fault = f"it has no voltage for bus {ids[at_bus < 0][0]}"
    elif strict and foreign.size:
        fault = f"its bus {foreign[0]} is not in the case"
    elif strict and (apart := _joined_but_apart(network, labels, solution.voltage)).size:
        fault = f"its buses {apart[0, 0]} and {apart[0, 1]} differ in voltage, but no impedance lies between them"
    elif strict and lacking.any():
        fault = f"it has no dispatch for {network.describe_generator(int(lacking.argmax()))}"
    elif strict and idle.any():
        row = labels.generator_rows[idle][0]
        named = f"generator {row}" if row > 0 else f"DC line {line_of(row)}"
        fault = f"it dispatches {named}, which is not in service, or not in the case"
    if fault:
        raise InputError(f"the solution does not fit {network.name}: {fault}")
    scale, unnamed = labels.base_mva / network.base_mva, (at_generator < 0) & ~lacking
    return replace(
        solution,
        voltage=take(solution.voltage, at_bus),
        pg=np.where(unnamed, 0, take(solution.pg, at_generator) * scale),
        qg=np.where(unnamed, 0, take(solution.qg, at_generator) * scale),
        lmp=None if solution.lmp is None else take(solution.lmp, at_bus),
        multipliers=_aligned_multipliers(network, solution.multipliers, labels),
        labels=None,
    )


def _aligned_to_study(study: Study, solution: Solution, strict: bool) -> Solution:
    count = len(np.asarray(solution.pg)) if has_states(solution) else None
    if count != study.state_count:
        found = "is of a plain case" if count is None else f"has {count} states"
        found += ", with those after outages" if len(study.security) and count else ""
        raise InputError(f"the solution does not fit {study.name}: it {found}, and the study has {study.state_count}")
    if solution.outage_price is not None and solution.outage_price.shape != (len(study.periods), len(study.security)):
        raise InputError(f"the solution does not fit {study.name}: it has other numbers of steps and outages")
    storage = np.zeros((len(study.periods), 0), complex) if solution.storage is None else solution.storage
    if storage.shape != study.shapes()["storage"]:
        raise InputError(
            f"the solution does not fit {study.name}: each step needs the power of {len(study.stores)} stores"
        )
    labels, ramp_price = solution.labels, solution.ramp_price
    if labels is not None:
        storage = storage * labels.base_mva / study.network.base_mva
        at = positions(labels.generator_rows, study.network.generators.row)
        ramp_price = None if ramp_price is None else np.array([take(row, at) for row in ramp_price])
    states = [align(study.network, state_of(solution, index), strict) for index in range(count)]
    return replace(with_states(solution, states), storage=storage, ramp_price=ramp_price)


def _joined_but_apart(network: Network, labels: Labels, voltage: Array) -> Array:
    own, into = (take(voltage, positions(labels.bus_ids, ids)) for ids in network.joined.T)
    return np.asarray(network.joined[np.abs(own - into) > FEASIBILITY_TOLERANCE])


def has_same_order(network: Network, labels: Labels) -> bool:
    """As for a start from the same network with other loads, or with a branch out."""
    ids, generators = network.buses.id, network.generators
    return (
        labels.base_mva == network.base_mva
        and (labels.bus_ids is ids or np.array_equal(labels.bus_ids, ids))
        and (labels.generator_rows is generators.row or np.array_equal(labels.generator_rows, generators.row))
        and np.array_equal(labels.generator_buses, ids[generators.bus])
    )


def _aligned_multipliers(network: Network, given: Multipliers | None, labels: Labels) -> Multipliers | None:
    """Their units do not depend on the base. An element that the solution does not name gets NaN."""
    if given is None:
        return None
    wanted = labels_of(network)
    places = {
        "buses": positions(labels.bus_ids, wanted.bus_ids),
        "generators": positions(labels.generator_rows, wanted.generator_rows),
        "branches": positions(labels.branch_rows, wanted.branch_rows),
        "couplings": positions(labels.couplings, wanted.couplings),
    }
    columns: dict[str, Array] = {}
    for table, names in FIELDS_BY_TABLE.items():
        columns |= {name: take(getattr(given, name), places[table]) for name in names}
    return Multipliers(**columns)


def take(values: Array, at: Array, missing: float = np.nan) -> Array:
    """values[at], with `missing` where the position is -1."""
    return np.asarray(np.append(values, missing)[at])
