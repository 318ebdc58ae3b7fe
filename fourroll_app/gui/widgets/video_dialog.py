"""Asks what a video should show."""

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QDialog, QDialogButtonBox, QFormLayout, QLayout, QLineEdit, QWidget

from fourroll_app.errors import InputError
from fourroll_app.gui.model.messages import OVERLAYS, Snapshot
from fourroll_app.gui.model.storyboard import RATE, VideoOptions, storyboard
from fourroll_app.gui.model.typed_numbers import with_point
from fourroll_app.gui.theme import Theme
from fourroll_app.gui.widgets.basics import (
    check_box,
    choices,
    column,
    label,
    named,
    row,
    tint,
    with_layout,
)
from fourroll_app.solver.case import read_setting


class VideoDialog(QDialog):
    chosen = Signal(object, int)
    """The options, and how many of the views to film."""

    def __init__(self, window: QWidget, snapshot: Snapshot, views: int, theme: Theme) -> None:
        super().__init__(window)
        self.setWindowTitle("Video")
        self._times, self._events, self._theme = snapshot.frame_times, snapshot.events, theme
        times = self._times or (snapshot.time,)
        self._whole = {f"{time:.6g}": time for time in (times[0], times[-1])}
        self.start = named(QLineEdit(f"{times[0]:.6g}"), "Start time")
        self.end = named(QLineEdit(f"{times[-1]:.6g}"), "End time")
        counts = {views: f"All {views}, as in the window", 1: "The first view"}
        self.views = choices("Views", counts.items())
        self.views.setEnabled(views > 1)
        has_overlays = any(OVERLAYS.keys() & picture.overlays for picture in snapshot.pictures)
        text = "Overlays" if has_overlays else "Overlays (none is on in the View menu)"
        self.overlays = check_box(text, has_overlays)
        self.overlays.setEnabled(has_overlays)
        self.axes = check_box("Axes, colour bars, time and parameters", True)
        self.summary = label(wrap=True)
        self.summary.setMinimumSize(360, 2 * self.fontMetrics().lineSpacing())
        kinds = QDialogButtonBox.StandardButton
        buttons = QDialogButtonBox(kinds.Ok | kinds.Cancel)
        self.save = buttons.button(kinds.Ok)
        self.save.setText("Save as…")
        buttons.accepted.connect(self._choose)
        buttons.rejected.connect(self.reject)
        form = QFormLayout()
        form.addRow("From t =", row(self.start, label("to"), self.end))
        form.addRow("Views", self.views)
        form.addRow("With", self.overlays)
        form.addRow("", self.axes)
        layout = column(form, self.summary, buttons)
        layout.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)  # It grows to fit an error.
        with_layout(self, layout, 14)
        for entry in (self.start, self.end):
            entry.textChanged.connect(self._describe)
        self._describe()

    def _range(self) -> tuple[float, float]:
        texts = (entry.text() for entry in (self.start, self.end))
        try:
            start, end = (
                self._whole.get(text) or read_setting("t_end", with_point(text)) for text in texts
            )
            return float(start), float(end)
        except (InputError, TypeError):
            raise InputError("Type each time as a number that is 0 or more.") from None

    def _describe(self) -> None:
        try:
            repeats = storyboard(self._times, self._events, *self._range())
        except InputError as error:
            text, repeats = str(error), {}
        else:
            text = (
                f"{len(repeats)} frames of the timeline, from t = {self._times[min(repeats)]:.4g} "
                f"to {self._times[max(repeats)]:.4g}, make {sum(repeats.values()) / RATE:.2g} "
                "seconds of video."
            )
        self.summary.setText(text)
        tint(self.summary, self._theme.faint if repeats else self._theme.error)
        self.save.setEnabled(bool(repeats))

    def _choose(self) -> None:
        options = VideoOptions(*self._range(), self.overlays.isChecked(), self.axes.isChecked())
        self.accept()
        self.chosen.emit(options, self.views.currentData())
