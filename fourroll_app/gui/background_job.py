"""Runs a dialog's long work on a thread of its own, one job at a time."""

import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from threading import Event

from PySide6.QtCore import QObject, Signal

from fourroll_app.errors import FourrollError

Job = Callable[[Callable[[str, float], None], Callable[[], bool]], object]
"""Given `progress(text, fraction)` and `should_stop()`."""


class BackgroundJob(QObject):
    """A new job stops the one before, which is not heard from again."""

    progressed = Signal(str, float)
    succeeded = Signal(object)
    failed = Signal(str)
    _said = Signal(object, object)

    def __init__(self, parent: QObject, name: str) -> None:
        super().__init__(parent)
        self.busy = False
        self._pool, self._stop = ThreadPoolExecutor(1, f"fourroll-{name}"), Event()
        self._said.connect(self._hear)

    def start(self, job: Job) -> None:
        self.cancel()
        self._stop, self.busy = Event(), True
        self._pool.submit(self._run, job, self._stop)

    def cancel(self) -> None:
        """Ask the job to stop. It still gives what it has."""
        self._stop.set()

    def finish(self) -> None:
        self.cancel()
        self._pool.shutdown()

    def _run(self, job: Job, stop: Event) -> None:
        def progress(text: str, fraction: float) -> None:
            self._said.emit(stop, ("progressed", text, fraction))

        try:
            said = "succeeded", job(progress, stop.is_set)
        except (FourrollError, MemoryError, OSError) as error:
            said = (
                "failed",
                str(error) or "The memory ran out. Close other programs, and try again.",
            )
        except Exception as error:  # The pool would swallow it, and the dialog wait for ever.
            sys.excepthook(type(error), error, error.__traceback__)
            said = "failed", f"Fourroll has a fault ({error!r})."
        self._said.emit(stop, said)

    def _hear(self, stop: Event, said: tuple[object, ...]) -> None:
        if stop is self._stop:
            signal, *arguments = said
            self.busy = signal == "progressed"
            getattr(self, str(signal)).emit(*arguments)
