"""The process in which a call runs. It is the only one that ever loads a user's code."""

import ctypes
import os
import pickle
import signal
import struct
import sys
import traceback
from contextlib import suppress
from importlib import import_module
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NoReturn

from solvers.stopwatch import cpu_seconds

PR_SET_PDEATHSIG, PR_SET_CHILD_SUBREAPER = 1, 36

#: In place of a tick: the call is over, and the process waits for another.
WAITING = -1.0

_tick_pipe: int | None = None
_stays = False
_IMPORTED_IN = os.getpid()


def is_forked() -> bool:
    """Whether this process began as a copy of the fork server, with the built-in solvers warmed up."""
    return os.getpid() != _IMPORTED_IN


def tick() -> None:
    """A new solve begins, so the timeout starts again."""
    if _tick_pipe is not None:
        os.write(_tick_pipe, struct.pack("d", cpu_seconds()))


def stay() -> None:
    """If this call succeeds, the process and all that it has started also serve the sandbox's next call."""
    global _stays
    _stays = True


def main() -> NoReturn:
    """For a child that is started afresh: its pipes are the arguments."""
    run(*map(int, sys.argv[1:]))


def run(requests: int, result: int, output: int, ticks: int) -> NoReturn:
    global _tick_pipe, _stays
    code = 1
    try:
        _detach()
        os.dup2(output, 1)
        os.dup2(output, 2)
        _tick_pipe, calls = ticks, Connection(requests, writable=False)
        _answer(calls.recv(), result)
        while _stays:
            _stays = False
            os.write(ticks, struct.pack("d", WAITING))
            request = calls.recv()
            tick()
            _answer(request, result)
        code = 0
    except BaseException:
        traceback.print_exc()
    finally:
        with suppress(Exception):
            sys.stdout.flush()
            ctypes.CDLL(None).fflush(None)
        os._exit(code)


def _answer(request: dict[str, Any], result: int) -> None:
    module, _, function = request["function"].partition(":")
    value = getattr(import_module(module), function)(**pickle.loads(request["arguments"]))
    with os.fdopen(result, "wb", closefd=False) as pipe:
        pickle.dump(value, pipe)


def _detach() -> None:
    """A process group of its own, and the same signals however the campaign was launched."""
    os.setpgid(0, 0)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")  # if the machine runs out of memory, this goes first


def prctl(option: int, value: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(option, int(value), 0, 0, 0)
