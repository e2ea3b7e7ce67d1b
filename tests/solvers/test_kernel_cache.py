"""Compiled kernels are kept between runs, and the cache can neither go stale nor break a solve."""

import shutil

import pytest
import tiny
from helpers import ROOT

from solvers.compiled import loading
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
    return [path for path in folder.rglob("*") if path.is_file()]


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


@pytest.mark.parametrize(
    "source",
    [
        "solvers/methods/block_ipm/layout.py",
        "solvers/methods/block_ipm/model.py",
        "solvers/methods/block_ipm/kernels/newton.py",
        "solvers/compiled/vectors.py",
        "solvers/modelling/limits.py",
        "cases/records/frozen.py",
    ],
)
def test_an_edit_of_any_source_runs_no_stale_kernel(caches, monkeypatch, source):
    site = caches / "site"
    for package in ("cases", "solvers"):
        shutil.copytree(ROOT / package, site / package, ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(loading, "_ROOT", site)
    assert [compilations(), compilations()] == [1, 0]
    with (site / source).open("a") as file:
        print("PLANTED = 1", file=file)
    assert [compilations(), compilations()] == [1, 0]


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
    assert list(file.parent.iterdir()) == [file] and len(files_in(caches / "tmp")) == 1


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
        loaded.kernels.__wrapped__()  # as in a new process, and without displacing the real kernels
    (notice,) = printed_before
    assert notice.out == "" and notice.err.startswith("compiling block-ipm") and notice.err.count("\n") == 1
    assert capsys.readouterr() == ("", "")
