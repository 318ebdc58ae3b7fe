"""Turns what the user does into commands for the worker, and its answers into the display."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtGui import QCloseEvent, QGuiApplication

from fourroll_app.gui import dialogs
from fourroll_app.gui.export_prompts import ExportPrompts
from fourroll_app.gui.exports import Exports
from fourroll_app.gui.files import Files
from fourroll_app.gui.grid_dialog import GridDialog
from fourroll_app.gui.model.messages import Message, Snapshot, with_parameters
from fourroll_app.gui.model.opening import window_case
from fourroll_app.gui.model.preset_views import preset_views
from fourroll_app.gui.preferences import Preferences
from fourroll_app.gui.rheometer_dialog import RheometerDialog
from fourroll_app.gui.stability_dialog import StabilityDialog
from fourroll_app.gui.sweep_dialog import SweepDialog
from fourroll_app.gui.widgets.gallery import Gallery
from fourroll_app.gui.widgets.settings_dialog import SettingsDialog
from fourroll_app.gui.window import Window
from fourroll_app.gui.worker import Command, Worker
from fourroll_app.solver.case import Case
from fourroll_app.storage.case_file import is_run_file, presets

if TYPE_CHECKING:
    from fourroll_app.gui.model.grid_request import GridRequest
    from fourroll_app.gui.model.preparation import Steps
    from fourroll_app.gui.model.session import Session
    from fourroll_app.studies.stability.study import Subject

_Then = Callable[[str], object]
"""Is called on the window's thread with the reason why a change was not made, or with ''."""

_NEW_CASE = "new case"  # The key by which a preset replaces one that is still being prepared.


class Controller(QObject):
    """For the window's thread. Call `finish` once the window has closed."""

    shown = Signal(object)
    message_posted = Signal(object)
    _answered = Signal(object, object)
    _grid_request_made = Signal(object)
    _stability_asked = Signal(object)

    def __init__(self, remember: bool = True) -> None:
        super().__init__()
        self.snapshot: Snapshot | None = None
        self.worker = Worker()
        self.worker.start()  # The solver loads while the window is being built.
        preferences = Preferences(persistent=remember)
        self.window = Window(preferences)
        self.exports = Exports(self.worker)
        self.files = Files(self.window, preferences, self.window.commands.recent)
        self._prompts = ExportPrompts(self.window, self.exports, self._ask)
        self._flow_serial = 0  # Snapshots from before this command show a replaced flow.
        self._close_after: Path | None = None
        self._sweep: SweepDialog | None = None
        self._rheometer: RheometerDialog | None = None
        self._grid_dialog: GridDialog | None = None
        self._stability: StabilityDialog | None = None
        self._may_close = not remember
        self._connect()
        self._send_view_settings()

    def start(self, case: Case, name: str = "") -> None:
        """Run a case. `name` is for the title bar."""
        self._replace_flow(lambda session: session.editor.start(case, name), key=_NEW_CASE)

    def open(self, path: Path, t_end: float | None = None) -> None:
        """Open a case file or a run file."""

        def command(session: "Session") -> "Steps":
            if is_run_file(path):
                yield from session.editor.open_run(path, t_end)
            else:
                yield from session.editor.start(window_case(path), path.name)

        def opened(error: str) -> None:
            if not error:
                self.files.note_recent(path)
                self.window.stage.release_colours()

        self._replace_flow(command, opened)

    def post(self, message: Message) -> None:
        self.window.banner.post(message)
        self.message_posted.emit(message)

    def finish(self) -> None:
        """Wait for the worker and for exports."""
        self.exports.cancel()
        self.worker.stop()
        self.worker.wait()
        self.finish_tasks()

    def finish_tasks(self) -> None:
        """Wait for all but the worker."""
        for dialog in (self._sweep, self._rheometer, self._grid_dialog, self._stability):
            if dialog:
                dialog.finish()
        self.exports.finish()

    def _connect(self) -> None:
        window, worker, exports = self.window, self.worker, self.exports
        sidebar, bodies, send = window.sidebar, window.stage.bodies, worker.send
        worker.ready.connect(self._take_snapshot)
        worker.announced.connect(window.status.announce)
        worker.warnings_dropped.connect(window.banner.dismiss_warning)
        self._answered.connect(self._deliver)
        self._grid_request_made.connect(self._check_grid)
        self._stability_asked.connect(self._show_stability)
        for source in (worker, exports):
            source.message_posted.connect(self.post)
            source.progressed.connect(window.status.show_progress)
        for control in (sidebar.wi, sidebar.gamma, sidebar.fluid, self.files, bodies):
            control.refused.connect(lambda text: self.post(Message("error", text)))
        exports.copied.connect(self._copy)
        exports.saved.connect(self._saved)
        self.files.opened.connect(self.open)
        window.dropped.connect(self.open)
        window.closing.connect(self._closing)
        window.view_settings_changed.connect(self._send_view_settings)
        window.banner.accepted.connect(send)
        window.status.cancelled.connect(self._cancel)
        window.status.preparation_cancelled.connect(lambda: send(lambda s: s.changes.cancel_all()))
        bodies.commanded.connect(self._edit_device)
        window.stage.brushed.connect(
            lambda *stroke: self._edit(lambda s: s.editor.brush(*stroke), "brush")
        )
        window.transport.seek_requested.connect(
            lambda time: send(lambda s: s.playback.seek(time), "seek")
        )
        sidebar.wi.changed.connect(lambda wi: self._edit(lambda s: s.editor.change(wi=wi), "wi"))
        sidebar.gamma.changed.connect(
            lambda gamma: self._edit(lambda s: s.editor.change(gamma=gamma), "gamma")
        )
        sidebar.fluid.changed.connect(
            lambda name, value: self._edit(lambda s: s.editor.change_fluid(name, value), name)
        )
        sidebar.fluid.activity.changed.connect(
            lambda value: self._edit(lambda s: s.editor.change(activity=value), "activity")
        )
        sidebar.fluid.own_changed.connect(
            lambda name, value: self._edit(
                lambda s: s.editor.change_own_parameter(name, value), f"own {name}"
            )
        )
        sidebar.fluid.formulas_asked.connect(lambda: self._show_settings().begin_own_fluid())
        sidebar.grid_chosen.connect(lambda grid: self._reconfigure({"grid": grid}, key="grid"))
        sidebar.pace.currentIndexChanged.connect(self._send_pace)
        self.shown.connect(self._prompts.follow)
        for name, slot in {
            "presets": self._show_gallery,
            "open": self.files.ask_open,
            "previous": self._return_to_previous,
            "snapshot": lambda: self._ask("Export snapshot", ["h5"], exports.snapshot),
            "record": self._record,
            "paraview": lambda: self._ask("Export for ParaView", ["pvd"], exports.paraview),
            "case": lambda: self._ask("Save case file", ["toml"], exports.case_file),
            "command": lambda: exports.copy(as_python=False),
            "python": lambda: exports.copy(as_python=True),
            "run": self._run_or_pause,
            "step": lambda: send(lambda s: s.playback.step()),
            "reset": lambda: self._replace_flow(lambda s: s.editor.restart()),
            "replay": lambda: send(lambda s: s.playback.replay()),
            "settle": lambda: self._in_turn(lambda s: s.playback.settle()),
            "perturb": lambda: self._edit(lambda s: s.editor.perturb()),
            "undo": lambda: self._edit(lambda s: s.editor.undo()),
            "check-grid": lambda: self._in_turn(self._make_grid_request),
            "stability": lambda: self._in_turn(self._ask_stability),
            "add-image": lambda: self.files.ask_image(
                lambda file: bodies.add({"shape": "image", "file": file})
            ),
            "average": lambda: send(lambda s: s.presenter.averages.restart()),
            "settings": self._show_settings,
            "material": lambda: self._show_settings().editors["model"].setFocus(),
            "sweep": self._show_sweep,
            "rheometer": self._show_rheometer,
            "help": lambda: dialogs.show_help(window),
        }.items():
            window.commands[name].triggered.connect(slot)

    def _edit(self, command: Command, key: str | None = None) -> None:
        self.window.banner.dismiss_error()
        self.worker.send(command, key)

    def _edit_device(self, command: Command, key: str | None) -> None:
        """If it works, it also dismisses the late refusal of an earlier place in the same drag."""

        def answer(error: str) -> None:
            if not error:
                self.window.banner.dismiss_error()

        self.window.banner.dismiss_error()
        self._send_change(command, answer, key)

    def _take_snapshot(self) -> None:
        snapshot = self.worker.take()
        if snapshot and snapshot.serial >= self._flow_serial:
            self.snapshot = snapshot
            self.window.show_snapshot(snapshot, snapshot.serial == self.worker.serial)
            if self._rheometer:
                self._rheometer.follow(snapshot.case)
            self.shown.emit(snapshot)

    def _replace_flow(
        self, command: Command, then: _Then | None = None, key: str | None = None
    ) -> None:
        """Send a change that brings a new flow."""
        self.window.banner.dismiss()
        self._send_change(command, then, key)
        self._flow_serial = self.worker.serial

    def _send_change(self, command: Command, then: _Then | None, key: str | None) -> None:
        self.worker.send(command, key, lambda error: self._answered.emit(then, error))

    def _in_turn(self, command: Command) -> None:
        """Send a command that is meant for the flow as any waiting changes will leave it."""
        self._edit(lambda session: session.in_turn(command))

    def _return_to_previous(self) -> None:
        self._replace_flow(
            lambda session: session.in_turn(lambda s: s.editor.return_to_previous()),
            lambda _: self.window.stage.release_colours(),
        )

    def _deliver(self, then: _Then | None, error: str) -> None:
        if then:
            then(error)

    def _reconfigure(
        self, settings: dict[str, Any], then: _Then | None = None, key: str | None = None
    ) -> None:
        carry = self.window.sidebar.carry.isChecked()
        self._replace_flow(lambda session: session.editor.reconfigure(settings, carry), then, key)

    def _send_view_settings(self) -> None:
        view_settings = self.window.view_settings
        self.worker.send(lambda session: session.presenter.configure(view_settings), "views")

    def _send_pace(self) -> None:
        pace = self.window.sidebar.pace.currentData()
        self.worker.send(lambda session: session.playback.set_pace(pace), "pace")

    def _run_or_pause(self) -> None:
        moving = self.window.moving
        self.worker.send(lambda session: session.playback.set_running(not moving))
        self.window.show_moving(not moving)
        if not moving:
            self.window.banner.dismiss_error()

    def _cancel(self) -> None:
        self.exports.cancel()
        if self.snapshot and self.snapshot.activity == "settling":
            self.worker.send(lambda session: session.playback.pause())

    def _show_gallery(self) -> None:
        gallery = Gallery(self.window)
        gallery.chosen.connect(self._start_preset)
        dialogs.present(gallery)

    def _start_preset(self, name: str) -> None:
        preset, case = presets()[name], window_case(preset=name)
        note = Message("note", f"{preset.title}. {preset.description}", has_symbols=True)

        def started(error: str) -> None:
            if not error:
                self.window.show_preset_view(preset_views()[name])
                self._send_view_settings()
                self._flow_serial = self.worker.serial  # Earlier frames have the old flow's views.

        self._replace_flow(lambda s: s.editor.start(case, preset.title, note), started, _NEW_CASE)

    def _present_case(self) -> Case:
        now = self.snapshot
        if now is None:
            return window_case()
        return with_parameters(now.case, now.wi, now.gamma, now.nematic_activity)

    def _show_sweep(self) -> None:
        if self._sweep is None:
            self._sweep = self.window.themed(SweepDialog(self.window))
            self._sweep.export_asked.connect(self._prompts.ask_graph)
        self._sweep.offer(self._present_case())

    def _show_rheometer(self) -> None:
        if self._rheometer is None:
            self._rheometer = self.window.themed(RheometerDialog(self.window))
            self._rheometer.export_asked.connect(self._prompts.ask_graph)
        self._rheometer.offer(self._present_case())

    def _make_grid_request(self, session: "Session") -> None:
        """Runs on the worker thread. The flow pauses, so that the numbers stay those on show."""
        from fourroll_app.gui.model.grid_request import grid_request

        session.playback.hold()
        self._grid_request_made.emit(grid_request(session.document))

    def _check_grid(self, request: "GridRequest") -> None:
        if self.worker.isFinished():
            return
        if self._grid_dialog is None:
            self._grid_dialog = self.window.themed(GridDialog(self.window))
        self._grid_dialog.check(request)

    def _ask_stability(self, session: "Session") -> None:
        """Runs on the worker thread. The flow pauses, and leaves the cores to the search."""
        from fourroll_app.gui.model.stability_findings import stability_subject

        session.playback.hold()
        self._stability_asked.emit(stability_subject(session.document))

    def _show_stability(self, subject: "Subject") -> None:
        if self.worker.isFinished():
            return
        if self._stability is None:
            self._stability = self.window.themed(StabilityDialog(self.window))
            self._stability.run_asked.connect(
                lambda start: self._replace_flow(lambda s: s.editor.start_along_mode(start))
            )
        self._stability.examine(subject)

    def _show_settings(self) -> SettingsDialog:
        case = self._present_case()
        dialog = SettingsDialog(self.window, case, self.window.theme.error)

        def answer(error: str) -> None:
            dialog.refuse(error) if error else dialog.accept()

        def apply(settings: dict[str, Any]) -> None:
            if not self.snapshot:
                self._replace_flow(
                    lambda session: session.editor.start(case.replace(**settings)), answer
                )
            elif settings:
                self._reconfigure(settings, answer)
            else:
                dialog.accept()

        dialog.applied.connect(apply)
        dialogs.present(dialog)
        return dialog

    def _ask(
        self, title: str, suffixes: list[str], then: Callable[[Path], None], suffix: str = ""
    ) -> None:
        if now := self.snapshot:
            stem = f"fourroll-wi{now.wi:.3g}-t{now.time:.4g}{suffix}"
            self.files.ask_save(title, stem, suffixes, then)

    def _record(self) -> None:
        recording = bool(self.snapshot and self.snapshot.recording)
        self.window.commands["record"].setChecked(recording)  # The next snapshot updates it.
        if recording:
            self.worker.send(lambda session: session.playback.stop_recording())
        elif self.snapshot:

            def begin(every: float) -> None:
                def record(path: Path) -> None:
                    self._in_turn(lambda session: session.playback.record(path, every))
                    self.files.note_recent(path)

                self._ask("Record to", ["h5"], record, "-run")

            usual = self.snapshot.case.save_every or 0.5
            dialogs.ask_interval(self.window, usual, self.window.theme.error, begin)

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
            self._close_after = path  # The window closes once this file has been written.
            self.exports.snapshot(path)

        dialogs.ask_about_unsaved(
            self.window, lambda: self._ask("Export snapshot", ["h5"], save), self._close_now
        )

    def _close_now(self) -> None:
        self._may_close = True
        self.window.close()
