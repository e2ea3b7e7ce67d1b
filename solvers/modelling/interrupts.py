"""Make Ctrl-C stop the program, also inside a library that turns it into an error of its own, as CasADi does."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

#: SIGTERM counts where a command has made it act as Ctrl-C.
_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def interruptible() -> Iterator[Callable[[], bool]]:
    """If a signal raised KeyboardInterrupt inside the block, the block ends with one, whoever caught the first.

    It gives a function that tells whether one has.
    """
    if threading.current_thread() is not threading.main_thread():  # signals reach no other thread
        yield lambda: False
        return
    handlers = {number: handler for number in _SIGNALS if callable(handler := signal.getsignal(number))}
    interrupted = False

    def remember(number: int, frame: FrameType | None) -> None:
        nonlocal interrupted
        try:
            handlers[signal.Signals(number)](number, frame)
        except KeyboardInterrupt:
            interrupted = True
            raise

    for number in handlers:
        signal.signal(number, remember)
    try:
        yield lambda: interrupted
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if interrupted:
            raise KeyboardInterrupt from None
