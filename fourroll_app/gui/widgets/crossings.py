"""The lines along which the other views' slices cross a slice. Dragging one moves its slice."""

from collections.abc import Mapping

import pyqtgraph as pg
from PySide6.QtCore import QObject, QSignalBlocker, Qt, Signal

from fourroll_app.gui.widgets.canvas import Canvas

AXIS_COLOURS = ("#ff6b5e", "#3ddc84", "#4db2ff")
"""For the slices across x, y and z: their lines in the other views, and their labels."""


class Crossings(QObject):
    dragged = Signal(int, float)
    """The axis that a slice lies across, and its new coordinate."""

    def __init__(self, canvas: Canvas) -> None:
        super().__init__(canvas)
        self._axes = (0, 1)
        self.lines = [pg.InfiniteLine(angle=angle, movable=True) for angle in (90, 0)]
        cursors = (Qt.CursorShape.SplitHCursor, Qt.CursorShape.SplitVCursor)
        for index, line in enumerate(self.lines):
            line.setCursor(cursors[index])
            line.addMarker("o", position=0.04, size=7)  # It also makes the line easier to catch.
            line.setZValue(5)
            line.hide()
            line.sigPositionChanged.connect(
                lambda moved, index=index: self.dragged.emit(self._axes[index], moved.value())
            )
            canvas.box.addItem(line, ignoreBounds=True)

    def show(self, axes: tuple[int, int], places: Mapping[int, float]) -> None:
        """`axes` are this slice's own two, and `places` say where the slices across them lie."""
        self._axes = axes
        for axis, line in zip(axes, self.lines, strict=True):
            line.setVisible(axis in places)
            line.setPen(pg.mkPen(AXIS_COLOURS[axis], width=1.5))
            line.setHoverPen(pg.mkPen(AXIS_COLOURS[axis], width=3))
            if axis in places and not line.moving:
                with QSignalBlocker(self):
                    line.setValue(places[axis])
