"""Keeps Space for running and pausing, whichever control the user has just used."""

from PySide6.QtCore import QCoreApplication, QEvent, QObject, Qt
from PySide6.QtGui import QAction, QKeyEvent
from PySide6.QtWidgets import QAbstractButton, QComboBox, QLineEdit, QMenu, QWidget


class SpaceKey(QObject):
    """In an entry for a number, Space accepts what was typed and then triggers `action`.

    Buttons and lists take the focus only from Tab, so that Space works them only for someone who
    is using the keyboard.
    """

    def __init__(self, parent: QObject, action: QAction) -> None:
        super().__init__(parent)
        self._action = action

    def manage(self, root: QWidget) -> None:
        for control in root.findChildren(QWidget):
            if isinstance(control.window(), QMenu):
                continue
            if isinstance(control, QLineEdit) or (
                isinstance(control, QComboBox) and control.isEditable()
            ):
                control.installEventFilter(self)
            elif isinstance(control, QAbstractButton | QComboBox):
                control.setFocusPolicy(Qt.FocusPolicy.TabFocus)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        pressed = isinstance(event, QKeyEvent) and event.type() == QEvent.Type.KeyPress
        if not (pressed and event.key() == Qt.Key.Key_Space):  # type: ignore[attr-defined]
            return False
        enter = QKeyEvent(QEvent.Type.KeyPress, Qt.Key.Key_Return, Qt.KeyboardModifier.NoModifier)
        QCoreApplication.sendEvent(watched, enter)
        self._action.trigger()
        return True
