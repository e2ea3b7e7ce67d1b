"""The process that starts a child for each call of a `Sandbox`.

It loads and warms up the built-in solvers once, so a child starts in milliseconds, yet shares no state with any
other. When its connection closes, as it does when the campaign is killed, it kills all that it started.
`regress` runs this, and all that it imports from `bench`, over the `cases` and `solvers` of older commits.
"""

import gc
import os
import signal
import sys
import tempfile
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module
from multiprocessing.connection import Connection
from typing import Any

import psutil

from bench.conditions.environment import python_command, thread_variables
from bench.sandbox import child
from bench.sandbox.watcher import Watcher, kill_descendants
from cases import InputError, load_case
from solvers import get_solver, solve
from solvers.registry import BUILT_IN

_WARM_UP_CASES = ("ieee14-tight", "case30")  # one with current limits, and one that every solver takes


@dataclass(frozen=True)
class _Child:
    pid: int
    requests: Connection
    pipes: list[int]  #: those that the watcher reads


def main() -> None:
    client = Connection(os.dup(0))
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    child.prctl(child.PR_SET_CHILD_SUBREAPER, 1)  # orphans come to this process, however they detach themselves
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    try:
        with tempfile.TemporaryDirectory(prefix="opfbench-", ignore_cleanup_errors=True) as scratch:
            tempfile.tempdir = os.environ["TMPDIR"] = scratch
            _serve(client)
    except (EOFError, ConnectionError):
        pass
    except OSError as error:
        with suppress(OSError):
            client.send({"fault": str(error)})
    os._exit(0)


def _serve(client: Connection) -> None:
    """Each request gets two replies: one when its child has started, and one when the call has ended."""
    warmed: set[str] = set()
    stayed: _Child | None = None
    try:
        while True:
            request = client.recv()
            if cold := {request["function"], *request["warm_up"]} - warmed:
                _warm_up(cold)
                warmed |= cold
            called = stayed or _start_child(request["threads"], client.fileno())
            called.requests.send(request)
            client.send({})
            watcher = Watcher(called.pid, called.pipes, request, client.fileno())
            client.send(watcher.watch() | {"inherited": called is stayed})
            stayed = called if watcher.is_waiting else None
            if not stayed:
                called.requests.close()
    finally:
        kill_descendants()


def _warm_up(names: set[str]) -> None:
    """A built-in solver is run, and a `module:name` only imported."""
    for name in sorted(names - BUILT_IN.keys()):
        if ":" in name:
            import_module(name.partition(":")[0])
    for name in sorted(BUILT_IN.keys() & names):
        with suppress(InputError):  # a word in a user's file may happen to name a peer that is not installed
            for case in _WARM_UP_CASES:
                solve(load_case(case), name, **_warm_up_options(name))
    kill_descendants()
    gc.collect()
    gc.freeze()  # so that collections in a child do not walk, and copy, the libraries


def _warm_up_options(name: str) -> dict[str, Any]:
    """A switching solver would use all of its time. The solvers of an older commit may have no kind."""
    return {"time_limit": 0.1} if getattr(get_solver(name), "kind", "") == "switching" else {}


def _start_child(threads: int, client: int) -> _Child:
    """A fork would copy the locks of other threads but not the threads, so with any running a new Python starts.

    So does one for a cell with several threads, because libraries read that number when they load.
    """
    reading, writing = map(list, zip(*(os.pipe() for _ in range(4)), strict=True))
    ours, theirs = [writing[0], *reading[1:]], [reading[0], *writing[1:]]
    if threads > 1 or psutil.Process().num_threads() > 1:
        pid = _spawn(threads, theirs)
    elif (pid := os.fork()) == 0:
        for descriptor in (client, *ours):
            os.close(descriptor)
        child.run(*theirs)
    for descriptor in theirs:
        os.close(descriptor)
    return _Child(pid, Connection(ours[0], readable=False), ours[1:])


def _spawn(threads: int, pipes: list[int]) -> int:
    for descriptor in pipes:
        os.set_inheritable(descriptor, True)
    command = [*python_command("bench.sandbox.child", sys.path[:2]), *map(str, pipes)]
    return os.posix_spawn(command[0], command, {**os.environ, **thread_variables(threads)})
