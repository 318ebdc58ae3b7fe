"""The latest message, below the views, which alone make room for it."""

import html

from PySide6.QtCore import QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QFrame, QPushButton, QWidget

from fourroll_app.gui.model.messages import Message
from fourroll_app.gui.model.wording import rich_text
from fourroll_app.gui.theme import Theme
from fourroll_app.gui.widgets.basics import column, flat_button, label, named, row, with_layout

_NOTE_MILLISECONDS = 12_000
_RETRY_MILLISECONDS = 200
_MOST_OFFERS = 3
_MARGIN = 6


class Banner(QFrame):
    accepted = Signal(object)
    """The user took up a message's offer. It carries the offer's command."""

    def __init__(self, over: QWidget) -> None:
        super().__init__(over)
        self.setObjectName("banner")
        self._over = over
        self.message: Message | None = None
        self._theme: Theme | None = None
        self.text = label(wrap=True)
        self.text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.offers = [named(QPushButton(), "Suggested action") for _ in range(_MOST_OFFERS)]
        for index, button in enumerate(self.offers):
            button.clicked.connect(lambda _=False, index=index: self._accept(index))
        self._buttons = with_layout(QWidget(), row(6, *self.offers, None))
        self._timer = QTimer(self, singleShot=True, interval=_NOTE_MILLISECONDS)
        self._timer.timeout.connect(self.dismiss)
        self._retry = QTimer(self, singleShot=True, interval=_RETRY_MILLISECONDS)
        self._retry.timeout.connect(self._make_room)
        close = named(flat_button("×", "", self.dismiss), "Dismiss")
        with_layout(self, column(row(6, self.text, close, grow=self.text), self._buttons), 4)
        over.installEventFilter(self)
        self.hide()

    def post(self, message: Message) -> None:
        if message.level == "note" and self.message and self.message.offers:
            return
        shown = [message]
        if (before := self.message) and before.level == "note" and message.level != "error":
            # A warning or a start's own note may come before the user has read the last note.
            shown = [before] * (message.level == "warning" or before.has_symbols) + shown
        self.message = message
        self._show_text(shown)
        self._buttons.setVisible(bool(message.offers))
        for index, button in enumerate(self.offers):
            button.setVisible(index < len(message.offers))
        for button, offer in zip(self.offers, message.offers, strict=False):
            button.setText(offer.label)
        (self._timer.start if message.level == "note" or message.fades else self._timer.stop)()
        self._paint()
        self.show()
        self._place()

    def dismiss_error(self) -> None:
        """The user has tried something new, so an error about the last attempt is out of date."""
        if self.message and self.message.level == "error":
            self.dismiss()

    def dismiss_warning(self) -> None:
        """Another flow has begun, so a warning or an offer about the last one is out of date."""
        if self.message and (self.message.level == "warning" or self.message.offers):
            self.dismiss()

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() in (QEvent.Type.Resize, QEvent.Type.LayoutRequest):
            self._place()
        return False

    def dismiss(self) -> None:
        self.message = None
        self._timer.stop()
        self.hide()
        self._retry.start()  # Another message may follow at once.

    def apply_theme(self, theme: Theme) -> None:
        self._theme = theme
        self._paint()

    def _show_text(self, messages: list[Message]) -> None:
        if any(message.has_symbols for message in messages):
            lines = (rich_text(m.text) if m.has_symbols else html.escape(m.text) for m in messages)
            self.text.setTextFormat(Qt.TextFormat.RichText)
            self.text.setText("<br>".join(lines))
        else:
            self.text.setTextFormat(Qt.TextFormat.PlainText)
            self.text.setText("\n".join(message.text for message in messages))

    def _paint(self) -> None:
        if (theme := self._theme) and self.message:
            edge = {"note": theme.accent, "warning": theme.warning, "error": theme.error}
            colour = edge[self.message.level]
            self.setStyleSheet(
                f"#banner {{background: {theme.panel}; border: 1px solid {colour};"
                f"border-left: 5px solid {colour}}} QLabel {{color: {theme.text}}}"
            )

    def _place(self) -> None:
        width = self._over.width() - 2 * _MARGIN
        height = self.heightForWidth(width)
        self.setGeometry(_MARGIN, self._over.height() - height - 2, width, height)
        self.raise_()
        self._make_room()

    def _make_room(self) -> None:
        """Shrink the views, but not during a drag, and never so as to enlarge the window."""
        if QGuiApplication.mouseButtons() != Qt.MouseButton.NoButton:
            self._retry.start()
        elif layout := self._over.layout():
            spare = max(self._over.height() - layout.minimumSize().height(), 0)
            self._over.setContentsMargins(
                0, 0, 0, min(self.height() + 4, spare) * bool(self.message)
            )

    def _accept(self, index: int) -> None:
        offers = self.message.offers if self.message else ()
        self.dismiss()
        if index < len(offers):
            self.accepted.emit(offers[index].command)
