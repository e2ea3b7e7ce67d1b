"""Read a study's TOML file."""

import os
import warnings
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cases.catalogue import case_path, is_catalogued, load_case
from cases.edit import scale_loads
from cases.errors import CaseError, CaseWarning, InputError
from cases.files import toml
from cases.files.json.fields import require_version
from cases.network import Network
from cases.profile import Profile
from cases.studies import security_file
from cases.studies.case_stores import case_hours, take_stores
from cases.studies.doubts import hours_doubt, ramp_doubts
from cases.studies.periods import Periods, hourly_ramps
from cases.studies.rows import bus_place
from cases.studies.stores import Stores
from cases.studies.study import COST, MOST_BUS_OUTAGES, MOST_BUS_STATES, OBJECTIVES, Study

FORMAT_VERSION = 1

Values = dict[str, Any]  #: one table of the file, as its readers give it


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read a study from its TOML file. Raises CaseError for bad input."""
    file = Path(path)
    try:
        return study_of(file.stem, toml.read_toml(file), file.parent)
    except InputError as error:
        raise CaseError(f"{os.fspath(path)}: {error}") from None
    except RecursionError:
        raise CaseError(f"{os.fspath(path)}: the TOML is nested too deeply") from None


def study_of(name: str, table: dict[str, Any], folder: Path, network: Network | None = None) -> Study:
    """From what the file holds. Paths start from `folder`, and a `network` stands in for the key `case`."""
    require_version(table, FORMAT_VERSION)
    values = toml.read_keys(table, _KEYS, "", needed=() if network else ("case",))
    case, given = network or _quiet_case(_case_of(values, folder)), values.get("periods")
    keeps = (given or {}).get("keep_energy", True)
    hours = given["hours"] if given and "hours" in given else case_hours(case)
    plain, stores = take_stores(case, hours, keeps)
    for message in plain.warnings if network is None else ():
        warnings.warn(f"{plain.name}: {message}", CaseWarning, stacklevel=2)
    stores += [_store(plain, f"storage[{k}].", each, keeps) for k, each in enumerate(values.get("storage", ()), 1)]
    is_one_moment = given is None and hours == 1
    network, periods, notes = _one_moment(plain) if is_one_moment else _periods(plain, given or {}, hours, folder)
    study = Study(name, network, periods, Stores.of(stores), values.get("objective", COST), (*network.notes, *notes))
    return _with_security(study, values["security"], folder) if "security" in values else study


def _with_security(study: Study, values: Values, folder: Path) -> Study:
    security, notes = security_file.read_security(study.network, values, folder)
    study = replace(study, security=security, notes=(*study.notes, *notes))
    if study.state_count * len(study.network.buses) > MOST_BUS_OUTAGES:
        raise InputError(
            f"{study.describe_size()} are too much: buses times steps times outages may be {MOST_BUS_OUTAGES:,}"
        )
    return study


def files_of(path: str | os.PathLike[str]) -> list[Path]:
    """Those that a sound study reads, apart from its own."""
    values, folder = toml.read_keys(toml.read_toml(Path(path)), _KEYS, ""), Path(path).parent
    case, profile = case_path(os.fspath(_case_of(values, folder))), values.get("periods", {}).get("profile")
    named = [folder / each for each in (profile, values.get("security", {}).get("file")) if each]
    return [file for file in (case, case and case.with_suffix(".costs.csv"), *named) if file]


def _case_of(values: Values, folder: Path) -> str | Path:
    """What is neither a file nor like one is a mistyped name, and the catalogue then offers the nearest."""
    case: str = values["case"]
    is_like_a_name = not (Path(case).suffix or "/" in case or (folder / case).exists() or Path(case).exists())
    return case if is_catalogued(case) or is_like_a_name else folder / case


def _quiet_case(case: str | Path) -> Network:
    """Its warnings wait until it is known which of them hold for the study."""
    with warnings.catch_warnings(action="ignore", category=CaseWarning):
        return load_case(case)


def _one_moment(network: Network) -> tuple[Network, Periods, list[str]]:
    return network, Periods.of((), 1.0, [network], np.full(len(network.generators), np.inf)), []


def _periods(network: Network, values: Values, hours: float, folder: Path) -> tuple[Network, Periods, list[str]]:
    """Also the network, whose generators a profile may change."""
    network, steps = _steps(network, values, folder)
    labels, networks = zip(*steps, strict=True)
    ramps, note = hourly_ramps(network, values.get("ramp"))
    periods = Periods.of(_distinct(labels), hours, networks, ramps)
    notes = (note, *ramp_doubts(network, periods, values.get("ramp")), hours_doubt(labels, hours))
    return network, periods, list(filter(None, notes)) if len(labels) > 1 else []


def _distinct(labels: tuple[str, ...]) -> tuple[str, ...]:
    """Messages and tables name a step by its label, and the hours of a week repeat theirs."""
    seen, distinct = Counter[str](), []
    for number, own in enumerate(labels, start=1):
        seen[label := own or str(number)] += 1
        distinct.append(label if seen[label] == 1 else f"{label} ({seen[label]})")
    return tuple(distinct)


def _steps(network: Network, values: Values, folder: Path) -> tuple[Network, Iterable[tuple[str, Network]]]:
    """`keep_energy` may stand alone, and there is then one step."""
    sources = len(values.keys() & {"profile", "factors"})
    if sources > 1 or (not sources and values.keys() - {"keep_energy"}):
        raise InputError("[periods] needs either a profile or factors")
    if "profile" in values:
        profile = Profile(network, folder / values["profile"], keeps_ramps=True)
        _require_room(network, len(profile))
        return profile.network, profile
    factors = values.get("factors", [1.0])
    _require_room(network, len(factors))
    return network, ((str(step), scale_loads(network, factor)) for step, factor in enumerate(factors, start=1))


def _require_room(network: Network, steps: int) -> None:
    if len(network.buses) * steps > MOST_BUS_STATES:
        raise InputError(
            f"{steps:,} steps of {len(network.buses):,} buses are too many: their product may be {MOST_BUS_STATES:,}. "
            "Take fewer or longer steps, or solve each step on its own with `solve --profile`"
        )


def _store(network: Network, prefix: str, values: Values, keeps_energy: bool) -> dict[str, float]:
    base, capacity = network.base_mva, values["energy_mwh"]
    for key in ("initial_mwh", "final_mwh"):
        if values.get(key, 0) > capacity:
            raise InputError(f"{prefix}{key} is {values[key]:g}, but the store holds only {capacity:g} MWh")
    final: float = values.get("final_mwh", values["initial_mwh"] * keeps_energy)
    q_min, q_max = values.get("mvar", (0.0, 0.0))
    if max(q_min, -q_max) > values.get("mva", np.inf):
        raise InputError(f"{prefix}mvar lies wholly beyond {prefix}mva")
    return {
        "bus": bus_place(network, f"{prefix}bus", values["bus"]),
        "charge_max": values["charge_mw"] / base,
        "discharge_max": values["discharge_mw"] / base,
        "energy_min": 0.0,
        "energy_max": capacity / base,
        "initial": values["initial_mwh"] / base,
        "final": final / base,
        "charge_efficiency": values.get("charge_efficiency", 1.0),
        "discharge_efficiency": values.get("discharge_efficiency", 1.0),
        "q_min": q_min / base,
        "q_max": q_max / base,
        "rating": values.get("mva", np.inf) / base,
        "resistance": values.get("resistance", 0.0),
    }


def _number_or_name(key: str, value: Any) -> int | str:
    return toml.text(key, value) if isinstance(value, str) else toml.whole(key, value)


def _efficiency(key: str, value: Any) -> float:
    if not 0 < toml.number(key, value) <= 1:
        raise InputError(f"{key} is a share above 0 and up to 1, such as 0.95, not {value!r}")
    return float(value)


def _table(readers: dict[str, toml.Reader]) -> toml.Reader:
    return lambda key, value: toml.read_keys(value, readers, f"{key}.")


def _tables(readers: dict[str, toml.Reader], *needed: str) -> toml.Reader:
    """A single table in place of a list of them is as clear."""
    return lambda key, value: [
        toml.read_keys(each, readers, f"{key}[{k}].", needed) for k, each in enumerate(toml.as_list(key, value), 1)
    ]


_PERIODS: dict[str, toml.Reader] = {
    "profile": toml.path_text,
    "factors": lambda key, value: [toml.not_negative(key, each) for each in toml.as_list(key, value)],
    "hours": toml.positive,
    "ramp": toml.not_negative,
    "keep_energy": toml.switch,
}
_STORAGE: dict[str, toml.Reader] = {
    "bus": _number_or_name,
    **dict.fromkeys(("charge_mw", "discharge_mw", "energy_mwh", "initial_mwh", "final_mwh"), toml.not_negative),
    **dict.fromkeys(("charge_efficiency", "discharge_efficiency"), _efficiency),
    "mvar": toml.interval,
    "mva": toml.positive,
    "resistance": toml.not_negative,
}
_KEYS: dict[str, toml.Reader] = {
    "format_version": toml.whole,
    "case": toml.path_text,
    "objective": toml.one_of(*OBJECTIVES),
    "periods": _table(_PERIODS),
    "storage": _tables(_STORAGE, "bus", "charge_mw", "discharge_mw", "energy_mwh", "initial_mwh"),
    "security": _table(security_file.KEYS),
}
