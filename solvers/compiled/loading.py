"""Load a module's kernels from the cache, or have them compiled. The cache only saves time, so any damage is mended."""

import ctypes
import hashlib
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

from solvers.compiled.key import ROOT, cache_key
from solvers.compiled.machine import CODE_FOLLOWS, SYMBOL_PREFIX, target_machine
from solvers.compiled.records import Record

if sys.platform != "win32":
    import fcntl

#: Numba's own convention: where to put the result, where to put an exception, and then the arguments.
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_void_p, ctypes.c_void_p)
_DISCARDED = (ctypes.c_int64 * 8)()  # kernels leave their results in their records
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_EXCEPTION = re.compile(r"^[\w.]*(?:Error|Exception): .*", re.MULTILINE)


class CompilationFailed(Exception):
    """Its message is one line. All that the compiler said is in its note."""


class Kernels:
    """Has an attribute for each of the module's entry points: a function of one record."""

    def __init__(self, module: str, before_compiling: Callable[[], None]) -> None:
        code = _cached_or_compiled(module, before_compiling)
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def __getattr__(self, name: str) -> Callable[[Record], None]:
        if name.startswith("_") or not (address := self._engine.get_function_address(SYMBOL_PREFIX + name)):
            raise AttributeError(name)
        function, discarded = _PROTOTYPE(address), ctypes.addressof(_DISCARDED)

        def call(record: Record, _owner: Any = self._engine) -> None:  # the code lives only as long as its engine
            if function(discarded, discarded, record.address) > 0:  # only if it was compiled to check bounds
                raise IndexError(f"the kernel {name} went outside an array")

        setattr(self, name, call)
        return call


def _cached_or_compiled(module: str, before_compiling: Callable[[], None]) -> bytes:
    key = cache_key(module)
    name = f"{module}-{key}.o"
    if code := _cached(name):
        return code
    with _lock(name):
        if code := _cached(name):  # another process compiled while this one waited
            return code
        before_compiling()
        code = _compile(module)
        if cache_key(module) == key:
            _write(name, code)
        return code


def _cached(name: str) -> bytes | None:
    return next(filter(None, (_read(folder / name) for folder in _cache_folders())), None)


@contextmanager
def _lock(name: str) -> Iterator[None]:
    """The system frees it if its holder is killed. Where nothing can be locked, each process compiles for itself."""
    with ExitStack() as held:
        for folder in _cache_folders() if sys.platform != "win32" else ():
            with suppress(OSError):
                fcntl.flock(held.enter_context((folder / f"{name}.lock").open("a")), fcntl.LOCK_EX)
                break
        yield


def _compile(module: str) -> bytes:
    key = cache_key(module)
    for way in ("shortcuts", "documented"):
        result = _run_compiler(module, key, way)
        if not result.returncode and (code := result.stdout.partition(CODE_FOLLOWS)[2]):
            return code
    said = result.stderr.decode(errors="replace").strip()
    causes = _EXCEPTION.findall(said) or said.splitlines() or [f"the compiler ended with status {result.returncode}"]
    failure = CompilationFailed(causes[-1].strip())
    failure.add_note(said)
    raise failure


def _run_compiler(*arguments: str) -> subprocess.CompletedProcess[bytes]:
    """Numba is told not to optimise each function and again each caller. LLVM does that once, for the whole."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    program = f"import sys; sys.path.insert(0, {str(ROOT)!a}); from solvers.compiled.compiler import main; main()"
    return subprocess.run(
        [sys.executable, "-P", "-c", program, *arguments],
        env=environment | {"NUMBA_OPT": "0"},
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )


def _read(path: Path) -> bytes | None:
    """A file is the checksum of the code, and then the code."""
    try:
        data = path.read_bytes()
    except OSError:
        return None
    checksum, code = data[:_CHECKSUM_BYTES], data[_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None


def _write(name: str, code: bytes) -> None:
    """Into the first folder that takes it."""
    for folder in _cache_folders():
        with suppress(OSError), tempfile.TemporaryDirectory(dir=folder) as scratch:
            Path(scratch, name).write_bytes(hashlib.sha256(code).digest() + code)
            Path(scratch, name).replace(folder / name)
            return


def _cache_folders() -> Iterator[Path]:
    """Only the user's own, for another's code must never be loaded. A campaign's TMPDIR is not kept."""
    user = os.getuid() if hasattr(os, "getuid") else 0
    parents = (os.environ.get("NUMBA_CACHE_DIR"), os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))
    folders = [Path(parent, "opfbench").absolute() for parent in parents if parent]
    for folder in (*folders, Path("/tmp", f"opfbench-kernels-{user}")):
        with suppress(OSError):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            if folder.stat().st_uid == user:
                yield folder
