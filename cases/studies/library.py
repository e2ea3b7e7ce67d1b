"""Find a case or a study by name or path, and make a day of any case in the catalogue."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from cases.catalogue import DAY, load_case, names_study
from cases.edit import demands
from cases.errors import CaseError, InputError
from cases.files.stored import require_own_name
from cases.files.text import read_bytes
from cases.network import Network
from cases.studies import file
from cases.studies.stored import unpack_problem
from cases.studies.study import Problem, Study

#: By hour from midnight: 0 is the night's low and 1 the evening's peak, which is the case's own load.
#: Best known costs are recorded for these days, so a change to any number here needs a new name for them.
_SHAPE = (
    0.22, 0.10, 0.03, 0.00, 0.02, 0.12, 0.32, 0.54, 0.70, 0.78, 0.81, 0.82,
    0.80, 0.77, 0.75, 0.76, 0.82, 0.93, 1.00, 0.97, 0.88, 0.73, 0.55, 0.37,
)  # fmt: skip
#: The share of the load above the generators' minimum outputs that falls away at night. A deeper night leaves several
#: of PGLib's cases without a solution.
_NIGHT_DROP = 0.2
_RAMP = 0.1  # of a generator's range, in an hour
_BATTERIES = 5  # at the largest loads
_BATTERY_SHARE = 0.01  # of the whole load: the power of each
_BATTERY_HOURS = 4
_EFFICIENCY = 0.95  # each way


def load_problem(
    name_or_path: str | os.PathLike[str], costs: str | os.PathLike[str] | None = None, *, dc_lines: bool = True
) -> Problem:
    """A study, for a .toml file, a stored study or the name of a day. Anything else is as `load_case` gives it."""
    name = os.fspath(name_or_path)
    if not names_study(name):
        return load_case(name, costs, dc_lines=dc_lines)
    if costs is not None:
        raise CaseError(f"{name}: a file of costs goes only with a case file, and this is a study")
    study = load_study(name)
    if not dc_lines and (study.network.generators.row < 0).any():
        raise CaseError(f"{name}: a study keeps the DC lines of its case; take them out of service in the case's file")
    return study


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read a study from its TOML file, or make a day such as "pglib_opf_case118_ieee+day".

    Raises CaseError for bad input.
    """
    name = os.fspath(path)
    if name.endswith(DAY):
        return _day(name)
    return _stored(Path(path)) if name.lower().endswith(".npz") else file.load_study(path)


def _day(name: str) -> Study:
    case = name.removesuffix(DAY)
    if Path(case).suffix:
        raise CaseError(f"{name}: only a case of the catalogue has a {DAY}; for a file, write a study in TOML")
    network = load_case(case)
    try:
        return file.study_of(name, day_table(network), Path(), network)
    except InputError as error:
        raise CaseError(f"{name}: {error}") from None


def _stored(path: Path) -> Study:
    try:
        study = unpack_problem(read_bytes(path), path.stem)
        if not isinstance(study, Study):
            raise InputError("it holds a plain case, which `cases.load_case` reads")
        require_own_name(path.stem, study.fingerprint())
    except InputError as error:
        raise CaseError(f"{path}: {error}") from None
    return study


def day_table(network: Network) -> dict[str, Any]:
    """What the study's file would hold."""
    own = demands(network)
    load = np.bincount(own.bus, own.power.real, len(network.buses))
    if load.sum() <= 0:
        raise InputError("the case has no load to vary")
    flexible = np.clip((network.buses.load.real.sum() - network.generators.p_min.sum()) / load.sum(), 0, 1)
    factors = [round(float(1 - _NIGHT_DROP * flexible * (1 - level)), 4) for level in _SHAPE]
    largest = np.argsort(-load, kind="stable")[:_BATTERIES]
    power_mw = float(f"{_BATTERY_SHARE * load.sum() * network.base_mva:.3g}")
    batteries = [_battery(int(network.buses.id[place]), power_mw) for place in largest if load[place] > 0]
    return {"periods": {"factors": factors, "ramp": _RAMP}, "storage": batteries}


def _battery(bus: int, power_mw: float) -> dict[str, float]:
    return {
        "bus": bus,
        "charge_mw": power_mw,
        "discharge_mw": power_mw,
        "energy_mwh": _BATTERY_HOURS * power_mw,
        "initial_mwh": _BATTERY_HOURS * power_mw / 2,
        "charge_efficiency": _EFFICIENCY,
        "discharge_efficiency": _EFFICIENCY,
    }
