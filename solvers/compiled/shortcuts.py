"""The quick way to have Numba translate kernels. All that leans on Numba's internals is here.

`documented` does the same without them, in more time. It takes over if this fails, or if Numba is newer than was tried.
"""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import numba
from numba.core import codegen

from solvers.compiled.pointers import RecordType

UNTRIED_NUMBA = (0, 69)  #: the first version that nobody has tried. It is also the ceiling in pyproject.toml.

#: Kernels allocate nothing and only call each other, so they need neither Numba's runtime nor its wrappers.
_BARE = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "no_rewrites": True}


def declare(function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    """Left to itself, Numba compiles a function again for each constant that it is called with."""
    if numba.version_info.short >= UNTRIED_NUMBA:
        raise RuntimeError(f"the shortcuts have not been tried with Numba {numba.__version__}")
    dispatcher = numba.njit(**options, **_BARE)(function)
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: template_for(tuple(map(numba.types.unliteral, kinds)), named)
    return dispatcher


def translate(entries: Mapping[Any, RecordType]) -> tuple[list[Any], list[str]]:
    """The LLVM modules of these kernels and of all that they call, and the symbol of each kernel."""
    symbols = []
    with _modules_collected() as modules:
        for entry, record in entries.items():
            entry.compile((record,))
            (compiled,) = entry.overloads.values()
            symbols.append(compiled.fndesc.mangled_name)
    return modules, symbols


@contextmanager
def _modules_collected() -> Iterator[list[Any]]:
    """Numba would link each function with all that it calls, and make machine code of each. None of that is run here,
    and it takes a third of the time. So it only hands over each function's LLVM module."""
    modules = []

    def collect(library: Any, *_: Any) -> int:
        if not library._finalized:
            library._finalized = True
            modules.append(library._final_module)
        return 0  # stands for the address of its machine code

    with (
        patch.object(codegen.JITCodeLibrary, "finalize", collect),
        patch.object(codegen.JITCodeLibrary, "get_pointer_to_function", collect),
        patch.object(codegen.JITCPUCodegen, "set_env", lambda *_: None),
        patch.object(codegen.JITCodeLibrary, "_optimize_functions", lambda *_: None),
    ):
        yield modules
