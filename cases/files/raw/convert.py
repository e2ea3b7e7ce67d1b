"""From the records of a RAW file to MATPOWER's tables. Where PSS/E leaves a choice, this is as in `psse2mpc`."""

from collections.abc import Iterator
from dataclasses import replace
from math import acos, cos, radians, tan

import numpy as np

from cases.building.dc_lines import dc_line_row
from cases.building.for_flow import for_power_flow
from cases.building.validation import validate_converted
from cases.errors import CaseError
from cases.files.raw.circuits import SHORT_REACTANCE, Circuit, circuit_name, line_circuit
from cases.files.raw.omissions import not_in_a_power_flow, not_modelled
from cases.files.raw.records import Line, RawFile, Record, split_raw
from cases.files.raw.transformers import Transformers, correction_table
from cases.records.case_tables import (
    ISOLATED,
    LOAD_BUS,
    REFERENCE,
    Branch,
    Bus,
    CaseTables,
    DcLine,
    Gen,
    Loads,
    Names,
    first_rows_of,
    positions,
    resized,
)
from cases.records.frozen import Array

_V_MAX, _V_MIN, _NO_LIMIT = 1.1, 0.9, 9999.0  # PSS/E's defaults
_DC_BAND = (0.85, 1.15)  # of a DC line's set point
_OVERLAP = radians(60)  # the largest overlap angle of a converter
_AS_WHOLE = "IC marks the file as changes to another case, but it holds a whole one, and is read as that"
#: PSS/E's names for MATPOWER's columns.
_WORDS = {
    "BUS_TYPE": "IDE", "VMIN": "NVLO", "VMAX": "NVHI", "PMIN": "PB", "PMAX": "PT", "QMIN": "QB", "QMAX": "QT",
    "RATE_A": "the first rating",
}  # fmt: skip


def read_raw(text: str, for_flow: bool = False) -> CaseTables:
    raw = split_raw(text)
    if not raw.header.get("IC", 0):
        return _tables(raw, for_flow)
    try:
        tables = _tables(raw, for_flow)
        _require_whole(tables)
    except CaseError as error:
        raise CaseError(f"{error}. IC is not 0, so the file may hold only changes to another case") from None
    return replace(tables, warnings=(*tables.warnings, _AS_WHOLE), notes=(*tables.notes, _AS_WHOLE))


def _require_whole(tables: CaseTables) -> None:
    """Some tools mark every file as a change."""
    if not (tables.bus[:, Bus.BUS_TYPE] == REFERENCE).any():
        raise CaseError("there is no swing bus")
    if not len(tables.branch):
        raise CaseError("there is no branch")


def _tables(raw: RawFile, for_flow: bool) -> CaseTables:
    base, bus, machines = raw.header.get("SBASE", 100), _bus_table(raw), raw.lines("generator")
    if base <= 0:
        raw.header.fail("SBASE must be positive")
    if not (len(bus) and machines):
        raise CaseError(f"the {'generator' if len(bus) else 'bus'} data are empty")
    windings, stars = _transformers(raw, base, bus)
    circuits = [*map(line_circuit, raw.lines("branch") + raw.lines("switching device")), *windings]
    branches, ties = [each.as_branch() for each in circuits], [each for each in circuits if each.is_tie]
    gen, ignored = _gen_table(machines, base, bus)
    dc_lines = [_dc_line(record, bus) for record in raw.records.get("two-terminal DC", ())]
    emergency = np.array([[line.get("EVLO", 0), line.get("EVHI", 0)] for line in raw.lines("bus")])
    tables = CaseTables(
        base,
        np.vstack([bus, *stars]),
        gen,
        np.reshape([each.branch_row() for each in branches], (-1, Branch.ANGMAX + 1)),
        branch_shunt=np.reshape([each.shunt_row() for each in branches], (-1, 4)),
        dcline=np.array(dc_lines) if dc_lines else None,
        fixed_power_factors=False,
        warnings=(*raw.unread, *ignored, *not_modelled(raw, rated=any(each.rating for each in circuits))),
        notes=(*_notes(raw, circuits), *ignored),
        names=_names(raw, circuits),
        machine_ids=tuple(line.text("ID") or "1" for line in machines),
        circuit_ids=tuple(each.line.text("CKT") or "1" for each in circuits),
        equipment=first_rows_of([each.line.number for each in circuits]),
        auxiliary=np.array([star[Bus.BUS_I] for star in stars], dtype=np.int64),
        emergency_voltages=resized(emergency, len(bus) + len(stars), 2),
    )
    if for_flow:
        tables = for_power_flow(replace(tables, warnings=(*tables.warnings, *not_in_a_power_flow(raw))))
    validate_converted(tables, _origins(raw, circuits), _WORDS)
    tables = _with_loads(tables, raw)
    return _with_ties(tables, ties) if ties else tables


def _with_ties(tables: CaseTables, ties: list[Circuit]) -> CaseTables:
    """Their shunts go to their buses."""
    bus, ends = tables.bus.copy(), np.array([[tie.from_bus, tie.to_bus] for tie in ties])
    places = positions(bus[:, Bus.BUS_I], ends.ravel()).reshape(-1, 2)
    for tie, (start, end) in zip(ties, places, strict=True):
        if ISOLATED not in bus[[start, end], Bus.BUS_TYPE]:
            shunt = tables.base_mva * (tie.shunt_from + tie.shunt_to + 1j * tie.charging)
            bus[start, [Bus.GS, Bus.BS]] += shunt.real, shunt.imag
    return replace(tables, bus=bus, ties=ends)


def _three_winding_heads(raw: RawFile) -> list[Line]:
    return [line for line in raw.lines("transformer") if line.get("K", 0)]


def _names(raw: RawFile, circuits: list[Circuit]) -> Names:
    """A machine has no name, and is known by its bus and its identifier."""
    of_buses = {line.bus("I"): line.text("NAME") for line in raw.lines("bus")}
    stars = (f"star point of {circuit_name(head)}" for head in _three_winding_heads(raw))
    machines = (f"{of_buses.get(line.bus('I'), '')} {line.text('ID') or 1}".strip() for line in raw.lines("generator"))
    return Names(
        buses=(*of_buses.values(), *stars),
        generators=tuple(machines),
        branches=tuple(each.name for each in circuits),
        dc_lines=tuple(line.text("NAME") for line in raw.lines("two-terminal DC")),
    )


def _origins(raw: RawFile, circuits: list[Circuit]) -> dict[str, list[str]]:
    lines = {
        "bus": raw.lines("bus") + _three_winding_heads(raw),
        "gen": raw.lines("generator"),
        "branch": [each.line for each in circuits],
        "dcline": raw.lines("two-terminal DC"),
    }
    return {table: [line.place for line in its_lines] for table, its_lines in lines.items()}


def _notes(raw: RawFile, circuits: list[Circuit]) -> Iterator[str]:
    if any(line.get("NVHI", 0) == 0 for line in raw.lines("bus")):
        yield f"buses without voltage limits get {_V_MIN} to {_V_MAX} p.u."
    if ties := [each.line for each in circuits if each.is_tie]:
        yield f"buses with no impedance between them are merged ({_first_of(ties)})"
    if short := [each.line for each in circuits if each.is_short and not each.is_tie]:
        yield f"a branch with a rating or a ratio, but no impedance, gets {SHORT_REACTANCE:g} p.u. ({_first_of(short)})"


def _first_of(lines: list[Line]) -> str:
    return f"line {lines[0].number}" + (f" and {len(lines) - 1} more" if len(lines) > 1 else "")


def _bus_table(raw: RawFile) -> Array:
    bus = np.reshape([_bus(line) for line in raw.lines("bus")], (-1, Bus.VMIN + 1))
    place = {number: index for index, number in enumerate(bus[:, Bus.BUS_I].tolist())}

    def row(line: Line) -> Array:
        if line.bus("I") not in place:
            line.fail(f"bus {line.bus('I'):.0f} is not in the bus data")
        return np.asarray(bus[place[line.bus("I")]])

    for line in raw.lines("load"):
        drawn = _load(line, row(line)[Bus.VM]) - _behind_the_meter(line)
        row(line)[[Bus.PD, Bus.QD]] += drawn * bool(line.get("STATUS", 1))
    for line in raw.lines("fixed shunt"):
        row(line)[[Bus.GS, Bus.BS]] += np.array([line.get("GL", 0), line.get("BL", 0)]) * bool(line.get("STATUS", 1))
    for line in raw.lines("switched shunt"):
        row(line)[Bus.BS] += line.get("BINIT", 0) * bool(line.get("STAT", 1))
    return bus


def _bus(line: Line) -> list[float]:
    shunt, state = [line.get("GL", 0), line.get("BL", 0)], [line.get("AREA", 1), line.get("VM", 1), line.get("VA", 0)]
    limits = [line.get("NVHI", _V_MAX), line.get("NVLO", _V_MIN)]
    return [line.bus("I"), line.get("IDE", 1), 0, 0, *shunt, *state, line.get("BASKV", 0), line.get("ZONE", 1), *limits]


def _load(line: Line, vm: float) -> Array:
    """Real and reactive, at the voltage in the file."""
    power, current, admittance = (
        np.array([line.get(p, 0), line.get(q, 0)]) for p, q in (("PL", "QL"), ("IP", "IQ"), ("YP", "YQ"))
    )
    return np.asarray(power + current * vm + admittance * (1, -1) * vm**2)


def _behind_the_meter(load: Line) -> Array:
    """The generation in a load's record."""
    return np.array([load.get("DGENP", 0), load.get("DGENQ", 0)]) * bool(load.get("DGENF", 0))


def _with_loads(tables: CaseTables, raw: RawFile) -> CaseTables:
    """The bus table has only their totals, net of that generation."""
    lines = [line for line in raw.lines("load") if line.get("STATUS", 1)]
    places = positions(tables.bus[:, Bus.BUS_I], np.array([line.bus("I") for line in lines]))
    made, loads = np.zeros(len(tables.bus), dtype=complex), []
    for line, at in zip(lines, places, strict=True):
        made[at] += complex(*_behind_the_meter(line))
        name = f"{tables.names.buses[at]} {line.text('ID') or 1}".strip()
        loads.append((name, line.bus("I"), complex(*_load(line, tables.bus[at, Bus.VM])), 0))
    return replace(tables, loads=Loads.of(loads), fixed_generation=made if made.any() else None)


def _generator(line: Line, base: float) -> list[float]:
    point = [line.bus("I"), line.get("PG", 0), line.get("QG", 0)]
    reactive, real = (
        [line.get(top, _NO_LIMIT), line.get(bottom, -_NO_LIMIT)] for top, bottom in (("QT", "QB"), ("PT", "PB"))
    )
    return [*point, *reactive, line.get("VS", 1), line.get("MBASE", base), line.get("STAT", 1), *real]


def _gen_table(machines: list[Line], base: float, bus: Array) -> tuple[Array, list[str]]:
    """PSS/E ignores a machine at a load bus, whatever its status. Also returns a sentence if there is one."""
    gen = np.array([_generator(line, base) for line in machines])
    load_buses = bus[bus[:, Bus.BUS_TYPE] == LOAD_BUS, Bus.BUS_I]
    ignored = np.flatnonzero(np.isin(gen[:, Gen.GEN_BUS], load_buses) & (gen[:, Gen.GEN_STATUS] > 0))
    gen[ignored, Gen.GEN_STATUS] = 0
    if not ignored.size:
        return gen, []
    where = f"bus {gen[ignored[0], Gen.GEN_BUS]:.0f}, {_first_of([machines[k] for k in ignored])}"
    return gen, [f"a machine at a bus of type 1 is left out, as in PSS/E ({where}); give its bus type 2 to use it"]


def _transformers(raw: RawFile, base: float, bus: Array) -> tuple[list[Circuit], list[list[float]]]:
    """Their windings, with those of two-winding transformers first, and their star points as rows of the bus table."""
    tables = raw.records.get("impedance correction", ())
    corrections = {table[0].parse(table[0].values[0], "I"): correction_table(table) for table in tables}
    convert = Transformers(base, dict(zip(bus[:, Bus.BUS_I], bus[:, Bus.BASE_KV], strict=True)), corrections)
    records, first_star = raw.records["transformer"], int(bus[:, Bus.BUS_I].max(initial=0)) + 1
    windings, stars = [convert.two_windings(record) for record in records if not record[0].get("K", 0)], []
    for number, record in enumerate((record for record in records if record[0].get("K", 0)), first_star):
        legs, star = convert.three_windings(record, number)
        windings += legs
        first = bus[positions(bus[:, Bus.BUS_I], np.array([legs[0].from_bus]))[0]]
        star[Bus.BUS_AREA], star[Bus.ZONE] = first[[Bus.BUS_AREA, Bus.ZONE]]
        stars.append(star)
    return windings, stars


def _dc_line(record: Record, bus: Array) -> Array:
    """MDC says whether the line is blocked, or its set point is in MW or in amperes.

    A converter that commutates by the line absorbs reactive power, and more the later it fires.
    """
    head, *converters = record
    mode = head.code("MDC", 0, range(3))
    power = abs(head.get("SETVL", 0)) * (head.get("VSCHD") / 1000 if mode == 2 else mode)
    reactive = []
    for converter in converters:
        widest = acos((cos(radians(converter.get("ANMX", 0))) + cos(_OVERLAP)) / 2)
        reactive += sorted(-abs(power * tan(angle)) for angle in (radians(converter.get("ANMN", 0)), widest))
    buses = converters[0].bus("I"), converters[1].bus("I")
    line = dc_line_row(buses, (_DC_BAND[0] * power, _DC_BAND[1] * power), reactive, 0, 0)
    line[[DcLine.BR_STATUS, DcLine.PF, DcLine.PT]] = mode > 0, power, power
    line[[DcLine.VF, DcLine.VT]] = bus[positions(bus[:, Bus.BUS_I], np.array(buses)), Bus.VM]
    return line
