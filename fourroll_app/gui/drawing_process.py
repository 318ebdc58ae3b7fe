"""A process for Matplotlib, which holds the GIL for too long to share one with the window."""

import contextlib
import multiprocessing
import signal
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool

from fourroll_app.errors import MachineError


@contextlib.contextmanager
def drawing_process() -> Iterator[ProcessPoolExecutor]:
    """One process, which takes its tasks in order and ends with the block."""
    process = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _ignore_interrupts)
    try:
        yield process
    except BrokenProcessPool:
        raise MachineError(
            "The drawing stopped, perhaps for lack of memory. Try again with fewer views."
        ) from None
    finally:
        process.shutdown(cancel_futures=True)


def _ignore_interrupts() -> None:
    """Ctrl+C in a terminal reaches this process too, but it is for the window to act on."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
