"""Widgets that show symbols such as s_xx with real subscripts. Unicode has none for y or z."""

import functools
from typing import Any

from PySide6.QtCore import QPointF, QRect, Qt
from PySide6.QtGui import (
    QFont,
    QPainter,
    QPaintEvent,
    QPalette,
    QResizeEvent,
    QStaticText,
    QTransform,
)
from PySide6.QtWidgets import (
    QComboBox,
    QLabel,
    QStyle,
    QStyledItemDelegate,
    QStyleOptionComboBox,
    QStyleOptionViewItem,
)

from fourroll_app.gui.model.wording import rich_text


@functools.lru_cache(maxsize=256)
def _laid_out(text: str, font_key: str) -> QStaticText:
    font = QFont()
    font.fromString(font_key)
    made = QStaticText(f"<p style='white-space: pre'>{rich_text(text)}</p>")
    made.setTextFormat(Qt.TextFormat.RichText)
    made.prepare(QTransform(), font)
    return made


def text_width(text: str, font: QFont) -> float:
    return _laid_out(text, font.toString()).size().width()


def draw_text(painter: QPainter, left: float, middle: float, text: str) -> None:
    """Draw one line of `text`, centred on the height `middle`."""
    top = middle - painter.fontMetrics().height() / 2
    painter.drawStaticText(QPointF(left, top), _laid_out(text, painter.font().toString()))


def _draw_in(painter: QPainter, rect: QRect, text: str) -> None:
    painter.setClipRect(rect)
    draw_text(painter, rect.left() + 3, rect.center().y() + 1, text)


class _Delegate(QStyledItemDelegate):
    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Any) -> None:
        style: Any = option
        selected = bool(style.state & QStyle.StateFlag.State_Selected)
        painter.save()
        if selected:
            painter.fillRect(style.rect, style.palette.highlight())
        role = QPalette.ColorRole.HighlightedText if selected else QPalette.ColorRole.Text
        if not style.state & QStyle.StateFlag.State_Enabled:
            role = QPalette.ColorRole.PlaceholderText
        painter.setPen(style.palette.color(role))
        _draw_in(painter, style.rect, index.data())
        painter.restore()

    def sizeHint(self, option: QStyleOptionViewItem, index: Any) -> Any:
        size = super().sizeHint(option, index)
        size.setHeight(size.height() + 6)
        return size


class SubscriptComboBox(QComboBox):
    def __init__(self) -> None:
        super().__init__()
        self.setItemDelegate(_Delegate(self))
        self.view().setMinimumWidth(280)

    def paintEvent(self, event: QPaintEvent) -> None:
        option = QStyleOptionComboBox()
        self.initStyleOption(option)
        control = QStyle.ComplexControl.CC_ComboBox
        field = QStyle.SubControl.SC_ComboBoxEditField
        with QPainter(self) as painter:
            self.style().drawComplexControl(control, option, painter, self)
            painter.setPen(self.palette().buttonText().color())
            rect = self.style().subControlRect(control, option, field, self)
            _draw_in(painter, rect, self.currentText())


class Note(QLabel):
    """Faint text in a fixed number of lines. If it has to be cut short, its tooltip has it all."""

    def __init__(self) -> None:
        super().__init__(textFormat=Qt.TextFormat.RichText, wordWrap=True)
        self.setForegroundRole(QPalette.ColorRole.PlaceholderText)
        self.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._shown = ("", 0)

    def show_text(self, text: str, lines: int) -> None:
        if (text, lines) != self._shown:
            self._shown = (text, lines)
            self._fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self._fit()

    def _fit(self) -> None:
        text, lines = self._shown
        self.setFixedHeight(lines * (self.fontMetrics().lineSpacing() + 1) + 2)
        self.setToolTip(f"<p>{rich_text(text)}</p>" if text else "")
        self.setText(rich_text(text))
        while " " in text and self.heightForWidth(self.width()) > self.height():
            text = text.rpartition(" ")[0]
            self.setText(rich_text(f"{text} …"))
