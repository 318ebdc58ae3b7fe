"""The draggable probes and line-out on a canvas."""

from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QObject, QPointF, Qt, Signal

from fourroll_app.gui.model.messages import DEFAULT_LINE, Point
from fourroll_app.gui.theme import THEMES
from fourroll_app.gui.widgets.canvas import Canvas

MOST_PROBES = 6
_SNAP = 0.008  # box units from x = ½ or y = ½


class Markers(QObject):
    moved = Signal()

    def __init__(self, canvas: Canvas) -> None:
        super().__init__(canvas)
        self._box = canvas.box
        self._targets: list[Any] = []
        self._probes_visible = True
        self.ends = [self._target(point, "o", 11, "#ffffff") for point in DEFAULT_LINE]
        self._strokes = [
            pg.PlotCurveItem(pen=pg.mkPen(colour, width=1, style=style))
            for colour, style in (
                ("#ffffff", Qt.PenStyle.SolidLine),
                ("#20242b", Qt.PenStyle.DashLine),
            )
        ]
        for stroke in self._strokes:
            self._box.addItem(stroke, ignoreBounds=True)
        for end in self.ends:
            end.sigPositionChanged.connect(self._line_moved)
        self._line_moved()

    @property
    def probes(self) -> tuple[Point, ...]:
        return tuple(target.pos().toTuple() for target in self._targets)

    @property
    def line(self) -> tuple[Point, Point]:
        start, end = (
            tuple(0.5 if abs(value - 0.5) < _SNAP else value for value in target.pos().toTuple())
            for target in self.ends
        )
        return (start[0], start[1]), (end[0], end[1])

    def add_probe(self, x: float, y: float) -> None:
        """Beyond `MOST_PROBES`, the last one moves there."""
        if len(self._targets) == MOST_PROBES:
            self._targets[-1].setPos(QPointF(x, y))
        else:
            colour = THEMES["dark"].curves[len(self._targets)]
            self._targets.append(target := self._target((x, y), "o", 13, colour))
            target.setVisible(self._probes_visible)
            target.sigPositionChangeFinished.connect(self.moved)
        self.moved.emit()

    def clear_probes(self) -> None:
        while self._targets:
            self._box.removeItem(self._targets.pop())
        self.moved.emit()

    def reset_line(self) -> None:
        for end, point in zip(self.ends, DEFAULT_LINE, strict=True):
            end.setPos(QPointF(*point))

    def set_visible(self, probes: bool, line: bool) -> None:
        self._probes_visible = probes
        for item in self._targets:
            item.setVisible(probes)
        for item in (*self.ends, *self._strokes):
            item.setVisible(line)

    def _target(self, point: Point, symbol: str, size: int, colour: str) -> Any:
        target = pg.TargetItem(
            point, size, symbol, pg.mkPen("#20242b"), pg.mkPen("#20242b", width=2), colour, colour
        )
        target.setZValue(10)
        target.setCursor(Qt.CursorShape.SizeAllCursor)
        self._box.addItem(target, ignoreBounds=True)
        return target

    def _line_moved(self) -> None:
        for stroke in self._strokes:
            stroke.setData(*map(list, zip(*self.line, strict=True)))
        self.moved.emit()
