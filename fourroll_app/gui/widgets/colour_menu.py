"""The pop-up that sets a view's colour range and colour map."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QFormLayout, QLineEdit, QMenu, QWidget, QWidgetAction

from fourroll_app.gui.model.scale import Scale
from fourroll_app.gui.model.typed_numbers import with_point
from fourroll_app.gui.theme import COLOUR_MAPS
from fourroll_app.gui.widgets.basics import choices, label, named, with_layout
from fourroll_app.solver.values import number


class ColourMenu(QMenu):
    changed = Signal()

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.scale = Scale()
        self._showing = (0.0, 1.0)
        self._suggested: tuple[str | None, Scale] | None = None
        self.locked = named(
            QCheckBox("Lock the range"), "Lock the range", "Else it follows the field."
        )
        self.log = named(
            QCheckBox("Logarithmic"), "Logarithmic", "Colour by the magnitude's logarithm."
        )
        self.low, self.high = (
            named(QLineEdit(), "Lowest value"),
            named(QLineEdit(), "Highest value"),
        )
        self.map = choices(
            "Colour map", [(None, "Automatic"), *((name, name) for name in COLOUR_MAPS)]
        )
        self._problem = label(wrap=True)
        form = QFormLayout()
        form.addRow("Highest", self.high)
        form.addRow("Lowest", self.low)
        form.addRow("", self.locked)
        form.addRow("", self.log)
        form.addRow("Colours", self.map)
        form.addRow(self._problem)
        action = QWidgetAction(self)
        action.setDefaultWidget(with_layout(QWidget(), form, 10))
        self.addAction(action)
        self.locked.clicked.connect(
            lambda on: self.set(Scale(self._showing if on else None, self.scale.log))
        )
        self.log.clicked.connect(lambda on: self.set(Scale(None, on)))
        self.map.currentIndexChanged.connect(self.changed)
        for entry in (self.low, self.high):
            entry.textEdited.connect(self._problem.clear)
        self.low.editingFinished.connect(self._typed)
        self.high.editingFinished.connect(self._typed)

    def set(self, scale: Scale) -> None:
        self.scale = scale
        self.locked.setChecked(scale.limits is not None)
        self.log.setChecked(scale.log)
        self._problem.clear()
        self.changed.emit()

    def reset(self, colour_map: str | None, scale: Scale) -> None:
        """Take colours that suit one flow and one field, until `release`."""
        self._suggested = (colour_map, scale)
        self.map.setCurrentIndex(max(self.map.findData(colour_map), 0))
        self.set(scale)

    def release(self) -> None:
        """Go back to automatic colours, unless the user has chosen others since `reset`."""
        if self._suggested == (self.map.currentData(), self.scale):
            self.reset(None, Scale())
        self._suggested = None

    def show_limits(self, limits: tuple[float, float]) -> None:
        if limits != self._showing or not self.low.text():
            self._showing = limits
            for entry, value in zip((self.low, self.high), limits, strict=True):
                if not entry.isModified():
                    entry.setText(f"{value:.6g}")

    def _typed(self) -> None:
        if not (self.low.isModified() or self.high.isModified()):
            return
        try:
            low, high = (number(with_point(entry.text())) for entry in (self.low, self.high))
        except ValueError:
            low = high = 0.0
        if high - low <= 1e-6 * max(abs(low), abs(high), 1e-24) or (self.scale.log and low <= 0):
            self._problem.setText(f"Type two {'positive ' * self.scale.log}numbers, in order.")
            return
        self.low.setModified(False)
        self.high.setModified(False)
        self.set(Scale((low, high), self.scale.log))
