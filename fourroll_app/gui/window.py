"""The main window: its layout, its look, and what it remembers. `Controller` makes it act."""

from pathlib import Path

from PySide6.QtCore import QByteArray, QSize, Qt, Signal
from PySide6.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent, QPalette
from PySide6.QtWidgets import QMainWindow, QSplitter, QWidget

from fourroll_app.gui import theme
from fourroll_app.gui.actions import Actions
from fourroll_app.gui.memory import Memory
from fourroll_app.gui.model.messages import OVERLAYS, Snapshot, Wishes
from fourroll_app.gui.widgets.banner import Banner
from fourroll_app.gui.widgets.basics import column, hold, row
from fourroll_app.gui.widgets.graph_panel import GraphPanel
from fourroll_app.gui.widgets.sidebar import Sidebar, grid_text
from fourroll_app.gui.widgets.stage import Stage
from fourroll_app.gui.widgets.status import Status
from fourroll_app.gui.widgets.transport import Transport

MOVING = ("running", "steady", "settling", "replaying")
"""The activities that Pause ends. A steady flow is still running: a change will move it."""
_FLEETING = ("brush", "record")


class Window(QMainWindow):
    wishes_changed = Signal()
    theme_changed = Signal(object)
    dropped = Signal(object)
    closing = Signal(object)
    """With the event, which a listener may ignore."""

    def __init__(self, memory: Memory) -> None:
        super().__init__()
        self.setWindowTitle("Fourroll")
        self.setWindowIcon(theme.app_icon())
        self.setAcceptDrops(True)
        self._memory = memory
        self._moving = True
        self.theme = theme.resolve("system")
        self.commands = Actions(self)
        self.sidebar, self.stage, self.banner = Sidebar(self.commands), Stage(), Banner()
        self.transport, self.status = Transport(self.commands), Status()
        self.graphs = [GraphPanel("s_xx_center"), GraphPanel("line")]
        self._graph_column = hold(QWidget(autoFillBackground=True), column(*self.graphs))
        self._graph_column.setBackgroundRole(QPalette.ColorRole.Base)
        self._splitter = QSplitter(childrenCollapsible=False, handleWidth=3)
        self._splitter.addWidget(self.stage)
        self._splitter.addWidget(self._graph_column)
        self._splitter.setStretchFactor(0, 1)
        self._splitter.setSizes([700, 370])
        main = column(self.banner, self._splitter, self.transport, grow=self._splitter)
        whole = row(self.sidebar, main)
        main.setSpacing(0)
        whole.setSpacing(0)
        self.setCentralWidget(hold(QWidget(), whole))
        self.setStatusBar(self.status)
        self.stage.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.stage.setFocus()
        self._connect()
        self._recall()

    @property
    def wishes(self) -> Wishes:
        graphs = self.graphs if self.commands["graphs"].isChecked() else []
        return Wishes(
            panes=self.stage.panes,
            overlays=frozenset(kind for kind in OVERLAYS if self.commands[kind].isChecked()),
            graphs=tuple(panel.name for panel in graphs),
            probes=self.stage.markers.probes,
            line=self.stage.markers.line,
        )

    def show_snapshot(self, snapshot: Snapshot, up_to_date: bool) -> None:
        """`up_to_date`: it follows every command sent, so the controls may be set from it."""
        self.stage.show_snapshot(snapshot)
        self.transport.show_snapshot(snapshot, up_to_date)
        if snapshot.graphs is not None:  # as seldom as the graphs, to stay readable
            self.status.show_snapshot(snapshot)
        caption = f"Wi {snapshot.wi:.3g}, Γ {snapshot.gamma:.3g}, {grid_text(snapshot.case.grid)}"
        for panel, graph in zip(self.graphs, snapshot.graphs or (), strict=False):
            if graph.name == panel.name:
                panel.show_graph(graph, caption)
        if up_to_date:
            self.sidebar.show_snapshot(snapshot)
            self.commands["record"].setChecked(bool(snapshot.recording))
            self.commands["previous"].setEnabled(snapshot.has_previous)
            self.show_moving(snapshot.activity in MOVING)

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

    def remember(self) -> None:
        self._memory.store(
            geometry=self.saveGeometry().toHex().toStdString(),
            split=self._splitter.saveState().toHex().toStdString(),
            checked=[n for n, a in self.commands.items() if a.isChecked() and n not in _FLEETING],
            fields=[pane.quantity for pane in self.stage.panes],
            graphs=[panel.name for panel in self.graphs],
        )

    def keyPressEvent(self, event: QKeyEvent) -> None:
        # Not a shortcut, which would take Space away from the control that has the focus.
        if event.key() == Qt.Key.Key_Space:
            self.commands["run"].trigger()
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
                lambda on, n=count: stage.set_count(n) if on else None
            )
        for name in ("system", "light", "dark"):
            commands[f"theme-{name}"].triggered.connect(self.apply_theme)
        for name in (*OVERLAYS, "graphs"):
            commands[name].toggled.connect(self._wishes_changed)
        for changed in (stage.changed, *(panel.changed for panel in self.graphs)):
            changed.connect(self._wishes_changed)
        commands["brush"].toggled.connect(stage.set_brushing)
        stage.probe_added.connect(self._show_probes)
        for name, slot in {
            "zoom-in": lambda: stage.zoom(1.5),
            "zoom-out": lambda: stage.zoom(1 / 1.5),
            "fit": lambda: stage.zoom(None),
            "probe": lambda: stage.add_probe(0.25 + 0.1 * len(stage.markers.probes), 0.5),
            "no-probes": stage.markers.clear_probes,
            "line": stage.markers.reset_line,
            "wi": self.sidebar.wi.begin_typing,
            "gamma": self.sidebar.gamma.begin_typing,
            "quit": self.close,
        }.items():
            commands[name].triggered.connect(slot)

    def _recall(self) -> None:
        memory = self._memory
        self.resize(
            self.screen().availableSize().boundedTo(QSize(1340, 710)).expandedTo(QSize(1100, 640))
        )
        self.restoreGeometry(QByteArray.fromHex(memory.recall("geometry", "").encode()))
        self._splitter.restoreState(QByteArray.fromHex(memory.recall("split", "").encode()))
        for name in ("views-1", "theme-system", *memory.recall("checked", ["graphs"])):
            if name in self.commands:
                self.commands[name].setChecked(True)
        for view, name in zip(self.stage.views, memory.recall("fields", list[str]()), strict=False):
            view.choose(name)
        for panel, name in zip(self.graphs, memory.recall("graphs", list[str]()), strict=False):
            panel.choose(name)
        self.apply_theme()
        self._wishes_changed()

    def _wishes_changed(self) -> None:
        wishes = self.wishes
        in_space = wishes.panes[0].quantity != "spectrum"
        self.stage.markers.set_visible(in_space, in_space and "line" in wishes.graphs)
        self._graph_column.setVisible(bool(wishes.graphs))
        self.wishes_changed.emit()

    def _show_probes(self) -> None:
        self.commands["graphs"].setChecked(True)
        if "probes" not in self.wishes.graphs:
            self.graphs[0].choose("probes")

    def _set_icons(self) -> None:
        names = {"run": "pause" if self._moving else "run"}
        for name in ("run", "step", "reset", "replay", "record"):
            colour = {"run": self.theme.accent, "record": self.theme.error}.get(
                name, self.theme.text
            )
            self.commands[name].setIcon(theme.glyph(names.get(name, name), colour))
