"""Find a solver by name: built in, installed by another package, in a user's file, or an external command."""

import inspect
from collections.abc import Callable
from importlib import import_module
from typing import Any

from cases import InputError
from cases.errors import nearest
from solvers.external.command import COMMAND_PREFIX, PROGRAM_PREFIXES, RESIDENT_PREFIX, command_solver
from solvers.external.user_file import is_file_solver, load_function
from solvers.solution import Solution
from solvers.solver import Solver

__all__ = ["ENTRY_POINT_GROUP", "Solver", "get_solver", "solver_names"]

ENTRY_POINT_GROUP = "opfbench.solvers"

SolverLike = str | Solver | Callable[..., Solution]

#: Imported on first use, because Pyomo and CasADi are slow to load.
BUILT_IN = {
    "ipopt": "solvers.methods.nonlinear.ipopt:IPOPT",
    "ipopt-polar": "solvers.methods.nonlinear.ipopt:IPOPT_POLAR",
    "iliv": "solvers.methods.iliv.variants:ILIV",
    "iliv-linear": "solvers.methods.iliv.variants:ILIV_LINEAR",
    "iliv-quadratic": "solvers.methods.iliv.variants:ILIV_QUADRATIC",
    "iliv-adaptive": "solvers.methods.adaptive.solver:ILIV_ADAPTIVE",
    "block-ipm": "solvers.methods.security.solver:SCREENING_BLOCK_IPM",
    "dc": "solvers.methods.dc.solver:DC",
    "soc": "solvers.methods.convex.solver:SOC",
    "sdp": "solvers.methods.convex.solver:SDP",
    "switch-search": "solvers.methods.switching.variants:SWITCH_SEARCH",
    "switch-iliv": "solvers.methods.switching.variants:SWITCH_ILIV",
    "switch-dc": "solvers.methods.switching.variants:SWITCH_DC",
    "pypower": "solvers.methods.peers.pypower:PYPOWER",
    "matpower": "solvers.methods.peers.matpower:MATPOWER",
    "uno": "solvers.methods.peers.uno:UNO",
    "lp-replay": "solvers.methods.iliv.replay:LP_REPLAY",
}


def solver_names() -> list[str]:
    return list(dict.fromkeys([*BUILT_IN, *(entry.name for entry in _entry_points())]))


def get_solver(name: str) -> Solver:
    if name in BUILT_IN:
        module, _, attribute = BUILT_IN[name].partition(":")
        found = getattr(import_module(module), attribute)
    elif name.startswith(PROGRAM_PREFIXES):
        found = command_solver(name)
    elif is_file_solver(name):
        found = load_function(name)
    else:
        found = _installed(name)
    return _as_solver(name, found)


def named_solver(solver: SolverLike) -> tuple[str, Solver]:
    """A function is called by its own name. If that is a built-in solver's, its module's comes before it."""
    if isinstance(solver, str):
        return solver, get_solver(solver)
    function = solver.run if isinstance(solver, Solver) else solver
    if not callable(function):
        raise InputError(f"a solver is a name, a function or a solvers.Solver, not a {type(solver).__name__}")
    function = getattr(function, "func", function)  # of functools.partial
    name = getattr(function, "__name__", type(function).__name__)
    if name in BUILT_IN:
        name = f"{function.__module__}.{name}"
    return name, _as_solver(name, solver)


def _as_solver(name: str, found: Any) -> Solver:
    if isinstance(found, Solver):
        if missing := found.missing():
            raise InputError(f"{name} needs {missing}")
        return found
    if not callable(found):
        raise InputError(f"{name} is not a function")
    return Solver(found, (inspect.getdoc(found) or "").partition("\n")[0])


def _entry_points(**selection: Any) -> Any:
    from importlib.metadata import entry_points  # slow to load, and a built-in solver needs none

    return entry_points(group=ENTRY_POINT_GROUP, **selection)


def _installed(name: str) -> Any:
    for entry in _entry_points(name=name):
        try:
            return entry.load()
        except Exception as error:
            raise InputError(f"the installed solver {name} fails to load: {type(error).__name__}: {error}") from None
    if name.endswith(".py"):
        raise InputError(f"{name} is a file; name the solver in it too, as in {name}:FUNCTION")
    names = solver_names()
    raise InputError(
        f"unknown solver {name!r}.{nearest(name, names)} Choose from {', '.join(names)}, "
        f"FILE.py:FUNCTION, '{COMMAND_PREFIX}PROGRAM {{case}} {{solution}}' or '{RESIDENT_PREFIX}PROGRAM'."
    )
