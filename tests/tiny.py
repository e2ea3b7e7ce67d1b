"""The records of `tiny_kernels`, and the one compilation of those that all tests share."""

import os
from functools import cache
from pathlib import Path

import pytest

from cases.records.frozen import Array
from solvers.compiled import loading
from solvers.compiled.records import Record, Table, array, fixed

MODULE = "tiny_kernels"
ARITHMETIC, MAXIMUM, SIZES, TOTALS, WITHOUT_LANE, REVERSED, ACCUMULATED = range(7)

_compile = loading._compile  # the real one, whatever a test puts in its place


class Number(Record):
    value: float


class Item(Record):
    count: int
    pair: Array = fixed(2)
    weight: float


class Ledger(Record):
    factor: Number
    item_count: int
    counted: int
    order: Array = array(int, "item_count")
    items: Table[Item] = array(Item, "item_count")
    blocks: Array = array(float, "item_count", 2, 3)


class Lanes(Record):
    given_count: int
    result_count: int
    lane: int
    wanted: float
    total: float
    largest: float
    larger: float
    found_lane: int
    given: Array = array(float, "given_count")
    results: Array = array(float, "result_count", 4)


@cache
def object_code():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYTHONPATH", str(Path(__file__).parent), prepend=os.pathsep)
        return _compile(MODULE)


def isolate(patch, folder):
    """Put every cache folder under this one, and let the shared compilation stand for each new one."""
    code = object_code()
    patch.delenv("NUMBA_CACHE_DIR", raising=False)
    patch.setenv("XDG_CACHE_HOME", str(folder / "home"))
    patch.setattr(loading, "Path", lambda first, *rest: Path(folder / "tmp" if first == "/tmp" else first, *rest))
    patch.setattr(loading, "_compile", lambda module: code)
