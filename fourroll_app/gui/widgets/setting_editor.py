"""What the Settings dialog needs of the control for one setting."""

import abc
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from fourroll_app.gui.widgets.basics import named, row, with_layout
from fourroll_app.solver.case import SETTINGS


class SettingEditor(QWidget):
    edited = Signal()

    @abc.abstractmethod
    def value(self) -> Any:
        """What the user has entered, for the setting's reader. Empty text means the default."""

    def point_at(self, message: str) -> None:
        """Take the focus, at the place that an error's message names if it can."""
        self.setFocus()

    def _hold(self, control: QWidget, name: str) -> None:
        with_layout(self, row(named(control, SETTINGS[name].label, SETTINGS[name].meaning)))
        self.setFocusProxy(control)
