"""A slider with typed entry, for a parameter that acts on the running flow."""

import math

from PySide6.QtCore import QPointF, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QLineEdit, QSlider, QStyle, QWidget

from fourroll_app.gui.model.slider_scale import SliderScale
from fourroll_app.gui.model.typed_numbers import with_point
from fourroll_app.gui.model.wording import split_label
from fourroll_app.gui.widgets.basics import column, label, named, row, with_layout
from fourroll_app.solver.case import SETTINGS, Setting

_POSITIONS = 200
_TICK_HEIGHT = 12  # pixels


class Parameter(QWidget):
    """`ticks` are values to write under the slider. `setting` is for one that a case lacks."""

    changed = Signal(float)
    refused = Signal(str)

    def __init__(
        self,
        name: str,
        title: str,
        scale: SliderScale,
        ticks: tuple[float, ...] = (),
        setting: Setting | None = None,
    ) -> None:
        super().__init__()
        self._setting = setting = setting or SETTINGS[name]
        self._ticks = ticks
        self._usual_scale = self._scale = scale
        self.value = math.nan
        self.slider = named(
            QSlider(Qt.Orientation.Horizontal), f"{title or setting.label} slider", setting.meaning
        )
        self.slider.setRange(0, _POSITIONS)
        self.entry = named(
            QLineEdit(alignment=Qt.AlignmentFlag.AlignRight),
            title or setting.label,
            setting.meaning,
        )
        self.entry.setFixedWidth(76)
        short = split_label(setting.label)[1]
        caption = label(title, faint=True, wrap=True)
        symbol = label(short, bold=True)
        symbol.setHidden(len(short) > 2)
        symbol.setFixedWidth(32)
        font = symbol.font()
        font.setPointSizeF(font.pointSizeF() * 1.5)
        symbol.setFont(font)
        heading = row(symbol, caption, self.entry, grow=caption)
        layout = column(heading, self.slider)
        layout.setSpacing(2)
        with_layout(self, layout).setContentsMargins(0, 0, 0, _TICK_HEIGHT * bool(ticks))
        self.slider.valueChanged.connect(self._slid)
        self.entry.editingFinished.connect(self._typed)

    def show_value(self, value: float) -> None:
        if value != self.value:
            self.value, self._scale = value, self._usual_scale.reaching(value)
            self.update()
            with QSignalBlocker(self.slider):
                self.slider.setValue(round(_POSITIONS * self._scale.place_of(value)))
            if not self.entry.isModified():
                self.entry.setText(f"{value:.6g}")

    def begin_typing(self) -> None:
        self.entry.setFocus()
        self.entry.selectAll()

    def paintEvent(self, event: QPaintEvent) -> None:
        handle = self.style().pixelMetric(QStyle.PixelMetric.PM_SliderLength, None, self.slider)
        font = self.font()
        font.setPixelSize(_TICK_HEIGHT - 2)
        with QPainter(self) as painter:
            painter.setFont(font)
            painter.setPen(self.palette().placeholderText().color())
            for value in self._ticks:
                text = f"{value:g}"
                width = painter.fontMetrics().horizontalAdvance(text)
                middle = handle / 2 + (self.width() - handle) * self._scale.place_of(value)
                left = min(middle - width / 2, self.width() - width)
                painter.drawText(QPointF(left, self.height() - 1), text)

    def _slid(self, position: int) -> None:
        self.value = self._scale.value_at(position / _POSITIONS)
        self.entry.setText(f"{self.value:g}")
        self.changed.emit(self.value)

    def _typed(self) -> None:
        if not self.entry.isModified():
            return
        self.entry.setModified(False)
        try:
            value = self._setting.read(with_point(self.entry.text()))
        except ValueError as error:
            self.refused.emit(f"{self._setting.label} {error}.")
        else:
            self.show_value(value)
            self.changed.emit(value)
        self.entry.setText(f"{self.value:.6g}")
