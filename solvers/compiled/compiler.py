"""Compile a module's kernels into one object file. `loading` runs this in a process of its own."""

import gc
import sys
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar, get_type_hints

import llvmlite.binding as llvm

from solvers.compiled import pointers
from solvers.compiled.key import cache_key
from solvers.compiled.machine import CODE_FOLLOWS, SYMBOL_PREFIX, target_machine

Function = TypeVar("Function", bound=Callable[..., Any])

#: Division by zero gives infinity, as in NumPy. Products may be fused and sums reordered, but NaN stays NaN.
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz"}}
_NUMBAS_OWN = ("numba_", "NRT_")  # its functions, which are not there when the code is loaded

_way: Any = None  # `shortcuts` or `documented`, chosen before any kernel is imported


def kernel(function: Function) -> Function:
    return _way.declare(function, _OPTIONS | {"forceinline": False})


def inline(function: Function) -> Function:
    """A helper that becomes part of the kernels that call it."""
    return _way.declare(function, _OPTIONS | {"forceinline": True})


def object_code(name: str) -> bytes:
    """Of the kernels in the module's `ENTRY_POINTS`, each of which takes one record, and of all that they call.

    If the module sets `CHECKS_BOUNDS`, they test every index.
    """
    module, machine = import_module(name), target_machine()
    pointers.checks_bounds = getattr(module, "CHECKS_BOUNDS", False)
    parts, symbols = _way.translate({entry: _record_type(entry) for entry in module.ENTRY_POINTS})
    linked = _link(parts, machine)
    for symbol, entry in zip(symbols, module.ENTRY_POINTS, strict=True):
        function = linked.get_function(symbol)
        function.name, function.linkage = SYMBOL_PREFIX + entry.__name__, "external"
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=2))
    passes.getModulePassManager().run(linked, passes)
    for function in linked.functions:
        if function.is_declaration and function.name.startswith(_NUMBAS_OWN):
            raise RuntimeError(f"a kernel needs Numba's {function.name}")
    return bytes(machine.emit_object(linked))


def _record_type(entry: Any) -> pointers.RecordType:
    (record,) = (hint for name, hint in get_type_hints(entry).items() if name != "return")
    return pointers.RecordType(record)


def _link(modules: list[Any], machine: Any) -> Any:
    """Into one module, in which nothing is visible from outside yet."""
    linked = llvm.parse_assembly("")
    linked.triple, linked.data_layout = machine.triple, str(machine.target_data)
    for each in modules:
        _set_linkage(each, "weak_odr")  # which keeps what nothing calls yet
        linked.link_in(each, preserve=True)
    _set_linkage(linked, "internal")
    return linked


def _set_linkage(module: Any, linkage: str) -> None:
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and not symbol.name.startswith("llvm."):
            symbol.linkage = linkage


def main() -> None:
    global _way
    gc.disable()  # the process is short, and makes millions of objects
    module, key, way = sys.argv[1:]
    if way == "shortcuts":
        from solvers.compiled import shortcuts as chosen
    else:
        from solvers.compiled import documented as chosen  # type: ignore[no-redef]
    _way = chosen
    code = object_code(module)
    if cache_key(module) != key:  # the caller may have other records, or would keep this code under a wrong name
        sys.exit("the source has changed since the program started")
    sys.stdout.buffer.write(CODE_FOLLOWS + code)
