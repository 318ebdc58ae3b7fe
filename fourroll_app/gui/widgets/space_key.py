"""Keeps Space and the menus' shortcuts working, whichever control the user has just used."""

from PySide6.QtCore import QCoreApplication, QEvent, QObject, Qt
from PySide6.QtGui import QAction, QKeyEvent, QKeySequence
from PySide6.QtWidgets import QAbstractButton, QComboBox, QLineEdit, QMenu, QWidget

TAKES_SPACES = "takesSpaces"
"""The Qt property of an entry for a name or a formula, in which Space is only a space."""


class SpaceKey(QObject):
    """In an entry for a number, Space accepts what was typed and then triggers `action`.

    Buttons and lists take the focus only from Tab, so that Space works them only for someone who
    is using the keyboard. On Linux an entry would take Ctrl+U, Ctrl+K and Ctrl+E to edit its text,
    so it is refused every shortcut of the menus but Ctrl+Z.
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
        if not isinstance(event, QKeyEvent):
            return False
        if event.type() == QEvent.Type.ShortcutOverride:
            return self._is_for_a_menu(event)
        if event.type() != QEvent.Type.KeyPress or event.key() != Qt.Key.Key_Space:
            return False
        if watched.property(TAKES_SPACES):
            return False
        enter = QKeyEvent(QEvent.Type.KeyPress, Qt.Key.Key_Return, Qt.KeyboardModifier.NoModifier)
        QCoreApplication.sendEvent(watched, enter)
        self._action.trigger()
        return True

    def _is_for_a_menu(self, event: QKeyEvent) -> bool:
        window, keys = self._action.parent(), QKeySequence(event.keyCombination())
        if window is None or event.matches(QKeySequence.StandardKey.Undo):
            return False
        return any(action.shortcut() == keys for action in window.findChildren(QAction))
