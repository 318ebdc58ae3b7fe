"""The presets as pictures, in groups, with a sentence on the one that is pointed at."""

from PySide6.QtCore import QRectF, QSize, Qt, Signal
from PySide6.QtGui import (
    QEnterEvent,
    QFocusEvent,
    QPainter,
    QPainterPath,
    QPaintEvent,
    QPen,
    QPixmap,
)
from PySide6.QtWidgets import QDialog, QGridLayout, QLabel, QPushButton, QVBoxLayout, QWidget

from fourroll_app.gui.model.preset_views import picture_of, preset_views
from fourroll_app.gui.model.wording import rich_text
from fourroll_app.gui.widgets.basics import column, fit_screen, label, scrolling, with_layout
from fourroll_app.gui.widgets.subscripts import draw_text, text_width
from fourroll_app.storage.case_file import Preset, presets

_PICTURE, _PADDING, _MOST_COLUMNS = QSize(184, 136), 5, 7
_LEAST_WIDTH, _MARGINS = 150, 70  # pixels: of a card, and of all else across the screen


def _layout_for(screen: QSize) -> tuple[int, QSize]:
    """The number of columns that fit across `screen`, and the size of their pictures."""
    room = screen.width() - _MARGINS
    columns = min(max(room // _LEAST_WIDTH, 1), _MOST_COLUMNS)
    width = min(room // columns - 3 * _PADDING, _PICTURE.width())
    return columns, _PICTURE * (width / _PICTURE.width())


class _Card(QPushButton):
    pointed_at = Signal()

    def __init__(self, preset: Preset, size: QSize) -> None:
        super().__init__(preset.title)
        self._size = size
        self.setAccessibleName(preset.title)
        self.setAccessibleDescription(preset.description)
        self.setToolTip(f"--preset {preset.name}")
        self.setCursor(Qt.CursorShape.PointingHandCursor)
        self.setAttribute(Qt.WidgetAttribute.WA_Hover)
        self.picture = QPixmap()
        self.picture.loadFromData(picture_of(preset.name))
        self.setFixedSize(size + QSize(2 * _PADDING, 3 * _PADDING + self.fontMetrics().height()))

    def enterEvent(self, event: QEnterEvent) -> None:
        super().enterEvent(event)
        self.pointed_at.emit()

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        self.pointed_at.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        frame = QRectF(_PADDING, _PADDING, self._size.width(), self._size.height())
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
            font = self.font()
            if (width := text_width(self.text(), font)) > frame.width():
                font.setPointSizeF(font.pointSizeF() * frame.width() / width)
            painter.setFont(font)
            draw_text(painter, frame.left(), (frame.bottom() + self.height()) / 2, self.text())
            if self.hasFocus() or self.underMouse():
                palette = self.palette()
                painter.setPen(QPen(palette.highlight() if self.hasFocus() else palette.mid(), 2))
                painter.drawRoundedRect(self.rect().adjusted(1, 1, -1, -1), 7, 7)
            outline = QPainterPath()
            outline.addRoundedRect(frame, 4, 4)
            painter.setClipPath(outline)
            painter.fillRect(frame, self.palette().mid())
            painter.drawPixmap(frame, self.picture, QRectF(self.picture.rect()))


class Gallery(QDialog):
    chosen = Signal(str)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Presets")
        self.buttons: dict[str, _Card] = {}
        self.description = QLabel(textFormat=Qt.TextFormat.RichText, wordWrap=True)
        self.description.setContentsMargins(17, 0, 17, 0)
        self.description.setFixedHeight(3 * self.fontMetrics().lineSpacing())
        page, shipped = QVBoxLayout(), presets()
        page.setSpacing(2)
        columns, size = _layout_for(self.screen().availableSize())
        groups: dict[str, QGridLayout] = {}
        for name, view in preset_views().items():
            if view.group not in groups:
                groups[view.group] = _add_group(page, view.group)
            grid = groups[view.group]
            grid.addWidget(self._card(shipped[name], size), *divmod(grid.count(), columns))
        page.addStretch()
        content = with_layout(QWidget(), page, 12)
        area = scrolling(content)
        with_layout(self, column(area, self.description, grow=area))
        size = content.sizeHint() + QSize(20, self.description.height() + 10)
        fit_screen(self, size.width(), size.height())
        next(iter(self.buttons.values())).setFocus()

    def _card(self, preset: Preset, size: QSize) -> _Card:
        card = self.buttons[preset.name] = _Card(preset, size)
        text = f"<b>{rich_text(preset.title)}.</b> {rich_text(preset.description)}"
        card.pointed_at.connect(lambda: self.description.setText(text))
        card.clicked.connect(lambda: self._choose(preset.name))
        return card

    def _choose(self, name: str) -> None:
        self.accept()
        self.chosen.emit(name)


def _add_group(page: QVBoxLayout, title: str) -> QGridLayout:
    heading = label(title, bold=True)
    heading.setContentsMargins(_PADDING, 8 * bool(page.count()), 0, 0)
    grid = QGridLayout()
    grid.setColumnStretch(_MOST_COLUMNS, 1)
    page.addWidget(heading)
    page.addLayout(grid)
    return grid
