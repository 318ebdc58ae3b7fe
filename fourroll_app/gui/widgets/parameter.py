"""A slider with typed entry, for a parameter that acts on the running flow."""

import math

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QLineEdit, QSlider, QWidget

from fourroll_app.errors import InputError
from fourroll_app.gui.model.typed_numbers import with_point
from fourroll_app.gui.model.wording import split_label, with_labels
from fourroll_app.gui.widgets.basics import column, label, named, row, with_layout
from fourroll_app.solver.case import SETTINGS, read_setting

_POSITIONS = 200


class Parameter(QWidget):
    """The slider goes as the square root of the value, to give the low values room."""

    changed = Signal(float)
    refused = Signal(str)

    def __init__(self, name: str, title: str, usual_top: float) -> None:
        super().__init__()
        setting = SETTINGS[name]
        self._name, self._usual_top, self._top = name, usual_top, usual_top
        self.value = math.nan
        self.slider = named(QSlider(Qt.Orientation.Horizontal), f"{title} slider", setting.meaning)
        self.slider.setRange(0, _POSITIONS)
        self.entry = named(QLineEdit(alignment=Qt.AlignmentFlag.AlignRight), title, setting.meaning)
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
        with_layout(self, layout)
        self.slider.valueChanged.connect(self._slid)
        self.entry.editingFinished.connect(self._typed)

    def show_value(self, value: float) -> None:
        if value != self.value:
            self.value, self._top = (
                value,
                max(self._usual_top, 1.5 * value * (value > self._usual_top)),
            )
            with QSignalBlocker(self.slider):
                self.slider.setValue(round(_POSITIONS * math.sqrt(value / self._top)))
            if not self.entry.isModified():
                self.entry.setText(f"{value:.6g}")

    def begin_typing(self) -> None:
        self.entry.setFocus()
        self.entry.selectAll()

    def _slid(self, position: int) -> None:
        value = self._top * (position / _POSITIONS) ** 2
        self.value = round(value, 2) if 2 <= self._top < 100 else float(f"{value:.2g}")
        self.entry.setText(f"{self.value:g}")
        self.changed.emit(self.value)

    def _typed(self) -> None:
        if not self.entry.isModified():
            return
        self.entry.setModified(False)
        try:
            value = read_setting(self._name, with_point(self.entry.text()))
        except InputError as error:
            self.refused.emit(with_labels(str(error)))
        else:
            self.show_value(value)
            self.changed.emit(value)
        self.entry.setText(f"{self.value:.6g}")
