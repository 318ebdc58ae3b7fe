"""What the user does to the bodies, from any view or from the sidebar, on its way to the flow."""

from typing import Any

from PySide6.QtCore import QObject, QTimer, Signal

from fourroll_app.errors import SettingError
from fourroll_app.gui.model.body_form import edited
from fourroll_app.gui.model.body_handles import tidy
from fourroll_app.gui.model.cut import Cut
from fourroll_app.gui.model.messages import Pane, Point
from fourroll_app.gui.model.sketch import Drag, Sketch
from fourroll_app.solver.case import Case

# New geometry takes the flow a good part of a second, so a drag tells it only when the pointer
# rests or lets go. Then the flow is seldom still busy with a place that has been left.
_REST_MILLISECONDS = 150


class BodyTool(QObject):
    changed = Signal()
    """The sketch, the selection or the unfinished polygon is different."""
    picked = Signal()
    """The user has turned to a body."""
    commanded = Signal(object, object)
    """A command for the worker, and the key by which a later one replaces it."""
    refused = Signal(str)

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.sketch = Sketch()
        self.editing = False
        """Whether the selected body shows its outline and its handles."""
        self.corners: list[Point] | None = None
        """Those of a polygon that is being drawn."""
        self._rest = QTimer(self, singleShot=True, interval=_REST_MILLISECONDS)
        self._rest.timeout.connect(self._send_selected)

    def follow(self, case: Case) -> None:
        """Only for the case of a snapshot that follows every command sent."""
        if self.sketch.follow(case):
            self.changed.emit()

    def set_editing(self, on: bool) -> None:
        self.editing, self.corners = on, self.corners if on else None
        self.changed.emit()

    def select(self, index: int) -> None:
        self.sketch.index = index
        self.picked.emit()
        self.changed.emit()

    def add_shape(self, shape: str, pane: Pane, near: Point) -> None:
        self._add(lambda session: session.device.add_shape(shape, pane, near))

    def add(self, table: dict[str, Any]) -> None:
        self._add(lambda session: session.device.add(table))

    def edit(self, entries: dict[str, Any]) -> None:
        """Change entries of the selected body."""
        sketch = self.sketch
        if sketch.selected:
            try:
                sketch.replace_selected(edited(sketch.bodies, sketch.index, entries))
            except SettingError as error:
                self.refused.emit(str(error))
            else:
                self._send_selected()
            self.changed.emit()

    def delete(self) -> None:
        if self.sketch.selected:
            index = self.sketch.index
            self._rest.stop()
            self.sketch.remove_selected()
            self.commanded.emit(lambda session: session.device.delete(index), None)
            self.changed.emit()

    def begin_drag(self, drag: Drag) -> None:
        self.sketch.drag = drag

    def drag_to(self, point: Point, ended: bool) -> None:
        if self.sketch.drag:
            self.sketch.drag_to(point)
            self._rest.start()
            if ended:
                self._send_selected()
                self.sketch.drag = None
            self.changed.emit()

    def begin_polygon(self) -> None:
        self.picked.emit()
        self._set_corners([])

    def add_corner(self, point: Point, cut: Cut) -> None:
        self._set_corners([*(self.corners or ()), (tidy(point[0], cut), tidy(point[1], cut))])

    def remove_corner(self) -> None:
        self._set_corners(self.corners and self.corners[:-1])

    def cancel_polygon(self) -> None:
        self._set_corners(None)

    def close_polygon(self) -> None:
        if self.corners and len(self.corners) >= 3:
            self.add({"shape": "polygon", "vertices": self.corners})

    def _set_corners(self, corners: list[Point] | None) -> None:
        self.corners = corners
        self.changed.emit()

    def _add(self, command: object) -> None:
        self.commanded.emit(command, None)
        self.corners, self.sketch.drag = None, None
        self.select(len(self.sketch.bodies))

    def _send_selected(self) -> None:
        self._rest.stop()
        index, body, drag = self.sketch.index, self.sketch.selected, self.sketch.drag
        if body:
            key = drag and f"drag {id(drag)}"
            self.commanded.emit(lambda session: session.device.change(index, body, drag), key)
