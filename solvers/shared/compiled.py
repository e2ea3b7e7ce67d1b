"""Compile kernels with Numba, and keep the machine code between runs, wherever the package is installed."""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

#: Division by zero gives infinity, as in NumPy. Products may be fused and sums reordered, but NaN stays NaN.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz"}}


def kernel(function: Function) -> Function:
    folder, usual = _cache_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = os.fspath(folder or usual)  # read now, and only for this function
    try:
        return numba.njit(cache=folder is not None, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual


def inline(function: Function) -> Function:
    """A helper that becomes part of the kernels that call it."""
    return numba.njit(forceinline=True, **_OPTIONS)(function)


@cache
def _cache_folder() -> Path | None:
    """Numba notices a change only in a kernel's own file, so the folder is named after all files with kernels."""
    sources = (file.read_bytes() for file in sorted(Path(__file__).parents[1].rglob("*.py")))
    digest = hashlib.sha256(b"".join(source for source in sources if __name__.encode() in source or b"numba" in source))
    return _writable(digest.hexdigest()[:16])


def _writable(digest: str) -> Path | None:
    for parent in _places():
        with suppress(OSError):
            parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            if not hasattr(os, "getuid") or parent.stat().st_uid == os.getuid():  # never load another user's code
                (parent / digest).mkdir(exist_ok=True)
                tempfile.TemporaryFile(dir=parent / digest).close()
                return parent / digest
    return None


def _places() -> Iterator[Path]:
    if numba.config.CACHE_DIR:
        yield Path(numba.config.CACHE_DIR, "opfbench")
    yield Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "opfbench").absolute()
    yield Path(
        "/tmp", f"opfbench-kernels-{os.getuid() if hasattr(os, 'getuid') else 0}"
    )  # a campaign's TMPDIR is not kept
