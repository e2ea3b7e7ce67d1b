"""Decode pandapower's JSON as data.

Its own loader imports whatever modules a file names, and opens paths that stand in place of a table.
This one knows the network, its tables, and plain values, and refuses everything else.
"""

import io
import json
from typing import Any

from cases.errors import CaseError

_TABLES = {("pandas.core.frame", "DataFrame"), ("pandas", "DataFrame")}
_PLAIN_MODULES = ("numpy", "builtins")
_PLAIN_CLASSES = ("int", "uint", "float", "bool", "str", "array", "tuple", "set", "frozenset")


def is_pandapower(document: Any) -> bool:
    """Early versions wrote the tables without the network around them."""
    return isinstance(document, dict) and any(_is_tagged(part) for part in (document, document.get("bus")))


def decode_network(document: dict[str, Any]) -> dict[str, Any]:
    if _is_tagged(document):
        if _kind(document) != ("pandapower.auxiliary", "pandapowerNet"):
            raise _refusal(document)
        contents = document["_object"]
        document = json.loads(contents) if isinstance(contents, str) else contents
    return {name: _decoded(value) for name, value in document.items()}


def _is_tagged(value: Any) -> bool:
    return isinstance(value, dict) and "_module" in value


def _kind(value: dict[str, Any]) -> tuple[str, str]:
    return str(value["_module"]), str(value.get("_class"))


def _refusal(value: dict[str, Any]) -> CaseError:
    return CaseError(
        f"it holds an object of the type {'.'.join(_kind(value))}, and case files are data: only pandapower's network "
        "and its tables are read. Save it without controllers and other objects"
    )


def _decoded(value: Any) -> Any:
    if isinstance(value, list):
        return [_decoded(item) for item in value]
    if not _is_tagged(value):
        return {key: _decoded(item) for key, item in value.items()} if isinstance(value, dict) else value
    module, name = _kind(value)
    if (module, name) in _TABLES:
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

    text = json.dumps(_decoded(json.loads(tagged["_object"])))
    layout = {key: tagged[key] for key in ("orient", "dtype") if key in tagged}
    table = pd.read_json(io.StringIO(text), precise_float=True, convert_axes=False, convert_dates=False, **layout)
    if not tagged.get("is_multiindex") and (table.empty or layout.get("orient") == "columns"):
        table.index = table.index.astype("int64")
    return table
