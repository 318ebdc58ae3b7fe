"""One view: a canvas, and the choice of what it shows."""

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QComboBox, QLabel, QSlider, QToolButton, QWidget

from fourroll_app.gui import theme
from fourroll_app.gui.model.catalogue import AVERAGES, OF_ONE_MODE, quantities, why_no_field
from fourroll_app.gui.model.messages import Camera, Pane, Picture
from fourroll_app.gui.model.scale import Scale
from fourroll_app.gui.model.wording import rich_text
from fourroll_app.gui.widgets.basics import (
    choices,
    column,
    flat_button,
    label,
    named,
    offer,
    row,
    shrinkable,
    with_layout,
)
from fourroll_app.gui.widgets.canvas import Canvas
from fourroll_app.gui.widgets.colour_menu import ColourMenu
from fourroll_app.gui.widgets.crossings import AXIS_COLOURS, Crossings
from fourroll_app.gui.widgets.subscripts import Note, SubscriptComboBox
from fourroll_app.solver.bodies.setting import body_label
from fourroll_app.solver.case import Case
from fourroll_kernels.lattice import AXES

ISOSURFACE = 3
"""The choice that follows the three axes."""
_LEVELS = 100
_CAPTION_LINES = 2
_DEGREES_PER_PIXEL = 0.5


class FieldView(QWidget):
    pane_changed = Signal()
    axis_changed = Signal()
    restart_asked = Signal()

    def __init__(self, quantity: str, axis: int) -> None:
        super().__init__()
        self.picture: Picture | None = None
        self.scale = Scale((0.0, 1.0))
        """The scale that was last drawn, with its limits."""
        self.colour_map = theme.SEQUENTIAL
        self._geometry: tuple[tuple[int, ...], tuple[float, ...]] = ((), ())
        self._case: Case | None = None
        self.canvas = named(Canvas(), "Field view")
        self.canvas.setToolTip("")
        self.quantity = choices(
            "Field", ((name, q.title) for name, q in quantities(2).items()), kind=SubscriptComboBox
        )
        self.quantity.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.quantity.setMinimumContentsLength(14)
        self.quantity.setMinimumWidth(100)
        self.colours = ColourMenu(self)
        colours = self._colours_button = flat_button(
            "Colours", "The colour range and the colour map"
        )
        colours.setMinimumWidth(70)  # A longer text must not widen the window.
        colours.setMenu(self.colours)
        colours.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.readout = shrinkable(label(faint=True))
        self.readout.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        cuts = [*(f"Across {name}" for name in AXES), "Isosurface"]
        self.axis = choices("Slice axis", enumerate(cuts), "A slice, or a surface to drag and turn")
        self._camera = Camera()
        self.crossings = Crossings(self.canvas)
        self.axis.setCurrentIndex(axis)
        self.axis.setMinimumWidth(71)
        self.position = named(
            QSlider(Qt.Orientation.Horizontal),
            "Slice position",
            "The place of the slice, or the level of the isosurface",
        )
        self._place = QLabel(textFormat=Qt.TextFormat.RichText)
        self._place.setFixedWidth(self.fontMetrics().horizontalAdvance("■ z = 8.888") + 3)
        self._slicer = with_layout(
            QWidget(), row(self.axis, self.position, self._place, grow=self.position)
        )
        self._slicer.hide()
        self.caption = shrinkable(Note())
        self.caption.show_text("", _CAPTION_LINES)
        self.restart = flat_button(
            "Restart", "Begin the averages again, from now", self.restart_asked.emit
        )
        self._averaging = with_layout(QWidget(), row(self.caption, self.restart, grow=self.caption))
        top = row(self.quantity, colours, self.readout, grow=self.readout)
        header = column(top, self._slicer, self._averaging)
        header.setContentsMargins(8, 4, 8, 0)
        whole = column(header, self.canvas, grow=self.canvas)
        whole.setSpacing(2)
        with_layout(self, whole)
        self.choose(quantity)
        self._averaging.hide()
        self.canvas.box.turned.connect(self._turn)
        self.position.sliderReleased.connect(self._moved)
        self.quantity.currentIndexChanged.connect(self._quantity_chosen)
        self.axis.currentIndexChanged.connect(self._axis_chosen)
        self.position.valueChanged.connect(self._moved)
        self.colours.changed.connect(self._redraw)
        self.canvas.hovered.connect(self._read_out)

    @property
    def pane(self) -> Pane:
        if len(self._geometry[0]) < 3:
            return Pane(self.quantity.currentData())
        share = self.position.value() / (self.position.maximum() + 1)
        if self.axis.currentData() == ISOSURFACE:
            dragged = self._camera.dragged or self.position.isSliderDown()
            camera = self._camera._replace(level=share, dragged=dragged)
            return Pane(self.quantity.currentData(), camera=camera)
        return Pane(self.quantity.currentData(), self.axis.currentData(), share)

    @property
    def slice_place(self) -> tuple[int, float] | None:
        """The axis that the view's slice lies across and its coordinate, if it shows a slice."""
        pane, box = self.pane, self._geometry[1]
        return (
            (pane.axis, pane.position * box[pane.axis])
            if len(box) == 3 and not pane.camera
            else None
        )

    def move_slice(self, axis: int, coordinate: float) -> None:
        """Go to the nearest grid plane, if this view's slice lies across `axis`."""
        if (place := self.slice_place) and place[0] == axis:
            grid, box = self._geometry
            self.position.setValue(round(grid[axis] * coordinate / box[axis]))

    def hasHeightForWidth(self) -> bool:
        return False  # The caption wraps, which would make Qt give this row the others' room.

    def keep_room_for_caption(self, keep: bool) -> None:
        """So that the field stays level with that of an average beside it."""
        policy = self._averaging.sizePolicy()
        policy.setRetainSizeWhenHidden(keep)
        self._averaging.setSizePolicy(policy)

    def choose(self, quantity: str) -> None:
        index = self.quantity.findData(quantity)
        self.quantity.setCurrentIndex(index if index >= 0 else self.quantity.findData("s_xx"))

    def adapt(self, case: Case) -> None:
        """Offer what a flow of this case has."""
        if case is not self._case:
            self._case = case
            if (case.grid, case.box) != self._geometry:
                self._adapt_to_grid(case)
            for name, entry in quantities(len(case.grid)).items():
                reason = why_no_field(name, case)
                remark = reason or "slowest mode" * (name in OF_ONE_MODE and len(case.modes) > 1)
                title = f"{entry.title} ({remark})" if remark else entry.title
                self.quantity.setItemText(self.quantity.findData(name), title)
                offer(self.quantity, name, not reason, listed=name == "spectrum")
        if why_no_field(self.pane.quantity, case):
            self.choose("s_xx")

    def _adapt_to_grid(self, case: Case) -> None:
        dim, before, quantity = len(case.grid), self.pane, self.pane.quantity
        with QSignalBlocker(self):
            if dim != max(len(self._geometry[0]), 2):
                with QSignalBlocker(self.quantity):
                    self.quantity.clear()
                    for name, entry in quantities(dim).items():
                        self.quantity.addItem(entry.title, name)
                    self.choose(quantity)
            self._geometry = (case.grid, case.box)
            self._slicer.setVisible(dim == 3)
            self.canvas.is_3d = dim == 3
            self._axis_chosen()
        if self.pane != before:
            self.pane_changed.emit()

    def show_picture(self, picture: Picture) -> None:
        if picture.pane.quantity == self.pane.quantity:  # It may be for an older choice.
            self.picture = picture
            self._redraw()

    def _redraw(self) -> None:
        if (picture := self.picture) and picture.pane.quantity == self.pane.quantity:
            self.scale = self.colours.scale.fixed_on(picture)
            usual = theme.DIVERGING if self.scale.diverges(picture) else theme.SEQUENTIAL
            self.colour_map = self.colours.map.currentData() or usual
            self.canvas.draw(picture, self.scale, self.colour_map)
            self.colours.show_limits(self.scale.limits or (0, 1))
            chosen = self.colours.scale
            log = "log magnitude" if picture.signed else "log"
            notes = ["locked"] * bool(chosen.limits) + [log] * chosen.log
            self._colours_button.setText(f"Colours: {', '.join(notes)}" if notes else "Colours")
            self._read_out()
            if picture.light is not None:
                self._place.setText(rich_text(picture.caption.removeprefix(picture.label)))
            elif picture.caption:
                self.caption.show_text(picture.caption, _CAPTION_LINES)

    def _quantity_chosen(self) -> None:
        self.colours.release()
        self.colours.set(Scale(log=self.pane.quantity == "spectrum"))
        self._offer_what_applies()
        self.pane_changed.emit()

    def _offer_what_applies(self) -> None:
        quantity = self.quantity.currentData()
        self._averaging.setVisible(quantity in AVERAGES)
        has_surface = quantity != "spectrum" and quantity not in AVERAGES
        offer(self.axis, ISOSURFACE, has_surface, listed=True)
        if not has_surface and self.axis.currentData() == ISOSURFACE:
            self.axis.setCurrentIndex(2)

    def _turn(self, right: float, down: float, ended: bool) -> None:
        azimuth = self._camera.azimuth - _DEGREES_PER_PIXEL * right
        elevation = min(max(self._camera.elevation + _DEGREES_PER_PIXEL * down, -90.0), 90.0)
        self._camera = Camera(azimuth, elevation, dragged=not ended)
        self.pane_changed.emit()

    def _axis_chosen(self) -> None:
        if len(grid := self._geometry[0]) == 3:
            n = (*grid, _LEVELS)[self.axis.currentData()]
            with QSignalBlocker(self.position):
                self.position.setRange(0, n - 1)
                self.position.setValue(n // (3 if self.axis.currentData() == ISOSURFACE else 2))
            self.axis_changed.emit()
            self._moved()

    def _moved(self) -> None:
        if place := self.slice_place:
            axis, coordinate = place
            swatch = f"<span style='color: {AXIS_COLOURS[axis]}'>■</span>"
            self._place.setText(
                f"{swatch} {AXES[axis]} = {coordinate:.{3 if coordinate < 10 else 1}f}"
            )
        self.pane_changed.emit()

    def _read_out(self) -> None:
        text, at, picture = "", self.canvas.cursor_at, self.picture
        if at is not None and picture and picture.light is None:
            bodies, point = self._case.bodies if self._case else (), (at.x(), at.y())
            if (body := picture.body_at(point)) is not None:
                text = f"solid: {body_label(bodies, body)}" if body < len(bodies) else "solid"
            elif index := picture.index_at(point):
                (x0, y0), (dx, dy), (j, i) = picture.origin, picture.spacing, index
                text = f"{picture.values[j, i]:.6g} at ({x0 + i * dx:.4g}, {y0 + j * dy:.4g})"
        if self.fontMetrics().horizontalAdvance(text) > self.readout.width():
            # In a narrow view, the value matters more than its place.
            text = text.partition(" ")[0].removesuffix(":")
        self.readout.setText(text)
