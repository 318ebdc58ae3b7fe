"""Shows how far a long job is, and notices a request to stop."""

import signal
import sys
import threading
import time
from typing import Any, Self

from rich import progress
from rich.console import Console

from fourroll_app.cli import output

_SECONDS_BETWEEN_LINES = 5.0


class ProgressBar:
    """A bar on a terminal; elsewhere, a line now and then."""

    def __init__(self) -> None:
        self.on_terminal = sys.stderr.isatty()
        self._bar = progress.Progress(
            progress.SpinnerColumn(),
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeRemainingColumn(),
            console=Console(stderr=True),
            transient=True,
            refresh_per_second=5,
            redirect_stdout=False,
            disable=not self.on_terminal,
        )
        self._task = self._bar.add_task("Starting", total=None)
        self._last_line = time.monotonic()

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self.on_terminal:
            self._bar.stop()

    def show(self, text: str, fraction: float | None = None) -> None:
        if self.on_terminal:
            total = None if fraction is None else 1.0
            self._bar.update(self._task, description=text, completed=fraction, total=total)
        elif time.monotonic() - self._last_line > _SECONDS_BETWEEN_LINES:
            self._last_line = time.monotonic()
            output.say(text if fraction is None else f"{fraction:4.0%}  {text}")


class StopSignals:
    """Within this block, Ctrl-C and a request to terminate only set `received`."""

    def __init__(self) -> None:
        self.received = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            numbers = [signal.SIGINT, signal.SIGTERM]
            hang_up = getattr(signal, "SIGHUP", None)
            if hang_up and signal.getsignal(hang_up) is not signal.SIG_IGN:  # as under nohup
                numbers.append(hang_up)
            self._previous = {number: signal.signal(number, self._receive) for number in numbers}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _receive(self, *_: object) -> None:
        self.received = True
