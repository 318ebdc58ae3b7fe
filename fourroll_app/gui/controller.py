"""Turns what the user does into commands for the worker, and its answers into the display."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QCloseEvent, QGuiApplication

from fourroll_app.errors import FourrollError
from fourroll_app.gui import dialogs
from fourroll_app.gui.exports import Exports
from fourroll_app.gui.files import Files
from fourroll_app.gui.memory import Memory
from fourroll_app.gui.model.messages import Graph, Message, Snapshot, with_parameters
from fourroll_app.gui.sweep_dialog import SweepDialog
from fourroll_app.gui.widgets.gallery import Gallery
from fourroll_app.gui.widgets.settings_dialog import SettingsDialog
from fourroll_app.gui.window import Window
from fourroll_app.gui.worker import Command, Worker
from fourroll_app.solver.case import Case
from fourroll_app.storage.case_file import is_run_file, load_case, preset_case, presets

if TYPE_CHECKING:
    from fourroll_app.gui.model.session import Session


class Controller(QObject):
    """For the window's thread. Call `finish` once the window has closed."""

    shown = Signal(object)
    told = Signal(object)
    _answered = Signal(object, object)

    def __init__(self, remember: bool = True) -> None:
        super().__init__()
        self.snapshot: Snapshot | None = None
        self.worker = Worker()
        self.worker.start()  # first, so that the solver loads while the window is built
        memory = Memory(lasting=remember)
        self.window = Window(memory)
        self.exports = Exports(self.worker)
        self.files = Files(self.window, memory, self.window.commands.recent)
        self._flow_serial = 0  # snapshots from before this command show a flow that is gone
        self._close_after: Path | None = None
        self._sweep: SweepDialog | None = None
        self._may_close = not remember
        self._connect()
        self._send_wishes()

    def start(self, case: Case) -> None:
        self._replace_flow(lambda session: session.start(case))

    def open(self, path: Path, t_end: float | None = None) -> None:
        """Open a case file or a run file."""

        def command(session: "Session") -> None:
            if is_run_file(path):
                session.open_run(path, t_end)
            else:
                session.start(load_case(path))

        self._replace_flow(command, lambda error: None if error else self.files.note_recent(path))

    def tell(self, message: Message) -> None:
        self.window.banner.post(message)
        self.told.emit(message)

    def finish(self) -> None:
        """Wait for the worker and for exports."""
        self.exports.cancel()
        self.worker.stop()
        self.worker.wait()
        if self._sweep:
            self._sweep.finish()
        self.exports.finish()

    def _connect(self) -> None:
        window, worker, exports = self.window, self.worker, self.exports
        sidebar, send = window.sidebar, worker.send
        worker.ready.connect(self._take_snapshot)
        self._answered.connect(self._deliver)
        for source in (worker, exports):
            source.told.connect(self.tell)
            source.progressed.connect(window.status.show_progress)
        for refuser in (sidebar.wi, sidebar.gamma, self.files):
            refuser.refused.connect(lambda text: self.tell(Message("error", text)))
        exports.copied.connect(self._copy)
        exports.saved.connect(self._saved)
        self.files.opened.connect(self.open)
        window.dropped.connect(self.open)
        window.closing.connect(self._closing)
        window.wishes_changed.connect(self._send_wishes)
        window.banner.accepted.connect(send)
        window.status.cancelled.connect(self._cancel)
        window.stage.brushed.connect(lambda *stroke: send(lambda s: s.dab(*stroke), "dab"))
        window.transport.visited.connect(lambda time: send(lambda s: s.visit(time), "visit"))
        sidebar.wi.changed.connect(lambda wi: send(lambda s: s.change(wi=wi), "wi"))
        sidebar.gamma.changed.connect(lambda value: send(lambda s: s.change(gamma=value), "gamma"))
        sidebar.grid_chosen.connect(lambda grid: self._reconfigure({"grid": grid}))
        sidebar.pace.currentIndexChanged.connect(self._send_pace)
        for panel in window.graphs:
            panel.export_asked.connect(self._export_table)
        for name, slot in {
            "presets": self._show_gallery,
            "open": self.files.ask_open,
            "previous": lambda: self._replace_flow(lambda s: s.return_to_previous()),
            "snapshot": lambda: self._ask("Export snapshot", ["h5"], exports.snapshot),
            "record": self._record,
            "figure": lambda: self._ask("Export figure", ["png", "svg", "pdf"], self._figure),
            "video": lambda: self._ask("Export video", ["mp4", "gif"], self._video),
            "case": lambda: self._ask("Save case file", ["toml"], exports.case_file),
            "command": lambda: exports.copy(as_python=False),
            "python": lambda: exports.copy(as_python=True),
            "run": self._run_or_pause,
            "step": lambda: send(lambda s: s.step()),
            "reset": lambda: self._replace_flow(lambda s: s.restart()),
            "replay": lambda: send(lambda s: s.replay()),
            "settle": lambda: send(lambda s: s.settle()),
            "shake": lambda: send(lambda s: s.shake()),
            "settings": self._show_settings,
            "sweep": self._show_sweep,
            "help": lambda: dialogs.show_help(window),
        }.items():
            window.commands[name].triggered.connect(slot)

    def _take_snapshot(self) -> None:
        snapshot = self.worker.take()
        if snapshot and snapshot.serial >= self._flow_serial:
            self.snapshot = snapshot
            self.window.show_snapshot(snapshot, snapshot.serial == self.worker.serial)
            self.shown.emit(snapshot)

    def _replace_flow(self, command: Command, then: Callable[[str], object] | None = None) -> None:
        """Send a command that brings a new flow. `then` gets its error, or '' if it worked."""

        def answered(session: "Session") -> None:
            try:
                command(session)
            except FourrollError as error:
                self._answered.emit(then, str(error))
                raise
            self._answered.emit(then, "")

        self.window.banner.dismiss()
        self.worker.send(answered)
        self._flow_serial = self.worker.serial

    def _deliver(self, then: Callable[[str], object] | None, error: str) -> None:
        if then:
            then(error)

    def _reconfigure(
        self, settings: dict[str, Any], then: Callable[[str], object] | None = None
    ) -> None:
        carry = self.window.sidebar.carry.isChecked()
        self._replace_flow(lambda session: session.reconfigure(settings, carry), then)

    def _send_wishes(self) -> None:
        wishes = self.window.wishes
        self.worker.send(lambda session: session.wish(wishes), "wish")

    def _send_pace(self) -> None:
        pace = self.window.sidebar.pace.currentData()
        self.worker.send(lambda session: session.set_pace(pace), "pace")

    def _run_or_pause(self) -> None:
        moving = self.window.moving
        self.worker.send(lambda session: session.pause() if moving else session.run())
        self.window.show_moving(not moving)
        if self.window.banner.message and self.window.banner.message.offer:
            self.window.banner.dismiss()

    def _cancel(self) -> None:
        self.exports.cancel()
        if self.snapshot and self.snapshot.activity == "settling":
            self.worker.send(lambda session: session.pause())

    def _show_gallery(self) -> None:
        gallery = Gallery(self.window)
        gallery.chosen.connect(self._start_preset)
        dialogs.present(gallery)

    def _start_preset(self, name: str) -> None:
        self.start(preset_case(name))
        self.tell(Message("note", f"{presets()[name].title}. {presets()[name].description}"))

    def _present_case(self) -> Case:
        now = self.snapshot
        return with_parameters(now.case, now.wi, now.gamma) if now else Case()

    def _show_sweep(self) -> None:
        if self._sweep is None:
            self._sweep = SweepDialog(self.window)
            self._sweep.export_asked.connect(self._export_table)
            self._sweep.apply_theme(self.window.theme)
            self.window.theme_changed.connect(self._sweep.apply_theme)
        self._sweep.offer(self._present_case())

    def _show_settings(self) -> None:
        case = self._present_case()
        dialog = SettingsDialog(self.window, case, self.window.theme.error)
        closed: list[int] = []
        dialog.finished.connect(closed.append)

        def answer(error: str) -> None:
            if not closed:
                dialog.refuse(error) if error else dialog.accept()

        def apply(settings: dict[str, Any]) -> None:
            if not self.snapshot:
                self._replace_flow(lambda session: session.start(case.replace(**settings)), answer)
            elif settings:
                self._reconfigure(settings, answer)
            else:
                dialog.accept()

        dialog.applied.connect(apply)
        dialogs.present(dialog)

    def _ask(
        self, title: str, suffixes: list[str], then: Callable[[Path], None], suffix: str = ""
    ) -> None:
        if now := self.snapshot:
            stem = f"fourroll-wi{now.wi:.3g}-t{now.time:.4g}{suffix}"
            self.files.ask_save(title, stem, suffixes, then)

    def _export_table(self, graph: Graph) -> None:
        self._ask(
            "Export table", ["csv"], lambda path: self.exports.table(path, graph), f"-{graph.name}"
        )

    def _figure(self, path: Path) -> None:
        if self.snapshot:
            self.exports.figure(path, self.window.stage.views, self.snapshot)

    def _video(self, path: Path) -> None:
        if self.snapshot:
            self.exports.video(path, self.window.stage.views[0], self.snapshot)

    def _record(self) -> None:
        recording = bool(self.snapshot and self.snapshot.recording)
        self.window.commands["record"].setChecked(recording)  # until the worker says otherwise
        if recording:
            self.worker.send(lambda session: session.stop_recording())
        elif self.snapshot:

            def begin(every: float) -> None:
                def record(path: Path) -> None:
                    self.worker.send(lambda session: session.record(path, every))
                    self.files.note_recent(path)

                self._ask("Record to", ["h5"], record, "-run")

            dialogs.ask_interval(self.window, self.snapshot.case.save_every or 0.5, begin)

    def _copy(self, text: str) -> None:
        QGuiApplication.clipboard().setText(text)

    def _saved(self, path: Path) -> None:
        self.files.note_recent(path)
        if path == self._close_after:
            self._close_now()

    def _closing(self, event: QCloseEvent) -> None:
        if self._may_close or not (self.snapshot and self.snapshot.unsaved):
            self.window.remember()
            self.exports.cancel()
            self.worker.stop()
            return
        event.ignore()

        def save(path: Path) -> None:
            self._close_after = path  # only once it is safe
            self.exports.snapshot(path)

        dialogs.ask_about_unsaved(
            self.window, lambda: self._ask("Export snapshot", ["h5"], save), self._close_now
        )

    def _close_now(self) -> None:
        self._may_close = True
        self.window.close()
