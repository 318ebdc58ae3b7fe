"""A strip that shows the latest message without stopping anything."""

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QColor
from PySide6.QtWidgets import QFrame, QPushButton

from fourroll_app.gui.model.messages import Message
from fourroll_app.gui.theme import Theme
from fourroll_app.gui.widgets.basics import flat_button, label, named, row, with_layout

_NOTE_MILLISECONDS = 12_000


class Banner(QFrame):
    accepted = Signal(object)
    """The user took up a message's offer, which is a command."""

    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.message: Message | None = None
        self._theme: Theme | None = None
        self.text = label(wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.offer = named(QPushButton(), "Suggested action")
        self.offer.clicked.connect(self._accept)
        self._timer = QTimer(self, singleShot=True, interval=_NOTE_MILLISECONDS)
        self._timer.timeout.connect(self.dismiss)
        close = named(flat_button("×", "", self.dismiss), "Dismiss")
        with_layout(self, row(6, self.text, self.offer, close, grow=self.text), 6)
        self.hide()

    def post(self, message: Message) -> None:
        if message.level == "note" and self.message and self.message.offer:
            return
        self.message = message
        self.text.setText(message.text)
        self.offer.setText(message.offer[0] if message.offer else "")
        self.offer.setVisible(message.offer is not None)
        (self._timer.start if message.level == "note" else self._timer.stop)()
        self._paint()
        self.show()

    def dismiss(self) -> None:
        self.message = None
        self._timer.stop()
        self.hide()

    def apply_theme(self, theme: Theme) -> None:
        self._theme = theme
        self._paint()

    def _paint(self) -> None:
        if (theme := self._theme) and self.message:
            edge = {"note": theme.accent, "warning": theme.warning, "error": theme.error}
            wash = QColor(edge[self.message.level])
            wash.setAlpha(36)
            self.setStyleSheet(
                f"#banner {{background: {wash.name(QColor.NameFormat.HexArgb)};"
                f"border-left: 4px solid {wash.name()}}} QLabel {{color: {theme.text}}}"
            )

    def _accept(self) -> None:
        offer = self.message and self.message.offer
        self.dismiss()
        if offer:
            self.accepted.emit(offer[1])
