"""What works, and what is said, where a library is missing or cannot compile the kernels."""

import subprocess
import sys
import tarfile
import tomllib

import pytest
from helpers import ROOT
from packaging.requirements import Requirement

from bench.cli import main
from cases import InputError, load_case
from solvers import Resolver
from solvers.compiled import loading
from solvers.methods.block_ipm import loaded

CASE = "pglib_opf_case5_pjm"


def requirement(name):
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    return next(each for each in map(Requirement, listed) if each.name == name)


def test_h5py_comes_with_opfbench_where_it_has_a_wheel():
    comes = [requirement("h5py").marker.evaluate({"python_version": version}) for version in ("3.11", "3.14", "3.15")]
    assert comes == [True, True, False]


def test_the_ceiling_on_numba_is_where_the_shortcuts_end():
    source = (ROOT / "solvers/compiled/shortcuts.py").read_text()  # importing it would change Numba for all tests
    (ceiling,) = (each.version for each in requirement("numba").specifier if each.operator == "<")
    assert f"UNTRIED_NUMBA = ({ceiling.replace('.', ', ')})" in source


def test_no_command_imports_h5py_before_it_is_needed():
    modules = ", ".join(f"bench.commands.{name}" for name in ("dataset", "score", "verify"))
    program = f"import sys; sys.modules['h5py'] = None; import {modules}, bench.learning.verification"
    subprocess.run([sys.executable, "-c", program], cwd=ROOT, check=True)


@pytest.mark.parametrize("command", ["dataset", "score", "verify"])
def test_without_h5py_a_command_names_it_before_any_work(command, tmp_path, monkeypatch, capsys):
    with tarfile.open(ROOT / "tests/data/first-dataset.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    stored, out = next(tmp_path.rglob("train")).parent, tmp_path / "out"
    arguments = {"dataset": [CASE, "--samples", 2, "--out", out], "score": [stored, "--out", out], "verify": [stored]}
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert main([command, *map(str, arguments[command])]) == 2
    assert "pip install h5py" in capsys.readouterr().err and not out.exists()


@pytest.fixture
def broken_numba(tmp_path, monkeypatch):
    """Only the compiler's process imports Numba. No cache has this one's kernels, for it has no version."""
    (tmp_path / "numba").mkdir()
    (tmp_path / "numba/__init__.py").write_text("raise ImportError('Numba needs another NumPy')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "numba", raising=False)
    loaded._kernels_or_failure.cache_clear()
    yield
    loaded._kernels_or_failure.cache_clear()


def test_a_failed_compilation_ends_in_a_plain_message(broken_numba, tmp_path, capsys, monkeypatch):
    cause = r"block-ipm cannot be compiled \(ImportError: Numba needs another NumPy\)"
    with pytest.raises(InputError, match=cause):
        Resolver(load_case(CASE))
    monkeypatch.setattr(loading, "_compile", None)  # the failure is remembered
    for command in (["solve", CASE, "--solver", "block-ipm"], ["outages", CASE]):
        assert main(command) != 0
        said = "".join(capsys.readouterr())
        assert "Numba needs another NumPy" in said and "Traceback" not in said
