"""Starting points."""

import os
import re
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cases import InputError, Network
from cases.records.frozen import UNCHANGEABLE, Array, with_fields
from cases.studies.study import Problem, Study
from solvers.formats.solution_json import read_solution
from solvers.formats.states import has_states, state_of
from solvers.modelling.alignment import align
from solvers.modelling.late_imports import scipy_sparse, scipy_sparse_linalg
from solvers.solution import Solution

LOSSES = 0.02  #: a first guess, as a share of the load
LARGEST_LOAD = 1e4  # per unit: beyond this, a dispatchable load's limit only says that there is none


@dataclass(frozen=True, eq=False)
class Start:
    """What a solver gets as `start=`: a complete point in the order of its network, per unit."""

    voltage: Array
    pg: Array
    qg: Array
    restart: dict[str, Any] = field(default_factory=dict, repr=False)  #: as in the Solution that it came from
    compiled: Any = field(default=None, repr=False)

    def copy(self) -> "Start":
        """One that a solver may spoil. Only the compiled model is shared."""
        return Start(np.array(self.voltage), np.array(self.pg), np.array(self.qg), _copied(self.restart), self.compiled)


def _copied(data: Any) -> Any:
    """As `deepcopy`, but quick on what restart data is made of: arrays, and long lists and dictionaries of numbers."""
    if type(data) is dict:
        if UNCHANGEABLE.issuperset(map(type, data.values())):
            return data.copy()
        return {key: _copied(value) for key, value in data.items()}
    if type(data) is list and UNCHANGEABLE.issuperset(map(type, data)):
        return data.copy()
    return deepcopy(data)


def is_named_start(start: str) -> bool:
    return bool(re.fullmatch(r"flat|dc|random(:\d+)?", start))


def resolve_start(network: Problem, start: Start | Solution | str | os.PathLike[str]) -> Start:
    if isinstance(start, Start):
        return start
    if isinstance(network, Study):
        return _start_of_study(network, start)
    if isinstance(start, str) and is_named_start(start):
        kind, _, seed = start.partition(":")
        return (
            {"flat": flat_start, "dc": dc_start}[kind](network)
            if kind != "random"
            else random_start(network, int(seed or 0))
        )
    if isinstance(start, str | os.PathLike):
        if not os.path.exists(start):
            raise InputError(f"the start {os.fspath(start)!r} is not flat, dc, random:SEED or a solution file")
        start = read_solution(start)
    if not isinstance(start, Solution):
        raise InputError("a start must be a Solution, a solution file, flat, dc or random:SEED")
    earlier = align(network, with_fields(start, multipliers=None), strict=False)  # a start has no use for them
    point = [np.asarray(values) for values in (earlier.voltage, earlier.pg, earlier.qg)]
    if not all(np.isfinite(values).all() for values in point):
        flat = flat_start(network)
        point = [np.where(np.isfinite(a), a, b) for a, b in zip(point, (flat.voltage, flat.pg, flat.qg), strict=True)]
    voltage, pg, qg = point
    buses = network.buses
    reference = np.zeros(buses.island.max() + 1)
    reference[buses.island[buses.is_reference]] = np.angle(voltage[buses.is_reference])
    return Start(voltage * np.exp(-1j * reference[buses.island]), pg, qg, earlier.restart, earlier.compiled)


def _start_of_study(study: Study, start: Solution | str | os.PathLike[str]) -> Start:
    """It has a row for each state. A start for one moment serves for all."""
    if isinstance(start, str | os.PathLike) and os.path.isfile(start) and not is_named_start(str(start)):
        start = read_solution(start)
    if isinstance(start, Solution) and has_states(start):
        if len(np.asarray(start.pg)) != study.state_count:
            raise InputError(
                f"the start has {len(np.asarray(start.pg))} states, and {study.name} has {study.state_count}"
            )
        states = [resolve_start(study.network, state_of(start, index)) for index in range(study.state_count)]
    else:
        states = [resolve_start(study.network, start)] * study.state_count
    voltage, pg, qg = (np.array([getattr(state, name) for state in states]) for name in ("voltage", "pg", "qg"))
    return Start(voltage, pg, qg)


def flat_start(network: Network) -> Start:
    """The paper's start, every voltage 1 + 0j. A network with phase shifters gets `least_current_start`."""
    if np.angle(network.branches.tap).any():
        return least_current_start(network)
    return Start(np.ones(len(network.buses), dtype=complex), *_middle_dispatch(network))


def least_current_start(network: Network) -> Start:
    """The voltages that send least current through taps and phase shifters, within their limits."""
    buses = network.buses
    log_voltage = fit_differences(network, np.log(network.branches.tap))
    level = np.bincount(buses.island, log_voltage.real) / np.bincount(buses.island)
    magnitude = np.clip(np.exp(log_voltage.real - level[buses.island]), buses.v_min, buses.v_max)
    return Start(magnitude * np.exp(1j * log_voltage.imag), *_middle_dispatch(network))


def dc_start(network: Network) -> Start:
    """A DC power flow, with every generator of an island at the same fraction of its range."""
    buses, generators, start = network.buses, network.generators, flat_start(network)
    low, high = finite_range(network, generators.p_min, generators.p_max)
    island, load = buses.island[generators.bus], buses.load.real + buses.shunt.real
    spare = np.bincount(buses.island, load) - np.bincount(island, low)
    pg = low + (high - low) * np.clip(spare / np.maximum(np.bincount(island, high - low), 1e-9), 0, 1)[island]
    injection = np.bincount(generators.bus, pg, len(buses)) - load
    angle = fit_differences(network, np.angle(network.branches.tap), injection).real
    return replace(start, voltage=np.abs(start.voltage) * np.exp(1j * angle), pg=pg)


def random_start(network: Network, seed: int) -> Start:
    """Magnitudes and dispatch uniform within their limits, and angles within 0.1 rad of the flat start."""
    random, buses, generators = np.random.default_rng(seed), network.buses, network.generators
    angle = np.angle(flat_start(network).voltage) + random.uniform(-0.1, 0.1, len(buses)) * ~buses.is_reference
    magnitude = random.uniform(*np.clip([[0.5], [1.5]], buses.v_min, buses.v_max))
    return Start(
        magnitude * np.exp(1j * angle),
        random.uniform(*finite_range(network, generators.p_min, generators.p_max)),
        random.uniform(*finite_range(network, generators.q_min, generators.q_max)),
    )


def fit_differences(network: Network, differences: Array, injection: Array | float = 0.0) -> Array:
    """Bus values x, zero at the reference buses, that minimise the sum of |y| |x_from - x_to - difference|^2.

    With injections these are the DC power-flow equations.
    """
    branches, count = network.branches, len(network.buses)
    free = np.flatnonzero(~network.buses.is_reference)
    values = np.zeros(count, dtype=complex)
    if free.size and (differences.any() or np.any(injection)):
        weight, start, end = np.abs(branches.admittance), branches.from_bus, branches.to_bus
        entries = np.concatenate([weight, weight, -weight, -weight])
        at = np.concatenate([start, end, start, end]), np.concatenate([start, end, end, start])
        laplacian = scipy_sparse().csc_array((entries, at), shape=(count, count))[free][:, free]
        right = values + injection
        np.add.at(right, start, weight * differences)
        np.subtract.at(right, end, weight * differences)
        splu = scipy_sparse_linalg().splu
        factors = splu(laplacian, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        values[free] = factors.solve(right.real[free]) + 1j * factors.solve(right.imag[free])
    return values


def unwrapped_angles(network: Network, voltage: Array) -> Array:
    """Bus angles whose differences are each within half a turn of the branch's phase shift."""
    branches, angle = network.branches, np.angle(voltage)
    turns = np.round((angle[branches.from_bus] - angle[branches.to_bus] - np.angle(branches.tap)) / (2 * np.pi))
    return np.asarray(angle - 2 * np.pi * np.round(fit_differences(network, turns).real))


def power_scale(network: Network) -> float:
    """Twice the total load, dispatchable load included: more than any one generator is likely to be asked for."""
    generators = network.generators
    loads = generators.p_min[(generators.p_max <= 0) & (generators.p_min > -LARGEST_LOAD)]
    return max(2 * float(np.abs(network.buses.load).sum() - loads.sum()), 1.0)


def finite_range(network: Network, lower: Array, upper: Array) -> tuple[Array, Array]:
    """Output limits, cut back to what could be reached. So 9999, 1e22 and infinity all give the same range."""
    reach = power_scale(network)
    return np.maximum(lower, np.minimum(upper, 0) - reach), np.minimum(upper, np.maximum(lower, 0) + reach)


def _middle_dispatch(network: Network) -> tuple[Array, Array]:
    def middle(lower: Array, upper: Array) -> Array:
        low, high = finite_range(network, lower, upper)
        return np.where((low == lower) & (high == upper), (low + high) / 2, np.clip(0, lower, upper))

    generators = network.generators
    return middle(generators.p_min, generators.p_max), middle(generators.q_min, generators.q_max)
