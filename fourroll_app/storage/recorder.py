"""Saves a run's frames as it goes."""

import math
import shutil
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from fourroll_app.errors import SettingError
from fourroll_app.solver.machine import available_memory, byte_size
from fourroll_app.solver.march import Observer, Stop
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.storage import layout
from fourroll_app.storage.frame import Frame, capture
from fourroll_app.storage.shared_writer import Writer
from fourroll_app.storage.signals import deferred_signals


class Recorder(Observer):
    """Saves a frame at each multiple of `every`, on a thread of its own.

    The solver waits only if the frame before is still being written, so memory stays flat.
    `saved(time)` is called, on either thread, once a frame is safe.
    """

    def __init__(
        self,
        writer: Writer,
        flow: MonitoredFlow,
        every: float | None,
        saved: Callable[[float], None],
    ) -> None:
        self._writer, self._every, self._saved = writer, every, saved
        self._pool = ThreadPoolExecutor(1, "fourroll-writer")
        self._writing: Future[None] | None = None
        self._next = self._time_after(flow.time)
        lattice = flow.lattice
        state = layout.state_names(flow.case)
        fields = len({*layout.frame_names(flow.case), *state})
        self._frame_bytes = 8 * lattice.sites * fields
        self._history_bytes = 8 * lattice.sites * 2 * len(state)
        self._domain, room = lattice.domain, available_memory()
        # Ranks write together, and so only on the thread that steps.
        self._can_copy = 4 * (self._frame_bytes + self._history_bytes) < room
        self._can_copy &= not self._domain.is_split

    def require_space(self, start: float, until: float) -> None:
        """Refuse a run whose frames cannot fit on the disk."""
        if self._every is None:
            return
        frames = math.ceil((until - start) / self._every) + 1
        needed = frames * self._frame_bytes + 2 * self._history_bytes
        with self._domain.together():
            free = shutil.disk_usage(self._writer.path.parent).free
        free = self._domain.gather(free)[0]
        if needed > free:
            raise SettingError(
                "save_every",
                f"{frames:,} frames need {byte_size(needed)}, but {self._writer.path.parent} has "
                f"{byte_size(free)} free. Raise save_every, or use another disk.",
            )

    def next_time(self) -> float:
        return self._next

    def observe(self, flow: MonitoredFlow) -> None:
        if self._writing and self._writing.done():
            self._wait()
        if flow.time >= self._next * (1 - 1e-12):
            self._next = self._time_after(flow.time)
            self._wait()
            if self._can_copy:
                frame = capture(flow, copy=True)
                with deferred_signals():  # or the pool could lose track of its thread
                    self._writing = self._pool.submit(self._append, frame)
            else:
                self.save(flow)

    def save(self, flow: MonitoredFlow) -> None:
        """Save the present frame before returning, unless it is saved already."""
        self._wait()
        if flow.time > self._writer.last_time:
            self._append(capture(flow, copy=False))

    def finish(self, flow: MonitoredFlow, stop: Stop) -> None:
        self.save(flow)
        self._writer.finish(stop.status, stop.message, flow.health.notices)

    def close(self) -> None:
        with deferred_signals():  # the file must not close under a frame that is being written
            self._pool.shutdown()
            self._writer.close()

    def _time_after(self, time: float) -> float:
        if self._every is None:
            return math.inf
        count = math.floor(time / self._every * (1 + 1e-11)) + 1
        return float(f"{count * self._every:.15g}")  # 0.3, not 0.30000000000000004

    def _append(self, frame: Frame) -> None:
        self._writer.append(frame)
        self._saved(frame.state.time)

    def _wait(self) -> None:
        writing, self._writing = self._writing, None
        if writing:
            writing.result()
