"""Seeded families of small networks that are unlike PGLib's. Some of each family have no feasible point."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from cases import Network
from cases.building.network import build_network
from cases.records.case_tables import PIECEWISE, POLYNOMIAL, REFERENCE, Branch, Bus, CaseTables, Cost, Gen
from cases.records.frozen import Array

_BASE_MVA = 100.0
_NO_LIMIT = 9999.0  # as people type it
_FEWEST_BUSES, _MOST_BUSES = 4, 60
_SQUARE, _LINEAR, _CONSTANT = range(Cost.COST, Cost.COST + 3)  # the columns of a parabola


@dataclass
class _Draft:
    """MATPOWER's tables, while they may still be changed."""

    bus: Array
    gen: Array
    branch: Array
    gencost: Array


def odd_network(family: str, seed: int) -> Network:
    random = np.random.default_rng([seed, list(FAMILIES).index(family)])
    return build_network(f"{family} {seed}", CaseTables(_BASE_MVA, **vars(FAMILIES[family](random))))


def _mesh(random: Generator, count: int | None = None, chords: float = 0.4) -> _Draft:
    """A random tree with so many `chords` for each bus, light loads, and about one generator for four buses."""
    count = count or int(random.integers(_FEWEST_BUSES, _MOST_BUSES + 1))
    bus = _buses(random, count)
    gen = _generators(random, count, bus[:, Bus.PD].sum())
    gencost = np.zeros((len(gen), _CONSTANT + 1))
    gencost[:, Cost.MODEL], gencost[:, Cost.NCOST], gencost[:, _CONSTANT] = POLYNOMIAL, 3, 100
    gencost[:, _SQUARE], gencost[:, _LINEAR] = random.uniform(0.005, 0.05, len(gen)), random.uniform(10, 40, len(gen))
    return _Draft(bus, gen, _branches(random, count, int(chords * count)), gencost)


def _buses(random: Generator, count: int) -> Array:
    bus = np.zeros((count, Bus.VMIN + 1))
    bus[:, Bus.BUS_I], bus[:, Bus.BUS_TYPE], bus[:, Bus.VM] = np.arange(1, count + 1), 1, 1
    bus[:, Bus.VMIN], bus[:, Bus.VMAX], bus[0, Bus.BUS_TYPE] = 0.9, 1.1, REFERENCE
    bus[:, Bus.PD] = random.uniform(0, 15, count) * (random.random(count) < 0.7)
    bus[-1, Bus.PD] = 7.5
    bus[:, Bus.QD] = bus[:, Bus.PD] * random.uniform(0, 0.35, count)
    return bus


def _generators(random: Generator, bus_count: int, load: float) -> Array:
    count = max(2, bus_count // 4)
    gen = np.zeros((count, Gen.PMIN + 1))
    gen[:, Gen.GEN_BUS] = [1, *random.integers(1, bus_count + 1, count - 1)]
    gen[:, Gen.PMAX] = [1.1 * load, *(load * random.uniform(0.2, 2, count - 1) / count)]
    gen[:, Gen.QMAX], gen[:, Gen.QMIN], gen[:, Gen.GEN_STATUS] = gen[:, Gen.PMAX], -gen[:, Gen.PMAX], 1
    return gen


def _branches(random: Generator, bus_count: int, chords: int) -> Array:
    tree = [(random.integers(max(end - 6, 1), end), end) for end in range(2, bus_count + 1)]
    ends = np.array([*tree, *(1 + random.choice(bus_count, 2, replace=False) for _ in range(chords))])
    count = len(ends)
    branch = np.zeros((count, Branch.ANGMAX + 1))
    branch[:, [Branch.F_BUS, Branch.T_BUS]], branch[:, Branch.BR_STATUS] = ends, 1
    branch[:, Branch.BR_X] = random.uniform(0.01, 0.15, count)
    branch[:, Branch.BR_R] = branch[:, Branch.BR_X] * random.uniform(0.05, 0.3, count)
    branch[:, Branch.BR_B] = random.uniform(0, 0.04, count)
    branch[:, Branch.TAP] = np.where(random.random(count) < 0.1, random.uniform(0.97, 1.03, count), 0)
    branch[:, Branch.ANGMIN], branch[:, Branch.ANGMAX] = -360, 360
    return branch


def _some(random: Generator, table: Array, share: float) -> Array:
    return np.asarray(random.random(len(table)) < share)


def _free_reactive(draft: _Draft, which: Array) -> None:
    draft.gen[which, Gen.QMAX], draft.gen[which, Gen.QMIN] = _NO_LIMIT, -_NO_LIMIT


def _heavy_transfer(random: Generator) -> _Draft:
    """Gigawatts on a few lossless lines, so that angles limit what the cheap generators can send."""
    draft = _mesh(random, int(random.integers(_FEWEST_BUSES, 10)), chords=random.choice([0, 0.2]))
    scale = 10 ** random.uniform(1, 2.5)
    draft.bus[:, [Bus.PD, Bus.QD]] *= scale
    draft.bus[0, Bus.PD] = draft.bus[:, Bus.PD].sum()
    draft.gen = np.vstack([draft.gen, draft.gen[-1]])
    draft.gen[-1, Gen.GEN_BUS] = len(draft.bus)
    draft.gen[:, Gen.PMAX] *= scale * random.uniform(2, 4, len(draft.gen))
    draft.gencost = np.vstack([draft.gencost, draft.gencost[0] * [1, 1, 1, 1, 0.5, 0.7, 1]])
    draft.branch[:, Branch.BR_X] = 10 ** random.uniform(-2.4, -0.7, len(draft.branch))
    draft.branch[:, [Branch.BR_R, Branch.BR_B, Branch.TAP]] = 0
    draft.branch[-1, [Branch.BR_R, Branch.RATE_A]] = 0.005 * draft.branch[-1, Branch.BR_X], random.uniform(50, 500)
    _free_reactive(draft, _some(random, draft.gen, 1))
    return draft


def _lossless(random: Generator, draft: _Draft | None = None) -> _Draft:
    """With free reactive power, nothing then decides the voltages."""
    draft = draft or _mesh(random)
    draft.branch[:, Branch.BR_R] *= 0.03 * _some(random, draft.branch, random.choice([0, 0.1]))
    draft.branch[:, Branch.BR_B] = 0
    _free_reactive(draft, _some(random, draft.gen, 0.7))
    return draft


def _stiff(random: Generator, draft: _Draft | None = None) -> _Draft:
    draft = draft or _mesh(random)
    factor = 10 ** random.uniform(-5, np.log10(0.15), len(draft.branch)) / draft.branch[:, Branch.BR_X]
    draft.branch[:, [Branch.BR_R, Branch.BR_X]] *= factor[:, None]
    draft.branch[(draft.branch[:, Branch.BR_X] < 0.003) & _some(random, draft.branch, 0.8), Branch.TAP] = 0
    return draft


def _congested(random: Generator, draft: _Draft | None = None) -> _Draft:
    draft = draft or _mesh(random, chords=random.uniform(0.3, 0.8))
    typical = np.sqrt(draft.bus[:, Bus.PD].sum() * 7.5)
    draft.branch[:, Branch.RATE_A] = typical * random.uniform(0.4, 2, len(draft.branch))
    return draft


def _tied_prices(random: Generator, draft: _Draft | None = None) -> _Draft:
    draft = draft or _mesh(random)
    draft.gencost[:, _SQUARE], draft.gencost[:, _LINEAR] = 0, random.choice([20, 20, 35], len(draft.gen))
    return draft


def _negative_prices(random: Generator) -> _Draft:
    """Losses then pay, and the problem is far from convex."""
    draft = _mesh(random)
    draft.gencost[:, _LINEAR] = random.choice([0, -5, -30, 15], len(draft.gen))
    draft.gencost[_some(random, draft.gen, 0.7), _SQUARE] = 0
    return draft


def _feeder(random: Generator) -> _Draft:
    draft = _mesh(random, chords=0)
    draft.branch[:, Branch.BR_R] = draft.branch[:, Branch.BR_X] * random.uniform(0.5, 3, len(draft.branch))
    draft.branch[:, Branch.BR_B], draft.bus[:, Bus.VMIN], draft.bus[:, Bus.VMAX] = 0, 0.95, 1.05
    scale = 10 ** random.uniform(-2.5, -0.7)
    draft.bus[:, [Bus.PD, Bus.QD]] *= scale
    draft.gen[:, [Gen.PMAX, Gen.QMAX, Gen.QMIN]] *= scale
    draft.bus[0, [Bus.VMIN, Bus.VMAX]] = 1.0
    return draft


def _series_compensated(random: Generator) -> _Draft:
    draft = _mesh(random)
    capacitors = _some(random, draft.branch, 0.12)
    draft.branch[capacitors, Branch.BR_X] *= -random.uniform(0.1, 0.5)
    draft.branch[np.ix_(capacitors, np.array([Branch.BR_R, Branch.BR_B]))] = 0
    return draft


def _shifted(random: Generator, draft: _Draft | None = None) -> _Draft:
    """Phase shifters, narrow windows for the angles, and shunts."""
    draft = draft or _mesh(random)
    shifters, window = _some(random, draft.branch, 0.1), random.uniform(1.5, 8, len(draft.branch))
    draft.branch[shifters, Branch.SHIFT] = random.uniform(-4, 4, shifters.sum())
    draft.branch[:, Branch.ANGMIN] = draft.branch[:, Branch.SHIFT] - window
    draft.branch[:, Branch.ANGMAX] = draft.branch[:, Branch.SHIFT] + window
    draft.bus[:, Bus.BS] = random.uniform(-10, 20, len(draft.bus)) * _some(random, draft.bus, 0.1)
    return draft


def _islands(random: Generator) -> _Draft:
    parts = [_mesh(random, int(random.integers(2, 20))) for _ in range(random.integers(2, 5))]
    parts[-1].bus[:, [Bus.PD, Bus.QD]] *= random.choice([0, 1])
    first_bus = 0
    for part in parts:
        part.bus[:, Bus.BUS_I] += first_bus
        part.gen[:, Gen.GEN_BUS] += first_bus
        part.branch[:, [Branch.F_BUS, Branch.T_BUS]] += first_bus
        first_bus += len(part.bus)
    return _Draft(**{table: np.vstack([getattr(part, table) for part in parts]) for table in vars(parts[0])})


def _no_interior(random: Generator) -> _Draft:
    """Every feasible point lies on a limit: there is no load, or no spare capacity, or nothing is free to move."""
    draft = _lossless(random, _mesh(random, int(random.integers(2, 15))))
    draft.branch[:, [Branch.BR_R, Branch.TAP]] = 0
    draft.branch[:, Branch.BR_X] *= 10 ** random.uniform(-3, 0)
    kind, shares = (
        random.choice(["no load", "no spare", "all fixed", "local"]),
        random.dirichlet(np.ones(len(draft.gen))),
    )
    if kind == "no load":
        draft.bus[:, [Bus.PD, Bus.QD]] = 0
    elif kind == "local":  # each generator just meets the load of its own bus, and has no reactive power
        draft.gen[:, [Gen.QMAX, Gen.QMIN]], draft.branch[:, Branch.BR_R] = 0, 0.1 * draft.branch[:, Branch.BR_X]
        draft.bus[:, Bus.PD] = np.bincount(
            draft.gen[:, Gen.GEN_BUS].astype(int) - 1, draft.gen[:, Gen.PMAX], len(draft.bus)
        )
        draft.bus[:, Bus.QD] = 0
    else:
        draft.gen[:, Gen.PMAX] = shares * draft.bus[:, Bus.PD].sum()
        draft.gen[:, Gen.PMIN] = draft.gen[:, Gen.PMAX] if kind == "all fixed" else 0
    return draft


def _fixed_controls(random: Generator, draft: _Draft | None = None) -> _Draft:
    """Equal limits on some outputs and on the voltages of some generators, and twin lines and generators."""
    draft = draft or _mesh(random)
    fixed, unity, held = (_some(random, draft.gen, 0.25) for _ in range(3))
    fixed[0] = unity[0] = False
    draft.gen[fixed, Gen.PMIN] = draft.gen[fixed, Gen.PMAX] = draft.gen[fixed, Gen.PMAX] / 2
    draft.gen[np.ix_(unity, np.array([Gen.QMIN, Gen.QMAX]))] = 0
    draft.bus[np.ix_(draft.gen[held, Gen.GEN_BUS].astype(int) - 1, np.array([Bus.VMIN, Bus.VMAX]))] = random.uniform(
        1, 1.05
    )
    draft.branch = np.vstack([draft.branch, draft.branch[_some(random, draft.branch, 0.2)]])
    draft.gen, draft.gencost = np.vstack([draft.gen, draft.gen[-1]]), np.vstack([draft.gencost, draft.gencost[-1]])
    return draft


def _odd_costs(random: Generator) -> _Draft:
    """Piecewise-linear ones with equal prices, dispatchable load at a high price, and another currency."""
    draft = _mesh(random)
    count, capacity = len(draft.gen), draft.gen[:, [Gen.PMAX]]
    outputs = capacity * [0, 0.3, 0.7, 1]
    prices = np.sort(random.choice([0, 10, 20, 20, 40], (count, 3)))
    costs = np.column_stack([np.zeros(count), np.cumsum(prices * np.diff(outputs), axis=1)])
    gencost = np.zeros((count + 1, Cost.COST + 2 * outputs.shape[1]))
    gencost[:-1, Cost.MODEL], gencost[:-1, Cost.NCOST] = PIECEWISE, outputs.shape[1]
    currency = 10 ** random.uniform(-3, 3)
    gencost[:-1, Cost.COST :: 2], gencost[:-1, Cost.COST + 1 :: 2] = outputs, currency * costs
    gencost[-1, [Cost.MODEL, Cost.NCOST, _LINEAR]] = POLYNOMIAL, 3, currency * random.choice([25, 1e4])
    load = draft.gen[-1].copy()
    load[[Gen.PMIN, Gen.PMAX, Gen.QMIN, Gen.QMAX]] = -10, 0, -3, 0
    draft.gen, draft.gencost = np.vstack([draft.gen, load]), gencost
    return draft


def _mixed(random: Generator) -> _Draft:
    draft = _mesh(random)
    for twist in (_lossless, _stiff, _congested, _tied_prices, _shifted, _fixed_controls):
        if random.random() < 0.4:
            draft = twist(random, draft)
    return draft


def _long_lines(random: Generator) -> _Draft:
    """Gigawatts over 500 kV lines of up to 500 km, with heavy charging, reactors, series capacitors and step-ups."""
    draft = _mesh(random, int(random.integers(_FEWEST_BUSES, 30)), chords=random.choice([0, 0.2, 0.4]))
    bus, branch = draft.bus, draft.branch
    bus[:, [Bus.PD, Bus.QD]] *= random.uniform(60, 200) * np.array([1, 0.4])
    sites = 1 + np.flatnonzero((bus[:, Bus.PD] > 1800) | _some(random, bus, 0.35) | (bus[:, Bus.BUS_I] == 1))
    units = random.integers(len(draft.gen), size=len(sites))
    draft.gen, draft.gencost = draft.gen[units], draft.gencost[units]
    draft.gen[:, Gen.GEN_BUS], draft.gencost[:, _LINEAR] = sites, random.uniform(20, 40, len(sites))
    draft.gen[:, Gen.PMAX] = np.where(
        _some(random, sites, random.random()), _NO_LIMIT, random.uniform(1e3, 4e3, len(sites))
    )
    draft.gen[:, [Gen.QMAX, Gen.QMIN]] = random.uniform(800, 2000, (len(sites), 1)) * [1, -0.7]
    branch[:, Branch.BR_X] = random.uniform(0.01, 0.06, len(branch))
    branch[:, Branch.BR_R], branch[:, Branch.TAP] = branch[:, Branch.BR_X] / random.uniform(10, 20), 0
    branch[:, Branch.BR_B] = branch[:, Branch.BR_X] * random.uniform(30, 85, len(branch))
    ends = branch[:, [Branch.F_BUS, Branch.T_BUS]].astype(int) - 1
    charging = _BASE_MVA * np.bincount(ends.ravel(), np.repeat(branch[:, Branch.BR_B] / 2, 2), len(bus))
    bus[:, Bus.BS] = -charging * random.uniform(0, 1.2, len(bus)) * _some(random, bus, random.uniform(0.4, 1))
    for line in np.flatnonzero(_some(random, branch, random.uniform(0.3, 0.9))):
        sides = [Branch.F_BUS, Branch.T_BUS][: random.integers(1, 3)]
        reactance = -draft.branch[line, Branch.BR_X] * random.uniform(0.25, 0.8) / len(sides)
        for side in sides:
            beyond = _bus_beyond(draft, draft.branch[line, side], reactance, tap=0)
            draft.branch[line, side] = beyond
    for unit in draft.gen:
        reactance, tap = random.uniform(0.005, 0.015), random.uniform(1, 1.1)
        unit[Gen.GEN_BUS] = _bus_beyond(draft, unit[Gen.GEN_BUS], reactance, tap)
    return draft


def _bus_beyond(draft: _Draft, bus: float, reactance: float, tap: float) -> int:
    """Add one with no load, behind a lossless branch from this one. Returns its number."""
    new_bus, branch = draft.bus[-1].copy(), draft.branch[-1].copy()
    new_bus[[Bus.BUS_I, Bus.PD, Bus.QD, Bus.BS]] = len(draft.bus) + 1, 0, 0, 0
    branch[[Branch.F_BUS, Branch.T_BUS]] = bus, new_bus[Bus.BUS_I]
    branch[[Branch.BR_R, Branch.BR_X, Branch.BR_B, Branch.TAP]] = 0, reactance, 0, tap
    draft.bus, draft.branch = np.vstack([draft.bus, new_bus]), np.vstack([draft.branch, branch])
    return len(draft.bus)


#: New families go at the end, for a family's place is part of its seeds.
FAMILIES: dict[str, Callable[[Generator], _Draft]] = {
    "mesh": _mesh,
    "heavy transfer": _heavy_transfer,
    "lossless": _lossless,
    "stiff": _stiff,
    "congested": _congested,
    "tied prices": _tied_prices,
    "negative prices": _negative_prices,
    "feeder": _feeder,
    "series compensated": _series_compensated,
    "shifted": _shifted,
    "islands": _islands,
    "no interior": _no_interior,
    "fixed controls": _fixed_controls,
    "odd costs": _odd_costs,
    "mixed": _mixed,
    "long lines": _long_lines,
}

#: Where power is paid to be wasted, local optima abound, and no solver's cost is a standard for another's.
NONCONVEX_FAMILIES = ("negative prices",)
