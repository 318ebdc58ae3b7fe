"""Run, pause, step and reset, and the timeline."""

from PySide6.QtCore import QSize, Signal
from PySide6.QtWidgets import QWidget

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
from fourroll_app.gui.widgets.timeline_slider import TimelineSlider
from fourroll_app.solver.machine import byte_size

_LISTED_EVENTS = 12


class Transport(QWidget):
    seek_requested = Signal(float)

    def __init__(self, actions: Actions) -> None:
        super().__init__()
        self._described: object = None
        buttons = [
            action_button(actions[name]) for name in ("reset", "run", "step", "replay", "record")
        ]
        for button in buttons:
            button.setIconSize(QSize(22, 22))
        self.timeline = named(TimelineSlider(), "Timeline")
        self.timeline.seek_requested.connect(self.seek_requested)
        self._clock = label(bold=True)
        self._clock.setFixedWidth(self._clock.fontMetrics().horizontalAdvance("t = 88888.888"))
        parts: tuple[Item, ...] = (*buttons[:3], 6, self.timeline, 6, self._clock, *buttons[3:])
        with_layout(self, row(*parts, grow=self.timeline), 6)

    def show_snapshot(self, snapshot: Snapshot, up_to_date: bool) -> None:
        self._clock.setText(f"t = {snapshot.time:.{3 if snapshot.case.dt == 'auto' else 4}f}")
        if (snapshot.timeline_budget, snapshot.events) != self._described:
            self._described = (snapshot.timeline_budget, snapshot.events)
            advice = (
                "Drag back to any kept frame; Run goes on from there. Frames are thinned to stay "
                f"within {byte_size(snapshot.timeline_budget)} of memory."
            )
            events = (f"t = {e.time:.4g}: {e.label}" for e in snapshot.events[-_LISTED_EVENTS:])
            self.timeline.setToolTip("".join(map(wrapped, (advice, "; ".join(events)))))
        if up_to_date:
            self.timeline.show_run(snapshot.frame_times, snapshot.events, snapshot.time)
