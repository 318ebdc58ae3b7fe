"""The control for each kind of setting. A new setting gets one from its declaration alone."""

from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QFormLayout, QLabel, QLineEdit, QPlainTextEdit, QWidget

from fourroll_app.gui.model.typed_numbers import with_point
from fourroll_app.gui.model.wording import rich_text, value_name
from fourroll_app.gui.widgets.basics import (
    check_box,
    choices,
    column,
    editable,
    flat_button,
    label,
    named,
    row,
    with_layout,
)
from fourroll_app.gui.widgets.material_editors import FluidEditor, NematicEditor
from fourroll_app.gui.widgets.setting_editor import SettingEditor
from fourroll_app.solver import tables, values
from fourroll_app.solver.case import SETTINGS, Case
from fourroll_app.solver.forcing_setting import BUILT_IN, PERIODS, timed_formulas
from fourroll_app.storage.case_file import plain_settings, setting_text
from fourroll_kernels.lattice import AXES

_FILE, _FORMULAS = "<file>", "<formulas>"
# In these, a comma may separate the values for two axes, so it is never made a decimal point.
_PER_AXIS = ("grid", "box", "probe", "mean_velocity", "pressure_gradient")
_PLACEHOLDERS = {
    "t_end": "none",
    "changes": "none",
    "save_every": "first and last",
    "probe": "automatic",
    "mean_velocity": "not set",
    "pressure_gradient": "not set",
    "bodies": "One on each line, like\nshape = circle, center = [0.5, 0.5], radius = 0.1",
    "modes": "One on each line, like\ntau = 1, share = 0.6",
}
_TABLE_LINES = {"bodies": 5, "modes": 3}


class TextEditor(SettingEditor):
    def __init__(self, name: str, text: str) -> None:
        super().__init__()
        self._name = name
        self.entry = QLineEdit(text, placeholderText=_PLACEHOLDERS.get(name, "default"))
        self.entry.textChanged.connect(self.edited)
        self._hold(self.entry, name)

    def value(self) -> str:
        text = self.entry.text().strip()
        return text if self._name in _PER_AXIS else with_point(text)


class TablesEditor(SettingEditor):
    """A list of tables, with one on each line."""

    def __init__(self, name: str, rows: list[dict[str, Any]]) -> None:
        super().__init__()
        self.entry = QPlainTextEdit("\n".join(tables.inline(row)[1:-1] for row in rows))
        self.entry.setPlaceholderText(_PLACEHOLDERS[name])
        self.entry.setTabChangesFocus(True)
        self.entry.setLineWrapMode(QPlainTextEdit.LineWrapMode.NoWrap)
        self.entry.setFixedHeight(_TABLE_LINES[name] * self.fontMetrics().lineSpacing() + 10)
        self.entry.textChanged.connect(self.edited)
        self._hold(self.entry, name)

    def value(self) -> str:
        return "; ".join(line for line in self.entry.toPlainText().splitlines() if line.strip())


class SwitchEditor(SettingEditor):
    def __init__(self, name: str, on: bool) -> None:
        super().__init__()
        self.box = check_box("", on)
        self.box.toggled.connect(self.edited)
        self._hold(self.box, name)

    def value(self) -> bool:
        return self.box.isChecked()


class ChoiceEditor(SettingEditor):
    def __init__(self, name: str, value: Any) -> None:
        super().__init__()
        self.box = choices("", ((c, value_name(name, c)) for c in SETTINGS[name].choices))
        self.box.setCurrentIndex(self.box.findData(value))
        self.box.currentIndexChanged.connect(self.edited)
        self._hold(self.box, name)

    def value(self) -> Any:
        return self.box.currentData()


class GridEditor(SettingEditor):
    def __init__(self, text: str) -> None:
        super().__init__()
        sizes = (size.replace("x", "×") for size in SETTINGS["grid"].choices)
        self.box = editable(choices("", ((size, size) for size in sizes)))
        self.box.setEditText(text.replace("x", "×"))
        self.box.editTextChanged.connect(self.edited)
        self._hold(self.box, "grid")

    def value(self) -> str:
        return self.box.currentText().strip()


class SourceEditor(SettingEditor):
    """One of a setting's named choices, or else a file."""

    def __init__(self, name: str, value: Any, kind_of_file: str, pattern: str) -> None:
        super().__init__()
        setting = SETTINGS[name]
        self._filter = f"{kind_of_file} ({pattern})"
        items = [*((c, value_name(name, c)) for c in setting.choices), (_FILE, kind_of_file)]
        self.box = choices(setting.label, items, setting.meaning)
        from_file = isinstance(value, str) and value not in setting.choices
        self.box.setCurrentIndex(self.box.findData(_FILE if from_file else value))
        self.path = named(QLineEdit(value if from_file else ""), kind_of_file)
        browse = flat_button("Browse…", "Choose the file", self._browse)
        self._file_row = with_layout(QWidget(), row(self.path, browse))
        self._layout = column(self.box, self._file_row)
        with_layout(self, self._layout)
        self._file_row.setVisible(from_file)
        self.setFocusProxy(self.box)
        self.box.currentIndexChanged.connect(self._chosen)
        self.path.textChanged.connect(self.edited)

    def value(self) -> Any:
        choice = self.box.currentData()
        return self.path.text().strip() if choice == _FILE else choice

    def _chosen(self) -> None:
        self._file_row.setVisible(self.box.currentData() == _FILE)
        self.edited.emit()

    def _browse(self) -> None:
        dialog = QFileDialog(self, "Choose a file", self.path.text(), self._filter)
        dialog.setFileMode(QFileDialog.FileMode.ExistingFile)
        dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        dialog.fileSelected.connect(self.path.setText)
        dialog.open()


class ForcingEditor(SourceEditor):
    """It shows a built-in forcing's formulas too, so that editing them makes one's own."""

    def __init__(self, value: Any) -> None:
        super().__init__("forcing", value, "NumPy array file", "*.npy")
        self.formulas = [named(QLineEdit(), f"Force along {axis}") for axis in AXES]
        self._dim = 2
        self._period: float | None = None
        self._form = QFormLayout()
        for axis, entry in zip(AXES, self.formulas, strict=True):
            self._form.addRow(QLabel(f"<span>{rich_text(f'f_{axis}')} =</span>"), entry)
            entry.textEdited.connect(self._typed)
        hint = "Edit these to make your own. Use x, y, z, t, pi, sin, cos, exp and the like."
        self._form.addRow(label(hint, faint=True, wrap=True))
        self._formula_rows = with_layout(QWidget(), self._form)
        self._layout.addWidget(self._formula_rows)
        self.box.insertItem(self.box.findData(_FILE), "Your own formulas", _FORMULAS)
        if isinstance(value, list):
            self.box.setCurrentIndex(self.box.findData(_FORMULAS))
            self._fill(value)
        self._chosen()

    def set_dimension(self, dim: int) -> None:
        self._dim = dim
        self._form.setRowVisible(self.formulas[2], dim == 3)

    def set_period(self, period: float | None) -> None:
        """That of a built-in forcing in time, for its formulas; or None for its usual one."""
        self._period = period
        self._show_built_in()

    def value(self) -> Any:
        if self.box.currentData() != _FORMULAS:
            return super().value()
        return tuple(
            with_point(entry.text()).strip() or "0" for entry in self.formulas[: self._dim]
        )

    def _fill(self, formulas: Any) -> None:
        for entry, text in zip(self.formulas, (*formulas, "0"), strict=False):
            entry.setText(text)
            entry.setCursorPosition(0)

    def _chosen(self) -> None:
        choice = self.box.currentData()
        self._formula_rows.setVisible(choice != _FILE)
        self._show_built_in()
        super()._chosen()

    def _show_built_in(self) -> None:
        if (choice := self.box.currentData()) in BUILT_IN:
            period = self._period or PERIODS.get(choice)
            self._fill(timed_formulas(choice, period, 3) or BUILT_IN[choice])

    def _typed(self) -> None:
        self.box.setCurrentIndex(self.box.findData(_FORMULAS))
        self.edited.emit()


def editors_for(case: Case) -> dict[str, SettingEditor]:
    plain = plain_settings(case)
    return {name: _editor(name, plain.get(name)) for name in SETTINGS}


def _editor(name: str, value: Any) -> SettingEditor:
    if name == "forcing":
        return ForcingEditor(value)
    if name == "initial":
        return SourceEditor(name, value, "Run file", "*.h5 *.hdf5")
    if name in _TABLE_LINES:
        return TablesEditor(name, value or [])
    if name in ("fluid", "nematic"):
        return FluidEditor(value) if name == "fluid" else NematicEditor(value)
    if name == "grid":
        return GridEditor(value)
    if SETTINGS[name].read is values.switch:
        return SwitchEditor(name, value)
    if SETTINGS[name].choices:
        return ChoiceEditor(name, value)
    if isinstance(value, float):
        return TextEditor(name, f"{value:.10g}")
    return TextEditor(name, "" if value is None else setting_text(name, value))
