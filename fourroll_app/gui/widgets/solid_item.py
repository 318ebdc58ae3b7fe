"""The solids over a field, with smooth outlines."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPainterPath, QPen

from fourroll_app.gui.model.inks import SOLID, SOLID_EDGE, SOLID_MARK
from fourroll_app.gui.model.messages import SolidShapes
from fourroll_kernels.lattice import Array


def path_of(lines: Array) -> QPainterPath:
    """From rows of (x, y), with NaN between one line and the next."""
    path: QPainterPath = pg.arrayToQPath(*np.transpose(lines), connect="finite")
    return path


def screen_pen(colour: str, width: float) -> QPen:
    """A pen whose width is in pixels, at any zoom."""
    pen = QPen(QColor(colour), width)
    pen.setCosmetic(True)
    pen.setJoinStyle(Qt.PenJoinStyle.RoundJoin)
    return pen


class SolidItem(pg.GraphicsObject):
    """It is painted again only when the bodies or the zoom change, and not with every frame."""

    def __init__(self) -> None:
        super().__init__()
        self.shapes: SolidShapes | None = None
        self._fill, self._edges, self._marks = QPainterPath(), QPainterPath(), QPainterPath()
        self._rect = QRectF()
        self.setCacheMode(self.CacheMode.DeviceCoordinateCache)

    def show_shapes(self, shapes: SolidShapes | None) -> None:
        old, self.shapes = self.shapes, shapes
        self.setVisible(bool(shapes and shapes.rings))
        if shapes is None or not shapes.rings:
            return
        if old and old.rings is shapes.rings and np.array_equal(old.marks, shapes.marks, True):
            return
        self._fill = QPainterPath()
        for ring in shapes.rings:
            self._fill.addPath(path_of(ring))
        self._edges, self._marks = path_of(shapes.edges), path_of(shapes.marks)
        self.prepareGeometryChange()
        self._rect = self._fill.boundingRect()
        margin = 0.01 * max(self._rect.width(), self._rect.height())  # for the width of the pen
        self._rect.adjust(-margin, -margin, margin, margin)
        self.update()

    def boundingRect(self) -> QRectF:
        return self._rect

    def paint(self, painter: QPainter, *_: Any) -> None:
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillPath(self._fill, QColor(SOLID))
        painter.strokePath(self._edges, screen_pen(SOLID_EDGE, 1.4))
        painter.setClipPath(self._fill)
        painter.strokePath(self._marks, screen_pen(SOLID_MARK, 1.6))
