"""Solver options, and the check of the values that users give."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from cases import InputError

__all__ = ["Option"]


@dataclass(frozen=True)
class Option:
    name: str
    default: Any
    valid: str  #: the valid values, in words
    #: Returns the value in its proper type, or raises ValueError.
    convert: Callable[[Any], Any]


def whole(name: str, default: int | None, least: int, most: int) -> Option:
    def convert(value: Any) -> int:
        if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
            raise ValueError
        return int(value)

    return Option(name, default, f"a whole number from {least} to {most}", convert)


def positive(name: str, default: float) -> Option:
    def convert(value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
            raise ValueError
        return float(value)

    return Option(name, default, "a positive number", convert)


def choice(name: str, default: Any, *others: Any) -> Option:
    def convert(value: Any) -> Any:
        if type(value) is not type(default) or value not in (default, *others):
            raise ValueError
        return value

    return Option(name, default, " or ".join(spell(value) for value in (default, *others)), convert)


def flag(name: str, default: bool) -> Option:
    return choice(name, default, not default)


#: Every switching solver has it, for the judge holds a plan to it.
MAX_OPEN = whole("max_open", None, 0, 1_000_000)


def spell(value: Any) -> str:
    """A value as it is typed after --set."""
    return str(value).lower() if isinstance(value, bool) or value is None else str(value)


def parse_setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not (key.strip() and equals):
        raise InputError(f"--set needs KEY=VALUE, not {text!r}")
    parts = [parse_value(part.strip()) for part in value.strip().strip("[]").split(",")]
    if len(parts) > 1 and not any(isinstance(part, str) for part in parts):
        grid = " ".join(f"--set {key.strip()}={spell(part)}" for part in parts)
        warnings.warn(f"--set {text} gives one value, as text; for a campaign over each, write {grid}", stacklevel=1)
    return key.strip(), parse_value(value.strip())


def parse_value(text: str) -> Any:
    """The boolean, number or text that stands after the = of --set."""
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    for kind in (int, float):
        try:
            return kind(text) if math.isfinite(kind(text)) else text
        except (ValueError, OverflowError):
            continue
    return text
