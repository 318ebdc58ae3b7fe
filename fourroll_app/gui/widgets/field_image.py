"""A field as coloured cells."""

import math
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor, QImage, QPainter

from fourroll_app.gui.model.inks import SOLID
from fourroll_app.gui.model.messages import Picture
from fourroll_app.gui.model.scale import Scale

_OPAQUE = np.uint32(0xFF000000)


class FieldImage(pg.GraphicsObject):
    """Unlike pyqtgraph's ImageItem, it colours in NumPy alone, which leaves the solver the GIL.

    It colours only when it is painted, and no more cells than the screen has pixels for.
    """

    def __init__(self) -> None:
        super().__init__()
        self.picture: Picture | None = None
        self._scale, self._colours = Scale((0.0, 1.0)), np.zeros(256, np.uint32)
        self._pixels: NDArray[np.uint32] | None = None
        self._rect = QRectF()

    def set_colours(self, scale: Scale, table: NDArray[np.uint8]) -> None:
        """`table` has 256 rows of red, green and blue, for the values within the scale."""
        red, green, blue = table.T.astype(np.uint32)
        self._scale, self._colours = scale, _OPAQUE | red << 16 | green << 8 | blue

    def show_picture(self, picture: Picture) -> None:
        self.picture, self._pixels = picture, None
        self.update()

    def set_rect(self, rect: QRectF) -> None:
        self.prepareGeometryChange()
        self._rect = rect

    def boundingRect(self) -> QRectF:
        return self._rect

    def paint(self, painter: QPainter, *_: Any) -> None:
        if (picture := self.picture) is None:
            return
        lit, (rows, columns) = picture.light is not None, picture.values.shape
        if not lit:
            on_screen = painter.deviceTransform().mapRect(self._rect)
            rows = min(rows, math.ceil(on_screen.height()) or 1)
            columns = min(columns, math.ceil(on_screen.width()) or 1)
        if self._pixels is None or self._pixels.shape != (rows, columns):
            self._pixels = self._coloured(picture, rows, columns)
        kind = QImage.Format.Format_ARGB32_Premultiplied if lit else QImage.Format.Format_RGB32
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, lit)
        painter.drawImage(self._rect, QImage(self._pixels.data, columns, rows, kind))

    def _coloured(self, picture: Picture, rows: int, columns: int) -> NDArray[np.uint32]:
        """The cell under the middle of each of so many pixels, dimmed by the picture's light."""
        values, (low, high) = picture.values, self._scale.levels()
        for axis, count in enumerate((rows, columns)):
            if (cells := values.shape[axis]) > count:
                values = values.take((2 * np.arange(count) + 1) * cells // (2 * count), axis)
        shades = self._scale.shade(picture._replace(values=values))
        shades -= np.float32(low)
        shades *= np.float32(256 / (high - low))
        pixels = self._colours.take(
            np.clip(shades, 0, 255, out=shades).astype(np.uint8), mode="clip"
        )
        if (light := picture.light) is not None:
            if picture.solids:
                pixels[picture.solids.owner >= 0] = QColor(SOLID).rgba()
            channels = pixels.view(np.uint8).reshape(*light.shape, 4)
            np.multiply(channels, np.nan_to_num(light)[..., None], out=channels, casting="unsafe")
            pixels[np.isfinite(light)] |= _OPAQUE
        return pixels
