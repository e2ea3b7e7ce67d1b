"""Files that users write in TOML. Each key has a reader, which takes the key's full name and its value."""

import math
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from cases.errors import InputError, nearest
from cases.files.text import read_text

Reader = Callable[[str, Any], Any]


def read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_text(path))
    except tomllib.TOMLDecodeError as error:
        from_backslash = "escape" in str(error) or "hex" in str(error)
        hint = "; write Windows paths with / or in 'single quotes'" if from_backslash else ""
        raise InputError(f"not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise InputError("the TOML is nested too deeply") from None


def read_keys(table: Any, readers: Mapping[str, Reader], prefix: str, needed: tuple[str, ...] = ()) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{prefix.rstrip('.')} must be a table")
    for key in table:
        if key not in readers:
            hint = nearest(key.lower(), readers)
            raise InputError(f"unknown key {prefix + key!r}.{hint} The keys are {', '.join(readers)}.")
    for key in needed:
        if key not in table:
            raise InputError(f"the key {prefix + key!r} is missing")
    return {key: readers[key](prefix + key, value) for key, value in table.items()}


def as_list(key: str, value: Any) -> list[Any]:
    if value == []:
        raise InputError(f"{key} is an empty list")
    return value if isinstance(value, list) else [value]


def text(key: str, value: Any) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{key} must be text in quotes, not {value!r}")
    return value.strip()


def path_text(key: str, value: Any) -> str:
    return text(key, value).replace("\\", "/")


def switch(key: str, value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {value!r}")
    return value


def whole(key: str, value: Any) -> int:
    if type(value) is not int or value < 0:
        raise InputError(f"{key} must be a whole number, not {value!r}")
    return value


def number(key: str, value: Any) -> float:
    if type(value) not in (int, float) or not abs(value) < math.inf:
        hint = "; write it with no quotes and no unit" if isinstance(value, str) else ""
        raise InputError(f"{key} must be a finite number, not {value!r}{hint}")
    return float(value)


def not_negative(key: str, value: Any) -> float:
    if number(key, value) < 0:
        raise InputError(f"{key} must be at least 0, not {value!r}")
    return float(value)


def positive(key: str, value: Any) -> float:
    if type(value) not in (int, float) or not 0 < value < math.inf:
        raise InputError(f"{key} must be a positive number, not {value!r}")
    return float(value)


def interval(key: str, value: Any) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != len(("least", "most")):
        raise InputError(f"{key} must be two numbers, as in [least, most], not {value!r}")
    least, most = (number(key, each) for each in value)
    if least > most:
        raise InputError(f"{key} runs backwards; write [{most:g}, {least:g}]")
    return least, most


def one_of(*words: str) -> Reader:
    def read(key: str, value: Any) -> str:
        if value not in words:
            choices = " or ".join(f'"{word}"' for word in words)
            raise InputError(f"{key} must be {choices}, not {value!r}.{nearest(str(value).lower(), words)}")
        return str(value)

    return read
