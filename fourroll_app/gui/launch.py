"""Starts the window, and ends the process cleanly after it."""

import gc
import os
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from fourroll_app.errors import MachineError
from fourroll_app.gui.display import display_problem
from fourroll_app.solver.case import Case

if TYPE_CHECKING:
    from PySide6.QtWidgets import QApplication

    from fourroll_app.gui.controller import Controller

# The solver wants the GIL at each step, and the window at each Qt call. The default wait is 5 ms.
_SWITCH_SECONDS = 5e-5
_CLOSING_MILLISECONDS = 300


def application() -> "QApplication":
    """The Qt application, made and set up if need be."""
    from PySide6.QtWidgets import QApplication

    existing = QApplication.instance()
    app = existing if isinstance(existing, QApplication) else QApplication(["fourroll"])
    app.setApplicationName("Fourroll")
    app.setDesktopFileName("fourroll")
    app.setStyle("Fusion")
    sys.setswitchinterval(_SWITCH_SECONDS)
    return app


def freeze_startup_objects(controller: "Controller") -> None:
    """Exempt what start-up makes from garbage collection: a pass over it would stall the window."""
    pending = {"imports", "compiling"}

    def after(phase: str) -> None:
        if phase in pending:
            pending.remove(phase)
            gc.freeze()
            gc.enable()

    def progressed(text: str, _: object) -> None:
        if not text.startswith("Loading"):
            after("imports")

    controller.worker.progressed.connect(progressed)
    controller.shown.connect(lambda _: after("compiling"))


def launch(
    source: Case | Path,
    t_end: float | None,
    screenshot: Path | None,
    name: str = "",
    preset: str | None = None,
) -> int:
    """Show a case or a run file until the window closes, and give the exit code.

    `name` is that of the file that a case came from, for the title bar. A `preset` sets the views.
    """
    if problem := display_problem():
        raise MachineError(problem)
    gc.disable()  # imports make no garbage, and collecting takes a quarter of their time
    app = application()

    from PySide6.QtCore import QTimer

    from fourroll_app.gui.controller import Controller
    from fourroll_app.gui.model.preset_views import preset_views
    from fourroll_app.gui.screenshot import Screenshot

    controller = Controller(remember=screenshot is None)
    freeze_startup_objects(controller)
    capture = None if screenshot is None else Screenshot(controller, screenshot)
    if isinstance(source, Path):
        controller.open(source, t_end)
    else:
        controller.start(capture.bounded(source) if capture else source, name)
    if preset:
        controller.window.show_preset_view(preset_views()[preset])
    controller.window.show()

    signals: list[int] = []

    def leave(number: int, _: object) -> None:
        signals.append(number)
        app.exit()

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, leave)
    heartbeat = QTimer(interval=250)  # Python handles signals only when it gets to run
    heartbeat.timeout.connect(lambda: None)
    heartbeat.start()
    app.exec()

    controller.window.hide()
    controller.worker.stop()
    code = 130 if signals else 0
    has_outcome = capture is not None and not signals
    recording = controller.snapshot and controller.snapshot.recording
    while not has_outcome and not controller.worker.wait(_CLOSING_MILLISECONDS):
        if controller.worker.closed or (controller.worker.preparing and not recording):
            controller.finish_tasks()
            os._exit(code)  # Compiling cannot be interrupted, and no work is lost.
    controller.finish()
    return capture.outcome() if capture and has_outcome else code
