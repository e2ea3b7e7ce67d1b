"""Single fields of a JSON document. A bad value is named by its field."""

import reprlib
from typing import Any

from cases.errors import InputError

_KINDS: dict[type, str] = {dict: "an object", list: "a list"}


def number_in(document: dict[str, Any], name: str, default: float, inside: str = "") -> float:
    """`default` stands for a missing value or null. A number in quotes is read too."""
    if (value := document.get(name)) is None:
        return default
    try:
        if not isinstance(value, bool):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{inside}{name} is {reprlib.repr(value)}, not a number")


def part_of(document: dict[str, Any], name: str, kind: type) -> Any:
    """A dict or a list. It is empty if the field is."""
    value = document.get(name) or kind()
    if not isinstance(value, kind):
        raise InputError(f"{name} is {reprlib.repr(value)}, not {_KINDS[kind]}")
    return value


def require_version(document: dict[str, Any], known: int) -> None:
    version = number_in(document, "format_version", known)
    if version > known:
        raise InputError(f"its format_version is {version:g} and this opfbench reads {known}; upgrade opfbench")
    if version not in range(1, known + 1):
        raise InputError(
            f"its format_version is {version:g}, but there is no such version; this opfbench writes {known}"
        )
