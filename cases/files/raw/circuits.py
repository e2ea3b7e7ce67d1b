"""Lines, switches and windings as branches, and what becomes of those that have no impedance."""

from dataclasses import dataclass, replace

from cases.files.raw.records import Line
from cases.records.case_tables import SWITCH_REACTANCE

#: Per unit. A star leg that should be zero comes out as the rounding of the others, and some people type 1e-9.
_NO_IMPEDANCE = 1e-6
SHORT_REACTANCE = 1e-5  #: per unit: moves no voltage by more than the check's tolerance, and solvers can still cope


@dataclass(frozen=True)
class Circuit:
    line: Line  #: that begins its record
    name: str
    from_bus: float
    to_bus: float
    impedance: complex
    ratings: tuple[float, ...]  #: the normal one, then B and C
    in_service: bool = True
    charging: float = 0.0
    ratio: float = 0.0  #: 0 for a line
    shift: float = 0.0
    shunt_from: complex = 0j
    shunt_to: complex = 0j

    @property
    def rating(self) -> float:
        return self.ratings[0]

    @property
    def is_short(self) -> bool:
        return self.in_service and abs(self.impedance) <= _NO_IMPEDANCE

    @property
    def is_tie(self) -> bool:
        """Whether its buses can be merged. That would lose a rating, or a ratio."""
        is_plain = self.ratio in (0, 1) and self.shift == 0 and self.rating == 0
        return self.is_short and is_plain and self.from_bus != self.to_bus

    def as_branch(self) -> "Circuit":
        if self.is_tie:
            return replace(self, in_service=False)
        return replace(self, impedance=1j * SHORT_REACTANCE) if self.is_short else self

    def branch_row(self) -> list[float]:
        series = [self.impedance.real, self.impedance.imag, self.charging]
        ratings, angle_limits = self.ratings, [-360, 360]
        return [self.from_bus, self.to_bus, *series, *ratings, self.ratio, self.shift, self.in_service, *angle_limits]

    def shunt_row(self) -> list[float]:
        return [self.shunt_from.real, self.shunt_from.imag, self.shunt_to.real, self.shunt_to.imag]


def line_circuit(line: Line) -> Circuit:
    if line.kind == "switching device":  # whose status 2 is "stuck closed"
        reactance, status = line.get("X", SWITCH_REACTANCE), line.code("STAT", 1, range(3))
    else:
        reactance, status = line.get("X"), line.code("STAT", 1, range(2))
    return Circuit(
        line,
        circuit_name(line),
        line.bus("I"),
        line.bus("J"),
        complex(line.get("R", 0), reactance),
        ratings_of(line),
        in_service=status > 0,
        charging=line.get("B", 0),
        shunt_from=complex(line.get("GI", 0), line.get("BI", 0)),
        shunt_to=complex(line.get("GJ", 0), line.get("BJ", 0)),
    )


def ratings_of(line: Line) -> tuple[float, ...]:
    """From revision 34 there are twelve, and these are the first three."""
    return tuple(line.get(name, 0) for name in ("RATE", "RATEB", "RATEC"))


def circuit_name(line: Line) -> str:
    """Its own, or else what PSS/E knows it by: its buses and its circuit's identifier."""
    buses = "-".join(f"{line.bus(end):.0f}" for end in "IJK" if line.get(end, 0))
    return line.text("NAME") or f"{buses} circuit {line.text('CKT') or 1}"
