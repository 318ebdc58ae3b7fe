"""One, two or four field views, which pan and zoom together."""

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QPalette
from PySide6.QtWidgets import QGridLayout, QWidget

from fourroll_app.gui.model.catalogue import AVERAGES
from fourroll_app.gui.model.messages import Pane, Snapshot
from fourroll_app.gui.theme import Theme
from fourroll_app.gui.widgets.basics import with_layout
from fourroll_app.gui.widgets.body_layer import BodyLayer
from fourroll_app.gui.widgets.body_tool import BodyTool
from fourroll_app.gui.widgets.field_view import ISOSURFACE, FieldView
from fourroll_app.gui.widgets.markers import Markers

_FIRST_PANES = (("s_xx", 2), ("speed", 1), ("s_xy", 0), ("p", 2))


class Stage(QWidget):
    changed = Signal()
    brushed = Signal(object, object, float)
    """A pane, a point in it, and the angle of the stroke."""
    probe_added = Signal()
    restart_asked = Signal()
    """The user wants the time averages to begin again."""

    def __init__(self) -> None:
        super().__init__(autoFillBackground=True)
        self.setBackgroundRole(QPalette.ColorRole.Base)
        self.views: list[FieldView] = []
        """Those that are showing. The others are made only when they are first wanted."""
        self._made: list[FieldView] = []
        self.bodies = BodyTool(self)
        self._theme: Theme | None = None
        self._brushing = self._linking = False
        self._grid = QGridLayout()
        self._grid.setSpacing(0)
        self._grid.setColumnStretch(0, 1)
        self._grid.setRowStretch(0, 1)
        with_layout(self, self._grid)
        self.set_count(1)
        self.markers = Markers(self.views[0].canvas)
        self.markers.moved.connect(self.changed)
        self.views[0].canvas.box.double_clicked.connect(self.add_probe)

    @property
    def panes(self) -> tuple[Pane, ...]:
        return tuple(view.pane for view in self.views)

    def add_shape(self, shape: str) -> None:
        """Add a body near the middle of the first view that shows a plane of the box."""
        box = self.bodies.sketch.case.box
        pane, middle = Pane(""), (box[0] / 2, box[1] / 2)
        if view := next((view for view in self.views if view.pane.in_space), None):
            pane, middle = view.pane, view.canvas.box.targetRect().center().toTuple()
        self.bodies.add_shape(shape, pane, middle)

    def begin_polygon(self) -> None:
        """A polygon is a prism along z, so it needs a view across that."""
        if not any(pane.in_space and pane.axis == 2 for pane in self.panes):
            first = self.views[0]
            first.choose(first.pane.quantity.replace("spectrum", "s_xx"))
            first.axis.setCurrentIndex(2)
        self.bodies.begin_polygon()
        self.setFocus()

    def set_count(self, count: int) -> None:
        while len(self._made) < count:
            self._add_view()
        for view in self._made[len(self.views) : count]:
            self._choose_another_field(view, self._made[: self._made.index(view)])
        self.views = self._made[:count]
        for view in self._made:
            view.setVisible(view in self.views)
        self._grid.setColumnStretch(1, count > 1)
        self._grid.setRowStretch(1, count > 2)
        self._mark_crossings()
        self._level_views()
        self.changed.emit()

    def show_in_3d(self) -> None:
        """Make four views into three slices and an isosurface, all of the first view's field."""
        first = self.views[0]
        for view, axis in zip(self.views, (2, 1, 0, ISOSURFACE), strict=True):
            quantity = first.pane.quantity
            if axis == ISOSURFACE and (quantity in AVERAGES or quantity == "spectrum"):
                quantity = "trace"
            view.choose(quantity)
            view.colours.reset(first.colours.map.currentData(), first.colours.scale)
            view.axis.setCurrentIndex(axis)

    def release_colours(self) -> None:
        """Another flow is open, which a preset's colour range would not suit."""
        for view in self._made:
            if view.pane.quantity != "spectrum":
                view.colours.release()

    def set_brushing(self, on: bool) -> None:
        self._brushing = on
        for view in self._made:
            view.canvas.box.brushing = on
            view.canvas.box.setCursor(
                Qt.CursorShape.CrossCursor if on else Qt.CursorShape.ArrowCursor
            )

    def add_probe(self, x: float, y: float) -> None:
        if self.panes[0].in_space:
            self.markers.add_probe(x, y)
            self.probe_added.emit()

    def add_probe_in_view(self) -> None:
        """Add a probe in the part of the box that is showing, beside the last that was added."""
        view = self.views[0].canvas.box.targetRect()
        share = 0.25 + 0.1 * len(self.markers.probes)
        self.add_probe(view.left() + share * view.width(), view.center().y())

    def zoom(self, factor: float | None) -> None:
        """By `factor`, or with None back to the whole box."""
        for view in self.views[:1] if factor else self.views:
            if factor:
                view.canvas.box.scaleBy((1 / factor, 1 / factor))
            else:
                view.canvas.fit()

    def show_snapshot(self, snapshot: Snapshot) -> None:
        self._linking = True  # a new picture fits its own view, and must not move the others
        for view in self.views:
            view.adapt(snapshot.case)
        for view, picture in zip(self.views, snapshot.pictures, strict=False):
            view.show_picture(picture)
        self._linking = False
        self.markers.follow(snapshot.case, self.views[0].pane)

    def apply_theme(self, theme: Theme) -> None:
        self._theme = theme
        for view in self._made:
            view.canvas.apply_theme(theme)

    def _add_view(self) -> None:
        index = len(self._made)
        view = FieldView(*_FIRST_PANES[index])
        self._made.append(view)
        BodyLayer(view, self.bodies)
        self._grid.addWidget(view, *divmod(index, 2))
        view.axis_changed.connect(lambda: self._join_slices(view))
        view.pane_changed.connect(lambda: self._follow_slice(view))
        view.quantity.currentIndexChanged.connect(self._level_views)
        view.pane_changed.connect(self.changed)
        view.crossings.dragged.connect(self._move_slices)
        view.restart_asked.connect(self.restart_asked)
        view.canvas.box.sigRangeChanged.connect(lambda: self._link(view))
        view.canvas.box.brushed.connect(lambda x, y, angle: self._brush(view.pane, x, y, angle))
        self.set_brushing(self._brushing)
        if self._theme:
            view.canvas.apply_theme(self._theme)

    def _choose_another_field(self, view: FieldView, others: list[FieldView]) -> None:
        """A view that comes back must not repeat one that is showing, unless in another slice."""
        shown = {other.pane.quantity for other in others}
        if view.pane.quantity in shown and not (view.slice_place or view.pane.camera):
            view.choose(next(name for name, _ in _FIRST_PANES if name not in shown))

    def _level_views(self) -> None:
        for pair in (self.views[:2], self.views[2:]):
            for view in pair:
                view.keep_room_for_caption(any(each.pane.quantity in AVERAGES for each in pair))

    def _move_slices(self, axis: int, coordinate: float) -> None:
        for view in self.views:
            view.move_slice(axis, coordinate)

    def _join_slices(self, view: FieldView) -> None:
        """A view that turns to an axis goes to where the other slices across it are."""
        for other in self.views:
            if other is not view and (place := other.slice_place):
                view.move_slice(*place)

    def _follow_slice(self, leader: FieldView) -> None:
        """Slices across one axis move together, so that all of them cross at one point."""
        if (place := leader.slice_place) and not self._linking:
            self._move_slices(*place)
        self._mark_crossings()

    def _mark_crossings(self) -> None:
        places = dict(filter(None, (view.slice_place for view in self.views)))
        for view in self.views:
            in_box = view.slice_place and view.pane.in_space
            view.crossings.show(view.pane.in_plane, places if in_box else {})

    def _brush(self, pane: Pane, x: float, y: float, angle: float) -> None:
        if pane.in_space:
            self.brushed.emit(pane, (x, y), angle)

    def _link(self, leader: FieldView) -> None:
        if self._linking or not leader.picture:
            return
        self._linking = True
        for view in self.views:
            if view is not leader and view.picture and view.picture.axes == leader.picture.axes:
                view.canvas.box.setRange(leader.canvas.box.targetRect(), padding=0)
        self._linking = False
