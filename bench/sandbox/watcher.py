"""Enforce a child's limits from outside, collect what it writes, and leave none of its processes behind."""

import os
import select
import signal
import struct
import sys
import time
from contextlib import suppress
from typing import Any

import psutil

from bench.sandbox.child import WAITING
from bench.sandbox.sleep import SleepSampler

MAX_OUTPUT_BYTES = 256 * 2**20
_KEPT_BYTES = 32 * 2**10  # of the start of the output, and of its end
_POLL_SECONDS = 0.05


class Watcher:
    """`pipes` carry the child's result, output and ticks. If `requests` closes, the campaign is gone: EOFError."""

    def __init__(self, pid: int, pipes: list[int], request: dict[str, Any], requests: int) -> None:
        self._pid, self._request, self._requests = pid, request, requests
        self._result, self._output, self._ticks = self._open = pipes
        self._answer, self._log, self._logged = bytearray(), bytearray(), 0
        self._began, self._cpu_before, self._peak = time.monotonic(), 0.0, 0
        self._sleep = SleepSampler(pid)
        self.is_waiting = False  #: the child has answered, and lives on for another call

    def watch(self) -> dict[str, Any]:
        failure, checked = None, time.monotonic()
        while not (ended := os.wait4(self._pid, os.WNOHANG))[0]:
            self._read(_POLL_SECONDS if self._result in self._open else 0.0005)
            if failure is None and (self.is_waiting or time.monotonic() - checked >= _POLL_SECONDS):
                checked = time.monotonic()
                self._sample()
                if failure := self._exceeded():
                    self._kill()
                elif self.is_waiting:
                    self._drain()
                    return self._reply(None, checked)
        stopped = time.monotonic()
        with suppress(OSError):
            os.killpg(self._pid, signal.SIGKILL)
        kill_descendants()
        self._drain()
        for descriptor in self._open:
            os.close(descriptor)
        _, status, usage = ended
        code, self.is_waiting = os.waitstatus_to_exitcode(status), False
        self._peak = max(self._peak, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))
        reply = self._reply(failure or self._over_memory() or self._crash(code), stopped)
        cpu = max(usage.ru_utime + usage.ru_stime - self._cpu_before, 0.0)
        return reply | {"cpu": cpu, "killed": reply["failure"] == "crashed" and code == -signal.SIGKILL}

    def _kill(self) -> None:
        """The child goes first, so that it does not see its helpers end."""
        helpers = [process for process in _descendants() if process.pid != self._pid]
        self._cpu_before -= sum(_ask(helper, "cpu_times") for helper in helpers)
        os.kill(self._pid, signal.SIGKILL)
        for helper in helpers:
            with suppress(psutil.Error):
                helper.kill()

    def _drain(self) -> None:
        while self._open and self._read(0):
            pass

    def _reply(self, failure: tuple[str, str] | None, stopped: float) -> dict[str, Any]:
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
            "wall": max(stopped - self._began, 0.0),
            "asleep_share": self._sleep.share,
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
                self._on_tick(*struct.unpack("d", data[-8:]))
            else:
                self._logged += len(data)
                self._log += data
                del self._log[_KEPT_BYTES:-_KEPT_BYTES]
        return bool(ready)

    def _on_tick(self, cpu: float) -> None:
        if cpu == WAITING:
            self.is_waiting = True
        else:
            self._began, self._cpu_before = time.monotonic(), cpu

    def _sample(self) -> None:
        family = _descendants()
        self._sleep.sample(family)
        self._peak = max(self._peak, int(sum(_ask(process, "memory_info") for process in family)))

    def _exceeded(self) -> tuple[str, str] | None:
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
            message = f"the solver's process exited with status {code} and no answer"
            return "crashed", f"{message}: {last}" if last else message
        return None


def _descendants() -> list[psutil.Process]:
    return list(psutil.Process().children(recursive=True))


def _ask(process: psutil.Process, question: str) -> float:
    """A process's resident bytes or CPU seconds; 0 if it has just ended."""
    try:
        return float(process.memory_info().rss if question == "memory_info" else sum(process.cpu_times()[:4]))
    except psutil.Error:
        return 0.0


def kill_descendants() -> None:
    with suppress(ChildProcessError):  # raised once there is no child left
        while True:
            if not os.waitpid(-1, os.WNOHANG)[0]:
                for process in _descendants():
                    with suppress(psutil.Error):
                        process.kill()
                time.sleep(0.001)
