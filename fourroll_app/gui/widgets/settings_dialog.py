"""Every setting of a case, in a form."""

import re
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLineEdit,
    QWidget,
)

from fourroll_app.errors import SettingError
from fourroll_app.gui.widgets.basics import (
    check_box,
    choices,
    column,
    label,
    named,
    row,
    tint,
    with_layout,
)
from fourroll_app.solver import values
from fourroll_app.solver.case import MODELS, SETTINGS, Case
from fourroll_app.storage.case_file import plain_settings, setting_text

_TYPED_TOO = ("grid", "forcing", "initial")


class SettingsDialog(QDialog):
    applied = Signal(object)
    """The settings that were changed, as typed."""

    def __init__(self, parent: QWidget, case: Case, error_colour: str) -> None:
        super().__init__(parent)
        self.setWindowTitle("Settings")
        self._case = case
        plain = plain_settings(case)
        self.editors: dict[str, Any] = {}
        forms = (QFormLayout(), QFormLayout())
        for index, (name, setting) in enumerate(SETTINGS.items()):
            editor = self.editors[name] = named(
                _editor(name, plain), setting.label, setting.meaning
            )
            editor.setMinimumWidth(210)
            caption = named(label(setting.label), setting.label, setting.meaning)
            caption.setBuddy(editor)
            forms[2 * index >= len(SETTINGS)].addRow(caption, editor)
        self._before = self._texts()
        self.problem = label(wrap=True)
        tint(self.problem, error_colour)
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        buttons.accepted.connect(self._apply)
        buttons.rejected.connect(self.reject)
        hint = label("Point at a setting to see its meaning and useful range.", faint=True)
        with_layout(
            self, column(row(forms[0], 18, forms[1]), self.problem, row(hint, None, buttons)), 14
        )
        self.editors["model"].currentIndexChanged.connect(self._enable)
        self.editors["steady"].toggled.connect(self._enable)
        self._enable()

    def _enable(self) -> None:
        """Grey out what would have no effect."""
        for model, own in MODELS.items():
            for name, default in own.items():
                self.editors[name].setEnabled(model == self.editors["model"].currentText())
                self.editors[name].setPlaceholderText(f"{default:g}")
        for name in ("tol", "symmetry"):
            self.editors[name].setEnabled(self.editors["steady"].isChecked())

    def _texts(self) -> dict[str, Any]:
        texts: dict[str, Any] = {}
        for name, editor in self.editors.items():
            if isinstance(editor, QCheckBox):
                texts[name] = editor.isChecked()
            else:
                text = editor.currentText() if isinstance(editor, QComboBox) else editor.text()
                is_path = name == "initial" or text.strip().lower().endswith(".npy")
                texts[name] = text if is_path else re.sub(r"(?<=\d),(?=\d)", ".", text)
        return texts

    def _apply(self) -> None:
        changed = {
            name: getattr(Case, name) if text == "" else text  # an empty entry means the default
            for name, text in self._texts().items()
            if text != self._before[name] and self.editors[name].isEnabled()
        }
        try:
            self._case.replace(**changed)
        except SettingError as error:
            self.problem.setText(str(error))
            self.editors[error.setting].setFocus()
            return
        self.applied.emit(changed)

    def refuse(self, text: str) -> None:
        """Stay open, with what was typed, because the solver could not use the settings."""
        self.problem.setText(text)


def _editor(name: str, plain: dict[str, Any]) -> QWidget:
    setting = SETTINGS[name]
    if setting.read is values.switch:
        return check_box("", plain[name])
    text = setting_text(name, plain[name]) if name in plain else ""
    if isinstance(plain.get(name), float):
        text = f"{plain[name]:.10g}"
    if not setting.choices:
        return QLineEdit(text)
    box = choices(setting.label, ((choice, str(choice)) for choice in setting.choices))
    box.setEditable(name in _TYPED_TOO)
    box.setCurrentText(text)
    return box
