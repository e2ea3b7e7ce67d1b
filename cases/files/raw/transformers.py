"""Transformers as branches.

In PSS/E each winding has an ideal ratio, and the impedance lies between them. The magnetising admittance is at the
first bus. A three-winding transformer is a star with a new bus.
"""

from dataclasses import dataclass, replace
from math import sqrt

import numpy as np

from cases.files.raw.circuits import Circuit, circuit_name, ratings_of
from cases.files.raw.records import Line, Record
from cases.records.case_tables import ISOLATED
from cases.records.frozen import Array

_PAIRS = ("1-2", "2-3", "3-1")
_STAR_VOLTAGE = (1.5, 0.5)  # VMAX and VMIN of a star point, which has no limits of its own
_ANGLE_CONTROLS = (3, 5)  # values of COD: the correction table goes by the phase shift
_RATIOS = (0.5, 1.5)  # so it does if its first column goes beyond these
_OPEN_WINDING = {4: 0, 2: 1, 3: 2}  # STAT -> the one winding that is out of service


@dataclass(frozen=True)
class Transformers:
    base_mva: float
    base_kv: dict[float, float]  #: by bus number
    corrections: dict[float, tuple[Array, Array]]  #: by table number: ratios or angles, and complex factors

    def two_windings(self, record: Record) -> Circuit:
        head, _, first, second = record
        ratio, other = self._ratio(head, first, "I"), self._ratio(head, second, "J")
        impedance = self._impedance(record, 0) * self._correction(first, ratio) * other**2
        magnetising = self._magnetising(record) * (ratio / other) ** 2  # our shunts are behind the tap
        circuit = _winding(head, first, (head.bus("I"), head.bus("J")), impedance, ratio / other)
        return replace(circuit, in_service=head.code("STAT", 1, range(2)) > 0, shunt_from=magnetising)

    def three_windings(self, record: Record, star: float) -> tuple[list[Circuit], list[float]]:
        """The legs, and the star point's row of the bus table."""
        head, _, *windings = record
        ratios = [self._ratio(head, winding, bus) for winding, bus in zip(windings, "IJK", strict=True)]
        factors = np.array([self._correction(*pair) for pair in zip(windings, ratios, strict=True)])
        between = np.array([self._impedance(record, pair) for pair in range(3)])
        between, factors = (between * factors, np.ones(3)) if head.get("ZCOD", 0) else (between, factors)
        own = (between.sum() / 2 - np.roll(between, -1)) * factors
        status, magnetising = head.code("STAT", 1, range(5)), self._magnetising(record) * self.base_mva
        legs = []
        for k, bus in enumerate("IJK"):
            leg = _winding(head, windings[k], (head.bus(bus), star), own[k], ratios[k])
            name = f"{leg.name}, winding {k + 1}"
            legs.append(replace(leg, in_service=status > 0 and _OPEN_WINDING.get(status) != k, name=name))
        kind, voltage = 1 if status else ISOLATED, [record[1].get("VMSTAR", 1), record[1].get("ANSTAR", 0)]
        return legs, [star, kind, 0, 0, magnetising.real, magnetising.imag, 1, *voltage, 0, 1, *_STAR_VOLTAGE]

    def _kv(self, head: Line, end: str) -> float:
        if not self.base_kv.get(head.bus(end), 0) > 0:
            head.fail(f"bus {head.bus(end):.0f} is unknown or has no BASKV, which this transformer's units need")
        return self.base_kv[head.bus(end)]

    def _nominal(self, head: Line, winding: Line, end: str) -> float:
        """The winding's rated voltage, per unit of its bus's."""
        return winding.get("NOMV", 0) / self._kv(head, end) if winding.get("NOMV", 0) else 1.0

    def _ratio(self, head: Line, winding: Line, end: str) -> float:
        """CW says whether WINDV is per unit of the bus's voltage, in kV, or per unit of the winding's."""
        match head.code("CW", 1, range(1, 4)):
            case 1:
                ratio = winding.get("WINDV", 1)
            case 2:
                ratio = winding.get("WINDV", self._kv(head, end)) / self._kv(head, end)
            case _:
                ratio = winding.get("WINDV", 1) * self._nominal(head, winding, end)
        if ratio < 0:
            winding.fail("WINDV is negative")
        return ratio or 1.0  # MATPOWER writes 0 for a pure phase shifter

    def _impedance(self, record: Record, pair: int) -> complex:
        """CZ says whether it is on the system's base, on the winding's, or given as watts of loss and a magnitude."""
        head, line, name = record[0], record[1], _PAIRS[pair]
        r, x, code = line.get(f"R{name}", 0), line.get(f"X{name}"), head.code("CZ", 1, range(1, 4))
        if code == 1:
            return complex(r, x)
        rating = self._rating(line, name)
        if code == 3:
            r /= 1e6 * rating
            if x < r:
                line.fail(f"the load loss R{name} is more than the impedance X{name} allows")
            x = sqrt(x**2 - r**2)
        return complex(r, x) * self.base_mva / rating  # PSS/E does not rescale it by NOMV, though MATPOWER does

    def _rating(self, impedances: Line, pair: str) -> float:
        return impedances.get(f"SBASE{pair}", 0) or self.base_mva

    def _magnetising(self, record: Record) -> complex:
        """CM says whether it is an admittance on the system's base, or watts of loss and the exciting current."""
        head = record[0]
        first, second = head.get("MAG1", 0), head.get("MAG2", 0)
        if head.code("CM", 1, range(1, 3)) == 1:
            return complex(first, second)
        g, magnitude = first / 1e6 / self.base_mva, second * self._rating(record[1], "1-2") / self.base_mva
        return complex(g, -sqrt(max(magnitude**2 - g**2, 0))) / self._nominal(head, record[2], "I") ** 2

    def _correction(self, winding: Line, ratio: float) -> complex:
        if not (number := winding.get("TAB", 0)):
            return 1
        if number not in self.corrections:
            winding.fail(f"the impedance correction table {number:g} is not in the file")
        points, factors = self.corrections[number]
        by_angle = abs(winding.get("COD", 0)) in _ANGLE_CONTROLS or points[0] < _RATIOS[0] or points[-1] > _RATIOS[1]
        return complex(np.interp(winding.get("ANG", 0) if by_angle else ratio, points, factors))


def correction_table(record: Record) -> tuple[Array, Array]:
    """Pairs of a point and a factor. From revision 34 they are triples, for the factor is complex. Zeros end them."""
    values = [line.parse(text or "0", "a point of the table") for line in record for text in line.values][1:]
    width = 3 if record[0].revision >= 34 else 2
    table = np.reshape(values + [0] * (-len(values) % width), (-1, width))
    factors = table[:, 1] + 1j * table[:, 2:].sum(axis=1)
    points = table[: np.append(factors, 0).tolist().index(0), 0]
    if not points.size or (np.diff(points) <= 0).any():
        record[0].fail("the table needs points in rising order")
    return points, factors[: len(points)]


def _winding(head: Line, winding: Line, ends: tuple[float, float], impedance: complex, ratio: float) -> Circuit:
    ratings, shift = ratings_of(winding), winding.get("ANG", 0)
    return Circuit(head, circuit_name(head), *ends, complex(impedance), ratings, ratio=ratio, shift=shift)
