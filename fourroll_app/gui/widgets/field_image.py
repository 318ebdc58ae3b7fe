"""A field as coloured cells."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PySide6.QtCore import QRectF
from PySide6.QtGui import QImage, QPainter

from fourroll_kernels.lattice import Array


class FieldImage(pg.GraphicsObject):
    """Unlike pyqtgraph's ImageItem, it colours in NumPy alone, which leaves the solver the GIL."""

    def __init__(self) -> None:
        super().__init__()
        self.values = np.zeros((1, 1), np.float32)
        self._pixels = np.zeros((1, 1), np.uint32)
        self._rect, self._lit = QRectF(), False

    def show_values(
        self,
        values: NDArray[np.float32],
        levels: tuple[float, float],
        table: NDArray[np.uint8],
        light: Array | None = None,
    ) -> None:
        """`table` has 256 rows of red, green and blue, for the values between the `levels`.

        `light` dims each pixel, and leaves it clear where it is NaN.
        """
        low, high = levels
        red, green, blue = table.T.astype(np.uint32)
        shades = (values - np.float32(low)) * np.float32(256 / (high - low))
        np.clip(shades, 0, 255, out=shades)
        colours = np.uint32(0xFF000000) | red << 16 | green << 8 | blue
        self.values, self._pixels = values, colours.take(shades.astype(np.uint8), mode="clip")
        self._lit = light is not None
        if light is not None:
            channels = self._pixels.view(np.uint8).reshape(*light.shape, 4)
            np.multiply(channels, np.nan_to_num(light)[..., None], out=channels, casting="unsafe")
            self._pixels[np.isfinite(light)] |= np.uint32(0xFF000000)
        self.update()

    def set_rect(self, rect: QRectF) -> None:
        self.prepareGeometryChange()
        self._rect = rect

    def boundingRect(self) -> QRectF:
        return self._rect

    def paint(self, painter: QPainter, *_: Any) -> None:
        rows, columns = self._pixels.shape
        kind = (
            QImage.Format.Format_ARGB32_Premultiplied if self._lit else QImage.Format.Format_RGB32
        )
        image = QImage(self._pixels.data, columns, rows, kind)
        painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform, self._lit)
        painter.drawImage(self._rect, image)
