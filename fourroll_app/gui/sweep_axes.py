"""The sweep dialog's rows for axes besides Wi, Γ and the grid."""

from fractions import Fraction
from typing import NamedTuple

from PySide6.QtWidgets import QComboBox, QLineEdit, QToolButton, QWidget

from fourroll_app.errors import InputError
from fourroll_app.gui.model.typed_numbers import split_list
from fourroll_app.gui.widgets.basics import (
    choices,
    column,
    editable,
    flat_button,
    named,
    row,
    with_layout,
)
from fourroll_app.solver.case import Case

_PATH_TIP = "Choose a number of the case, or type its path, like bodies.1.spin."


def exact_text(number: float) -> str:
    """`number` as it would be typed, with thirds and the like as fractions."""
    decimal, fraction = repr(number).removesuffix(".0"), Fraction(number).limit_denominator(99)
    return str(fraction) if len(decimal) > 12 and float(fraction) == number else decimal


class _AxisRow(NamedTuple):
    holder: QWidget
    path: QComboBox
    values: QLineEdit
    remove: QToolButton


class FurtherAxes(QWidget):
    def __init__(self, list_tip: str) -> None:
        super().__init__()
        self.rows: list[_AxisRow] = []
        self._case, self._list_tip = Case(), list_tip
        self.add = flat_button("Add an axis", "Vary any other number of the case", self._add)
        self._column = column(row(self.add, None))
        with_layout(self, self._column)

    def offer(self, case: Case) -> None:
        """List the numbers of `case`, and keep what has been typed."""
        self._case = case
        for each in self.rows:
            typed = each.path.currentText()
            each.path.clear()
            each.path.addItems(list(self._numbers()))
            each.path.setCurrentText(typed)

    def read(self) -> dict[str, list[str]]:
        """The typed values of each axis, by its path. Raises InputError."""
        from fourroll_app.studies.axes import OWN_LISTS, find_axis

        axes: dict[str, list[str]] = {}
        for each in self.rows:
            path = find_axis(self._case, each.path.currentText()).path
            if path in (*axes, *OWN_LISTS):
                raise InputError(f"There are two lists of values for {path}. Keep one.")
            try:
                axes[path] = split_list("wi", each.values.text())
            except InputError as error:
                raise InputError(f"The values of {path}:{str(error).partition(':')[2]}") from None
        return axes

    def _numbers(self) -> dict[str, float]:
        from fourroll_app.studies.axes import OWN_LISTS, numbers_of

        numbers = [item for item in numbers_of(self._case).items() if item[0] not in OWN_LISTS]
        return dict(sorted(numbers, key=lambda item: item[0].startswith(("box.", "probe."))))

    def _add(self) -> None:
        numbers = self._numbers()
        path = editable(choices("Varied setting", zip(numbers, numbers, strict=True), _PATH_TIP))
        path.setMinimumContentsLength(22)
        values = named(QLineEdit(), "Its values", self._list_tip)

        def suggest(name: str) -> None:
            if not values.isModified():
                now = self._numbers().get(name)
                values.setText("" if now is None else exact_text(now))

        def remove() -> None:
            self.rows.remove(made)
            made.holder.deleteLater()

        button = flat_button("Remove", "Do not vary this setting", remove)
        made = _AxisRow(with_layout(QWidget(), row(path, values, button)), path, values, button)
        path.textActivated.connect(suggest)
        suggest(path.currentText())
        self._column.insertWidget(len(self.rows), made.holder)
        self.rows.append(made)
        values.setFocus()
