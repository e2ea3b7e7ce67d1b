"""Compiled kernels are kept between runs, and the cache can neither go stale nor break a solve."""

import importlib
import multiprocessing
import shutil
import subprocess
import sys
import time

import pytest
import tiny
from helpers import ROOT

from solvers.compiled import key, loading
from solvers.methods.block_ipm import loaded

DAMAGE = {
    "emptied": lambda data: b"",
    "cut within the checksum": lambda data: data[:10],
    "cut within the code": lambda data: data[: len(data) // 2],
    "altered in the checksum": lambda data: bytes([data[0] ^ 1]) + data[1:],
    "altered in the code": lambda data: data[:-1] + bytes([data[-1] ^ 1]),
}


@pytest.fixture
def caches(tmp_path, monkeypatch):
    """The folder that holds all the cache folders."""
    tiny.isolate(monkeypatch, tmp_path)
    return tmp_path


def compilations():
    """How many it takes to load the kernels, which must then work."""
    notices, number = [], tiny.Number(value=4.0)
    kernels = loading.Kernels(tiny.MODULE, lambda: notices.append("compiling"))
    kernels.invert(number)
    assert number.value == 0.25
    return len(notices)


def files_in(folder):
    return [path for path in folder.rglob("*") if path.is_file() and path.suffix != ".lock"]


def test_kernels_are_compiled_once_and_kept_in_one_file(caches):
    assert [compilations(), compilations()] == [1, 0]
    assert [file.parent for file in files_in(caches)] == [caches / "home/opfbench"]


def test_numbas_cache_folder_comes_first(caches, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(caches / "numba"))
    assert [compilations(), compilations()] == [1, 0]
    assert [file.parent for file in files_in(caches)] == [caches / "numba/opfbench"]


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_mended(caches, damage):
    compilations()
    (file,) = files_in(caches)
    sound = file.read_bytes()
    file.write_bytes(DAMAGE[damage](sound))
    assert [compilations(), compilations()] == [1, 0]
    assert file.read_bytes() == sound


def test_the_key_is_of_the_kernels_and_of_all_that_they_build_in(tmp_path):
    for package in ("cases", "solvers"):
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("__pycache__"))
    program = (
        "import sys; from solvers.compiled.key import cache_key;"
        f"print(cache_key({loaded._ENTRY_POINTS!r})); assert 'numba' not in sys.modules"
    )

    def key_after(*edits):
        for source, old, new in edits:
            text = (tmp_path / source).read_text()
            assert old in text
            (tmp_path / source).write_text(text.replace(old, new, 1))
        return subprocess.check_output([sys.executable, "-B", "-c", program], cwd=tmp_path)

    first = key_after()
    harmless = ["cases/network.py", "solvers/modelling/limits.py", "solvers/methods/block_ipm/layout.py"]
    assert key_after(*[(source, "\nfrom ", "\nPLANTED = 1\nfrom ") for source in harmless]) == first
    keys = [
        key_after(("solvers/modelling/limits.py", "HUGE = 1", "HUGE = 2")),
        key_after(("solvers/methods/block_ipm/layout.py", "    seen: int", "    seen: float")),
        key_after(("solvers/methods/block_ipm/kernels/pivots.py", " - ", " + ")),
        key_after(("solvers/compiled/pointers.py", "align=8", "align=4")),
    ]
    assert len({first, *keys}) == 5


@pytest.mark.parametrize(
    ("imported", "before", "after"),
    [
        ("from settings import SIZE", "SIZE = 1", "SIZE = 1.0"),
        ("from settings import (\n    A,  # (why)\n    SIZE as LENGTH,\n)", "A = SIZE = 1", "A, SIZE = 1, 2"),
        ("from settings import SIZE", "from math import pi as SIZE", "from math import e as SIZE"),
        ("from settings import SIZES", "SIZES = (1, 2)", "SIZES = (1, 3)"),
        ("from settings import *", "SIZE = 1", "SIZE = 2"),
        ("import math, settings as other", "SIZE = 1", "SIZE = 2"),
        ("def late():\n    from settings import size", "def size(): return 1", "def size(): return 2"),
    ],
)  # fmt: skip
def test_every_way_to_import_a_value_reaches_the_key(tmp_path, monkeypatch, imported, before, after):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (tmp_path / "planted_kernels.py").write_text(imported)

    def key_with(settings):
        (tmp_path / "settings.py").write_text(settings)
        importlib.invalidate_caches()
        try:
            return key.cache_key("planted_kernels")
        finally:
            sys.modules.pop("settings", None)

    assert key_with(before) == key_with(before) != key_with(after)


def test_another_numba_or_llvm_has_another_key(tmp_path, monkeypatch):
    keys = [key.cache_key(tiny.MODULE)]
    monkeypatch.setattr(key.llvm, "llvm_version_info", (1, 0, 0))
    keys.append(key.cache_key(tiny.MODULE))
    (tmp_path / "numba").mkdir()
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "numba", raising=False)
    (tmp_path / "numba/__init__.py").touch()
    for version in ("1.0", "1.1"):
        (tmp_path / "numba/_version.py").write_text(version)
        keys.append(key.cache_key(tiny.MODULE))
    assert len(set(keys)) == 4


def test_cold_workers_compile_once_even_if_the_first_is_killed(caches, monkeypatch):
    code, log = tiny.object_code(), caches / "log"
    context = multiprocessing.get_context("fork")
    compiling = context.Event()

    def compile_slowly(module):
        is_first = not compiling.is_set()
        compiling.set()
        time.sleep(60 if is_first else 0.2)
        with log.open("a") as file:
            file.write("compiled\n")
        return code

    monkeypatch.setattr(loading, "_compile", compile_slowly)
    first, *others = (context.Process(target=compilations, daemon=True) for _ in range(4))
    first.start()
    assert compiling.wait(60)
    for worker in others:
        worker.start()
    first.kill()
    for worker in others:
        worker.join(60)
    assert [worker.exitcode for worker in others] == [0, 0, 0]
    assert log.read_text() == "compiled\n"


def test_without_a_home_the_temporary_folder_serves(caches):
    (caches / "home").write_text("a file, so that no folder can be made here")
    assert [compilations(), compilations()] == [1, 0]
    assert len(files_in(caches / "tmp")) == 1


def test_a_folder_that_does_not_take_the_file_is_passed_over(caches):
    compilations()
    (file,) = files_in(caches)
    file.unlink()
    file.mkdir()  # this stops even a user whom permissions do not
    assert [compilations(), compilations()] == [1, 0]
    assert files_in(file.parent) == [] and len(files_in(caches / "tmp")) == 1


def test_with_no_folder_to_write_the_kernels_are_compiled_each_time(caches):
    for parent in ("home", "tmp"):
        (caches / parent).write_text("a file, so that no folder can be made here")
    assert [compilations(), compilations()] == [1, 1]


def test_the_notice_is_printed_once_and_before_compiling(caches, monkeypatch, capsys):
    printed_before = []

    def compile_tiny(module):
        printed_before.append(capsys.readouterr())
        return tiny.object_code()

    monkeypatch.setattr(loading, "_compile", compile_tiny)
    monkeypatch.setattr(loaded, "_ENTRY_POINTS", tiny.MODULE)
    for _ in range(2):
        loaded._kernels_or_failure.__wrapped__()  # as in a new process, and without displacing the real kernels
    (notice,) = printed_before
    assert notice.out == "" and notice.err.startswith("compiling block-ipm") and notice.err.count("\n") == 1
    assert capsys.readouterr() == ("", "")
