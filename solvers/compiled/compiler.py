"""Compile a module's kernels into one object file. `loading` runs this in a process of its own."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, TypeVar, get_type_hints
from unittest.mock import patch

import llvmlite.binding as llvm
import numba
from numba.core import codegen

from solvers.compiled.key import cache_key
from solvers.compiled.machine import SYMBOL_PREFIX, target_machine
from solvers.compiled.pointers import RecordType

Function = TypeVar("Function", bound=Callable[..., Any])

#: Division by zero gives infinity, as in NumPy. Products may be fused and sums reordered, but NaN stays NaN.
#: Kernels allocate nothing and only call each other, so they need neither Numba's runtime nor its wrappers.
_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
    "_nrt": False,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
    "no_rewrites": True,
}


def kernel(function: Function) -> Function:
    return _dispatcher(function, is_inlined=False)


def inline(function: Function) -> Function:
    """A helper that becomes part of the kernels that call it."""
    return _dispatcher(function, is_inlined=True)


def _dispatcher(function: Callable[..., Any], is_inlined: bool) -> Any:
    """Left to itself, Numba compiles a function again for each constant that it is called with."""
    dispatcher = numba.njit(forceinline=is_inlined, **_OPTIONS)(function)
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda kinds, named: template_for(tuple(map(numba.types.unliteral, kinds)), named)
    return dispatcher


def object_code(module: str) -> bytes:
    """Of the kernels in the module's `ENTRY_POINTS`, each of which takes one record, and of all that they call."""
    linked, machine = llvm.parse_assembly(""), target_machine()
    linked.triple, linked.data_layout = machine.triple, str(machine.target_data)
    with _modules_collected() as modules:
        names = {_translate(entry): entry.py_func.__name__ for entry in import_module(module).ENTRY_POINTS}
    for each in modules:
        _set_linkage(each, "weak_odr")  # which keeps what nothing calls yet
        linked.link_in(each, preserve=True)
    _set_linkage(linked, "internal")
    for symbol, name in names.items():
        function = linked.get_function(symbol)
        function.name, function.linkage = SYMBOL_PREFIX + name, "external"
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    passes.getModulePassManager().run(linked, passes)
    return bytes(machine.emit_object(linked))


def _set_linkage(module: Any, linkage: str) -> None:
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration:
            symbol.linkage = linkage


def _translate(entry: Any) -> str:
    """Have Numba translate the kernel and all that it calls. Returns its symbol."""
    hints = get_type_hints(entry.py_func)
    (record,) = (hint for name, hint in hints.items() if name != "return")
    entry.compile((RecordType(record),))
    (compiled,) = entry.overloads.values()
    return str(compiled.fndesc.mangled_name)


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


def main() -> None:
    gc.disable()  # the process is short, and makes millions of objects
    module, key = sys.argv[1:]
    code = object_code(module)
    if cache_key(module) != key:  # the caller may have other records, or would keep this code under a wrong name
        sys.exit("the source has changed since the program started, so start it again")
    sys.stdout.buffer.write(code)
