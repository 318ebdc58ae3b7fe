"""Draws a graph."""

import math
from itertools import cycle, pairwise
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt

from fourroll_app.gui.model.messages import Curve, Graph
from fourroll_app.gui.theme import THEMES, Theme

_LOG_TICKS = [(math.log10(k), str(k)) for k in (1, 3, 10, 30, 100, 300, 1000, 3000)]
_LABELLED_CHANGES = 4


class Plot(pg.PlotWidget):
    """Draws a `Graph` over any kept curves, with a mark at each change of Wi or Γ."""

    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumSize(240, 120)
        self._theme = THEMES["light"]
        self._appearance: object = None
        self.curves: list[Any] = []
        self.ticks = pg.VTickGroup(yrange=[0, 0.04])
        self.addItem(self.ticks, ignoreBounds=True)
        self._flags = [
            pg.InfiniteLine(label="", labelOpts={"position": 0.1 + 0.09 * k})
            for k in range(_LABELLED_CHANGES)
        ]
        self._corner = (0, 0)
        self._legend = self.addLegend(offset=(4, 2), verSpacing=-6)
        self.getAxis("left").setWidth(54)
        self.getAxis("bottom").setTickDensity(0.6)
        self.getPlotItem().layout.setContentsMargins(0, 8, 10, 6)
        for side in ("left", "bottom"):
            self.getAxis(side).enableAutoSIPrefix(False)
            self.getAxis(side).setStyle(maxTickLevel=1, tickLength=4)

    def draw(self, graph: Graph, kept: list[Curve], symbols: bool = False) -> None:
        curves = [*kept, *graph.curves]
        appearance = (graph.name, graph.x_label, graph.log, [c.name for c in curves], self._theme)
        if appearance != self._appearance:
            self._appearance = appearance
            self._rebuild(graph, kept, symbols)
        for item, curve in zip(self.curves, curves, strict=True):
            usable = np.isfinite(curve.y) & ((curve.y > 0) | (not graph.log[1]))
            x, y = (curve.x, np.where(usable, curve.y, np.nan)) if usable.any() else ([], [])
            item.setData(x, y, connect="finite")
        self._mark(graph)
        self._place_legend()

    def apply_theme(self, theme: Theme) -> None:
        self._theme = theme
        self.setBackground(theme.canvas)
        self._legend.setLabelTextColor(theme.text)
        self._legend.setBrush(f"{theme.canvas}c0")
        self.ticks.setPen(theme.faint)
        for flag in self._flags:
            flag.setPen(pg.mkPen(theme.faint, style=Qt.PenStyle.DotLine))
            flag.label.setColor(theme.faint)
        for side in ("left", "bottom"):
            self.getAxis(side).setPen(theme.border)
            self.getAxis(side).setTextPen(theme.faint)

    def _rebuild(self, graph: Graph, kept: list[Curve], symbols: bool) -> None:
        while self.curves:
            self.removeItem(self.curves.pop())
        self.setRange(xRange=(0, 1), yRange=(0, 1))  # an old range may overflow a log axis
        self.setLogMode(*graph.log)
        self.getAxis("bottom").setLabel(graph.x_label)
        self.getAxis("bottom").setTicks([_LOG_TICKS] if graph.log[0] else None)
        colours = [*[self._theme.faint] * len(kept), *self._theme.curves * 20]
        dashes = cycle((Qt.PenStyle.SolidLine, Qt.PenStyle.DashLine, Qt.PenStyle.DotLine))
        many = len(kept) + len(graph.curves) > 1
        for index, curve in enumerate((*kept, *graph.curves)):
            old, colour = index < len(kept), colours[index % len(colours)]
            style = Qt.PenStyle.DashLine if curve.is_fit else Qt.PenStyle.SolidLine
            width = (1 if old else 2) * self.devicePixelRatioF()  # a pen counts device pixels
            pen = pg.mkPen(colour, width=width, style=next(dashes) if old else style)
            dots = {"symbol": "o", "symbolSize": 6, "symbolBrush": colour, "symbolPen": None}
            name = curve.name if many or graph.name == "probes" else None
            self.curves.append(
                self.plot(pen=pen, name=name, antialias=True, **(dots if symbols else {}))
            )
        self.enableAutoRange()

    def _place_legend(self) -> None:
        """In the corner that the curves use least. On a tie it stays."""
        drawn = [np.c_[item.getData()] for item in self.curves if item.getData()[0] is not None]
        points = np.vstack([np.empty((0, 2)), *drawn])
        points = points[np.isfinite(points).all(axis=1)]
        if not len(points) or not self._legend.items:
            return
        shares = (points - points.min(axis=0)) / (np.ptp(points, axis=0) + 1e-300)
        corners = [self._corner, (0, 0), (1, 0), (1, 1), (0, 1)]  # as Qt counts: y downward
        corner = min(corners, key=lambda c: (abs(shares - (c[0], 1 - c[1])) < 0.25).all(1).sum())
        if corner != self._corner:
            self._corner = corner
            self._legend.anchor(corner, corner, (4 - 8 * corner[0], 2 - 4 * corner[1]))

    def _mark(self, graph: Graph) -> None:
        times = [time for time, _ in graph.marks]
        if times != self.ticks.xvals:
            self.ticks.setXVals(times)
        # A drag of a slider is many changes; its last gets the label.
        gap = 0.02 * max((curve.x[-1] for curve in graph.curves if len(curve.x)), default=0)
        ends = [a for a, b in pairwise(graph.marks) if b[0] - a[0] > gap] + list(graph.marks[-1:])
        for index, flag in enumerate(self._flags):
            if index >= len(ends):
                self.removeItem(flag)  # a hidden one would still follow every change of range
            else:
                if not flag.scene():
                    self.addItem(flag, ignoreBounds=True)
                time, text = ends[-1 - index]
                flag.setPos(time)
                flag.label.setFormat(text)
