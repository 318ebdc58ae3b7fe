"""The text under a graph, which is never cut short."""

from PySide6.QtCore import Qt
from PySide6.QtGui import QPalette, QResizeEvent
from PySide6.QtWidgets import QLabel, QScrollArea

from fourroll_app.gui.model.wording import rich_text

_LARGEST_SHARE = 0.36  # of its parent's height


class Explanation(QScrollArea):
    """It grows to hold its text, and scrolls if that would leave too little room for the graph.

    It shrinks only for a new subject or size, so that changing numbers do not shake the graph.
    """

    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QScrollArea.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.label = QLabel(textFormat=Qt.TextFormat.RichText, wordWrap=True)
        self.label.setForegroundRole(QPalette.ColorRole.PlaceholderText)
        self.label.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.label.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setWidget(self.label)
        for part in (self.label, self.viewport()):
            part.setAutoFillBackground(False)
        self._shown = ("", "")
        self._needed = self._width = 0
        self._fit()

    def show_text(self, text: str, subject: str = "") -> None:
        if (text, subject) != self._shown:
            if subject != self._shown[1]:
                self._needed = 0
            self._shown = (text, subject)
            self.label.setText(f"<p>{rich_text(text)}</p>".replace("\n", "<br>"))
            self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        line, parent = self.fontMetrics().lineSpacing() + 3, self.parentWidget()
        if self.width() != self._width:
            self._width, self._needed = self.width(), 0
        self._needed = max(self._needed, self.label.heightForWidth(self.width()), line)
        room = round(_LARGEST_SHARE * parent.height()) if parent else line
        self.setFixedHeight(min(self._needed, max(room, line)))
