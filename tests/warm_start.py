"""Start Python processes in milliseconds, as forks of one that has imported the slow libraries already.

A fork is a real process, with its own status, streams, folder and environment, and it shares no state with the next.
It differs from a new Python only in what is imported, in its hash seed, and in its parent. Where one of those is the
point of a test, start a new one.
"""

import atexit
import ctypes
import gc
import math
import os
import re
import selectors
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from multiprocessing.connection import Connection

#: Python or a library reads these as it loads, so a fork would not heed a change.
READ_AT_START = re.compile(r"(PYTHON|LD_|LC_|MALLOC|MPL|NUMBA_|OMP_|OPENBLAS_|XDG_).*|HOME|LANG")
STREAMS = 3


def read_at_start(environment):
    return {name: value for name, value in environment.items() if READ_AT_START.fullmatch(name)}


class Template:
    """The process that is forked. It runs `preload` at its first use, and ends when the last of its users does."""

    def __init__(self, preload, environment):
        self._preload, self._environment, self._door = preload, dict(environment), None

    def suits(self, environment):
        return read_at_start(environment) == read_at_start(self._environment)

    def door(self):
        """The socket at which it takes requests."""
        if self._door is None:
            self._door, theirs = socket.socketpair()
            with theirs:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", __file__, self._preload],
                    stdin=theirs,
                    stdout=subprocess.PIPE,  # Python chooses its buffering now, and forks mostly write to pipes
                    stderr=subprocess.PIPE,
                    cwd="/",
                    env=self._environment,
                    start_new_session=True,
                )
            if not self._door.recv(1):
                self._door = None
                raise RuntimeError(self._process.communicate()[1].decode())
        return self._door

    def share(self):
        """For `adopt` in a fork of another template, which gets this descriptor."""
        return self.door().fileno()

    def adopt(self, descriptor):
        self._door = socket.socket(fileno=descriptor)
        self._door.set_inheritable(False)

    def start(self, code, argv, descriptors, cwd, environment):
        """`descriptors` are the three streams, and any more that the code is to find in the list `descriptors`."""
        ours, theirs = socket.socketpair()
        with theirs:
            socket.send_fds(self.door(), [b"."], [theirs.fileno(), *descriptors])
        connection = Connection(ours.detach())
        connection.send((code, argv, os.path.abspath(cwd or os.curdir), dict(environment)))
        return Fork(connection, argv)

    def capture(self, code, argv, cwd, shared=(), merged=False):
        """`start`, with no input and with pipes for `communicate`. `merged` sends the errors into the output."""
        (out, write_out), (err, write_err) = os.pipe(), os.pipe()
        with open(os.devnull) as nothing, open(write_out, "wb"), open(write_err, "wb"):
            streams = [nothing.fileno(), write_out, write_out if merged else write_err]
            fork = self.start(code, argv, [*streams, *shared], cwd, os.environ)
        fork.pipes = [os.fdopen(pipe, "rb", 0) for pipe in (out, err)]
        return fork


class Fork:
    """The part of `subprocess.Popen` that reads, waits and kills."""

    def __init__(self, connection, args):
        self._connection, self.args, self.returncode = connection, args, None
        self.pid, self.pipes = connection.recv(), []

    def communicate(self, timeout=math.inf):
        texts = _read_all(self.pipes, self.args, timeout)
        for pipe in self.pipes:
            pipe.close()
        self.wait()
        return texts

    def poll(self):
        return self.wait() if self.returncode is not None or self._connection.poll() else None

    def wait(self, timeout=None):
        if self.returncode is None:
            if not self._connection.poll(timeout):
                raise subprocess.TimeoutExpired(self.args, timeout)
            with self._connection:
                self.returncode = self._connection.recv()
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def terminate(self):
        self.send_signal(signal.SIGTERM)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _read_all(pipes, argv, timeout):
    read, deadline = dict.fromkeys(pipes, b""), time.monotonic() + timeout
    with selectors.DefaultSelector() as selector:
        for pipe in pipes:
            selector.register(pipe, selectors.EVENT_READ)
        while selector.get_map():
            if time.monotonic() > deadline:
                raise subprocess.TimeoutExpired(argv, timeout, *read.values())
            for key, _ in selector.select(1):
                read[key.fileobj] += (data := key.fileobj.read(2**20))
                if not data:
                    selector.unregister(key.fileobj)
    return [re.sub(r"\r\n?", "\n", data.decode()) for data in read.values()]


def _serve():
    """Returns only in a fork that is to run something, with its request and its descriptors."""
    with socket.socket(fileno=os.dup(0)) as door:
        door.send(b".")
        while descriptors := socket.recv_fds(door, 1, 8)[1]:
            if os.fork() == 0:
                door.close()
                return _keep(*descriptors)
            for descriptor in descriptors:
                os.close(descriptor)
            with suppress(ChildProcessError):
                while os.waitpid(-1, os.WNOHANG)[0]:
                    pass
    os._exit(0)


def _keep(client, *descriptors):
    """Only a parent learns how a process ended, so each fork has one of its own that waits and tells."""
    with Connection(client) as connection:
        request = connection.recv()
        if (pid := os.fork()) == 0:
            return request, descriptors
        for descriptor in descriptors:
            os.close(descriptor)
        with suppress(OSError):
            connection.send(pid)
            connection.send(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]))
    os._exit(0)


def _become(request, descriptors):
    code, sys.argv, cwd, environment = request
    os.setsid()
    for number, descriptor in enumerate(descriptors[:STREAMS]):
        os.dup2(descriptor, number)
        os.close(descriptor)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    tempfile.tempdir = None
    if "numpy.random" in sys.modules:
        sys.modules["numpy.random"].seed()
    try:
        exec(code, {"__name__": "__main__", "descriptors": descriptors[STREAMS:]})
    except SystemExit as stop:
        return stop.code
    return None


def _leave(statuses):
    """The last handler at a plain exit. Tearing the libraries down would take longer than most commands."""
    if statuses and isinstance(statuses[0], int):
        sys.stdout.flush()
        sys.stderr.flush()
        ctypes.CDLL(None).fflush(None)
        os._exit(statuses[0])


if __name__ == "__main__":
    atexit.register(_leave, ended := [])
    exec(sys.argv[1], {})
    gc.freeze()  # so that a fork neither walks nor copies the libraries
    ended.append(_become(*_serve()))
    sys.exit(*ended)
