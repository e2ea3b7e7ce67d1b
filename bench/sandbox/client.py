"""Call a function in a process of its own, under a time limit and a memory limit."""

import io
import os
import pickle
import subprocess
from collections.abc import Callable, Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from multiprocessing.connection import Connection, Pipe
from pathlib import Path
from typing import Any, NoReturn, Self

from bench.conditions.environment import OUR_ROOT, cell_environment, machine, python_command, recorded_environment
from cases import InputError

_POLL_SECONDS = 0.5  # between two questions whether a call is still wanted


@dataclass(frozen=True)
class Outcome:
    failure: str | None  #: time_limit, memory_limit, flooded, crashed, or machine: the call could not be started
    message: str
    value: Any = None
    log: str = ""
    peak_memory_mb: float | None = None
    cpu: float = 0.0  #: of the last solve, for a call that failed
    wall: float = 0.0
    asleep_share: float = 1.0  #: of the time in which it was blocked: the part in which its helpers were idle too
    killed: bool = False  #: from outside, for all that is known
    inherited: bool = False  #: its process had stayed from an earlier call
    worker: str | None = None  #: its address, on a cluster
    data_files: dict[Path, str | None] | None = None  #: that a user's solver used, with their hashes
    program_version: str | None = None  #: of a solver that is a program, on the machine that ran it
    machine: dict[str, str] = field(default_factory=machine)
    environment: dict[str, str] = field(default_factory=dict)


class Sandbox:
    """The client of one fork server, started on first use. `root` holds the `cases` and `solvers` that it runs.

    Its solvers work in `folder`, by default ours, and get the `variables` beside the usual ones.
    A call is abandoned as soon as `wanted` says no.
    """

    def __init__(
        self, root: Path = OUR_ROOT, folder: Path | None = None, variables: Mapping[str, str] | None = None
    ) -> None:
        self._root, self._folder, self._variables = root, folder, variables or {}
        self._server: tuple[subprocess.Popen[bytes], Connection] | None = None
        self.wanted: Callable[[], bool] = lambda: True
        self._apart: dict[Hashable, Sandbox] = {}

    def apart(self, key: Hashable) -> "Sandbox":
        """A sandbox for calls whose process may `child.stay`: the same one for the same key, until `close_apart`."""
        other = self._apart.setdefault(key, Sandbox(self._root, self._folder, self._variables))
        other.wanted = self.wanted
        return other

    def close_apart(self) -> None:
        while self._apart:
            self._apart.popitem()[1].close()

    def call(
        self,
        function: str,
        arguments: dict[str, Any],
        warm_up: Collection[str] = (),
        timeout: float | None = None,
        memory: float | None = None,
        threads: int = 1,
    ) -> Outcome:
        """Run `module:function`, which must return plain data, once the built-in solvers in `warm_up` have run.

        A call that is killed from outside gets one more chance: the kernel or a person may have done it.
        So does one that runs out of memory in a process that earlier calls may have filled.
        """
        limits = {"timeout": timeout, "memory": memory, "threads": threads}
        request = {"function": function, "arguments": pickle.dumps(arguments), "warm_up": warm_up, **limits}
        outcome = self._call(request)
        if (outcome.killed or (outcome.inherited and outcome.failure == "memory_limit")) and self.wanted():
            outcome = self._call(request)
        return replace(outcome, environment=recorded_environment(threads))

    def _call(self, request: dict[str, Any]) -> Outcome:
        started = False
        try:
            self._send(request)
            reply = self._receive()
            if started := "fault" not in reply:
                reply = self._receive()
        except (EOFError, ConnectionError):
            self.close()
            return Outcome("crashed" if started else "machine", "the process that starts solvers ended", killed=True)
        except OSError as error:
            reply = {"fault": str(error)}
        if "fault" in reply:
            self.close()
            return Outcome("machine", f"no process could be started for the solver: {reply['fault']}")
        try:
            return Outcome(**reply | {"value": reply["value"] and _PlainUnpickler(io.BytesIO(reply["value"])).load()})
        except (EOFError, pickle.UnpicklingError) as error:
            return Outcome("crashed", f"the solver's process sent an unreadable answer: {error}", log=reply["log"])

    def _send(self, request: dict[str, Any]) -> None:
        if self._server is None:
            self._server = self._start()
        self._server[1].send(request)

    def _receive(self) -> dict[str, Any]:
        assert self._server
        while not self._server[1].poll(_POLL_SECONDS):
            if not self.wanted():
                raise EOFError
        return dict(self._server[1].recv())

    def _start(self) -> tuple[subprocess.Popen[bytes], Connection]:
        if not hasattr(os, "fork"):
            raise InputError("benchmarks need Linux or macOS, to isolate the solvers; on Windows use WSL")
        ours, theirs = Pipe()
        with theirs:
            process = subprocess.Popen(
                python_command("bench.sandbox.fork_server", (self._root, OUR_ROOT)),
                stdin=theirs.fileno(),
                cwd=self._folder,
                env={**cell_environment(), **self._variables},
                start_new_session=True,  # Ctrl-C is for the campaign, which then closes the connection
            )
        return process, ours

    def close(self) -> None:
        self.close_apart()
        server, self._server = self._server, None
        if server:
            process, connection = server
            connection.close()
            process.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class _PlainUnpickler(pickle.Unpickler):
    """Builds only lists, dictionaries, text, bytes and numbers, so none of a solver's code runs where it is judged."""

    def find_class(self, module: str, name: str) -> NoReturn:
        raise pickle.UnpicklingError(f"{module}.{name} is not plain data")
