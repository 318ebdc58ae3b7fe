"""The presets, each with a sentence on what to watch."""

from PySide6.QtCore import Signal
from PySide6.QtGui import QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QCommandLinkButton, QDialog, QGridLayout, QWidget

from fourroll_app.gui.theme import glyph
from fourroll_app.gui.widgets.basics import column, fit_screen, named, scrolling, with_layout
from fourroll_app.storage.case_file import presets


class _Card(QCommandLinkButton):
    """Qt's own button gives no sign that it has the keyboard focus, so this one draws a ring."""

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if self.hasFocus():
            with QPainter(self) as painter:
                painter.setRenderHint(QPainter.RenderHint.Antialiasing)
                painter.setPen(QPen(self.palette().highlight(), 2))
                painter.drawRoundedRect(self.rect().adjusted(1, 1, -1, -1), 4, 4)


class Gallery(QDialog):
    chosen = Signal(str)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Presets")
        grid = QGridLayout()
        self.buttons = {}
        for index, preset in enumerate(presets().values()):
            button = named(_Card(preset.title, preset.description), preset.title)
            button.setToolTip(f"--preset {preset.name}")
            button.setIcon(glyph("run", self.palette().highlight().color().name()))
            button.clicked.connect(lambda _=False, name=preset.name: self._choose(name))
            grid.addWidget(button, *divmod(index, 3))
            grid.setColumnStretch(index % 3, 1)
            self.buttons[preset.name] = button
        fit_screen(
            with_layout(self, column(scrolling(with_layout(QWidget(), grid, 10)))), 1020, 440
        )

    def _choose(self, name: str) -> None:
        self.accept()
        self.chosen.emit(name)
