"""The controls that are always at hand."""

import math

from PySide6.QtCore import QEvent, QObject, QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import (
    QComboBox,
    QFormLayout,
    QScrollArea,
    QSlider,
    QTabWidget,
    QToolButton,
    QWidget,
)

from fourroll_app.gui.actions import Actions
from fourroll_app.gui.model.catalogue import has_overlay
from fourroll_app.gui.model.messages import DEFAULT_PACE, OVERLAYS, Snapshot
from fourroll_app.gui.model.slider_scale import SliderScale
from fourroll_app.gui.model.wording import forcing_text, grid_text
from fourroll_app.gui.theme import Theme
from fourroll_app.gui.widgets.basics import (
    Item,
    action_button,
    check_box,
    choices,
    column,
    editable,
    label,
    named,
    row,
    scrolling,
    shrinkable,
    with_layout,
    wrapped,
)
from fourroll_app.gui.widgets.body_panel import BodyPanel
from fourroll_app.gui.widgets.body_tool import BodyTool
from fourroll_app.gui.widgets.fluid_controls import FluidControls
from fourroll_app.gui.widgets.parameter import Parameter
from fourroll_app.solver.case import SETTINGS, Case

_PACES = (0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0)


class Sidebar(QWidget):
    grid_chosen = Signal(str)

    def __init__(self, actions: Actions, tool: BodyTool) -> None:
        super().__init__()
        self.wi = Parameter(
            "wi", "Weissenberg number", SliderScale(100, knee=2), (0, 1, 2, 5, 20, 100)
        )
        self.gamma = Parameter("gamma", "Viscosity ratio", SliderScale(2))
        self._summary = shrinkable(label(" ", faint=True))
        self.device_numbers = shrinkable(label())
        self.device_numbers.hide()
        self.bodies = BodyPanel(actions, tool)
        self.fluid = FluidControls()
        self._grid_shown = ""
        sizes = (text.replace("x", "×") for text in SETTINGS["grid"].choices)
        sizes = (text if "×" in text else f"{text}×{text}" for text in sizes)
        self.grid = choices("Grid", ((text, text) for text in sizes), SETTINGS["grid"].meaning)
        editable(self.grid)
        self.grid.textActivated.connect(self._choose_grid)
        if entry := self.grid.lineEdit():
            entry.returnPressed.connect(lambda: self._choose_grid(self.grid.currentText()))
        self.carry = named(
            check_box("Carry the state over", checked=True),
            "Carry the state over",
            "When the grid or another setting changes, go on from the present stress rather than "
            "start again.",
        )
        self.pace = choices(
            "Pace",
            [*((pace, f"{pace:g} t per second") for pace in _PACES), (math.inf, "Full speed")],
            "The most relaxation times to run in a second. Small grids outrun the eye.",
        )
        self.pace.setCurrentIndex(_PACES.index(DEFAULT_PACE))
        form = QFormLayout()
        form.addRow("Grid", self.grid)
        form.addRow("", self.carry)
        form.addRow("Pace", self.pace)

        def buttons(*names: str) -> list[QWidget]:
            return [action_button(actions[name], wide=True) for name in names]

        overlays = buttons(*OVERLAYS)
        self._overlays = dict(zip(OVERLAYS, overlays, strict=True))
        items: list[Item] = [
            self.fluid,
            row(*buttons("material", "rheometer")),
            2,
            form,
            *buttons("settle"),
        ]
        items += [row(*buttons("check-grid", "stability")), 2]
        items += [label("Overlays", faint=True), row(*overlays[:2]), row(*overlays[2:4])]
        items += [row(*overlays[4:]), 2]
        items += [label("Disturb the stress", faint=True), row(*buttons("brush", "perturb"))]
        lower = with_layout(QWidget(), column(*items, None, *buttons("snapshot")))
        upper = column(
            row(*buttons("presets", "settings")),
            self._summary,
            self.wi,
            self.gamma,
            self.device_numbers,
        )
        upper.setContentsMargins(12, 10, 12, 0)
        self.pages = QTabWidget(documentMode=True)
        self.pages.tabBar().setExpanding(True)
        self.pages.tabBar().setFocusPolicy(Qt.FocusPolicy.TabFocus)
        area = self._add_page("Flow", lower)
        bodies = self._add_page("Bodies", self.bodies)
        self.pages.currentChanged.connect(lambda: tool.set_editing(not bodies.isHidden()))
        tool.picked.connect(lambda: self.pages.setCurrentWidget(bodies))
        self.fluid.controls_added.connect(self._watch_wheel)
        self._watch_wheel()
        self.offer_overlays(Case())
        width = lower.minimumSizeHint().width() + area.verticalScrollBar().sizeHint().width()
        with_layout(self, column(upper, self.pages, grow=self.pages)).setFixedWidth(max(244, width))

    def _add_page(self, title: str, page: QWidget) -> QScrollArea:
        page.setContentsMargins(12, 6, 12, 6)
        area = scrolling(page)
        area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.pages.addTab(area, title)
        return area

    def _watch_wheel(self) -> None:
        for control in (*self.pages.findChildren(QComboBox), *self.pages.findChildren(QSlider)):
            control.installEventFilter(self)

    def offer_overlays(self, case: Case) -> None:
        for kind, button in self._overlays.items():
            button.setVisible(has_overlay(kind, case))

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Let the wheel scroll the panel, rather than change whichever control passes under it."""
        if event.type() == QEvent.Type.Wheel:
            event.ignore()
            return True
        return False

    def apply_theme(self, theme: Theme) -> None:
        """Make it plain which buttons are on."""
        self.bodies.apply_theme(theme)
        colours = f"background: {theme.accent}; color: {theme.canvas}"
        for button in self.findChildren(QToolButton):
            if button.isCheckable():
                button.setStyleSheet(f":checked {{{colours}; border-radius: 2px}}")

    def show_readings(self, snapshot: Snapshot) -> None:
        text, meaning = snapshot.device_numbers
        self.device_numbers.setText(text)
        self.device_numbers.setToolTip(wrapped(meaning))
        self.device_numbers.setVisible(bool(text))
        self.bodies.show_readings(snapshot)

    def show_snapshot(self, snapshot: Snapshot) -> None:
        """Only for a snapshot that follows every command sent, or it would undo what was set."""
        self.wi.show_value(snapshot.wi)
        self.gamma.show_value(snapshot.gamma)
        self._summary.setText(
            forcing_text(snapshot.case) + ", active nematic" * bool(snapshot.case.nematic)
        )
        self.fluid.show_case(snapshot.case, snapshot.nematic_activity)
        self.offer_overlays(snapshot.case)
        self.bodies.driving.show_case(snapshot.case)
        if (text := grid_text(snapshot.case.grid)) != self._grid_shown:
            self._grid_shown = text
            with QSignalBlocker(self.grid):
                self.grid.setCurrentIndex(self.grid.findText(text))
                self.grid.setEditText(text)

    def _choose_grid(self, text: str) -> None:
        if text != self._grid_shown:
            self._grid_shown = text
            self.grid_chosen.emit(text)
