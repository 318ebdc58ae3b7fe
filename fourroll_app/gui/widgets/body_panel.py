"""The sidebar's page for bodies: the selected one's entries and loads, and the driving."""

import functools

from PySide6.QtCore import QSignalBlocker, Qt
from PySide6.QtWidgets import QFormLayout, QGridLayout, QLabel, QMenu, QToolButton, QWidget

from fourroll_app.gui.actions import Actions
from fourroll_app.gui.model.body_form import ENTRIES, entry_texts, with_text
from fourroll_app.gui.model.body_readings import load_rows
from fourroll_app.gui.model.messages import Snapshot
from fourroll_app.gui.model.wording import rich_text
from fourroll_app.gui.theme import Theme
from fourroll_app.gui.widgets.basics import (
    action_button,
    check_box,
    choices,
    column,
    label,
    named,
    row,
    shrinkable,
    tint,
    with_layout,
)
from fourroll_app.gui.widgets.body_tool import BodyTool
from fourroll_app.gui.widgets.driving_controls import DrivingControls
from fourroll_app.gui.widgets.entry_row import EntryRow

_HINTS = {
    "empty": "Add walls and obstacles, then drag them while the flow runs.",
    "drawing": "Click each corner in turn. Click the first again, or press Enter, to close the "
    "polygon. Backspace takes back a corner, and Esc gives up.",
}


class LoadTable(QWidget):
    """The force and the torque on one body, with their solvent and polymer parts."""

    def __init__(self) -> None:
        super().__init__()
        grid = QGridLayout()
        grid.setSpacing(1)
        heads = [label(text, faint=True) for text in ("", "total", "solvent", "polymer")]
        self.rows = [[QLabel(), *(label(bold=not k) for k in range(3))] for _ in range(6)]
        for index, cells in enumerate([heads, *self.rows]):
            grid.addWidget(cells[0], index, 0)
            for place, cell in enumerate(cells[1:], 1):
                cell.setAlignment(Qt.AlignmentFlag.AlignRight)
                cell.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
                cell.setFocusPolicy(Qt.FocusPolicy.NoFocus)
                grid.addWidget(shrinkable(cell), index, place)
                grid.setColumnStretch(place, 8 if place == 1 else 7)
        self.warning = label(wrap=True)
        tip = (
            "The fluid's force F on the body, and its torque T about the body's centre. In 2D they "
            "are for a unit length. The solvent's part includes the pressure."
        )
        named(with_layout(self, column(grid, self.warning)), "Force and torque", tip)

    def show_loads(self, loads: dict[str, list[float]], warning: str) -> None:
        for index, cells in enumerate(self.rows):
            for cell in cells:
                cell.setVisible(index < len(loads))
        for cells, (name, values) in zip(self.rows, loads.items(), strict=False):
            cells[0].setText(f"<span>{rich_text(name)}</span>")
            for cell, value in zip(cells[1:], values, strict=True):
                cell.setText(f"{value:.{5 if not value or 0.01 <= abs(value) < 1e5 else 2}g}")
        self.warning.setText(f"In doubt: {warning}.")
        self.warning.setVisible(bool(warning))


class BodyPanel(QWidget):
    def __init__(self, actions: Actions, tool: BodyTool) -> None:
        super().__init__()
        self._tool = tool
        self._snapshot: Snapshot | None = None
        self.add = named(QToolButton(), "Add a body", "A wall or an obstacle, in the running flow")
        self.add.setText("Add  ")
        self.add.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.add.setMenu(menu := QMenu(self.add))
        menu.addActions([action for name, action in actions.items() if name.startswith("add-")])
        self.which = shrinkable(choices("Body", (), "The selected body. You can also click one."))
        self.which.view().setMinimumWidth(180)
        self.which.activated.connect(tool.select)
        self._delete = action_button(actions["delete-body"])
        self._delete.setAutoRaise(False)
        self._hint = label(faint=True, wrap=True)
        self.name = EntryRow("Name", "Any name of your own, for messages and results.")
        self.name.typed.connect(lambda _, text: tool.edit({"name": text}))
        self.entries = {key: EntryRow(*about) for key, about in ENTRIES.items()}
        surfaces = (("no-slip", "No-slip"), ("free-slip", "Free-slip"))
        self.surface = choices("Surface", surfaces, "Whether the fluid sticks to it or slides.")
        self.surface.currentIndexChanged.connect(
            lambda: tool.edit({"surface": self.surface.currentData()})
        )
        tip = "Make all that is outside the shape solid, with the fluid inside it."
        self.outside = named(check_box("Outside"), "Outside", tip)
        self.outside.clicked.connect(lambda on: tool.edit({"outside": on}))
        self._form = QFormLayout(verticalSpacing=4)
        self._form.addRow("Name", self.name)
        for key, entry in self.entries.items():
            self._form.addRow(ENTRIES[key][0], entry)
            entry.typed.connect(functools.partial(self._typed, key))
        self._form.addRow(row(self.surface, self.outside, grow=self.surface))
        self.loads, self.driving = LoadTable(), DrivingControls()
        self.driving.commanded.connect(tool.commanded)
        self.driving.refused.connect(tool.refused)
        self._details = with_layout(QWidget(), column(self._form, self.loads))
        top = row(self.add, self.which, self._delete, grow=self.which)
        with_layout(self, column(top, self._hint, self._details, 2, self.driving, None))
        tool.changed.connect(self._show_sketch)
        self._show_sketch()

    def apply_theme(self, theme: Theme) -> None:
        tint(self.loads.warning, theme.warning)

    def show_readings(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self.driving.show_readings(snapshot.case, snapshot.sample)
        self._show_loads()

    def _show_loads(self) -> None:
        now, sketch = self._snapshot, self._tool.sketch
        loads = {}
        # Just after a body is added or deleted, the flow still numbers them in the old way.
        if now and sketch.selected and len(now.case.bodies) == len(sketch.bodies):
            loads = load_rows(now.case, now.sample, sketch.index)
        self.loads.show_loads(loads, now.warning if now and loads else "")

    def _show_sketch(self) -> None:
        sketch, drawing = self._tool.sketch, self._tool.corners is not None
        bodies, body = sketch.bodies, sketch.selected
        titles = [f"{number}: {each.name or each.shape}" for number, each in enumerate(bodies, 1)]
        if titles != [self.which.itemText(index) for index in range(self.which.count())]:
            self.which.clear()
            self.which.addItems(titles)
        self.which.setCurrentIndex(sketch.index if body else -1)
        for control in (self.which, self._delete):
            control.setEnabled(body is not None)
        self._hint.setText(_HINTS["drawing" if drawing else "empty"])
        self._hint.setVisible(drawing or not bodies)
        self._details.setVisible(body is not None and not drawing)
        if body:
            texts = entry_texts(body, len(sketch.case.grid))
            for key, entry in self.entries.items():
                self._form.setRowVisible(entry, key in texts)
                entry.show_texts(texts.get(key, {}), sketch.index)
            self.name.show_texts({0: body.name}, sketch.index)
            with QSignalBlocker(self.surface):
                self.surface.setCurrentIndex(self.surface.findData(body.surface))
            self.outside.setChecked(body.outside)
        self._show_loads()

    def _typed(self, key: str, component: int, text: str) -> None:
        sketch = self._tool.sketch
        if body := sketch.selected:
            self._tool.edit(with_text(body, key, component, text, len(sketch.case.grid)))
