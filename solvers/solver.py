"""The interface of a solver: a function, its options, and what it promises."""

import inspect
import math
import os
import reprlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from cases import FEASIBILITY_TOLERANCE, InputError
from cases.errors import nearest
from solvers.options import MAX_OPEN, Option, spell
from solvers.solution import AC, APPROXIMATION, KINDS, SWITCHING, Solution


@dataclass(frozen=True)
class Solver:
    """`run(network, **options)` returns a Solution. It also gets `start=` when the user gives one."""

    run: Callable[..., Solution]
    description: str = ""
    options: tuple[Option, ...] | None = None  #: None takes whatever the signature of `run` takes
    accuracy: float = FEASIBILITY_TOLERANCE  #: "converged" with a larger violation is a wrong answer
    missing: Callable[[], str | None] = lambda: None  #: what must be installed before it can run, and how
    kind: str = AC  #: or "approximation", "relaxation" or "switching"
    #: Data files, folders or patterns that it reads, from the folder of its own file. Most are found without this.
    files: Sequence[str | os.PathLike[str]] = ()
    studies: bool = False  #: whether `run` takes a `cases.Study` too

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise InputError(f"a solver's kind is one of {', '.join(KINDS)}, not {self.kind!r}")
        if isinstance(self.files, str | os.PathLike):
            raise InputError(f"a solver's files are a list, as in files=[{os.fspath(self.files)!r}]")

    @property
    def kinds(self) -> tuple[str, ...]:
        """Those that its answers may have. The first holds unless an answer names another."""
        return (self.kind,)

    @property
    def takes_studies(self) -> bool:
        """No bound of a study can be certified, and a study opens no lines."""
        return self.studies and self.kind in (AC, APPROXIMATION)

    def takes(self, name: str) -> bool:
        return self.is_told(name) or (self.kind == SWITCHING and name == MAX_OPEN.name)

    def is_told(self, name: str) -> bool:
        """Whether `run` gets this option."""
        if self.options is not None and name != "start":
            return any(option.name == name for option in self.options)
        parameters = self._parameters
        return name in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())

    @cached_property
    def _parameters(self) -> dict[str, inspect.Parameter]:
        return dict(list(inspect.signature(self.run).parameters.items())[1:])

    @property
    def defaults(self) -> dict[str, Any]:
        """The value of each option that nobody sets, declared or from the signature of `run`, as JSON values."""
        signature = {name: p.default for name, p in self._parameters.items() if p.default is not p.empty}
        found = {name: value for name, value in signature.items() if name != "start" and self.options is None}
        return {name: _shown(value) for name, value in (found | self.resolve("", {})).items()}

    def _own_max_open(self) -> int | None:
        default = self._parameters[MAX_OPEN.name].default if MAX_OPEN.name in self._parameters else None
        return default if isinstance(default, int) else None

    def resolve(self, name: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """Check the given options, and add the defaults."""
        declared = {option.name: option for option in self.options or ()}
        valid = list(declared) if self.options is not None else [key for key in self._parameters if key != "start"]
        if self.kind == SWITCHING and MAX_OPEN.name not in declared:
            declared[MAX_OPEN.name] = replace(MAX_OPEN, default=self._own_max_open())
        valid = list(dict.fromkeys([*valid, *declared]))
        options = {key: option.default for key, option in declared.items()}
        for key, value in given.items():
            if key == "start" or not self.takes(key):
                listed = f"Its options are {', '.join(valid)}." if valid else "It has no options."
                raise InputError(f"{name} has no option {key!r}.{nearest(key, valid)} {listed}")
            try:
                as_given = key not in declared or (value is None and declared[key].default is None)
                options[key] = value if as_given else declared[key].convert(value)
            except ValueError as error:
                detail = f" ({error})" if str(error) else ""
                raise InputError(
                    f"{name}: {key}={spell(value)} is not valid{detail}; give {declared[key].valid}"
                ) from None
        return options


def _shown(value: Any) -> Any:
    """What JSON cannot hold becomes short text, and a function its name."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is None or type(value) in (str, int, bool) or (type(value) is float and math.isfinite(value)):
        return value
    return str(getattr(value, "__name__", None) or reprlib.repr(value))
