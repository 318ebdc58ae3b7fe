"""The thread that runs the flow, and the window's only way to it."""

import sys
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING

from PySide6.QtCore import QThread, Signal

from fourroll_app.gui.model.messages import Message, Snapshot

if TYPE_CHECKING:
    from fourroll_app.gui.model.change_queue import Answer
    from fourroll_app.gui.model.session import Session

Command = Callable[["Session"], object]

_THROTTLE_SECONDS = 0.15  # The pause between frames while an export is being written.


class Worker(QThread):
    """Carries out commands in order, and holds only the latest snapshot: frames never queue.

    `send`, `take` and `stop` are for the window's thread; the rest is the session's `Host`.
    """

    ready = Signal()
    """A snapshot waits to be taken."""
    message_posted = Signal(object)
    progressed = Signal(str, object)
    announced = Signal(str)
    warnings_dropped = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.serial = 0
        """The number of the last command that was sent."""
        self.preparing = True
        """Whether it is importing, compiling or planning, which cannot be interrupted."""
        self.closed = False
        """Whether the flow and its recording are closed, so that nothing is left to lose."""
        self.throttled = False
        """Whether to slow the flow, because an export needs the processor."""
        self._lock = threading.Condition()
        self._commands: list[tuple[int, Command, str | None, Answer | None]] = []
        self._snapshot: Snapshot | None = None
        self._stopping = self._woken = False
        self._progress = ""

    def send(
        self, command: Command, key: str | None = None, answer: "Answer | None" = None
    ) -> None:
        """Queue a command. It replaces one with the same `key` that is last in the queue.

        If it is a change that waits for its turn, `answer` is called on the worker thread after it.
        """
        with self._lock:
            self.serial += 1
            if key and self._commands and self._commands[-1][2] == key:
                self._commands.pop()
            self._commands.append((self.serial, command, key, answer))
            self._lock.notify()

    def take(self) -> Snapshot | None:
        with self._lock:
            snapshot, self._snapshot = self._snapshot, None
        return snapshot

    def stop(self) -> None:
        """End once the commands sent so far, which may save things, are carried out."""
        with self._lock:
            self._stopping = True
            self._lock.notify()

    def run(self) -> None:
        self.report("Loading the solver", None)
        from fourroll_app.gui.model.session import Session  # Late, so the window opens first.

        session, stopping = Session(self), False
        wait: float | None = 0.0
        while not stopping:
            if self.throttled and wait is not None:
                wait = max(wait, _THROTTLE_SECONDS)
            with self._lock:
                self._lock.wait_for(self.has_commands, wait)
                commands, self._commands, stopping = self._commands, [], self._stopping
                self._woken = False
            try:
                for command in commands:
                    session.execute(*command)
                wait = None if stopping else session.tick()
            except Exception as error:  # A bug in the program must not lose the user's flow.
                sys.excepthook(type(error), error, error.__traceback__)
                session.playback.pause()
                text = (
                    f"Fourroll has a fault ({error!r}). The flow is paused; export it if you can."
                )
                self.post(Message("error", text, exit_code=1))
                wait = None
        session.close()
        self.closed = True
        session.finish()

    def show(self, snapshot: Snapshot) -> None:
        with self._lock:
            dropped, self._snapshot = self._snapshot, snapshot
            if dropped and snapshot.graphs is None:
                self._snapshot = snapshot._replace(graphs=dropped.graphs)
        if dropped is None:
            self.ready.emit()

    def post(self, message: Message) -> None:
        self.message_posted.emit(message)

    def report(self, text: str, fraction: float | None) -> None:
        self.preparing = bool(text) and fraction is None
        if text or self._progress:
            self._progress = text
            self.progressed.emit(text, fraction)

    def announce(self, text: str) -> None:
        self.announced.emit(text)

    def wake(self) -> None:
        with self._lock:
            self._woken = True
            self._lock.notify()

    def drop_warnings(self) -> None:
        self.warnings_dropped.emit()

    def wants_frame(self) -> bool:
        return self._snapshot is None

    def has_commands(self) -> bool:
        return bool(self._commands) or self._stopping or self._woken
