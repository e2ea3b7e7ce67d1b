"""The network that solvers receive: in-service equipment only, per unit, radians, immutable."""

import hashlib
from dataclasses import dataclass, field
from operator import attrgetter

import numpy as np

from cases.costs import Costs
from cases.couplings import Couplings, line_of
from cases.records.case_tables import Bus, CaseTables, Names, positions
from cases.records.frozen import Array, Columns

__all__ = ["Branches", "Buses", "Generators", "Network"]

#: What `fingerprint` reads, in the order that stored hashes depend on. A new column is in none of these lists, unless
#: it changes the problem. It then joins the second, with the value that a case has without it.
_HASHED = (
    *(f"buses.{name}" for name in ("id", "load", "shunt", "v_min", "v_max", "island", "is_reference")),
    *(f"generators.{name}" for name in ("row", "bus", "p_min", "p_max", "q_min", "q_max")),
    *(f"generators.{name}" for name in ("p_cost.polynomial", "p_cost.points", "q_cost.polynomial", "q_cost.points")),
    *(f"branches.{name}" for name in ("row", "from_bus", "to_bus", "admittance", "shunt_from", "shunt_to", "tap")),
    *(f"branches.{name}" for name in ("rating", "current_limit", "angle_min", "angle_max")),
)
_HASHED_IF_PRESENT = {"branches.terminal_limit": np.inf, "branches.terminal_ratio": 1.0}
_HASHED_OF_COUPLINGS = ("kind", "generator", "p", "q", "partner", "partner_p", "lower", "upper")


@dataclass(frozen=True, eq=False)
class Buses(Columns):
    id: Array  #: the number in the case file
    load: Array  #: complex power drawn
    shunt: Array  #: complex admittance to ground
    v_min: Array
    v_max: Array
    island: Array  #: the connected part that the bus is in, from 0
    is_reference: Array  #: true at one bus of each island, whose angle is zero


@dataclass(frozen=True, eq=False)
class Generators(Columns):
    row: Array  #: place in the file's generator table, from 1; negative for the ends of DC lines
    bus: Array  #: index into the buses
    p_min: Array
    p_max: Array
    q_min: Array
    q_max: Array
    p_cost: Costs
    q_cost: Costs


@dataclass(frozen=True, eq=False)
class Branches(Columns):
    """Pi sections behind an ideal transformer at the from end. A limit that does not exist is infinite."""

    row: Array  #: place in the file's branch table, from 1
    from_bus: Array  #: index into the buses
    to_bus: Array
    admittance: Array  #: complex, in series
    shunt_from: Array  #: complex admittance to ground at each end: half of the charging
    shunt_to: Array
    tap: Array  #: complex: ratio * exp(j * shift)
    rating: Array  #: limit on apparent power, at both ends
    current_limit: Array  #: limit on the series current, the paper's (12)
    angle_min: Array  #: limits on the from bus's angle minus the to bus's
    angle_max: Array
    terminal_limit: Array = field(default_factory=lambda: np.zeros(0))  #: limit on the current, at both ends
    #: The to end's limit is this times `terminal_limit`. It is 1, unless a transformer's windings are rated otherwise.
    terminal_ratio: Array = field(default_factory=lambda: np.zeros(0))

    def __post_init__(self) -> None:
        if len(self.terminal_limit) != len(self) and not np.isfinite(self.terminal_limit).any():
            object.__setattr__(self, "terminal_limit", np.full(len(self), np.inf))
        if len(self.terminal_ratio) != len(self) and (self.terminal_ratio == 1).all():
            object.__setattr__(self, "terminal_ratio", np.ones(len(self)))
        super().__post_init__()

    @property
    def to_terminal_limit(self) -> Array:
        return np.asarray(self.terminal_limit * self.terminal_ratio)


@dataclass(frozen=True, eq=False)
class Network:
    name: str
    base_mva: float
    buses: Buses
    generators: Generators
    branches: Branches
    warnings: tuple[str, ...] = ()  #: what the source holds that is not modelled, and the `notes` that matter most
    source: CaseTables | None = None  #: kept so that a written case loses no row
    couplings: Couplings = field(default_factory=lambda: Couplings.of([]))
    notes: tuple[str, ...] = ()  #: choices that were made in reading, which a user may not expect
    #: A row for each of the file's buses that is merged into another: its number, and that one's.
    joined: Array = field(default_factory=lambda: np.zeros((0, 2), dtype=np.int64))

    def __post_init__(self) -> None:
        if len(self.couplings):
            object.__setattr__(self, "couplings", self.couplings.among(self.generators.row))

    def __repr__(self) -> str:
        load_mw = self.buses.load.real.sum() * self.base_mva
        left_out = f", {len(self.not_modelled)} not modelled" if self.not_modelled else ""
        return f"<Network {self.name}: {self.describe_size()}, {load_mw:,.1f} MW of load{left_out}>"

    @property
    def not_modelled(self) -> tuple[str, ...]:
        return tuple(warning for warning in self.warnings if warning not in self.notes)

    @property
    def names(self) -> Names:
        """Of the buses, generators and branches, in their order here. An element without a name has "" for one."""
        given = Names() if self.source is None else self.source.names
        rows = self.generators.row
        plants, lines = _picked(given.generators, rows - 1), _picked(given.dc_lines, line_of(rows) - 1)
        generators = tuple(plant or line for plant, line in zip(plants, lines, strict=True))
        return Names(self.bus_names(self.buses.id), generators, _picked(given.branches, self.branches.row - 1))

    def bus_names(self, ids: Array) -> tuple[str, ...]:
        """Of any of the file's buses, also those that are joined to others."""
        if self.source is None:
            return ("",) * len(ids)
        return _picked(self.source.names.buses, positions(self.source.bus[:, Bus.BUS_I], ids))

    def cost(self, pg: Array, qg: Array) -> float:
        """The case's own cost of a dispatch, in $/h."""
        return float(self.generators.p_cost(pg).sum() + self.generators.q_cost(qg).sum())

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of the arrays that make up an answer."""
        return {"voltage": (len(self.buses),), "pg": (len(self.generators),), "qg": (len(self.generators),)}

    def fingerprint(self) -> str:
        """A hash of all that defines the problem. It ignores names, and differences in the last few bits."""
        arrays = [attrgetter(name)(self) for name in _HASHED]
        for name, when_absent in _HASHED_IF_PRESENT.items():
            if ((column := attrgetter(name)(self)) != when_absent).any():
                arrays.append(column)
        arrays += [getattr(self.couplings, name) for name in _HASHED_OF_COUPLINGS]
        return hash_of([np.array([self.base_mva]), *arrays])

    def describe_size(self) -> str:
        plants = int((self.generators.row > 0).sum())
        counts = [(len(self.buses), "bus", "buses"), (plants, "generator", "generators")]
        counts.append((len(self.branches), "branch", "branches"))
        if lines := (len(self.generators) - plants) // 2:
            counts.append((lines, "DC line", "DC lines"))
        return ", ".join(f"{count} {one if count == 1 else many}" for count, one, many in counts)

    def describe(self, table: str, index: int) -> str:
        """An element of the buses, the generators or the branches."""
        describe = {"buses": self.describe_bus, "generators": self.describe_generator, "branches": self.describe_branch}
        return describe[table](index)

    def describe_branch(self, index: int) -> str:
        ids, branches = self.buses.id, self.branches
        return f"branch {branches.row[index]} (bus {ids[branches.from_bus[index]]} to {ids[branches.to_bus[index]]})"

    def describe_generator(self, index: int) -> str:
        row = self.generators.row[index]
        name = f"generator {row}" if row > 0 else f"the {'from' if row % 2 else 'to'} end of DC line {line_of(row)}"
        return f"{name} (bus {self.buses.id[self.generators.bus[index]]})"

    def describe_bus(self, index: int) -> str:
        return f"bus {self.buses.id[index]}"


def hash_of(arrays: list[Array]) -> str:
    """Of their numbers, but for the last few bits of each."""
    parts = [part.ravel() for array in arrays for part in (array.real, array.imag)]
    mantissa, exponent = np.frexp(np.nan_to_num(np.concatenate(parts, dtype=float), nan=-1e300) + 0.0)
    rounded = np.ldexp(np.round(mantissa / 2, 11), exponent)
    return hashlib.sha256(rounded.astype("<f8").tobytes()).hexdigest()[:16]


def _picked(names: tuple[str, ...], places: Array) -> tuple[str, ...]:
    return tuple(names[place] if 0 <= place < len(names) else "" for place in places.tolist())
