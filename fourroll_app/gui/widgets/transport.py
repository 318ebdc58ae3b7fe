"""Run, pause, step and reset, and the timeline."""

import bisect

from PySide6.QtCore import QSignalBlocker, QSize, Qt, Signal
from PySide6.QtWidgets import QSlider, QWidget

from fourroll_app.gui.actions import Actions
from fourroll_app.gui.model.messages import Snapshot
from fourroll_app.gui.widgets.basics import (
    Item,
    action_button,
    label,
    named,
    row,
    with_layout,
    wrapped,
)
from fourroll_app.solver.machine import byte_size


class Transport(QWidget):
    seek_requested = Signal(float)

    def __init__(self, actions: Actions) -> None:
        super().__init__()
        self._times: tuple[float, ...] = ()
        self._budget = 0.0
        buttons = [
            action_button(actions[name]) for name in ("reset", "run", "step", "replay", "record")
        ]
        for button in buttons:
            button.setIconSize(QSize(22, 22))
        self.timeline = named(QSlider(Qt.Orientation.Horizontal), "Timeline")
        self.timeline.setRange(0, 1)
        self.timeline.setValue(1)
        self.timeline.valueChanged.connect(self._scrubbed)
        self._clock = label(bold=True)
        self._clock.setFixedWidth(self._clock.fontMetrics().horizontalAdvance("t = 88888.888"))
        parts: tuple[Item, ...] = (*buttons[:3], 6, self.timeline, 6, self._clock, *buttons[3:])
        with_layout(self, row(*parts, grow=self.timeline), 6)

    def show_snapshot(self, snapshot: Snapshot, up_to_date: bool) -> None:
        self._clock.setText(f"t = {snapshot.time:.{3 if snapshot.case.dt == 'auto' else 4}f}")
        if snapshot.timeline_budget != self._budget:
            self._budget = snapshot.timeline_budget
            self.timeline.setToolTip(
                wrapped(
                    "Drag back to any kept frame; Run goes on from there. Frames are thinned to "
                    f"stay within {byte_size(self._budget)} of memory."
                )
            )
        if up_to_date and not self.timeline.isSliderDown():
            self._times = snapshot.frame_times
            last = max(len(self._times) - 1, 1)
            at_end = not self._times or snapshot.time >= self._times[-1]
            with QSignalBlocker(self.timeline):
                self.timeline.setMaximum(last)
                self.timeline.setValue(
                    last if at_end else bisect.bisect_left(self._times, snapshot.time)
                )

    def _scrubbed(self, index: int) -> None:
        if self._times:
            at_end = index >= len(self._times) - 1  # later frames may have been kept since
            self.seek_requested.emit(1e12 if at_end else self._times[index])
