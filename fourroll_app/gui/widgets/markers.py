"""The draggable probes and line-out on a canvas."""

import math
from typing import Any

import pyqtgraph as pg
from PySide6.QtCore import QObject, QPointF, QSignalBlocker, Qt, Signal

from fourroll_app.gui.model.line import default_line, line_origin
from fourroll_app.gui.model.messages import Pane, Point
from fourroll_app.gui.theme import THEMES
from fourroll_app.gui.widgets.canvas import Canvas
from fourroll_app.solver.case import Case

MOST_PROBES = 6
_SNAP = 0.016  # An end snaps to the probe point's x or y within this share of the default line.


class Markers(QObject):
    moved = Signal()

    def __init__(self, canvas: Canvas) -> None:
        super().__init__(canvas)
        self._box = canvas.box
        self._targets: list[Any] = []
        self._probes_visible = True
        self._default, self._origin = default_line(Case(), Pane("")), line_origin(Case(), Pane(""))
        self._dragged = False
        self.ends = [self._target(point, "o", 11, "#ffffff") for point in self._default]
        self._strokes = [
            pg.PlotCurveItem(
                pen=pg.mkPen(colour, width=canvas.devicePixelRatioF(), style=style), antialias=True
            )
            for colour, style in (
                ("#ffffff", Qt.PenStyle.SolidLine),
                ("#20242b", Qt.PenStyle.DashLine),
            )
        ]
        for stroke in self._strokes:
            self._box.addItem(stroke, ignoreBounds=True)
        for end in self.ends:
            end.sigPositionChanged.connect(self._line_moved)
        self.reset_line()

    @property
    def probes(self) -> tuple[Point, ...]:
        return tuple(target.pos().toTuple() for target in self._targets)

    @property
    def line(self) -> tuple[Point, Point] | None:
        """The ends of the line, or None while it is where `follow` put it."""
        return self._snapped_ends() if self._dragged else None

    def follow(self, case: Case, pane: Pane) -> None:
        """Put the line through the case's probe point, whenever that point or the box changes."""
        default = (default_line(case, pane), line_origin(case, pane))
        if default != (self._default, self._origin):
            self._default, self._origin = default
            self.reset_line()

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
        was_dragged = self._dragged
        with QSignalBlocker(self):
            for end, point in zip(self.ends, self._default, strict=True):
                end.setPos(QPointF(*point))
            self._line_moved()
        self._dragged = False
        if was_dragged:
            self.moved.emit()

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

    def _snapped_ends(self) -> tuple[Point, Point]:
        reach = _SNAP * math.dist(*self._default)
        (x0, y0), (x1, y1) = (
            (
                centre if abs(value - centre) < reach else value
                for value, centre in zip(target.pos().toTuple(), self._origin, strict=True)
            )
            for target in self.ends
        )
        return (x0, y0), (x1, y1)

    def _line_moved(self) -> None:
        self._dragged = True
        for stroke in self._strokes:
            stroke.setData(*map(list, zip(*self._snapped_ends(), strict=True)))
        self.moved.emit()
