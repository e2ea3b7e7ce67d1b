"""Bring the tables of any version of pandapower into a network of the installed one."""

from copy import copy
from typing import Any

import numpy as np
import pandapower

from cases.errors import CaseError
from cases.files.pandapower.characteristics import set_impedances_at_taps
from cases.files.pandapower.columns import Net

_KILO = 1000.0
_SIGN_CHANGED = (
    1,
    6,
)  # from this version to the end of version 1, power that is generated counted as negative in costs
_GENERATING = ("gen", "sgen", "ext_grid")


def current_net(contents: dict[str, Any]) -> tuple[Net, list[str]]:
    """It has its own copies of the tables. Also returns where pandapower itself would convert them otherwise."""
    contents = {name: copy(value) for name, value in contents.items()}
    polynomials, piecewise = contents.pop("polynomial_cost", ()), contents.pop("piecewise_linear_cost", ())
    if len(piecewise):
        raise CaseError("the piecewise_linear_cost table of pandapower 1 is not read, nor does pandapower convert it")
    if "version" not in contents and "p_kw" in contents.get("load", ()):
        contents["version"] = "1.0"
    net = pandapower.create_empty_network()
    net.update({name: value for name, value in contents.items() if name not in ("controller", "curves")})
    version = tuple(int(part) for part in str(net.version).split(".")[:2])
    _in_old_units(net, contents, version)
    pandapower.convert_format(net)
    _require_distinct_indices(net)
    set_impedances_at_taps(net, contents.get("curves", {}))
    turned = [_add_old_cost(net, row, version) for row in polynomials.itertuples()] if len(polynomials) else []
    differences = ["it converts the costs of pandapower 1 without regard to their sign"] if any(turned) else []
    return net, differences


def _in_old_units(net: Net, contents: dict[str, Any], version: tuple[int, ...]) -> None:
    """The conversion expects an old file to have these tables, though they may be empty."""
    for table in ("gen", "sgen"):
        if version < (2,) and table not in contents:
            net[table] = net[table].rename(columns=lambda name: name.replace("_mw", "_kw").replace("_mva", "_kva"))


def _require_distinct_indices(net: Net) -> None:
    for name, table in net.items():
        if hasattr(table, "columns") and table.index.has_duplicates:
            raise CaseError(f"{name} {table.index[table.index.duplicated()][0]} is listed more than once")


def _add_old_cost(net: Net, row: Any, version: tuple[int, ...]) -> bool:
    """A row of `polynomial_cost` has terms for kW, from the highest power. Returns whether its sign is turned."""
    terms = np.ravel(row.c).astype(float)[::-1]
    if row.type != "p" or terms[3:].any():
        raise CaseError(
            f"polynomial_cost {row.Index}: of pandapower 1, only costs of real power up to squares are read"
        )
    is_turned = row.element_type in _GENERATING if version >= _SIGN_CHANGED else row.element_type == "storage"
    c0, c1, c2 = np.resize(np.append(terms, [0, 0]), 3) * _KILO ** np.arange(3) * (-1 if is_turned else 1)
    pandapower.create_poly_cost(net, row.element, row.element_type, c1, cp0_eur=c0, cp2_eur_per_mw2=c2, check=False)
    return bool(is_turned)
