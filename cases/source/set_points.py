"""The power flow that a case's file describes, as MATPOWER's `runpf` reads it."""

from dataclasses import dataclass

import numpy as np

from cases.couplings import line_of, terminal_masks
from cases.errors import CaseError
from cases.graph.ties import places_of_buses
from cases.network import Network
from cases.records.case_tables import ISOLATED, LOAD_BUS, REFERENCE, Bus, CaseTables, DcLine, Gen
from cases.records.frozen import Array, Frozen


@dataclass(frozen=True, eq=False)
class SetPoints(Frozen):
    """Per unit. The first four are by generator, and the others by bus."""

    pg: Array
    qg: Array  #: it counts only where the generator does not hold its voltage
    vg: Array
    holds: Array  #: whether it holds the voltage of its bus
    voltage: Array  #: complex: the one stored in the file, with any magnitude that is held put in
    is_held: Array
    is_slack: Array  #: its angle is held too. An island may have several, or none.


def set_points(network: Network) -> SetPoints:
    """Of several generators that hold one bus, the last sets its voltage. Both ends of a DC line hold theirs."""
    source, generators = network.source, network.generators
    if source is None or generators.row.max() > len(source.gen):
        raise CaseError(f"{network.name} has no set points for a power flow; give the file that it was made from")
    pg, qg, vg = _of_generators(network, source)
    kind, magnitude, angle = _of_buses(network, source)
    regulates = kind != LOAD_BUS
    regulates[generators.bus[generators.row < 0]] = True
    holds = regulates[generators.bus]
    if source.holds_voltage is not None:
        holds[generators.row > 0] &= source.holds_voltage[generators.row[generators.row > 0] - 1]
    if (unset := ~np.isfinite(pg) | np.where(holds, ~((vg > 0) & (vg < np.inf)), ~np.isfinite(qg))).any():
        raise CaseError(
            f"{network.name}: {network.describe_generator(int(unset.argmax()))} has no set point for a power flow; "
            "give it a finite output, and a positive voltage"
        )
    is_held = np.bincount(generators.bus[holds], minlength=len(kind)) > 0
    magnitude[generators.bus[holds]] = vg[holds]
    voltage = magnitude * np.exp(1j * angle)
    return SetPoints(pg, np.nan_to_num(qg), vg, holds, voltage, is_held, is_held & (kind == REFERENCE))


def _of_generators(network: Network, source: CaseTables) -> tuple[Array, Array, Array]:
    generators, rows = network.generators, network.generators.row
    values = np.zeros((len(rows), 3))
    values[rows > 0] = source.gen[rows[rows > 0] - 1][:, [Gen.PG, Gen.QG, Gen.VG]]
    if source.dcline is not None:
        at_from, at_to = terminal_masks(rows)
        lines = source.dcline[line_of(rows[at_from]) - 1]
        values[at_from] = lines[:, [DcLine.PF, DcLine.QF, DcLine.VF]] * (-1, 1, 1)
        lines = source.dcline[line_of(rows[at_to]) - 1]
        received = lines[:, DcLine.PF] * (1 - lines[:, DcLine.LOSS1]) - lines[:, DcLine.LOSS0]
        values[at_to] = np.column_stack([received, lines[:, DcLine.QT], lines[:, DcLine.VT]])
    pg, qg, vg = values[:, 0] / network.base_mva, values[:, 1] / network.base_mva, values[:, 2]
    if source.loads is not None:  # a fixed load with a cost may have been scaled since
        is_load = np.isin(rows, source.loads.generator)
        pg[is_load], qg[is_load] = generators.p_max[is_load], generators.q_max[is_load]
    return pg, qg, vg


def _of_buses(network: Network, source: CaseTables) -> tuple[Array, Array, Array]:
    """Type, magnitude and angle. Buses that are joined have those of the one of the highest type."""
    bus = source.bus[source.bus[:, Bus.BUS_TYPE] != ISOLATED]
    bus = bus[np.argsort(bus[:, Bus.BUS_TYPE], kind="stable")]
    at = places_of_buses(network, bus[:, Bus.BUS_I])
    values = np.tile([LOAD_BUS, 1.0, 0.0], (len(network.buses), 1))
    values[at[at >= 0]] = bus[at >= 0][:, [Bus.BUS_TYPE, Bus.VM, Bus.VA]]
    kind, magnitude, angle = values.T
    is_stored = (magnitude > 0) & np.isfinite(magnitude) & np.isfinite(angle)
    return kind, np.where(is_stored, magnitude, 1.0), np.radians(np.where(np.isfinite(angle), angle, 0.0))
