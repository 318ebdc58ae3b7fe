"""The presets, each with a sentence on what to watch."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCommandLinkButton, QDialog, QGridLayout, QScrollArea, QWidget

from fourroll_app.gui.theme import glyph
from fourroll_app.gui.widgets.basics import column, named, with_layout
from fourroll_app.storage.case_file import presets


class Gallery(QDialog):
    chosen = Signal(str)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Presets")
        grid = QGridLayout()
        self.buttons = {}
        for index, preset in enumerate(presets().values()):
            button = named(QCommandLinkButton(preset.title, preset.description), preset.title)
            button.setToolTip(f"--preset {preset.name}")
            button.setIcon(glyph("run", self.palette().highlight().color().name()))
            button.clicked.connect(lambda _=False, name=preset.name: self._choose(name))
            grid.addWidget(button, *divmod(index, 3))
            grid.setColumnStretch(index % 3, 1)
            self.buttons[preset.name] = button
        area = QScrollArea(widgetResizable=True)
        area.setFrameShape(QScrollArea.Shape.NoFrame)
        area.setWidget(with_layout(QWidget(), grid, 10))
        with_layout(self, column(area)).resize(1020, 440)

    def _choose(self, name: str) -> None:
        self.accept()
        self.chosen.emit(name)
