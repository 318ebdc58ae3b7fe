"""The selected body's outline and handles in one view, and the pointer's work on them."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter

from fourroll_app.gui.model.body_handles import Handle
from fourroll_app.gui.model.cut import Cut
from fourroll_app.gui.model.inks import SOLID_EDGE
from fourroll_app.gui.model.messages import Point
from fourroll_app.gui.model.sketch import Drag
from fourroll_app.gui.widgets.body_tool import BodyTool
from fourroll_app.gui.widgets.field_view import FieldView
from fourroll_app.gui.widgets.solid_item import screen_pen

_INK = "#ffc933"
_HANDLE, _REACH = 4.5, 10  # pixels: half a handle's side, and how near a press must be


class BodyLayer(pg.GraphicsObject):
    def __init__(self, view: FieldView, tool: BodyTool) -> None:
        super().__init__()
        self._view, self._box, self._tool = view, view.canvas.box, tool
        self.outline = np.empty((0, 2))
        self.handles: list[tuple[Handle, Point]] = []
        self._rect, self._dragging = QRectF(), False
        self.setZValue(8)
        self._box.addItem(self, ignoreBounds=True)
        self._box.tool = self
        tool.changed.connect(self._refresh)
        view.pane_changed.connect(self._refresh)
        view.canvas.hovered.connect(self._hovered)
        self._refresh()

    def take_drag(self, event: Any) -> bool:
        tool, point = self._tool, self._box.mapToView(event.pos()).toTuple()
        if event.isStart():
            start, cut = self._box.mapToView(event.buttonDownPos()).toTuple(), self._cut
            handle = self._handle_at(start)
            if handle is None and (index := self._body_at(start)) is not None:
                tool.select(index)
            elif handle is None:
                return False
            if cut and (body := tool.sketch.selected):
                tool.begin_drag(Drag(body, cut, start, handle))
                self._dragging = True
        if not self._dragging:
            return False
        self._dragging = not event.isFinish()
        tool.drag_to(point, ended=event.isFinish())
        return True

    def take_click(self, event: Any) -> bool:
        tool, point = self._tool, self._box.mapToView(event.pos()).toTuple()
        if (corners := self._corners) is not None and (cut := self._cut):
            if corners and (self._is_near(point, corners[0]) or self._is_near(point, corners[-1])):
                tool.close_polygon()
            else:
                tool.add_corner(point, cut)
            return True
        if self._handle_at(point) is None and (index := self._body_at(point)) is not None:
            tool.select(index)
        return False

    def boundingRect(self) -> QRectF:
        return self._rect

    def paint(self, painter: QPainter, *_: Any) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        lines, dots = self.outline, [(point, handle.turns) for handle, point in self.handles]
        if corners := self._corners:
            pointer = self._view.canvas.cursor_at
            lines = np.array([*corners, *([] if pointer is None else [(pointer.x(), pointer.y())])])
            dots = [(corner, corner is corners[0]) for corner in corners]
        # Qt is slow to outline one long, wide path, and quick with its segments.
        ends = np.hstack([lines[:-1], lines[1:]])
        segments = [QLineF(*row) for row in ends[np.isfinite(ends).all(axis=1)].tolist()]
        for colour, width in ((SOLID_EDGE, 4.0), (_INK, 2.0)):  # It must show on yellow too.
            painter.setPen(screen_pen(colour, width))
            painter.drawLines(segments)
        to_screen = painter.transform()
        painter.resetTransform()
        painter.setPen(screen_pen(SOLID_EDGE, 1.2))
        painter.setBrush(QColor(_INK))
        for point, is_round in dots:
            square = QRectF(-_HANDLE, -_HANDLE, 2 * _HANDLE, 2 * _HANDLE)
            square.translate(to_screen.map(QPointF(*point)))
            (painter.drawEllipse if is_round else painter.drawRect)(square)

    @property
    def _cut(self) -> Cut | None:
        pane = self._view.pane
        return Cut.of(self._tool.sketch.case, pane) if pane.in_space else None

    @property
    def _corners(self) -> list[Point] | None:
        """A polygon is a prism along z, so it is drawn only in a view across that."""
        return self._tool.corners if (cut := self._cut) and cut.normal == 2 else None

    def _refresh(self) -> None:
        tool, cut = self._tool, self._cut
        self.outline, self.handles = np.empty((0, 2)), []
        if cut and tool.editing and tool.corners is None:
            self.outline, self.handles = tool.sketch.outline(cut), tool.sketch.handles(cut)
        self.setVisible(tool.editing and cut is not None)
        if cut:
            width, height = cut.sides
            self.prepareGeometryChange()
            self._rect = QRectF(-width, -height, 3 * width, 3 * height)
        self._hovered()
        self.update()

    def _hovered(self) -> None:
        shapes, at = Qt.CursorShape, self._view.canvas.cursor_at
        if self._box.brushing or self._corners is not None:
            shape = shapes.CrossCursor
        elif at is not None and self._handle_at((at.x(), at.y())):
            shape = shapes.PointingHandCursor
        elif at is not None and self._body_at((at.x(), at.y())) is not None:
            shape = shapes.SizeAllCursor
        else:
            shape = shapes.ArrowCursor
        self._box.setCursor(shape)
        if self._corners:
            self.update()

    def _is_near(self, point: Point, other: Point) -> bool:
        ends = (self._box.mapViewToScene(QPointF(*each)) for each in (point, other))
        return QLineF(*ends).length() <= _REACH

    def _handle_at(self, point: Point) -> Handle | None:
        return next((handle for handle, at in self.handles if self._is_near(point, at)), None)

    def _body_at(self, point: Point) -> int | None:
        picture, tool = self._view.picture, self._tool
        if picture is None or self._cut is None or tool.corners is not None:
            return None
        index = picture.body_at(point)
        return index if index is not None and index < len(tool.sketch.bodies) else None
