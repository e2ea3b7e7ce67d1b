"""When a command may be stopped, and by what."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from types import FrameType


def sigterm_as_ctrl_c() -> AbstractContextManager[None]:
    """A batch system's notice is as good as Ctrl-C."""
    return _handled(signal.default_int_handler, signal.SIGTERM)


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C and SIGTERM wait for the end of the block, which must not wait for anything itself."""
    waiting: list[int] = []
    try:
        with _handled(lambda number, _: waiting.append(number), signal.SIGINT, signal.SIGTERM):
            yield
    finally:
        if waiting:
            signal.raise_signal(waiting[0])


@contextmanager
def _handled(handler: Callable[[int, FrameType | None], object], *numbers: int) -> Iterator[None]:
    is_reached = threading.current_thread() is threading.main_thread()  # signals reach no other thread
    earlier = {number: signal.getsignal(number) for number in numbers if is_reached}
    try:
        for number in earlier:
            signal.signal(number, handler)
        yield
    finally:
        for number, before in earlier.items():
            signal.signal(number, signal.SIG_DFL if before is None else before)
