"""Decode pandapower's JSON as data.

Its own loader imports whatever modules a file names, and opens paths that stand in place of a table.
This one decodes only the tables that describe the network, and refuses any object in them.
"""

import io
import json
from typing import Any

from cases.errors import CaseError
from cases.files.pandapower.characteristics import Curve

#: Equipment that is not modelled, as in pandapower's OPF.
DEVICES = (
    "svc",
    "tcsc",
    "ssc",
    "vsc",
    "vsc_stacked",
    "vsc_bipolar",
    "b2b_vsc",
    "bi_vsc",
    "line_dc",
    "source_dc",
    "load_dc",
)
TABLES = (
    "bus", "line", "trafo", "trafo3w", "impedance", "switch", "shunt", "ward", "xward", "dcline", "ext_grid", "gen",
    "sgen", "load", "storage", "motor", "asymmetric_load", "asymmetric_sgen", "poly_cost", "pwl_cost",
    "polynomial_cost", "piecewise_linear_cost", "trafo_characteristic_table", "shunt_characteristic_table", *DEVICES,
)  # fmt: skip
SETTINGS = ("version", "format_version", "sn_mva", "sn_kva", "f_hz", "user_pf_options")

_OF_CURVES = ("x_vals", "y_vals", "kwargs", "interpolator_kind", "kind", "fill_value")
_FRAMES = {("pandas.core.frame", "DataFrame"), ("pandas", "DataFrame")}
_PLAIN_MODULES = ("numpy", "builtins")
_PLAIN_CLASSES = ("int", "uint", "float", "bool", "str", "array", "tuple", "set", "frozenset")


def is_pandapower(document: Any) -> bool:
    """Early versions wrote the tables without the network around them, and the first as plain columns."""
    if not isinstance(document, dict):
        return False
    bus = document.get("bus")
    return _is_tagged(document) or _is_tagged(bus) or (isinstance(bus, dict) and "vn_kv" in bus)


def decode_network(document: dict[str, Any]) -> dict[str, Any]:
    """The `TABLES` and `SETTINGS` that it has, its `curves`, and as `controller` a list with an entry for each one."""
    if _is_tagged(document):
        if _kind(document) != ("pandapower.auxiliary", "pandapowerNet"):
            raise _refusal(document)
        document = _loaded(document["_object"])
    document = document | document.get("parameters", {}).get("parameter", {})
    settings = {name: _decoded(document[name]) for name in SETTINGS if name in document}
    tables = {name: _any_table(name, document[name]) for name in TABLES if name in document}
    controllers = document.get("controller")
    rows = _loaded(controllers["_object"]).get("data", []) if _is_tagged(controllers) else []
    return settings | tables | {"controller": [None] * len(rows), "curves": _curves(document.get("characteristic"))}


def _curves(table: Any) -> dict[int, Curve]:
    """Each object is read as its class's name and its plain attributes. None is made."""
    contents, curves = _loaded(table["_object"]) if _is_tagged(table) else {}, {}
    for index, row in zip(contents.get("index", ()), contents.get("data", ()), strict=False):
        for cell in filter(_is_tagged, row):
            try:
                attributes = _loaded(cell["_object"])
                used = {name: _decoded(attributes[name]) for name in _OF_CURVES if name in attributes}
                curves[index] = Curve(_kind(cell)[1], used)
            except (ValueError, KeyError, TypeError):  # most curves are controllers', and are never asked for a value
                curves[index] = Curve("curve of other than plain numbers")
    return curves


def _loaded(contents: Any) -> Any:
    return json.loads(contents) if isinstance(contents, str) else contents


def _any_table(name: str, value: Any) -> Any:
    import pandas as pd

    table = _decoded(value)
    if isinstance(table, dict):
        table = pd.DataFrame.from_dict(table)
        table.index = table.index.astype("int64")
        return table.sort_index()
    if not isinstance(table, pd.DataFrame):
        raise CaseError(f"{name} is not a table")
    return table


def _is_tagged(value: Any) -> bool:
    return isinstance(value, dict) and "_module" in value


def _kind(value: dict[str, Any]) -> tuple[str, str]:
    return str(value["_module"]), str(value.get("_class"))


def _refusal(value: dict[str, Any]) -> CaseError:
    return CaseError(
        f"it holds an object of the type {'.'.join(_kind(value))}, and case files are data: only pandapower's network "
        "and its tables of plain values are read"
    )


def _decoded(value: Any) -> Any:
    if isinstance(value, list):
        return [_decoded(item) for item in value]
    if not _is_tagged(value):
        return {key: _decoded(item) for key, item in value.items()} if isinstance(value, dict) else value
    module, name = _kind(value)
    if (module, name) in _FRAMES:
        return _table(value)
    if module in _PLAIN_MODULES and name.rstrip("0123456789_") in _PLAIN_CLASSES:
        return _plain(name, _decoded(value["_object"]))
    raise _refusal(value)


def _plain(kind: str, value: Any) -> Any:
    """pandapower writes NumPy's booleans, NaN and infinities as text."""
    if isinstance(value, str) and kind.startswith("bool"):
        return value.lower() == "true"
    return float(value) if kind.startswith("float") else value


def _table(tagged: dict[str, Any]) -> Any:
    import pandas as pd

    text = json.dumps(_decoded(_loaded(tagged["_object"])))
    layout = {key: tagged[key] for key in ("orient", "dtype") if key in tagged}
    table = pd.read_json(io.StringIO(text), precise_float=True, convert_axes=False, convert_dates=False, **layout)
    if not tagged.get("is_multiindex") and (table.empty or layout.get("orient") == "columns"):
        table.index = table.index.astype("int64")
    return table
