"""Every setting of a case that applies, in groups."""

import contextlib
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QGroupBox, QWidget

from fourroll_app.errors import SettingError
from fourroll_app.gui.model.setting_groups import applies, dependants, groups
from fourroll_app.gui.model.wording import with_labels
from fourroll_app.gui.widgets.basics import (
    column,
    fit_screen,
    label,
    named,
    row,
    scrolling,
    tint,
    with_layout,
)
from fourroll_app.gui.widgets.setting_editors import (
    ChoiceEditor,
    ForcingEditor,
    TextEditor,
    editors_for,
)
from fourroll_app.solver.case import SETTINGS, Case, read_setting
from fourroll_app.solver.case_rules import DEFAULT_TOLERANCE
from fourroll_app.solver.forcing_setting import PERIODS
from fourroll_app.solver.material_settings import CUSTOM, MODELS

# A group that is not named here goes in the last column.
_COLUMN_OF_GROUP = {
    "Fluid": 0,
    "Modes": 0,
    "Active nematic": 0,
    "Forcing": 1,
    "Bodies": 1,
    "Domain": 1,
}
_COLUMN_WIDTHS = (5, 6, 4)
_WITHOUT_CAPTION = ("forcing", "bodies", "modes", "fluid", "nematic")


class SettingsDialog(QDialog):
    applied = Signal(object)
    """Carries the settings that were changed. The dialog has hidden itself by then."""

    def __init__(self, parent: QWidget, case: Case, error_colour: str) -> None:
        super().__init__(parent)
        self.setWindowTitle("Settings")
        self._case = case
        self.editors = editors_for(case)
        self._forms: dict[str, QFormLayout] = {}
        self.problem = label(wrap=True)
        tint(self.problem, error_colour)
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        buttons.accepted.connect(self._apply)
        buttons.rejected.connect(self.reject)
        hint = label("Point at a setting to see its meaning and useful range.", faint=True)
        page = scrolling(self._make_page())
        with_layout(self, column(page, self.problem, row(hint, None, buttons), grow=page), 12)
        for editor in self.editors.values():
            editor.edited.connect(self._edited)
        self._edited()
        self._before = self._values()
        fit_screen(self, 1120, 640)

    def begin_own_fluid(self) -> None:
        if isinstance(model := self.editors["model"], ChoiceEditor):
            model.box.setCurrentIndex(model.box.findData(CUSTOM))
        self.editors["fluid"].setFocus()

    def refuse(self, text: str) -> None:
        """Come back, with what was typed, because the solver could not use the settings."""
        self.problem.setText(with_labels(text))
        self.open()

    def _make_page(self) -> QWidget:
        boxes: list[list[QWidget]] = [[] for _ in _COLUMN_WIDTHS]
        for title, names in groups().items():
            form = QFormLayout()
            for name in names:
                setting, editor = SETTINGS[name], self.editors[name]
                if name in _WITHOUT_CAPTION:
                    form.addRow(editor)
                else:
                    caption = named(label(setting.label), setting.label, setting.meaning)
                    caption.setBuddy(editor)
                    form.addRow(caption, editor)
                self._forms[name] = form
            boxes[_COLUMN_OF_GROUP.get(title, -1)].append(with_layout(QGroupBox(title), form, 8))
        layout = row()
        for each, width in zip(boxes, _COLUMN_WIDTHS, strict=True):
            layout.addLayout(column(*each, None), width)
        return with_layout(QWidget(), layout)

    def _values(self) -> dict[str, Any]:
        return {name: editor.value() for name, editor in self.editors.items()}

    def _edited(self) -> None:
        """Show only the settings that have an effect, and drop an error that may be out of date."""
        self.problem.clear()
        typed = self._values()
        for name, editor in self.editors.items():
            self._forms[name].setRowVisible(editor, applies(name, typed))
        defaults = {"tol": DEFAULT_TOLERANCE, "period": PERIODS.get(typed["forcing"], 0.0)}
        for name, default in (MODELS[typed["model"]] | defaults).items():
            if isinstance(editor := self.editors[name], TextEditor):
                editor.entry.setPlaceholderText(f"{default:g}")
        if isinstance(forcing := self.editors["forcing"], ForcingEditor):
            with contextlib.suppress(SettingError):  # The grid may be half typed.
                forcing.set_dimension(len(read_setting("grid", typed["grid"])))
            with contextlib.suppress(SettingError):
                period = typed["period"]
                forcing.set_period(read_setting("period", period) if period else None)

    def _apply(self) -> None:
        typed = self._values()
        names = [name for name, value in typed.items() if value != self._before[name]]
        changed = {
            name: getattr(Case, name) if typed[name] == "" else typed[name]
            for name in (*names, *(other for name in names for other in dependants(name)))
            if applies(name, typed)
        }
        try:
            for name in ("forcing", "initial"):
                if typed[name] == "":
                    raise SettingError(name, f"{name} needs a file. Choose one with Browse.")
            self._case.replace(**changed)
        except SettingError as error:
            self.problem.setText(with_labels(str(error)))
            self.editors[error.setting].point_at(str(error))
            return
        self.hide()  # Compiling for the new case may take a while, and the status bar shows that.
        self.applied.emit(changed)
