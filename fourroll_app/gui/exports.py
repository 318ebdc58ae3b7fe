"""Writes snapshots, figures, videos, tables and recipes. Slow work goes to a thread of its own."""

import sys
from collections.abc import Callable
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path
from typing import TYPE_CHECKING, Any

from PySide6.QtCore import QObject, Signal

from fourroll_app.errors import FourrollError
from fourroll_app.gui import theme
from fourroll_app.gui.drawing_process import drawing_process
from fourroll_app.gui.figure import Panel, save_figure
from fourroll_app.gui.graph_figure import graph_columns, save_graph
from fourroll_app.gui.model import scripts
from fourroll_app.gui.model.captions import snapshot_lines, view_text
from fourroll_app.gui.model.messages import Graph, Message, Snapshot
from fourroll_app.gui.model.storyboard import VideoOptions
from fourroll_app.gui.widgets.field_view import FieldView
from fourroll_app.gui.worker import Worker
from fourroll_app.storage import destination
from fourroll_app.studies.table import write_csv

if TYPE_CHECKING:
    from fourroll_app.gui.model.session import Session


class Exports(QObject):
    """Its methods are for the window's thread, and return at once."""

    message_posted = Signal(object)
    progressed = Signal(str, object)
    copied = Signal(str)
    saved = Signal(object)
    """The path of a snapshot that has been written."""

    def __init__(self, worker: Worker) -> None:
        super().__init__()
        self._worker = worker
        self._pool = ThreadPoolExecutor(1, "fourroll-export")
        self._cancellations = 0

    def snapshot(self, path: Path) -> None:
        def command(session: "Session") -> None:
            from fourroll_app.storage.frame import capture
            from fourroll_app.storage.run_writer import write_snapshot

            document = session.document
            case, frame = document.open_ended(), capture(document.flow, copy=True)
            revision = document.revision

            def write() -> None:
                write_snapshot(path, case, frame, overwrite=True)
                self._worker.send(lambda _: document.mark_saved(revision))
                self.saved.emit(path)

            self._start(path, write)

        self._worker.send(command)

    def figure(self, path: Path, views: list[FieldView], snapshot: Snapshot) -> None:
        panels = [_panel(view, snapshot) for view in views if view.picture]
        self._draw(path, save_figure, panels, snapshot_lines(snapshot), snapshot.warning)

    def graph(self, path: Path, graph: Graph) -> None:
        """Write a graph as a table or as a figure, by the suffix of `path`."""
        if path.suffix.lower() == ".csv":
            self.table(path, graph)
        else:
            self._draw(path, save_graph, graph)

    def video(
        self,
        path: Path,
        views: list[FieldView],
        snapshot: Snapshot,
        options: VideoOptions | None = None,
    ) -> None:
        panels = [_panel(view, snapshot)._replace(scale=view.colours.scale) for view in views]
        progress = self._progress(f"Filming {path.name}")

        def command(session: "Session") -> None:
            from fourroll_app.gui.video import save_video

            document = session.document
            frames, events = list(document.timeline.frames), document.all_events()

            def write() -> None:
                with destination.replacing(path) as draft:
                    save_video(draft, frames, events, panels, options or VideoOptions(), progress)

            self._start(path, write)

        self._worker.send(command)

    def paraview(self, path: Path) -> None:
        progress = self._progress(f"Exporting {path.name}")

        def command(session: "Session") -> None:
            from fourroll_app.gui.model.paraview import ParaViewExport

            export = ParaViewExport(session.document)
            self._start(path, lambda: export.write(path, progress))

        self._worker.send(command)

    def table(self, path: Path, graph: Graph) -> None:
        self._start(path, lambda: write_csv(path, graph_columns(graph)))

    def case_file(self, path: Path) -> None:
        def command(session: "Session") -> None:
            from fourroll_app.gui.model.recipe import recipe_for

            case, start = recipe_for(session.document, path)
            scripts.save_case(case, path)
            self.message_posted.emit(Message("note", f"Saved {path}.{_origin(start)}"))

        self._worker.send(command)

    def copy(self, as_python: bool) -> None:
        def command(session: "Session") -> None:
            from fourroll_app.gui.model.recipe import recipe_for

            case, start = recipe_for(session.document, None)
            self.copied.emit(scripts.as_python(case) if as_python else scripts.as_command(case))
            what = "Python" if as_python else "A command"
            text = f"{what} that gives this state is on the clipboard.{_origin(start)}"
            self.message_posted.emit(Message("note", text))

        self._worker.send(command)

    def cancel(self) -> None:
        """Give up a video or a ParaView export. Other exports are quick, and always finish."""
        self._cancellations += 1

    def finish(self) -> None:
        self.cancel()
        self._pool.shutdown()

    def _progress(self, text: str) -> Callable[[float], None]:
        """A function that reports a task's progress, and ends it if the user has cancelled."""
        before = self._cancellations  # A later export must not revive one that was cancelled.

        def progress(fraction: float) -> None:
            if self._cancellations != before:
                raise CancelledError
            self.progressed.emit(text, fraction)

        return progress

    def _draw(self, path: Path, save: Callable[..., None], *arguments: Any) -> None:
        def write() -> None:
            with destination.replacing(path) as draft, drawing_process() as process:
                process.submit(save, draft, *arguments).result()

        self._start(path, write)

    def _start(self, path: Path, write: Callable[[], str | None]) -> None:
        """Call `write` on the export thread. Any text that it returns is added to the message."""

        def task() -> None:
            self.progressed.emit(f"Writing {path.name}", None)
            self._worker.throttled = True
            try:
                remark = write() or ""
                self.message_posted.emit(Message("note", f"Saved {path}. {remark}".strip()))
            except CancelledError:
                self.message_posted.emit(Message("note", f"{path.name} was cancelled."))
            except FourrollError as error:
                self.message_posted.emit(Message("error", str(error)))
            except OSError as error:
                failure = destination.write_failure(path, error)
                self.message_posted.emit(Message("error", str(failure)))
            except Exception as error:  # The thread pool would otherwise hide it.
                sys.excepthook(type(error), error, error.__traceback__)
                self.message_posted.emit(
                    Message("error", f"{path.name} was not written: {error!r}.")
                )
            finally:
                self._worker.throttled = False
                self.progressed.emit("", None)

        self._pool.submit(task)


def _origin(start: Path | None) -> str:
    return f" No case alone leads here, so it starts from the snapshot {start}." if start else ""


def _panel(view: FieldView, snapshot: Snapshot) -> Panel:
    assert view.picture is not None
    return Panel(
        view.picture,
        view.scale,
        view.colour_map,
        theme.colour_table(view.colour_map, view.scale),
        "#444444" if view.picture.pane.camera else theme.line_colour_for(view.colour_map),
        view.canvas.box.targetRange(),
        view_text(snapshot.case, view.picture),
    )
