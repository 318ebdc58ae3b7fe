"""Asks how and where to export a figure, a graph or a video, and hands that to `Exports`."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import QObject

from fourroll_app.gui import dialogs
from fourroll_app.gui.exports import Exports
from fourroll_app.gui.model.captions import with_caption
from fourroll_app.gui.model.catalogue import AVERAGES
from fourroll_app.gui.model.messages import Graph, Message, Snapshot
from fourroll_app.gui.model.storyboard import VideoOptions
from fourroll_app.gui.widgets.graph_panel import GraphPanel
from fourroll_app.gui.widgets.video_dialog import VideoDialog
from fourroll_app.gui.window import Window

AskForPath = Callable[[str, list[str], Callable[[Path], None], str], None]
"""It takes a title, the kinds of file, what to do with the path, and an ending for the name."""


class ExportPrompts(QObject):
    def __init__(self, window: Window, exports: Exports, ask: AskForPath) -> None:
        super().__init__(window)
        self._window, self._exports, self._ask = window, exports, ask
        self._latest: Snapshot | None = None
        self._graphed: Snapshot | None = None
        """The snapshot that the graphs came with, which may be older than the views'."""
        window.commands["figure"].triggered.connect(self._ask_figure)
        window.commands["video"].triggered.connect(self._ask_video)
        for name, panel in zip(("upper-graph", "lower-graph"), window.graphs, strict=True):
            window.commands[name].triggered.connect(lambda _=False, p=panel: self._ask_panel(p))
            panel.export_asked.connect(self.ask_graph)

    def follow(self, snapshot: Snapshot) -> None:
        self._latest = snapshot
        if snapshot.graphs is not None:
            self._graphed = snapshot

    def ask_graph(self, graph: Graph) -> None:
        """Export `graph` as it is now, whatever the flow does while the user chooses a file."""
        if not graph.curves:
            self._refuse(f"The graph has nothing to export. {graph.note}")
        elif self._graphed:
            whole = graph if graph.caption else with_caption(graph, self._graphed)
            self._ask(
                "Export graph",
                ["pdf", "svg", "png", "csv"],
                lambda path: self._exports.graph(path, whole),
                f"-{graph.name}",
            )

    def _ask_panel(self, panel: GraphPanel) -> None:
        if panel.isVisible():
            panel.export.click()
        else:
            self._refuse("The graphs are hidden. Show them with View ▸ Graphs first.")

    def _ask_figure(self) -> None:
        def write(path: Path) -> None:
            if self._latest:
                self._exports.figure(path, self._window.stage.views, self._latest)

        self._ask("Export figure", ["png", "svg", "pdf"], write, "")

    def _ask_video(self) -> None:
        window, snapshot = self._window, self._latest
        views = [view for view in window.stage.views if view.picture]
        if not (snapshot and views):
            return

        def ask_path(options: VideoOptions, count: int) -> None:
            def write(path: Path) -> None:
                self._exports.video(path, views[:count], snapshot, options)

            if any(view.pane.quantity in AVERAGES for view in views[:count]):
                self._refuse("A time average cannot be filmed. Choose another field for that view.")
            else:
                self._ask("Export video", ["mp4", "gif"], write, "")

        dialog = VideoDialog(window, snapshot, len(views), window.theme)
        dialog.chosen.connect(ask_path)
        dialogs.present(dialog)

    def _refuse(self, text: str) -> None:
        self._exports.message_posted.emit(Message("error", text.strip()))
