"""The way to have Numba translate kernels that its manual describes. It stands in when `shortcuts` fails."""

from collections.abc import Callable, Mapping
from typing import Any

import llvmlite.binding as llvm
import numba
from numba.extending import register_jitable

from solvers.compiled.pointers import RecordType


def declare(function: Callable[..., Any], options: Mapping[str, Any]) -> Any:
    return register_jitable(**options)(function)


def translate(entries: Mapping[Any, RecordType]) -> tuple[list[Any], list[str]]:
    """The LLVM modules of these kernels and of all that they call, and the symbol of each kernel."""
    callbacks = [_callback(entry, record) for entry, record in entries.items()]
    return [llvm.parse_assembly(each.inspect_llvm()) for each in callbacks], [each.native_name for each in callbacks]


def _callback(entry: Callable[[Any], None], record: RecordType) -> Any:
    """A C function that is called in the same way as a kernel from `shortcuts`."""

    def call(_result: Any, _exception: Any, argument: Any) -> int:
        entry(argument)
        return 0

    return numba.cfunc(numba.types.int32(numba.types.voidptr, numba.types.voidptr, record))(call)
