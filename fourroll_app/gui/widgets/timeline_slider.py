"""A slider along the run's time, with its events marked."""

import bisect

from PySide6.QtCore import QRectF, QSignalBlocker, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import QSlider, QStyle

from fourroll_app.gui.model.messages import Event

_POSITIONS = 1_000_000
_LATEST = 1e12  # Later frames may have been added since the slider last heard of any.


class TimelineSlider(QSlider):
    """Its position is proportional to time. Arrow keys and the wheel move it by whole frames."""

    seek_requested = Signal(float)

    def __init__(self) -> None:
        super().__init__(Qt.Orientation.Horizontal)
        self._times: tuple[float, ...] = ()
        self._events: tuple[Event, ...] = ()
        self._time = 0.0
        self.setRange(0, _POSITIONS)
        self.setValue(_POSITIONS)
        self.setPageStep(_POSITIONS // 10)
        self.setMinimumHeight(30)
        self.actionTriggered.connect(self._move_at_least_one_frame)
        self.valueChanged.connect(self._seek)
        self.sliderReleased.connect(self._show_time)

    def show_run(self, times: tuple[float, ...], events: tuple[Event, ...], now: float) -> None:
        self._time = now
        if not self.isSliderDown():  # The scale must not change under the pointer.
            self._times = times if times and now <= times[-1] else (*times, now)
            self._events = events
            self._show_time()
            self.update()

    def position_of(self, time: float) -> int:
        if len(self._times) < 2:
            return _POSITIONS
        return round(_POSITIONS * (time - self._times[0]) / (self._times[-1] - self._times[0]))

    def pixel_of(self, time: float) -> float:
        handle = self._handle_width()
        return handle / 2 + (self.width() - handle) * self.position_of(time) / _POSITIONS

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Bring the handle to the pointer first, so that a click anywhere begins a drag."""
        if event.button() == Qt.MouseButton.LeftButton:
            handle = self._handle_width()
            share = (event.position().x() - handle / 2) / (self.width() - handle)
            self.setValue(round(share * _POSITIONS))
        super().mousePressEvent(event)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        with QPainter(self) as painter:
            colour = self.palette().placeholderText()
            for mark in self._events if len(self._times) > 1 else ():
                left = self.pixel_of(mark.time) - 1
                painter.fillRect(QRectF(left, 0, 2, 7), colour)
                if mark.end is not None:
                    painter.fillRect(QRectF(left, 2, self.pixel_of(mark.end) - left, 3), colour)

    def _handle_width(self) -> int:
        return self.style().pixelMetric(QStyle.PixelMetric.PM_SliderLength, None, self)

    def _show_time(self) -> None:
        with QSignalBlocker(self):
            self.setValue(self.position_of(self._time))

    def _move_at_least_one_frame(self) -> None:
        if self.isSliderDown() or not self._times:
            return
        places = [self.position_of(time) for time in self._times]
        wanted, here = self.sliderPosition(), self.value()
        if wanted > here:
            after = min(bisect.bisect_right(places, here), len(places) - 1)
            self.setSliderPosition(max(wanted, places[after]))
        elif wanted < here:
            self.setSliderPosition(
                min(wanted, places[max(bisect.bisect_left(places, here) - 1, 0)])
            )

    def _seek(self, position: int) -> None:
        if self._times:
            first, last = self._times[0], self._times[-1]
            time = first + (last - first) * position / _POSITIONS
            self.seek_requested.emit(_LATEST if position == _POSITIONS else time)
