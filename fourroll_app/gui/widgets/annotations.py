"""What is drawn around a graph's curves: the legend, the events, the warnings and the cursor.

All text goes in a strip above the axes, so that it never covers a curve.
"""

from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple

from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QFontMetrics, QPainter, QPen

from fourroll_app.gui.model.label_layout import labelled_events, place_labels
from fourroll_app.gui.model.messages import STEADY_SOLVE, Graph
from fourroll_app.gui.theme import Theme
from fourroll_app.gui.widgets.subscripts import draw_text, text_width

_SWATCH, _SWATCH_GAP, _ENTRY_GAP, _MARGIN, _LEADER = 16, 4, 12, 4, 7  # pixels
_MOST_LEGEND_ROWS = 4


class LegendEntry(NamedTuple):
    text: str
    pen: QPen | None
    """The curve's pen, or None for a warning."""


class Annotations:
    """The layout for one graph, in a widget that is `width` pixels wide."""

    def __init__(
        self, graph: Graph, entries: list[LegendEntry], theme: Theme, font: QFont, width: float
    ) -> None:
        self._graph, self._theme, self._font, self._width = graph, theme, font, width
        self._row = QFontMetrics(font).height() + 2
        self._in_time = graph.x_label == "t"
        problems = {text for curve in graph.curves for text in curve.warnings if text}
        parts = sorted({part for text in problems for part in text.split(" and ")})
        self.legend = self._flow([*(LegendEntry(part, None) for part in parts), *entries])
        """Each entry, with the place of its swatch and its text."""
        self._legend_bottom = max((rect.bottom() for _, rect in self.legend), default=0.0)
        self.height = self._legend_bottom + (self._row + _LEADER if self._in_time else 6)

    def event_labels(self, to_pixel: Callable[[float], float]) -> list[tuple[str, QRectF, float]]:
        """The text and the place of each label, and where its event is on the time axis."""
        events = self._graph.marks
        places = [to_pixel((event.time + (event.end or event.time)) / 2) for event in events]
        chosen = labelled_events(events, places)
        widths = [text_width(events[index].label, self._font) for index in chosen]
        edges = place_labels([places[i] for i in chosen], widths, _MARGIN, self._width - _MARGIN)
        return [
            (
                events[index].label,
                QRectF(left, self._legend_bottom, width, self._row),
                places[index],
            )
            for index, width, left in zip(chosen[::-1], widths[::-1], edges[::-1], strict=False)
        ]

    def paint(self, painter: QPainter, axes: QRectF, to_pixel: Callable[[float], float]) -> None:
        theme = self._theme
        painter.setFont(self._font)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for entry, rect in self.legend:
            middle = rect.center().y()
            if entry.pen is None and self._graph.dotted:  # Its doubtful dots are hollow.
                painter.setPen(QColor(theme.warning))
                painter.drawEllipse(QPointF(rect.left() + _SWATCH - 5, middle), 3.5, 3.5)
            elif entry.pen is None:
                swatch = QRectF(rect.left(), middle - 5, _SWATCH, 10)
                painter.fillRect(swatch, _translucent(theme.warning, 90))
            else:
                painter.setPen(entry.pen)
                painter.drawLine(QLineF(rect.left(), middle, rect.left() + _SWATCH, middle))
            painter.setPen(QColor(theme.warning if entry.pen is None else theme.text))
            draw_text(painter, rect.left() + _SWATCH + _SWATCH_GAP, middle, entry.text)
        if not self._in_time:
            return

        def band(start: float, end: float, colour: QColor) -> None:
            left, width = to_pixel(start), max(to_pixel(end) - to_pixel(start), 2)
            painter.fillRect(QRectF(left, axes.top(), width, axes.height()) & axes, colour)

        def upright(x: float, pen: QPen, length: float) -> None:
            if axes.left() <= x <= axes.right():
                painter.setPen(pen)
                painter.drawLine(QLineF(x, axes.bottom() - length, x, axes.bottom()))

        for start, end in _doubtful_spans(self._graph):
            band(start, end, _translucent(theme.warning, 36))
        faint = QPen(QColor(theme.faint), 1)
        for event in self._graph.marks:
            upright(to_pixel(event.time), faint, 5)
            if event.end is not None:
                band(event.time, event.end, _translucent(theme.faint, 40))
        for text, rect, x in self.event_labels(to_pixel):
            if axes.left() <= x <= axes.right():
                if text != STEADY_SOLVE:  # A solve has a band instead.
                    upright(x, QPen(QColor(theme.faint), 1, Qt.PenStyle.DotLine), axes.height())
                painter.setPen(faint)
                draw_text(painter, rect.left(), rect.center().y(), text)
                painter.drawLine(QLineF(rect.center().x(), rect.bottom(), x, axes.top()))
        if self._graph.cursor is not None:
            upright(to_pixel(self._graph.cursor), QPen(QColor(theme.text), 1.5), axes.height())

    def _flow(self, entries: list[LegendEntry]) -> list[tuple[LegendEntry, QRectF]]:
        """Lay the entries out like words. The last place counts those that do not fit."""
        placed: list[tuple[LegendEntry, QRectF]] = []
        left, row = float(_MARGIN), 0
        for index, entry in enumerate(entries):
            width = _SWATCH + _SWATCH_GAP + text_width(entry.text, self._font)
            if left > _MARGIN and left + width > self._width:
                left, row = _MARGIN, row + 1
            if row == _MOST_LEGEND_ROWS:
                rest = LegendEntry(f"and {len(entries) - index + 1} more", QPen(Qt.PenStyle.NoPen))
                return [*placed[:-1], (rest, placed[-1][1])]
            placed.append((entry, QRectF(left, row * self._row, width, self._row)))
            left += width + _ENTRY_GAP
        return placed


def _doubtful_spans(graph: Graph) -> Iterator[tuple[float, float]]:
    """The stretches of the longest curve whose states have warnings."""
    if graph.curves:
        curve = max(graph.curves, key=lambda curve: len(curve.x))
        points = zip(curve.x, curve.warnings, strict=False)
        for doubtful, group in groupby(points, key=lambda point: bool(point[1])):
            times = [float(time) for time, _ in group]
            if doubtful:
                yield times[0], times[-1]


def _translucent(colour: str, alpha: int) -> QColor:
    made = QColor(colour)
    made.setAlpha(alpha)
    return made
