"""Solutions as JSON documents, and from solved MATPOWER cases."""

import json
import math
import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from cases import InputError
from cases.bounds.certificate import to_json
from cases.checking.switching_plans import opened_rows
from cases.couplings import line_of, terminal_masks, terminal_rows
from cases.files.json.fields import number_in, part_of, require_version
from cases.files.json.opfdata import is_opfdata, label_of, read_opfdata
from cases.files.read import read_tables
from cases.files.replacing import write_file
from cases.files.text import read_json
from cases.records.case_tables import ISOLATED, Bus, CaseTables, DcLine, Gen
from cases.records.frozen import Array
from solvers.formats.diagnosis_json import diagnosis_json, read_diagnosis
from solvers.formats.json_tables import Entries, as_identifiers, columns, to_entries
from solvers.formats.multiplier_json import add_multipliers, with_multipliers
from solvers.formats.states import has_states
from solvers.formats.states_json import read_states, states_json
from solvers.solution import SWITCHING, Labels, Solution, Timing

FORMAT_VERSION = 1

_PLAIN = (
    "case", "solver", "options", "status", "reason", "message", "verdict", "objective", "claimed_objective",
    "max_violation", "worst_violation", "iterations", "details", "kind", "lower_bound", "certified_bound", "repaired",
    "closed_objective",
)  # fmt: skip
_NUMBERS = ("objective", "claimed_objective", "max_violation", "lower_bound", "certified_bound", "closed_objective")
_LISTS = ("flags", "not_modelled", "opened", "savings")
_SHARED = ("vm", "va_deg", "lmp", "q_price")
_DC_LINE = ("row", "pf_mw", "pt_mw", "qf_mvar", "qt_mvar")


class NegativeMagnitude(InputError):
    """A complex voltage cannot hold its sign, so the check would take it for a positive one, half a turn away."""


def to_document(solution: Solution, point: bool = True) -> dict[str, Any]:
    """Strict JSON data. Without `point` it leaves out the network's elements, restart data and certificate."""
    document = {"format_version": FORMAT_VERSION} | {name: getattr(solution, name) for name in _PLAIN}
    document |= {
        "time": asdict(solution.time),
        "trace": solution.trace,
        **{name: getattr(solution, name) for name in _LISTS},
    }
    if point:
        document |= {
            **(states_json(solution, _point) if has_states(solution) else _point(solution)),
            "restart": solution.restart,
        }
    if solution.unit != Solution.unit:
        document["unit"] = solution.unit
    if point and solution.certificate is not None:
        document["certificate"] = to_json(solution.certificate)
    if solution.diagnosis is not None:
        document["diagnosis"] = diagnosis_json(solution.diagnosis)
    return dict(strict(document))


def _point(solution: Solution) -> dict[str, Any]:
    labels, voltage = solution.labels, solution.voltage
    if labels is None or voltage is None or solution.pg is None or solution.qg is None:
        return {"buses": [], "generators": []}
    lmp = np.full(len(voltage), np.nan) if solution.lmp is None else solution.lmp
    pg, qg = solution.pg * labels.base_mva, solution.qg * labels.base_mva
    rows, buses = labels.generator_rows, labels.generator_buses
    plant = rows > 0
    start, end = terminal_masks(rows)
    point: dict[str, Any] = {
        "base_mva": labels.base_mva,
        "buses": to_entries(id=labels.bus_ids, vm=np.abs(voltage), va_deg=np.angle(voltage, deg=True), lmp=lmp),
        "generators": to_entries(row=rows[plant], bus=buses[plant], pg_mw=pg[plant], qg_mvar=qg[plant]),
    }
    flows = (line_of(rows[start]), -pg[start], pg[end], qg[start], qg[end])
    if start.any():
        point["dc_lines"] = to_entries(**dict(zip(_DC_LINE, flows, strict=True)))
    if solution.multipliers is not None:
        add_multipliers(point, solution.multipliers, labels)
    point["buses"] += _joined_entries(point["buses"], labels.joined)
    return point


def _joined_entries(buses: Entries, joined: Array) -> Entries:
    """A bus that is merged into another has that one's voltage and prices."""
    by_id = {entry["id"]: entry for entry in buses} if len(joined) else {}
    return [
        {"id": own, **{name: by_id[into][name] for name in _SHARED if name in by_id[into]}, "joined_to": into}
        for own, into in joined.tolist()
        if into in by_id
    ]


def _with_dc_lines(solution: Solution, line: Array, *flows: Array) -> Solution:
    """Append the ends of these DC lines to the generators. The flows are those of _DC_LINE."""
    labels = solution.labels
    if labels is None or solution.pg is None or solution.qg is None:
        return solution
    sent, received, *reactive = (values / labels.base_mva for values in flows)
    rows = np.concatenate([labels.generator_rows, *terminal_rows(line)])
    return replace(
        solution,
        pg=np.concatenate([solution.pg, -sent, received]),
        qg=np.concatenate([solution.qg, *reactive]),
        labels=replace(
            labels, generator_rows=rows, generator_buses=np.append(labels.generator_buses, [np.nan] * 2 * len(line))
        ),
    )


def strict(value: Any) -> Any:
    """Plain JSON values: null for NaN and infinity, and text for what JSON cannot hold."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if value is None or isinstance(value, str | int) else str(value)


def write_solution(path: str | os.PathLike[str], solution: Solution) -> None:
    write_file(path, json.dumps(to_document(solution), allow_nan=False, indent=1) + "\n")


def read_solution(path: str | os.PathLike[str]) -> Solution:
    """Read our JSON, of which only `buses` and `generators` are needed, or a solved MATPOWER case."""
    path = Path(path)
    try:
        if path.suffix.lower() in (".m", ".mat"):
            return _from_tables(read_tables(path))
        document = read_json(path)
        return _from_opfdata(document) if is_opfdata(document) else from_document(document)
    except NegativeMagnitude as error:
        raise NegativeMagnitude(f"{path}: {error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def from_document(document: Any) -> Solution:
    if isinstance(document, dict) and "states" in document:
        return read_states(document, _from_one_state)
    return _from_one_state(document)


def _from_one_state(document: Any) -> Solution:
    if not isinstance(document, dict) or not {"buses", "generators"} <= document.keys():
        raise InputError("not a solution: it needs the lists `buses` and `generators`")
    require_version(document, FORMAT_VERSION)
    ids, vm, va, lmp = columns(document, "buses", ("id", "vm", "va_deg", "lmp"), optional="lmp")
    rows, buses, pg, qg = columns(document, "generators", ("row", "bus", "pg_mw", "qg_mvar"), optional="bus")
    fields: dict[str, Any] = {"status": "converged", **_plain_fields(document), "time": _timing(document)}
    base = number_in(document, "base_mva", 100.0)
    if not 0 < base < math.inf:
        raise InputError(f"base_mva is {base:g}; it must be positive")
    if ids.size:
        fields |= {"voltage": _voltage(ids, vm, np.radians(va)), "pg": pg / base, "qg": qg / base}
        fields |= {"lmp": None if np.isnan(lmp).all() else lmp, "labels": Labels(base, ids, rows, buses)}
    solution = Solution(**fields, diagnosis=read_diagnosis(document))
    if document.get("dc_lines"):
        solution = _with_dc_lines(solution, *columns(document, "dc_lines", _DC_LINE, optional=""))
    return with_multipliers(solution, document)


def _voltage(ids: Array, vm: Array, va: Array) -> Array:
    if (is_negative := vm < 0).any():
        raise NegativeMagnitude(
            f"the voltage magnitude at bus {ids[is_negative][0]} is negative: {vm[is_negative][0]:g}"
        )
    return np.asarray(vm * np.exp(1j * va))


def _plain_fields(document: dict[str, Any]) -> dict[str, Any]:
    """Those that the document gives."""
    fields = {name: document[name] for name in _PLAIN if document.get(name) is not None}
    fields |= {name: number_in(document, name, math.nan) for name in _NUMBERS if name in fields}
    fields |= {name: part_of(document, name, dict) for name in ("restart", "options", "details")}
    if "iterations" in fields:
        if not (iterations := number_in(document, "iterations", 0.0)).is_integer():
            raise InputError(f"iterations is {iterations:g}, not a whole number")
        fields["iterations"] = int(iterations)
    trace = document.get("trace") or []  # the judge says what is wrong with a bad one, and keeps the answer
    fields["trace"] = tuple(trace) if isinstance(trace, list) else (trace,)
    return fields | {name: tuple(part_of(document, name, list)) for name in _LISTS} | _plan(document)


def _plan(document: dict[str, Any]) -> dict[str, Any]:
    """A file that opens lines is a switching answer, whatever kind it states."""
    given, savings = part_of(document, "opened", list), part_of(document, "savings", list)
    try:
        opened = opened_rows(given)
    except (TypeError, OverflowError) as error:
        raise InputError(str(error)) from None
    if len(given) == len(savings) == len(opened):  # they follow their lines, which are now sorted
        savings = [savings[given.index(row)] for row in opened]
    is_sound = all(type(each) in (int, float, type(None)) for each in savings)
    fields = {"opened": opened, "savings": list(savings) if is_sound else []}
    is_switching = opened or ("opened" in document and "kind" not in document)
    return fields | ({"kind": SWITCHING} if is_switching else {})


def _timing(document: dict[str, Any]) -> Timing:
    given = part_of(document, "time", dict)
    return Timing(**{name: number_in(given, name, 0.0, inside="time.") for name in asdict(Timing())})


def _from_opfdata(sample: dict[str, Any]) -> Solution:
    label, tables = label_of(sample), read_opfdata(sample)
    rows = np.arange(len(tables.gen)) + 1
    labels = Labels(tables.base_mva, tables.bus[:, Bus.BUS_I].astype(np.int64), rows, tables.gen[:, Gen.GEN_BUS])
    voltage = _voltage(labels.bus_ids, label["vm"], label["va"])
    return Solution("converged", voltage, label["pg"], label["qg"], objective=float(label["cost"]), labels=labels)


def _from_tables(tables: CaseTables) -> Solution:
    if tables.bus.shape[1] <= Bus.VA or tables.gen.shape[1] <= Gen.GEN_STATUS or not tables.base_mva > 0:
        raise InputError("not a solved case: it needs baseMVA, and the voltage and dispatch columns")
    bus, gen, base = tables.bus[tables.bus[:, Bus.BUS_TYPE] != ISOLATED], tables.gen, tables.base_mva
    on = (gen[:, Gen.GEN_STATUS] > 0) & np.isin(gen[:, Gen.GEN_BUS], bus[:, Bus.BUS_I])
    ids = as_identifiers("bus table", "bus", bus[:, Bus.BUS_I])
    solution = Solution(
        "converged",
        voltage=_voltage(ids, bus[:, Bus.VM], np.radians(bus[:, Bus.VA])),
        pg=np.where(on, gen[:, Gen.PG], 0) / base,
        qg=np.where(on, gen[:, Gen.QG], 0) / base,
        lmp=bus[:, Bus.LAM_P] if bus.shape[1] > Bus.LAM_P else None,
        labels=Labels(base, ids, np.arange(1, len(gen) + 1), gen[:, Gen.GEN_BUS]),
    )
    if tables.dcline is None or tables.dcline.shape[1] <= DcLine.QT:
        return solution
    lines = np.flatnonzero(tables.dcline[:, DcLine.BR_STATUS] > 0)
    return _with_dc_lines(solution, lines + 1, *tables.dcline[lines, DcLine.PF : DcLine.QT + 1].T)
