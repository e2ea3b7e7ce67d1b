"""Find a solver by name: built in, installed by another package, in a user's file, or an external command."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from importlib.metadata import entry_points
from typing import Any

from cases import FEASIBILITY_TOLERANCE, InputError
from cases.errors import nearest
from solvers.options import Option, spell
from solvers.solution import Solution
from solvers.user_file import is_file_solver, load_function

__all__ = ["ENTRY_POINT_GROUP", "Solver", "get_solver", "solver_names"]

ENTRY_POINT_GROUP = "opfbench.solvers"
COMMAND_PREFIX = "command:"

#: Imported on first use, because Pyomo and CasADi are slow to load.
BUILT_IN = {
    "ipopt": "solvers.nonlinear.ipopt:IPOPT",
    "ipopt-polar": "solvers.nonlinear.ipopt:IPOPT_POLAR",
    "iliv": "solvers.iliv.variants:ILIV",
    "iliv-linear": "solvers.iliv.variants:ILIV_LINEAR",
    "iliv-quadratic": "solvers.iliv.variants:ILIV_QUADRATIC",
    "iliv-adaptive": "solvers.adaptive.solver:ILIV_ADAPTIVE",
    "pypower": "solvers.pypower_peer:PYPOWER",
    "lp-replay": "solvers.iliv.replay:LP_REPLAY",
}


@dataclass(frozen=True)
class Solver:
    """`run(network, **options)` returns a Solution. It also gets `start=` when the user gives one."""

    run: Callable[..., Solution]
    description: str = ""
    options: tuple[Option, ...] | None = None  #: None takes whatever the signature of `run` takes
    accuracy: float = FEASIBILITY_TOLERANCE  #: "converged" with a larger violation is a wrong answer

    def takes(self, name: str) -> bool:
        if self.options is not None and name != "start":
            return any(option.name == name for option in self.options)
        parameters = self._parameters()
        return name in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())

    def _parameters(self) -> dict[str, inspect.Parameter]:
        return dict(list(inspect.signature(self.run).parameters.items())[1:])

    def resolve(self, name: str, given: Mapping[str, Any]) -> dict[str, Any]:
        """Check the given options, and add the defaults."""
        declared = {option.name: option for option in self.options or ()}
        valid = list(declared) if self.options is not None else [key for key in self._parameters() if key != "start"]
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


def solver_names() -> list[str]:
    return list(dict.fromkeys([*BUILT_IN, *(entry.name for entry in entry_points(group=ENTRY_POINT_GROUP))]))


def get_solver(name: str) -> Solver:
    if name in BUILT_IN:
        module, _, attribute = BUILT_IN[name].partition(":")
        found = getattr(import_module(module), attribute)
    elif name.startswith(COMMAND_PREFIX):
        found = import_module("solvers.command").command_solver(name.removeprefix(COMMAND_PREFIX))
    elif is_file_solver(name):
        found = load_function(name)
    else:
        found = _installed(name)
    if isinstance(found, Solver):
        return found
    if not callable(found):
        raise InputError(f"{name} is not a function")
    return Solver(found, (inspect.getdoc(found) or "").partition("\n")[0])


def _installed(name: str) -> Any:
    for entry in entry_points(group=ENTRY_POINT_GROUP, name=name):
        try:
            return entry.load()
        except Exception as error:
            raise InputError(f"the installed solver {name} fails to load: {type(error).__name__}: {error}") from None
    names = solver_names()
    raise InputError(
        f"unknown solver {name!r}.{nearest(name, names)} Choose from {', '.join(names)}, "
        f"FILE.py:FUNCTION or '{COMMAND_PREFIX}PROGRAM {{case}} {{solution}}'."
    )
