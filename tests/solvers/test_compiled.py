"""Python and the kernels see the same records, and vectors compute what NumPy does."""

import copy
import math
import os

import numpy as np
import pytest
import tiny
from hypothesis import given
from hypothesis import strategies as st
from tiny import Lanes, Ledger, Number

from solvers.compiled import loading

#: As if a release of Numba had renamed something that the shortcuts lean on, and had begun to print.
CHANGED_NUMBA = """
from unittest import mock
real = mock.patch.object
mock.patch.object = lambda owner, name, *rest: real(owner, name + "_renamed", *rest)
print("a library's own words")
"""


@pytest.fixture(scope="module", params=["shortcuts", "documented"])
def kernels(request, tmp_path_factory):
    folder, compile_afresh = tmp_path_factory.mktemp("cache"), loading._compile
    with pytest.MonkeyPatch.context() as patch:
        tiny.isolate(patch, folder)
        if request.param == "documented":
            (folder / "sitecustomize.py").write_text(CHANGED_NUMBA)
            patch.setenv("PYTHONPATH", os.pathsep.join([str(folder), os.path.dirname(tiny.__file__)]))
            code = compile_afresh(tiny.MODULE)
            assert code != tiny.object_code()
            patch.setattr(loading, "_compile", lambda module: code)
        return loading.Kernels(tiny.MODULE, lambda: None)


def ledger_arrays(count):
    random = np.random.default_rng(0)
    items = np.zeros(count, tiny.Item.dtype())
    items["count"], items["pair"] = random.integers(-9, 9, count), random.random((count, 2))
    return {"order": random.permutation(count), "items": items, "blocks": random.random((count, 2, 3))}


def filled_ledger(arrays, **values):
    ledger = Ledger(**values)
    for name, contents in arrays.items():
        getattr(ledger, name)[:] = contents
    return ledger


@pytest.mark.parametrize("count", [0, 1, 11])
@pytest.mark.parametrize("make", [filled_ledger, Ledger.holding])
def test_a_kernel_reads_and_writes_every_kind_of_field(kernels, make, count):
    arrays = ledger_arrays(count)
    ledger = make(arrays, factor=Number(value=4.0), item_count=count)
    kernels.post(ledger)
    items, blocks = arrays["items"], arrays["blocks"].copy()
    blocks[:, 1, 0] = blocks[:, 0, 2] + items["count"][arrays["order"]]
    assert (ledger.factor.value, ledger.counted) == (0.25, items["count"].sum())
    assert np.array_equal(ledger.items.weight, (items["pair"][:, 0] - items["pair"][:, 1]) / 4)
    assert np.array_equal(ledger.blocks, blocks)
    assert not items["weight"].any()  # the record has its own copy


def test_a_division_by_zero_gives_infinity(kernels):
    number = Number()
    kernels.invert(number)
    assert number.value == math.inf


def test_only_entry_points_can_be_called(kernels):
    assert hasattr(kernels, "post") and not hasattr(kernels, "missing")


def test_each_array_starts_on_a_cache_line():
    ledger = Ledger(item_count=3)
    assert [each.ctypes.data % 64 for each in (ledger.order, ledger.items, ledger.blocks)] == [0, 0, 0]


def test_spare_memory_is_used_only_if_it_is_large_enough():
    spare = Ledger(item_count=10).memory
    assert np.shares_memory(Ledger(spare, item_count=10).blocks, spare)
    assert not np.shares_memory(Ledger(spare, item_count=20).blocks, spare)


def test_arrays_of_the_wrong_length_or_order_are_refused():
    arrays = ledger_arrays(3)
    with pytest.raises(ValueError, match="order does not have 4 rows"):
        Ledger.holding(arrays, item_count=4)
    with pytest.raises(ValueError, match="out of order"):
        Ledger.holding({"items": arrays["order"], "order": arrays["items"], "blocks": arrays["blocks"]}, item_count=3)


def test_a_record_that_a_copy_would_leave_incomplete_is_refused():
    with pytest.raises(TypeError, match="cannot be copied"):
        copy.deepcopy(Ledger(factor=Number(), item_count=3))


@given(st.lists(st.integers(-9, 9), min_size=16, max_size=16), st.integers(0, 3), st.integers(-10, 10))
def test_vectors_agree_with_numpy(kernels, numbers, lane, wanted):
    """Small whole numbers make ties, and leave nothing to rounding."""
    lanes = Lanes(given_count=16, result_count=7, lane=lane, wanted=wanted)
    lanes.given[:] = numbers
    kernels.use_vectors(lanes)
    a, b, c, d = rows = np.reshape(numbers, (4, 4))
    expected = {
        tiny.ARITHMETIC: (2 * a - b * c + 0.5) * d,
        tiny.MAXIMUM: np.maximum(a, b),
        tiny.SIZES: np.abs(a),
        tiny.TOTALS: rows.sum(axis=1),
        tiny.WITHOUT_LANE: np.where(np.arange(4) == lane, 0, a),
        tiny.REVERSED: a[::-1],
        tiny.ACCUMULATED: a + b,
    }
    assert dict(enumerate(lanes.results.tolist())) == {row: values.tolist() for row, values in expected.items()}
    assert (lanes.total, lanes.largest, lanes.larger) == (a.sum(), a.max(), max(a[lane], wanted))
    assert lanes.found_lane == min(np.flatnonzero(a >= wanted), default=3)


def test_the_key_leaves_out_the_libraries_beside_an_installed_project(tmp_path, monkeypatch):
    from solvers.compiled import key

    for name, text in {"solvers/own.py": "import library", "library/__init__.py": "from . import part"}.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(key, "ROOT", tmp_path)
    assert list(key._Walk("solvers.own").parts("solvers.own")) == ["import library"]
