"""Boxes for the components of one value, side by side, so that each may have a decimal comma."""

from collections.abc import Mapping

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QLineEdit, QWidget

from fourroll_app.gui.widgets.basics import named, row, with_layout
from fourroll_app.gui.widgets.space_key import TAKES_SPACES
from fourroll_kernels.lattice import AXES


class EntryRow(QWidget):
    typed = Signal(int, str)
    """The index of a component, and its new text."""

    def __init__(self, name: str, tip: str) -> None:
        super().__init__()
        self._subject: object = None
        self.boxes = [named(QLineEdit(), f"{name} {axis}", tip) for axis in AXES]
        for index, box in enumerate(self.boxes):
            box.setMinimumWidth(30)
            box.setProperty(TAKES_SPACES, True)
            box.editingFinished.connect(lambda index=index: self._finished(index))
        layout = row(*self.boxes)
        layout.setSpacing(3)
        with_layout(self, layout)

    def show_texts(self, texts: Mapping[int, str], subject: object = None) -> None:
        """Show only these components. What is being typed stays, unless the `subject` is new."""
        is_new, self._subject = subject != self._subject, subject
        for index, box in enumerate(self.boxes):
            text = texts.get(index, "")
            if is_new or (text != box.text() and not box.isModified()):
                box.setText(text)
                box.setCursorPosition(0)
            box.setVisible(index in texts)

    def _finished(self, index: int) -> None:
        if (box := self.boxes[index]).isModified():
            box.setModified(False)
            self.typed.emit(index, box.text())
