"""Read a study's TOML file."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cases.catalogue import is_catalogued, load_case
from cases.edit import scale_loads
from cases.errors import CaseError, InputError
from cases.files import toml
from cases.files.json.fields import require_version
from cases.network import Network
from cases.profile import Profile
from cases.studies.periods import Periods, hourly_ramps
from cases.studies.rows import bus_place
from cases.studies.stores import Stores
from cases.studies.study import COST, MOST_BUS_STATES, OBJECTIVES, Study

FORMAT_VERSION = 1

Values = dict[str, Any]  #: one table of the file, as its readers give it


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read a study from its TOML file. Raises CaseError for bad input."""
    file = Path(path)
    try:
        return study_of(file.stem, toml.read_toml(file), file.parent)
    except InputError as error:
        raise CaseError(f"{os.fspath(path)}: {error}") from None


def study_of(name: str, table: dict[str, Any], folder: Path, network: Network | None = None) -> Study:
    """From what the file holds. Paths start from `folder`, and a `network` stands in for the key `case`."""
    require_version(table, FORMAT_VERSION)
    values = toml.read_keys(table, _KEYS, "", needed=() if network else ("case",))
    network = network or load_case(values["case"] if is_catalogued(values["case"]) else folder / values["case"])
    given = values.get("periods")
    network, periods, notes = _one_moment(network) if given is None else _periods(network, given, folder)
    keeps = (given or {}).get("keep_energy", True)
    stores = [_store(network, f"storage[{k}].", each, keeps) for k, each in enumerate(values.get("storage", ()), 1)]
    return Study(name, network, periods, Stores.of(stores), values.get("objective", COST), (*network.notes, *notes))


def _one_moment(network: Network) -> tuple[Network, Periods, list[str]]:
    return network, Periods.of((), 1.0, [network], np.full(len(network.generators), np.inf)), []


def _periods(network: Network, values: Values, folder: Path) -> tuple[Network, Periods, list[str]]:
    """Also the network, in which a generator that the profile prices has lost any piecewise-linear cost."""
    labels, networks = zip(*_steps(network, values, folder), strict=True)
    ramps, note = hourly_ramps(network, values.get("ramp"))
    costs = replace(network.generators.p_cost, points=networks[0].generators.p_cost.points)
    network = replace(network, generators=replace(network.generators, p_cost=costs))
    return (
        network,
        Periods.of(labels, values.get("hours", 1.0), networks, ramps),
        [note] if note and len(labels) > 1 else [],
    )


def _steps(network: Network, values: Values, folder: Path) -> Iterator[tuple[str, Network]]:
    if ("profile" in values) == ("factors" in values):
        raise InputError("[periods] needs either a profile or factors")
    if "factors" in values:
        _require_room(network, len(values["factors"]))
        return ((str(step), scale_loads(network, factor)) for step, factor in enumerate(values["factors"], start=1))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*ramp rates are ignored")  # a study keeps them
        profile = Profile(network, folder / values["profile"])
    _require_room(network, len(profile))
    return iter(profile)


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
    "bus": toml.whole,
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
}
