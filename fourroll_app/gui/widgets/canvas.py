"""A field with its axes, colour bar and overlays."""

import math
from typing import Any, NamedTuple, Protocol

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QEvent, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor

from fourroll_app.gui import theme
from fourroll_app.gui.model.inks import DEFECTS
from fourroll_app.gui.model.messages import OVERLAYS, Picture
from fourroll_app.gui.model.scale import Scale
from fourroll_app.gui.model.wording import rich_text
from fourroll_app.gui.widgets.field_image import FieldImage
from fourroll_app.gui.widgets.solid_item import SolidItem


class _Margins(NamedTuple):
    """The pixels that the axes and the colour bar take up around the field."""

    left: int
    bottom: int
    top: int
    bar_gap: int
    bar_axis: int


_FULL, _COMPACT = _Margins(50, 38, 10, 10, 58), _Margins(32, 20, 6, 6, 52)
_BARE = _Margins(0, 8, 8, 0, 52)
_BAR = 12
_BOX_INK = "#868e99"
_LINE_WIDTH = 1.2  # Up to one pixel, Qt draws with a cruder method that leaves steps in a curve.


class _BottomAxis(pg.AxisItem):
    def tickSpacing(self, low: float, high: float, size: float) -> Any:
        """On a short axis, ticks at least 30 pixels apart, so that their labels do not touch."""
        if not 0 < size < 180 or high <= low:
            return super().tickSpacing(low, high, size)
        least = (high - low) * 30 / size
        unit = 10 ** math.floor(math.log10(least))
        return [(next(k * unit for k in (1, 2, 5, 10) if k * unit >= least), 0)]


class PointerTool(Protocol):
    """It is offered pyqtgraph's events of the left button, and tells whether it has used them."""

    def take_drag(self, event: Any) -> bool: ...

    def take_click(self, event: Any) -> bool: ...


class _FieldBox(pg.ViewBox):
    """Pans and zooms, or with `brushing`, reports the strokes instead.

    With `turning`, a drag is reported in pixels, with whether it has ended.
    """

    turned = Signal(float, float, bool)
    brushed = Signal(float, float, float)
    double_clicked = Signal(float, float)

    def __init__(self) -> None:
        super().__init__(enableMenu=False, defaultPadding=0.0)
        self.brushing = self.turning = False
        self.tool: PointerTool | None = None

    def mouseDragEvent(self, event: Any, axis: int | None = None) -> None:
        if event.button() == Qt.MouseButton.RightButton:  # That would stretch one axis.
            return
        if self.turning and event.button() == Qt.MouseButton.LeftButton:
            event.accept()
            self.turned.emit(*(event.pos() - event.lastPos()).toTuple(), event.isFinish())
            return
        if axis is None and (tool := self._tool_for(event)) and tool.take_drag(event):
            event.accept()
            return
        if not (self.brushing and event.button() == Qt.MouseButton.LeftButton):
            super().mouseDragEvent(event, axis)
            return
        event.accept()
        here, before = self.mapToView(event.pos()), self.mapToView(event.lastPos())
        self.brushed.emit(here.x(), here.y(), math.atan2(*(here - before).toTuple()[::-1]))

    def wheelEvent(self, event: Any, axis: int | None = None) -> None:
        super().wheelEvent(event)  # Zoom both axes, even with the pointer on one of them.

    def mouseClickEvent(self, event: Any) -> None:
        here = self.mapToView(event.pos())
        if event.button() == Qt.MouseButton.LeftButton and self.brushing:
            self.brushed.emit(here.x(), here.y(), 0.0)
        elif (tool := self._tool_for(event)) and tool.take_click(event):
            event.accept()
        elif event.double():
            self.double_clicked.emit(here.x(), here.y())

    def _tool_for(self, event: Any) -> PointerTool | None:
        free = event.button() == Qt.MouseButton.LeftButton and not (self.brushing or self.turning)
        return self.tool if free else None


class Canvas(pg.GraphicsView):
    hovered = Signal()

    def __init__(self) -> None:
        self._extent = (0.0, 1.0, 0.0, 1.0)  # The base class resizes the view as it starts.
        self._built = self.is_3d = False
        self._axis_names = ("x", "y")
        super().__init__()
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumSize(180, 100)
        self.cursor_at: QPointF | None = None
        self._appearance: object = None
        self.box = _FieldBox()
        self.plot = pg.PlotItem(
            viewBox=self.box, enableMenu=False, axisItems={"bottom": _BottomAxis("bottom")}
        )
        self.addItem(self.plot)
        self.plot.hideButtons()
        self.image = FieldImage()
        self.box.addItem(self.image)
        self._lines = {
            kind: pg.PlotCurveItem(connect="finite", antialias=True)
            for kind in (*OVERLAYS, *DEFECTS, "box")
        }
        for item in self._lines.values():
            item.setSegmentedLineMode("on")  # Qt is slow to outline one long, wide path.
            self.box.addItem(item, ignoreBounds=True)
        self.solids = SolidItem()
        self.box.addItem(self.solids, ignoreBounds=True)
        self.bar = pg.ColorBarItem(
            width=_BAR, interactive=False, colorMapMenu=False, rounding=1e-300, values=(0, 1)
        )
        self.bar.getAxis("left").hide()
        self.bar.layout.setContentsMargins(0, 0, 0, 0)
        for part in (self.plot, self.bar, self.box, self.bar.vb):
            part.setMinimumSize(1, 1)
        self.plot.layout.addItem(self.bar, 2, 4)
        for axis in self._axes():
            axis.enableAutoSIPrefix(False)
            axis.setCacheMode(axis.CacheMode.DeviceCoordinateCache)  # An axis seldom changes.
            axis.setStyle(maxTickLevel=1, tickLength=4, hideOverlappingLabels=False)
        self.scene().sigMouseMoved.connect(self._moved)
        self._built = True
        self.fit()

    def draw(self, picture: Picture, scale: Scale, colour_map: str) -> None:
        """Draw `picture`. The limits of `scale` must be set."""
        self.image.show_picture(picture)
        self.solids.show_shapes(picture.solids)
        extent = tuple(float(f"{end:.12g}") for end in picture.extent)  # the same at any resolution
        appearance = (extent, picture.axes, self.is_3d, scale, colour_map)
        if appearance != self._appearance:
            self._appearance = appearance
            self._decorate(picture, extent, scale, colour_map)
        for kind, item in self._lines.items():
            points = picture.overlays.get(kind, ())
            item.setVisible(len(points) > 0)
            if len(points):
                item.setData(*np.transpose(points))

    def fit(self) -> None:
        """Show the whole box."""
        self.box.setRange(xRange=self._extent[:2], yRange=self._extent[2:], padding=0)

    def apply_theme(self, colours: theme.Theme) -> None:
        self.setBackground(colours.canvas)
        for axis in self._axes():
            axis.setPen(colours.border)
            axis.setTextPen(colours.faint)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        if self._built:
            self._fit_plot_to_box()

    def leaveEvent(self, event: QEvent) -> None:
        super().leaveEvent(event)
        self.cursor_at = None
        self.hovered.emit()

    def _axes(self) -> list[Any]:
        return [self.plot.getAxis("left"), self.plot.getAxis("bottom"), self.bar.axis]

    def _decorate(
        self, picture: Picture, extent: tuple[float, ...], scale: Scale, colour_map: str
    ) -> None:
        left, right, bottom, top = extent
        self.image.set_rect(QRectF(left, bottom, right - left, top - bottom))
        self.plot.setLabels(bottom=rich_text(picture.axes[0]), left=rich_text(picture.axes[1]))
        self._axis_names, self.box.turning = picture.axes, picture.light is not None
        for side in ("left", "bottom"):
            self.plot.showAxis(side, not self.box.turning)
        self._fit_plot_to_box()
        table = theme.colour_table(colour_map, scale)
        self.image.set_colours(scale, table)
        self.bar.setColorMap(pg.ColorMap(None, table))
        self.bar.axis.setLogMode(scale.log)
        self.bar.axis.setTicks([ticks] if (ticks := scale.log_ticks()) else None)
        self.bar.setLevels(scale.levels())
        ink = QColor(theme.line_colour_for(colour_map))
        for kind, item in self._lines.items():
            ink.setAlpha({"streamlines": 120, "director": 170}.get(kind, 210))
            colour = {"box": _BOX_INK, **DEFECTS}.get(kind, ink)
            width = _LINE_WIDTH * (2 if kind in DEFECTS else 1)
            pen = pg.mkPen(colour, width=width * self.devicePixelRatioF())
            pen.setCapStyle(Qt.PenCapStyle.FlatCap)  # Other caps would overlap at each joint.
            item.setPen(pen)
        if extent != self._extent:
            self._extent = (left, right, bottom, top)
            self.box.setLimits(
                xMin=None, xMax=None, yMin=None, yMax=None, minXRange=None, minYRange=None
            )
            self._fit_plot_to_box()
            self.fit()
            self.box.setLimits(xMin=left, xMax=right, yMin=bottom, yMax=top)
            self.box.setLimits(minXRange=(right - left) / 1e3, minYRange=(top - bottom) / 1e3)

    def _fit_plot_to_box(self) -> None:
        """Give the plot the box's shape, which keeps pixels square and the axes at its edges."""
        left, right, bottom, top = self._extent
        # A small view drops the names of the usual axes, to leave the room to the field.
        usual = self._axis_names == ("x", "y") and not self.is_3d
        compact = min(self.width(), self.height()) < 400 and usual
        margins = _BARE if self.box.turning else _COMPACT if compact else _FULL
        for side in ("left", "bottom"):
            self.plot.getAxis(side).showLabel(not compact)
        self.plot.getAxis("left").setWidth(margins.left)
        self.plot.getAxis("bottom").setHeight(margins.bottom)
        self.plot.layout.setContentsMargins(0, margins.top, 0, margins.bottom * self.box.turning)
        self.plot.layout.setColumnFixedWidth(3, margins.bar_gap)
        self.bar.axis.setWidth(margins.bar_axis)
        frame = (
            margins.left + margins.bar_gap + _BAR + margins.bar_axis,
            margins.bottom + margins.top,
        )
        room = (max(self.width() - frame[0] - 4, 20), max(self.height() - frame[1] - 2, 20))
        unit = min(room[0] / (right - left), room[1] / (top - bottom))
        width, height = unit * (right - left) + frame[0], unit * (top - bottom) + frame[1]
        self.plot.setGeometry(
            (self.width() - width) // 2, (self.height() - height) // 2, width, height
        )

    def _moved(self, position: QPointF) -> None:
        inside = self.box.sceneBoundingRect().contains(position)
        self.cursor_at = self.box.mapSceneToView(position) if inside else None
        self.hovered.emit()
