"""Draws a graph."""

import math
from itertools import cycle
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QPainter

from fourroll_app.gui.model.messages import Curve, Graph
from fourroll_app.gui.model.wording import rich_text
from fourroll_app.gui.theme import THEMES, Theme
from fourroll_app.gui.widgets.annotations import Annotations, LegendEntry

_LOG_TICKS = [
    [(math.log10(k) + n, f"{k * 10.0**n:g}") for n in range(-9, 10) for k in level]
    for level in ((1,), (2, 5))
]
_LEAST_AXIS_WIDTH = 54  # Usual labels fit in this, so the graph holds still as they change.
_FEW_DECADES = 0.5  # A shorter logarithmic axis may hold no whole multiple of a power of ten.


class _Axis(pg.AxisItem):
    """A left axis that widens for long tick labels, and has some however short its range is."""

    def generateDrawSpecs(self, painter: QPainter) -> Any:
        specs = super().generateDrawSpecs(painter)
        title = 0.8 * self.label.boundingRect().height() * self.label.isVisible()
        needed = max(math.ceil(self.textWidth + title) + 10, _LEAST_AXIS_WIDTH)
        if needed != self.fixedWidth:
            self.setWidth(needed)
        return specs

    def logTickValues(self, low: float, high: float, size: float, usual: Any) -> Any:
        if not 1e-9 < high - low < _FEW_DECADES:  # Closer values would get the same label.
            return super().logTickValues(low, high, size, usual)
        step = self.tickSpacing(10**low, 10**high, size)[0][0]
        counts = np.arange(math.ceil(10**low / step), math.floor(10**high / step) + 1)
        return [(None, np.log10(counts * step).tolist())]

    def logTickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        """Label only 1, 2 and 5 if the axis is long enough to have two of them."""
        if abs(self.range[1] - self.range[0]) < _FEW_DECADES:
            return [f"{10**value:.10g}" for value in values]
        labels: list[str] = super().logTickStrings(values, scale, spacing)
        if all(-3 <= value <= 4 for value in values):  # pyqtgraph would write 20 as 2·10¹
            labels = [f"{10**value:.6g}" for value in values]
        if abs(self.range[1] - self.range[0]) < 0.75:
            return labels
        digits = (round(10 ** (value % 1)) for value in values)
        return [text * (digit in (1, 2, 5, 10)) for text, digit in zip(labels, digits, strict=True)]


class Plot(pg.PlotWidget):
    """Draws a `Graph` over any kept curves."""

    range_dragged = Signal(object)
    """The ends of the fit range, each time that the user moves one."""

    def __init__(self) -> None:
        self.annotations: Annotations | None = None  # The base class resizes the view as it starts.
        super().__init__(enableMenu=False, axisItems={"left": _Axis("left")})
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumSize(304, 90)
        self.setViewportUpdateMode(self.ViewportUpdateMode.FullViewportUpdate)
        self._theme = THEMES["light"]
        self._appearance: object = None
        self._graph = Graph("", "", ())
        self._entries: list[LegendEntry] = []
        self.curves: list[Any] = []
        self.dots = pg.PlotDataItem(pen=None, symbol="o", symbolSize=7)
        self.addItem(self.dots)
        self.band = pg.LinearRegionItem(swapMode="sort")
        self.band.hide()
        self.addItem(self.band, ignoreBounds=True)
        self.band.sigRegionChanged.connect(self._band_moved)
        self.band.sigRegionChangeFinished.connect(self._place_band)
        self._placing = False
        self.getAxis("left").setWidth(_LEAST_AXIS_WIDTH)
        self.getAxis("bottom").setHeight(36)
        self.getAxis("bottom").setTickDensity(0.6)
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTickLevel=1, tickLength=4)
        self._annotate()

    def draw(self, graph: Graph, kept: list[Curve]) -> None:
        curves, self._graph = [*kept, *graph.curves], graph
        appearance = (graph.name, graph.x_label, graph.log, [c.name for c in curves], self._theme)
        if appearance != self._appearance:
            self._appearance = appearance
            self._rebuild(graph, kept)
        dots = []
        for item, curve in zip(self.curves, curves, strict=True):
            usable = np.isfinite(curve.y) & ((curve.y > 0) | (not graph.log[1]))
            x, y = (curve.x, np.where(usable, curve.y, np.nan)) if usable.any() else ([], [])
            item.setData(x, y, connect="finite")
            # A point with no neighbour, such as the result of a steady solve, draws no line.
            padded = np.pad(usable, 1)
            colour, dotted = item.opts["pen"].color(), graph.dotted and not curve.is_fit
            pen, fills = pg.mkPen(colour), (pg.mkBrush(colour), pg.mkBrush(self._theme.canvas))
            for index in np.flatnonzero(usable & (dotted | ~(padded[:-2] | padded[2:]))):
                hollow = dotted and any(curve.warnings[index : index + 1])
                dots.append((curve.x[index], curve.y[index], pen, fills[hollow]))
        x, y, pens, brushes = ([dot[k] for dot in dots] for k in range(4))
        self.dots.setData(x, y, symbolPen=pens or None, symbolBrush=brushes or None)
        self._place_band()
        self._annotate()

    def apply_theme(self, theme: Theme) -> None:
        self._theme = theme
        self.setBackground(theme.canvas)
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(theme.border)
            self.getAxis(side).setTextPen(theme.faint)
        shade = QColor(theme.accent)
        for set_brush, alpha in ((self.band.setBrush, 30), (self.band.setHoverBrush, 50)):
            shade.setAlpha(alpha)
            set_brush(pg.mkBrush(shade))
        for edge in self.band.lines:
            edge.setPen(theme.accent, width=2)
            edge.setHoverPen(theme.accent, width=4)
            edge.setCursor(Qt.CursorShape.SizeHorCursor)

    def to_pixel(self, x: float) -> float:
        return float(self.getViewBox().mapViewToScene(QPointF(x, 0)).x())

    def drawForeground(self, painter: QPainter, _: QRectF) -> None:
        if self.annotations:
            box = self.getViewBox()
            self.annotations.paint(painter, box.mapRectToScene(box.rect()), self.to_pixel)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if self.annotations:
            self._annotate()

    def _place_band(self) -> None:
        """Show the graph's fit range, unless the user is holding it. Its axis is logarithmic."""
        graph = self._graph
        x = np.concatenate([[], *(curve.x for curve in graph.curves)])
        self.band.setVisible(bool(graph.fit_range and len(x)))
        held = any(part.moving for part in (self.band, *self.band.lines))
        if graph.fit_range and len(x) and not (held or self._placing):
            self._placing = True
            self.band.setBounds(np.log10((x.min(), x.max())))
            self.band.setRegion(np.log10(graph.fit_range))
            self._placing = False

    def _band_moved(self) -> None:
        if not self._placing:
            low, high = (float(10**end) for end in self.band.getRegion())
            self._graph = self._graph._replace(fit_range=(low, high))
            self.range_dragged.emit((low, high))

    def _annotate(self) -> None:
        before = self.annotations and self.annotations.height
        self.annotations = Annotations(
            self._graph, self._entries, self._theme, self.font(), self.width()
        )
        if self.annotations.height != before:
            self.getPlotItem().layout.setContentsMargins(0, self.annotations.height, 10, 2)
        self.viewport().update()

    def _rebuild(self, graph: Graph, kept: list[Curve]) -> None:
        while self.curves:
            self.removeItem(self.curves.pop())
        self.dots.setData([], [], symbolPen=None, symbolBrush=None)
        self.dots.setZValue(1)
        self.dots.setSymbolSize(4 if graph.fit_range else 7)
        self.setRange(xRange=(0, 1), yRange=(0, 1))  # An old range may overflow a log axis.
        self.setLogMode(*graph.log)
        self.getAxis("bottom").setLabel(graph.x_label)
        self.getAxis("left").setLabel(rich_text(graph.y_label) if graph.fit_range else None)
        for side in ("left", "bottom"):
            self.getAxis(side).resizeEvent()  # Nothing else centres a new label.
        self.getAxis("bottom").setTicks(_LOG_TICKS if graph.log[0] else None)
        colours = [*[self._theme.faint] * len(kept), *self._theme.curves * 20]
        dashes = cycle((Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine))
        entries = []
        for index, curve in enumerate((*kept, *graph.curves)):
            old, colour = index < len(kept), colours[index % len(colours)]
            style = Qt.PenStyle.DashLine if curve.is_fit else Qt.PenStyle.SolidLine
            width = (1 if old else 2) * self.devicePixelRatioF()  # A pen counts device pixels.
            pen = pg.mkPen(colour, width=width, style=next(dashes) if old else style)
            self.curves.append(self.plot(pen=pen, antialias=True))
            self.curves[-1].setZValue(2 * curve.is_fit)
            entries.append(LegendEntry(curve.name, pen))
        named = len(entries) > 1 or graph.dotted or graph.name in ("probes", "line")
        self._entries = entries[len(kept) :] + entries[: len(kept)][::-1] if named else []
        self.enableAutoRange()
