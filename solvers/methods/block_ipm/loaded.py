"""block-ipm's kernels, loaded on first use and outside any timing."""

import sys
from functools import cache
from typing import Any

from cases import InputError
from solvers.stopwatch import untimed

_ENTRY_POINTS = "solvers.methods.block_ipm.kernels.entry_points"


class NoKernels(InputError):
    """The installation cannot compile or load them."""


def kernels() -> Any:
    found = _kernels_or_failure()
    if isinstance(found, Exception):
        raise NoKernels(
            f"block-ipm cannot be compiled ({found}). Try again, or reinstall opfbench with the versions of numba and "
            "llvmlite that it asks for. The solver ipopt needs neither."
        ) from found
    return found


@cache
def _kernels_or_failure() -> Any:
    """A failure is kept too, or every solve would wait for another."""
    with untimed():
        try:
            from solvers.compiled.loading import Kernels  # LLVM is loaded only when it is needed

            return Kernels(_ENTRY_POINTS, _say_compiling)
        except Exception as failure:
            return failure


def _say_compiling() -> None:
    print("compiling block-ipm, which takes some seconds, and is done only once", file=sys.stderr, flush=True)
