"""Cases that a program holds: a pandapower network, or the dictionary of PYPOWER or of PowerModels."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from cases.building.for_flow import for_power_flow
from cases.errors import CaseError
from cases.files.matpower.struct import tables_from_struct
from cases.files.pandapower.characteristics import Curve
from cases.files.pandapower.decoding import SETTINGS, TABLES
from cases.records.case_tables import CaseTables

_UNNAMED = "case"


def is_pandapower_net(case: Any) -> bool:
    return isinstance(case, Mapping) and hasattr(case.get("bus"), "columns")


def contents_of(net: Mapping[str, Any]) -> dict[str, Any]:
    """As `decode_network` gives them from a file."""
    objects = net["characteristic"].get("object", {}) if "characteristic" in net else {}
    curves = {index: Curve(type(each).__name__, getattr(each, "__dict__", {})) for index, each in objects.items()}
    others = {"controller": net.get("controller", ()), "curves": curves}
    return {name: net[name] for name in (*SETTINGS, *TABLES) if name in net} | others


def name_of(case: Mapping[str, Any]) -> str:
    name = case.get("name")
    return name if isinstance(name, str) and name else _UNNAMED


def tables_of(case: Mapping[str, Any], for_flow: bool = False) -> CaseTables:
    """The case itself is not changed."""
    if is_pandapower_net(case):
        from cases.files.pandapower.read import converted

        return converted(lambda: contents_of(case), for_flow)
    if isinstance(case.get("bus"), Mapping):
        from cases.files.json.powermodels import read_powermodels

        return read_powermodels(dict(case), for_flow)
    tables = tables_from_struct({str(name): _as_in_a_file(name, value) for name, value in case.items()})
    return for_power_flow(tables) if for_flow else tables


def _as_in_a_file(name: str, value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return value
    if value and all(isinstance(item, str) for item in value):
        return np.array(value, dtype=object)
    try:
        return np.array(value)
    except ValueError:
        raise CaseError(f"the rows of {name} differ in length; fill the shorter ones up with zeros") from None
