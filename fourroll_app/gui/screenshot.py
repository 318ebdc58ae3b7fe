"""`fourroll gui --screenshot`: runs the window to its end, and pictures it."""

import sys
from pathlib import Path

from PySide6.QtCore import QObject, QTimer

from fourroll_app.errors import FourrollError, InputError, MachineError
from fourroll_app.gui.controller import Controller
from fourroll_app.gui.model.messages import Message, Snapshot
from fourroll_app.solver.case import DEFAULT_END, Case
from fourroll_app.storage import destination

_LAYOUT_MILLISECONDS = 200


class Screenshot(QObject):
    def __init__(self, controller: Controller, path: Path) -> None:
        super().__init__()
        self._controller, self._path = controller, path
        self._code = 0
        self._error: FourrollError | None = FourrollError("The window was closed before its end.")
        self._timer = QTimer(self, singleShot=True, interval=_LAYOUT_MILLISECONDS)
        self._timer.timeout.connect(self._take)
        pace = controller.window.sidebar.pace
        pace.setCurrentIndex(pace.count() - 1)
        controller.shown.connect(self._shown)
        controller.message_posted.connect(self._told)

    @staticmethod
    def bounded(case: Case) -> Case:
        return case.replace(t_end=DEFAULT_END) if case.t_end is None and not case.steady else case

    def outcome(self) -> int:
        """The exit code. Raises what kept the picture from being made."""
        if self._error:
            raise self._error
        return self._code

    def _shown(self, snapshot: Snapshot) -> None:
        if snapshot.activity in ("ended", "steady", "diverged"):
            self._timer.start()

    def _told(self, message: Message) -> None:
        if message.exit_code in (1, 2):
            self._error = (InputError if message.exit_code == 2 else MachineError)(message.text)
            self._controller.window.close()
        else:
            self._code = message.exit_code or self._code
            print(message.text, file=sys.stderr)

    def _take(self) -> None:
        try:
            with destination.replacing(self._path) as draft:
                if not self._controller.window.grab().save(str(draft), "PNG"):
                    raise OSError(0, "the picture could not be saved")
            self._error = None
        except FourrollError as error:
            self._error = error
        self._controller.window.close()
