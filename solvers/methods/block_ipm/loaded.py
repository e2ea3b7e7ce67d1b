"""block-ipm's kernels, loaded on first use and outside any timing."""

import sys
from functools import cache
from typing import Any

from solvers.stopwatch import untimed

_ENTRY_POINTS = "solvers.methods.block_ipm.kernels.entry_points"


@cache
def kernels() -> Any:
    with untimed():
        from solvers.compiled.loading import Kernels  # LLVM is loaded only when it is needed

        return Kernels(_ENTRY_POINTS, _say_compiling)


def _say_compiling() -> None:
    print("compiling block-ipm, which takes some seconds, and is done only once", file=sys.stderr, flush=True)
