"""Keeps Ctrl-C and other signals out of work that must not stop halfway."""

import contextlib
import signal
import threading
from collections.abc import Iterator
from types import FrameType

_SIGNALS = [int(number) for number in signal.valid_signals()]


@contextlib.contextmanager
def deferred_signals() -> Iterator[None]:
    """Run Python's signal handlers only when the block ends.

    A handler may raise at any instruction, as Ctrl-C's does. Inside one of HDF5's calls back to
    Python, no `try` can be sure to catch that, and HDF5 does not survive it.
    """
    if threading.current_thread() is not threading.main_thread():
        yield  # handlers run only on the main thread
        return
    received: dict[int, FrameType | None] = {}
    handlers = {number: signal.getsignal(number) for number in _SIGNALS}
    deferring = True

    def receive(number: int, frame: FrameType | None) -> None:
        if deferring:
            received[number] = frame
        else:
            deliver(number, frame)

    def deliver(number: int, frame: FrameType | None) -> None:
        if callable(handler := handlers[number]):
            handler(number, frame)

    try:
        with contextlib.ExitStack() as restore:
            for number, handler in handlers.items():
                if callable(handler):
                    restore.callback(signal.signal, number, handler)
                    signal.signal(number, receive)
            yield
    finally:
        deferring = False
        with contextlib.ExitStack() as pending:  # each runs, even if another raises
            for caught in reversed(received.items()):
                pending.callback(deliver, *caught)
