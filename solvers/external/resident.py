"""A program that stays running: it prints READY, reads a line, does the work, and prints READY again.

It is paused while nothing is asked of it. So all of its work falls inside some solve, whichever clock times that.
"""

import atexit
import os
import re
import select
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from solvers.stopwatch import report, untimed

READY = "opfbench: ready"

_READY_LINE = re.compile(READY.encode() + rb"\r?\n")
_POSIX = os.name == "posix"  # elsewhere it is not paused
_LOOK_SECONDS = 0.2  # how often a silent program is checked: its helpers may keep its output open after it has ended
_CHUNK_BYTES = 2**16
_KEPT_BYTES = 1000  # of the end of its output


class Ended(RuntimeError):
    def __init__(self, status: int, last_line: str) -> None:
        super().__init__(f"the program ended: {last_line}")
        self.status, self.last_line = status, last_line


class Resident:
    """It is started when it is first needed, and again after it has ended or a file among its arguments has changed."""

    def __init__(
        self,
        arguments: Sequence[str],
        folder: str | None = None,
        variables: Mapping[str, str] | None = None,
        quiet: bool = False,
    ) -> None:
        self._arguments, self._folder, self._variables, self._quiet = arguments, folder, variables or {}, quiet
        self._process: subprocess.Popen[bytes] | None = None
        self._helpers: list[Any] = []  # the processes that it has started, of which some may have left its group
        self._owner, self._version = os.getpid(), self._current_version()
        atexit.register(self.stop)

    def start(self) -> None:
        """Unless it is running. This is outside the timing."""
        is_current = (self._owner, self._version) == (os.getpid(), self._current_version())
        if not (is_current and self._process and self._process.poll() is None):
            report(f"waiting for the program to print {READY!r}")
            with untimed():
                self._restart()
            report("the program is ready")

    def _restart(self) -> None:
        self.stop()
        self._owner, self._version = os.getpid(), self._current_version()
        self._process = subprocess.Popen(
            self._arguments,
            bufsize=0,
            cwd=self._folder,
            env={**os.environ, **self._variables},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            process_group=0 if _POSIX else None,
        )
        self._converse(b"")

    def ask(self, line: str) -> str:
        """Wait until it has done this. The answer is the last line that it printed meanwhile. Raises Ended."""
        self.start()
        if _POSIX:
            self._signal(signal.SIGCONT)
        return self._converse(os.fsencode(line) + b"\n")

    def stop(self) -> None:
        """With all that it started. A process that was forked from its owner only forgets it."""
        if self._process and self._owner == os.getpid():
            if _POSIX:
                self._find_helpers()
                self._signal(signal.SIGKILL)
            with self._process:
                self._process.kill()
        self._process, self._helpers = None, []

    def _current_version(self) -> list[Any]:
        files = [os.stat(word).st_mtime_ns for word in self._arguments if os.path.isfile(word)]
        return [self._folder or os.getcwd(), *files]

    def _converse(self, request: bytes) -> str:
        assert self._process and self._process.stdin
        try:
            with suppress(BrokenPipeError):  # its last words say why
                self._process.stdin.write(request)
            last_line = self._listen()
            if _POSIX:
                self._pause()
        except BaseException:  # it may be in the middle of the work, so it cannot be used again
            self.stop()
            raise
        return last_line

    def _listen(self) -> str:
        assert self._process
        heard, unfinished = b"", b""
        while chunk := self._read():
            text = unfinished + chunk
            ready = _READY_LINE.search(text)
            passed = ready.start() if ready else max(text.rfind(b"\n") + 1, len(text) - _KEPT_BYTES)
            heard, unfinished = heard[-_KEPT_BYTES:] + text[:passed], text[passed:]
            if not self._quiet:
                os.write(1, text[:passed])  # where a command's output goes
            if ready:
                return _last_line(heard)
        raise Ended(self._process.wait(), _last_line(heard + unfinished))

    def _read(self) -> bytes:
        """Empty once it has ended."""
        assert self._process and self._process.stdout
        while _POSIX and not select.select([self._process.stdout], [], [], _LOOK_SECONDS)[0]:
            if self._process.poll() is not None:
                return b""
        return self._process.stdout.read(_CHUNK_BYTES)

    def _pause(self) -> None:
        """Listing processes takes milliseconds, so those that are known go first."""
        self._signal(signal.SIGSTOP)
        with untimed():
            self._find_helpers()
            self._signal(signal.SIGSTOP)

    def _find_helpers(self) -> None:
        import psutil  # slow to load

        assert self._process
        with suppress(psutil.Error):
            known = [helper for helper in self._helpers if helper.is_running()]
            self._helpers = list({*known, *psutil.Process(self._process.pid).children(recursive=True)})

    def _signal(self, number: int) -> None:
        import psutil

        assert self._process
        with suppress(OSError):
            os.killpg(self._process.pid, number)
        for helper in self._helpers:
            with suppress(psutil.Error):
                helper.send_signal(number)


def _last_line(output: bytes) -> str:
    return output.decode(errors="replace").strip().rpartition("\n")[2][-_KEPT_BYTES:]
