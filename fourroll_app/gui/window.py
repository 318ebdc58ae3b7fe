"""The main window: its layout, its look, and what it remembers. `Controller` makes it act."""

from collections.abc import Callable
from pathlib import Path
from typing import Protocol, TypeVar

from PySide6.QtCore import QByteArray, Qt, Signal
from PySide6.QtGui import (
    QCloseEvent,
    QDragEnterEvent,
    QDropEvent,
    QKeyEvent,
    QKeySequence,
    QPalette,
)
from PySide6.QtWidgets import QMainWindow, QSplitter, QWidget

from fourroll_app.gui import theme
from fourroll_app.gui.actions import Actions
from fourroll_app.gui.model.messages import OVERLAYS, Snapshot, ViewSettings
from fourroll_app.gui.model.preset_views import PresetView
from fourroll_app.gui.model.scale import Scale
from fourroll_app.gui.model.throttle import Throttle
from fourroll_app.gui.model.wording import change_text, grid_text
from fourroll_app.gui.preferences import Preferences
from fourroll_app.gui.view_suiter import FIRST_GRAPHS, ViewSuiter
from fourroll_app.gui.widgets.banner import Banner
from fourroll_app.gui.widgets.basics import column, fit_screen, row, with_layout
from fourroll_app.gui.widgets.graph_panel import GraphPanel
from fourroll_app.gui.widgets.sidebar import Sidebar
from fourroll_app.gui.widgets.space_key import SpaceKey
from fourroll_app.gui.widgets.stage import Stage
from fourroll_app.gui.widgets.status import Status
from fourroll_app.gui.widgets.transport import Transport
from fourroll_app.solver.case import Case
from fourroll_app.solver.material_settings import MODELS

MOVING = ("running", "steady", "settling", "replaying")
"""The activities that Pause ends. A steady flow is still running: a change will move it."""
_NOT_REMEMBERED = ("brush", "record")


class _HasTheme(Protocol):
    def apply_theme(self, theme: theme.Theme) -> None: ...


_Dialog = TypeVar("_Dialog", bound=_HasTheme)


class Window(QMainWindow):
    view_settings_changed = Signal()
    theme_changed = Signal(object)
    dropped = Signal(object)
    closing = Signal(object)
    """Carries the close event, which a listener may ignore to keep the window open."""

    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self._news: object = None
        self._controls_update = Throttle(share=1.0, gap=1 / 8)
        self.setWindowTitle("Fourroll")
        self.setWindowIcon(theme.app_icon())
        self.setAcceptDrops(True)
        self._preferences = preferences
        self._moving = True
        self._graphed_body = 0
        self._fit_range: tuple[float, float] | None = None
        self.theme = theme.resolve("system")
        self.commands = Actions(self)
        self.stage = Stage()
        self.sidebar = Sidebar(self.commands, self.stage.bodies)
        self.banner = Banner(self.stage)
        self.transport, self.status = Transport(self.commands), Status()
        self.graphs = [GraphPanel(name) for name in FIRST_GRAPHS]
        self._suiter = ViewSuiter(self.commands, self.stage, self.graphs)
        self._graph_column = with_layout(QWidget(autoFillBackground=True), column(*self.graphs))
        self._graph_column.setBackgroundRole(QPalette.ColorRole.Base)
        self._splitter = QSplitter(childrenCollapsible=False, handleWidth=3)
        self._splitter.addWidget(self.stage)
        self._splitter.addWidget(self._graph_column)
        self._splitter.setStretchFactor(0, 2)
        self._splitter.setStretchFactor(1, 1)
        self._splitter.setSizes([700, 360])
        main = column(self._splitter, self.transport, grow=self._splitter)
        whole = row(self.sidebar, main)
        main.setSpacing(0)
        whole.setSpacing(0)
        self.setCentralWidget(with_layout(QWidget(), whole))
        self.setStatusBar(self.status)
        self.stage.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.stage.setFocus()
        self._space_key = SpaceKey(self, self.commands["run"])
        self._space_key.manage(self)
        self._connect()
        self._restore_layout()

    @property
    def view_settings(self) -> ViewSettings:
        graphs = self.graphs if self.commands["graphs"].isChecked() else []
        return ViewSettings(
            panes=self.stage.panes,
            overlays=frozenset(kind for kind in OVERLAYS if self.commands[kind].isChecked()),
            graphs=tuple(panel.name for panel in graphs),
            probes=self.stage.markers.probes,
            line=self.stage.markers.line,
            fit_range=self._fit_range,
            body=self._graphed_body,
        )

    def show_snapshot(self, snapshot: Snapshot, up_to_date: bool) -> None:
        """Controls are set from it only if it is `up_to_date` with every command sent.

        While a change is being prepared, they keep what the user chose.
        """
        self.stage.show_snapshot(snapshot)
        self.status.show_preparing(snapshot.preparing)
        # While the flow only moves on, the rest need not follow at the full frame rate.
        steering = snapshot.activity, snapshot.wi, snapshot.gamma
        news = snapshot.serial, snapshot.preparing, steering, up_to_date
        if news == self._news and snapshot.graphs is None and not self._controls_update.due:
            return
        self._news = news
        with self._controls_update:
            self._show_controls(snapshot, up_to_date)

    def _show_controls(self, snapshot: Snapshot, up_to_date: bool) -> None:
        self.transport.show_snapshot(snapshot, up_to_date)
        if snapshot.graphs is not None:  # The status would be unreadable at the full frame rate.
            self.status.show_snapshot(snapshot)
        case = snapshot.case
        name = snapshot.name.replace("[*]", "[*][*]")  # Qt would take it for a placeholder.
        self.setWindowTitle(f"{name} — Fourroll" if name else "Fourroll")
        caption = f"Wi {snapshot.wi:.3g}, Γ {snapshot.gamma:.3g}, {grid_text(case.grid)}"
        if snapshot.nematic_activity is not None:
            caption += f", ζ {snapshot.nematic_activity:.3g}"
        for name, value in case.fluid.parameters if case.fluid else ():
            caption += f", {name} {value:.3g}"
        for setting in ("model", *MODELS[case.model], "diffusion"):
            if getattr(case, setting) != getattr(Case, setting):
                caption += f", {change_text(case, setting)}"
        self.sidebar.show_readings(snapshot)
        for panel, graph in zip(self.graphs, snapshot.graphs or (), strict=False):
            panel.adapt(case, self._graphed_body)
            if graph.name == panel.name:
                panel.show_graph(graph, caption)
        if up_to_date:
            self.commands["record"].setChecked(bool(snapshot.recording))
            self.commands["previous"].setEnabled(snapshot.has_previous)
            self.commands["slices"].setEnabled(len(case.grid) == 3)
            self._offer_undo(snapshot)
            self.show_moving(snapshot.activity in MOVING)
        if up_to_date and not snapshot.preparing:
            self.sidebar.show_snapshot(snapshot)
            self.stage.bodies.follow(case)
            self._suiter.follow(snapshot)

    def _offer_undo(self, snapshot: Snapshot) -> None:
        """Ctrl+Z returns to the previous flow only while this one has nothing to lose."""
        undo, key = self.commands["undo"], QKeySequence("Ctrl+Z")
        for_undo = snapshot.can_undo or snapshot.unsaved
        if for_undo != (key in undo.shortcuts()):
            self.commands["previous"].setShortcuts([key] * (not for_undo))
            undo.setShortcuts([*[key] * for_undo, QKeySequence("Ctrl+U")])
        undo.setEnabled(snapshot.can_undo)

    def show_preset_view(self, preset: PresetView) -> None:
        """Show a preset's own fields, overlays and graphs, whatever was showing before."""
        self.commands[f"views-{len(preset.fields)}"].setChecked(True)
        for view, name in zip(self.stage.views, preset.fields, strict=True):
            view.choose(name)
            view.colours.reset(None, Scale())
        self.stage.views[0].colours.reset(preset.colours, preset.scale)
        self.commands["graphs"].setChecked(True)
        if preset.in_3d:
            self._show_in_3d()
        for kind in OVERLAYS:
            self.commands[kind].setChecked(kind in preset.overlays)
        self._choose_fit_range(None)
        for panel, name in zip(self.graphs, preset.graphs, strict=True):
            panel.choose(name)
        for name in ("no-probes", "line", "fit"):
            self.commands[name].trigger()

    def show_moving(self, moving: bool) -> None:
        if moving != self._moving:
            self._moving = moving
            self._set_icons()

    @property
    def moving(self) -> bool:
        return self._moving

    def apply_theme(self) -> None:
        self.theme = theme.resolve(self.commands.checked("theme"))
        theme.apply(self.theme)
        for part in (self.sidebar, self.stage, self.banner, self.status):
            part.apply_theme(self.theme)
        for panel in self.graphs:
            panel.apply_theme(self.theme)
        self.theme_changed.emit(self.theme)
        self._set_icons()

    def themed(self, dialog: _Dialog) -> _Dialog:
        """Give `dialog` the window's theme, now and whenever that changes."""
        dialog.apply_theme(self.theme)
        self.theme_changed.connect(dialog.apply_theme)
        return dialog

    def remember(self) -> None:
        self._preferences.store(
            geometry=self.saveGeometry().toHex().toStdString(),
            split=self._splitter.saveState().toHex().toStdString(),
            checked=[
                n for n, a in self.commands.items() if a.isChecked() and n not in _NOT_REMEMBERED
            ],
            fields=[pane.quantity for pane in self.stage.panes],
            graphs=[panel.name for panel in self.graphs],
        )

    def keyPressEvent(self, event: QKeyEvent) -> None:
        # Not shortcuts, which would take the keys away from the control that has the focus.
        keys, tool = Qt.Key, self.stage.bodies
        slots: dict[int, Callable[[], object]] = {keys.Key_Space: self.commands["run"].trigger}
        if tool.corners is not None:
            slots |= dict.fromkeys((keys.Key_Return, keys.Key_Enter), tool.close_polygon)
            slots |= {keys.Key_Backspace: tool.remove_corner, keys.Key_Escape: tool.cancel_polygon}
        elif tool.editing:
            slots[keys.Key_Delete] = tool.delete
        if slot := slots.get(event.key()):
            slot()
        else:
            super().keyPressEvent(event)

    def dragEnterEvent(self, event: QDragEnterEvent) -> None:
        event.setAccepted(any(url.isLocalFile() for url in event.mimeData().urls()))

    def dropEvent(self, event: QDropEvent) -> None:
        files = [url.toLocalFile() for url in event.mimeData().urls() if url.isLocalFile()]
        if files:
            self.dropped.emit(Path(files[0]))

    def closeEvent(self, event: QCloseEvent) -> None:
        self.closing.emit(event)

    def _connect(self) -> None:
        commands, stage = self.commands, self.stage
        for count in (1, 2, 4):
            commands[f"views-{count}"].toggled.connect(
                lambda on, n=count: self._show_views(n) if on else None
            )
        for name in ("system", "light", "dark"):
            commands[f"theme-{name}"].triggered.connect(self.apply_theme)
        for name in (*OVERLAYS, "graphs"):
            commands[name].toggled.connect(self._view_settings_changed)
        for changed in (stage.changed, *(panel.changed for panel in self.graphs)):
            changed.connect(self._view_settings_changed)
        for panel in self.graphs:
            panel.range_chosen.connect(self._choose_fit_range)
        commands["brush"].toggled.connect(stage.set_brushing)
        stage.restart_asked.connect(commands["average"].trigger)
        stage.probe_added.connect(self._show_probes)
        self.sidebar.fluid.controls_added.connect(
            lambda: self._space_key.manage(self.sidebar.fluid)
        )
        stage.bodies.picked.connect(lambda: commands["brush"].setChecked(False))
        stage.bodies.changed.connect(self._follow_selection)
        for shape in ("circle", "sphere", "ellipse", "box", "slab"):
            commands[f"add-{shape}"].triggered.connect(lambda _=False, s=shape: stage.add_shape(s))
        for name, slot in {
            "add-polygon": stage.begin_polygon,
            "delete-body": stage.bodies.delete,
            "slices": self._show_in_3d,
            "zoom-in": lambda: stage.zoom(1.5),
            "zoom-out": lambda: stage.zoom(1 / 1.5),
            "fit": lambda: stage.zoom(None),
            "probe": stage.add_probe_in_view,
            "no-probes": stage.markers.clear_probes,
            "line": stage.markers.reset_line,
            "wi": self.sidebar.wi.begin_typing,
            "gamma": self.sidebar.gamma.begin_typing,
            "quit": self.close,
        }.items():
            commands[name].triggered.connect(slot)

    def _restore_layout(self) -> None:
        preferences = self._preferences
        fit_screen(self, 1366, 768)
        self.restoreGeometry(QByteArray.fromHex(preferences.get("geometry", "").encode()))
        self._splitter.restoreState(QByteArray.fromHex(preferences.get("split", "").encode()))
        for name in ("views-1", "theme-system", *preferences.get("checked", ["graphs"])):
            if name in self.commands:
                self.commands[name].setChecked(True)
        for view, name in zip(
            self.stage.views, preferences.get("fields", list[str]()), strict=False
        ):
            view.choose(name)
        for panel, name in zip(self.graphs, preferences.get("graphs", list[str]()), strict=False):
            panel.choose(name)
        self.apply_theme()
        self._view_settings_changed()

    def _view_settings_changed(self) -> None:
        view_settings = self.view_settings
        in_space = view_settings.panes[0].in_space
        self.stage.markers.set_visible(in_space, in_space and "line" in view_settings.graphs)
        self._graph_column.setVisible(bool(view_settings.graphs))
        self.view_settings_changed.emit()

    def _follow_selection(self) -> None:
        if (index := self.stage.bodies.sketch.index) != self._graphed_body:
            self._graphed_body = index
            self.view_settings_changed.emit()

    def _choose_fit_range(self, fit_range: tuple[float, float] | None) -> None:
        self._fit_range = fit_range
        self.view_settings_changed.emit()

    def _show_views(self, count: int) -> None:
        self.stage.set_count(count)
        self._space_key.manage(self.stage)

    def _show_in_3d(self) -> None:
        self.commands["views-4"].setChecked(True)
        self.stage.show_in_3d()
        if self.width() < 1150:  # Beside the graphs, the slices' sliders would have no room.
            self.commands["graphs"].setChecked(False)

    def _show_probes(self) -> None:
        self.commands["graphs"].setChecked(True)
        if "probes" not in self.view_settings.graphs:
            self.graphs[0].choose("probes")

    def _set_icons(self) -> None:
        names = {"run": "pause" if self._moving else "run"}
        for name in ("run", "step", "reset", "replay", "record"):
            colour = {"run": self.theme.accent, "record": self.theme.error}.get(
                name, self.theme.text
            )
            self.commands[name].setIcon(theme.glyph(names.get(name, name), colour))
