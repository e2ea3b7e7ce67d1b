"""The process that forks a child for each call and enforces its limits from outside.

It loads and warms up the built-in solvers once, so a child starts in milliseconds, yet shares no state with any
other. When its standard input closes, as it does when the campaign is killed, it kills all that it started.
"""

import ctypes
import gc
import os
import pickle
import re
import select
import signal
import struct
import sys
import tempfile
import time
import traceback
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NoReturn

import psutil

from cases import load_case
from solvers import solve
from solvers.external.user_file import is_file_solver
from solvers.registry import BUILT_IN
from solvers.stopwatch import cpu_seconds

MAX_OUTPUT_BYTES = 256 * 2**20
_KEPT_BYTES = 32 * 2**10  # of the start of the output, and of its end
_POLL_SECONDS = 0.05
_PR_SET_PDEATHSIG, _PR_SET_CHILD_SUBREAPER = 1, 36

_tick_pipe: int | None = None


def tick() -> None:
    """In a child: a new solve begins, so the timeout starts again."""
    if _tick_pipe is not None:
        os.write(_tick_pipe, struct.pack("d", cpu_seconds()))


def main() -> None:
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)  # orphans come to this process, however they detach themselves
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    warmed: set[str] = set()
    with tempfile.TemporaryDirectory(prefix="opfbench-", ignore_cleanup_errors=True) as scratch:
        tempfile.tempdir = os.environ["TMPDIR"] = scratch
        try:
            while True:
                request = pickle.load(requests)
                if not {request["function"], request["solver"]} <= warmed:
                    _warm_up(request["function"], request["solver"])
                    warmed |= {request["function"], request["solver"]}
                replies.write(pickle.dumps(_Child(request, requests.fileno(), replies.fileno()).watch()))
                replies.flush()
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            pass
        finally:
            _kill_descendants()
    os._exit(0)


def _warm_up(function: str, solver: str) -> None:
    """Run the built-in solver once, or those that a user's file names. Users' code runs only in a child."""
    import_module(function.partition(":")[0])
    names = [solver]
    if is_file_solver(solver):
        with suppress(OSError):
            names = re.findall(r"[\w-]+", Path(solver.rpartition(":")[0]).read_text(errors="replace"))
    for name in sorted(BUILT_IN.keys() & names):
        solve(load_case("ieee14-tight"), name)
    gc.collect()
    gc.freeze()  # so that collections in a child do not walk, and copy, the libraries


class _Child:
    def __init__(self, request: dict[str, Any], requests: int, replies: int) -> None:
        self._request, self._requests = request, requests
        pipes = [os.pipe() for _ in range(3)]
        self._pid = os.fork()
        if self._pid == 0:
            for descriptor in (requests, replies, *(read for read, _ in pipes)):
                os.close(descriptor)
            _run(request, *(write for _, write in pipes))
        for _, write in pipes:
            os.close(write)
        self._result, self._output, self._ticks = self._open = [read for read, _ in pipes]
        self._answer, self._log, self._logged = bytearray(), bytearray(), 0
        self._began, self._cpu_before, self._peak = time.monotonic(), 0.0, 0

    def watch(self) -> dict[str, Any]:
        failure, checked = None, time.monotonic()
        while not (ended := os.wait4(self._pid, os.WNOHANG))[0]:
            self._read(_POLL_SECONDS if self._result in self._open else 0.0005)
            if failure is None and time.monotonic() - checked >= _POLL_SECONDS:
                checked = time.monotonic()
                if failure := self._exceeded():
                    self._cpu_before -= sum(
                        _ask(child, "cpu_times") for child in _descendants() if child.pid != self._pid
                    )
                    os.kill(self._pid, signal.SIGKILL)
        wall = time.monotonic() - self._began
        with suppress(OSError):
            os.killpg(self._pid, signal.SIGKILL)
        _kill_descendants()
        while self._open and self._read(0):
            pass
        for descriptor in self._open:
            os.close(descriptor)
        _, status, usage = ended
        self._peak = max(self._peak, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
        failure = failure or self._over_memory() or self._crash(os.waitstatus_to_exitcode(status))
        kind, message = failure or (None, "")
        if self._logged > len(self._log):
            self._log[_KEPT_BYTES:_KEPT_BYTES] = (
                f"\n[... {self._logged - len(self._log):,} bytes left out ...]\n".encode()
            )
        return {
            "failure": kind,
            "message": message,
            "value": None if failure else bytes(self._answer),
            "log": self._log.decode(errors="replace"),
            "peak_memory_mb": self._peak / 1e6,
            "cpu": max(usage.ru_utime + usage.ru_stime - self._cpu_before, 0.0),
            "wall": wall,
        }

    def _read(self, timeout: float) -> bool:
        ready = select.select([self._requests, *self._open], [], [], timeout)[0]
        if self._requests in ready:
            raise EOFError
        for descriptor in ready:
            data = os.read(descriptor, 2**20)
            if not data:
                self._open.remove(descriptor)
                os.close(descriptor)
            elif descriptor == self._result:
                self._answer += data
            elif descriptor == self._ticks:
                self._began, (self._cpu_before,) = time.monotonic(), struct.unpack("d", data[-8:])
            else:
                self._logged += len(data)
                self._log += data
                del self._log[_KEPT_BYTES:-_KEPT_BYTES]
        return bool(ready)

    def _exceeded(self) -> tuple[str, str] | None:
        self._peak = max(self._peak, int(sum(_ask(process, "memory_info") for process in _descendants())))
        timeout = self._request["timeout"]
        if timeout and time.monotonic() - self._began > timeout:
            return "time_limit", f"stopped at the time limit of {timeout:g} s"
        if self._logged > MAX_OUTPUT_BYTES:
            return "flooded", f"stopped after writing more than {MAX_OUTPUT_BYTES >> 20} MiB of output"
        return self._over_memory()

    def _over_memory(self) -> tuple[str, str] | None:
        memory = self._request["memory"]
        if memory and self._peak > memory * 1e9:
            return "memory_limit", f"stopped at {self._peak / 1e9:.2f} GB, over the memory limit of {memory:g} GB"
        return None

    def _crash(self, code: int) -> tuple[str, str] | None:
        if code < 0:
            return "crashed", f"the solver's process was ended by signal {-code} ({signal.strsignal(-code)})"
        if code or not self._answer:
            last = self._log.decode(errors="replace").strip().rpartition("\n")[2][-300:]
            return "crashed", f"the solver's process exited with status {code} and no answer{': ' * bool(last)}{last}"
        return None


def _run(request: dict[str, Any], result: int, output: int, ticks: int) -> NoReturn:
    global _tick_pipe
    code = 1
    try:
        os.setpgid(0, 0)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        with suppress(OSError):
            Path("/proc/self/oom_score_adj").write_text("1000")  # if the machine runs out of memory, this goes first
        os.dup2(output, 1)
        os.dup2(output, 2)
        _tick_pipe = ticks
        module, _, function = request["function"].partition(":")
        value = getattr(import_module(module), function)(**pickle.loads(request["arguments"]))
        with os.fdopen(result, "wb", closefd=False) as pipe:
            pickle.dump(value, pipe)
        code = 0
    except BaseException:
        traceback.print_exc()
    finally:
        with suppress(Exception):
            sys.stdout.flush()
            ctypes.CDLL(None).fflush(None)
        os._exit(code)


def _descendants() -> list[psutil.Process]:
    return list(psutil.Process().children(recursive=True))


def _ask(process: psutil.Process, question: str) -> float:
    """A process's resident bytes or CPU seconds; 0 if it has just ended."""
    try:
        return float(process.memory_info().rss if question == "memory_info" else sum(process.cpu_times()[:4]))
    except psutil.Error:
        return 0.0


def _kill_descendants() -> None:
    with suppress(ChildProcessError):  # raised once there is no child left
        while True:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                for process in _descendants():
                    with suppress(psutil.Error):
                        process.kill()
                time.sleep(0.001)


def _prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, int(value), 0, 0, 0)
