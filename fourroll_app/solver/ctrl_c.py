"""Lets Ctrl-C end a run from Python between two steps, where the flow's state is whole."""

import signal
import threading
from typing import Self

from fourroll_app.solver.march import Observer, Stop
from fourroll_app.solver.monitored_flow import MonitoredFlow


class CtrlC(Observer):
    """Within this block, the first Ctrl-C stops the run, and is raised only as the block ends.

    A second one is raised at once. A program's own handler is left alone.
    """

    def __init__(self) -> None:
        self.received = self._active = self._stopped = False

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._active = signal.getsignal(signal.SIGINT) is signal.default_int_handler
        if self._active:
            signal.signal(signal.SIGINT, self._receive)
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if self._active:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if (self.received or self._stopped) and kind is None:
            raise KeyboardInterrupt

    def observe(self, flow: MonitoredFlow) -> Stop | None:
        self._stopped = bool(flow.lattice.domain.sum(self.received))
        return Stop("interrupted") if self._stopped else None

    def _receive(self, *_: object) -> None:
        if self.received:
            raise KeyboardInterrupt
        self.received = True
