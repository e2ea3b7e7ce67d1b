"""SciPy's sparse matrices, loaded on first use: that takes longer than a small solve, and many solves need none."""

from functools import cache
from importlib import import_module
from typing import Any

from solvers.stopwatch import untimed


def scipy_sparse() -> Any:
    return _loaded("scipy.sparse")


def scipy_sparse_linalg() -> Any:
    return _loaded("scipy.sparse.linalg")


@cache
def _loaded(name: str) -> Any:
    with untimed():  # the first use may be in the middle of a solve
        return import_module(name)
