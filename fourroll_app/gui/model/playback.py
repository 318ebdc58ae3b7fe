"""Runs, pauses, replays and records the open flow, at a pace that the eye can follow."""

import math
import time as clock
from collections.abc import Callable
from pathlib import Path

from fourroll_app.gui.model.change_queue import ChangeQueue
from fourroll_app.gui.model.host import Host
from fourroll_app.gui.model.messages import DEFAULT_PACE, Message
from fourroll_app.gui.model.workspace import Workspace
from fourroll_app.solver.march import Observer, Stop, march
from fourroll_app.solver.monitored_flow import MonitoredFlow

LOOKS_STEADY = 1e-6  # A running flow stops computing once its residual is below this.
_FRAME_SECONDS, _LARGE_GRID_FRAME_SECONDS = 1 / 63, 1 / 32
_LARGE_GRID = 512**2 + 1
_REPLAY_SECONDS = 1 / 15


class Interrupt(Observer):
    """Stops a run when `condition` holds, or at `time`. With `exact`, a step ends at that time."""

    def __init__(self, condition: Callable[[], bool], time: float = math.inf, exact: bool = False):
        self._condition, self._time, self._exact = condition, time, exact

    def next_time(self) -> float:
        return self._time if self._exact else math.inf

    def observe(self, flow: MonitoredFlow) -> Stop | None:
        return Stop("interrupted") if flow.time >= self._time or self._condition() else None


class Playback:
    def __init__(self, workspace: Workspace, host: Host, changes: ChangeQueue) -> None:
        self._workspace, self._host, self._changes = workspace, host, changes
        self._pace = DEFAULT_PACE
        self._next_frame = 0.0
        self._replay_begins = False

    @property
    def frame_seconds(self) -> float:
        """The wall time between two frames of a running flow."""
        large = math.prod(self._workspace.document.flow.case.grid) >= _LARGE_GRID
        return _LARGE_GRID_FRAME_SECONDS if large else _FRAME_SECONDS

    def seconds_to_next_frame(self) -> float:
        return max(self._next_frame - clock.monotonic(), 0.0)

    def set_pace(self, pace: float) -> None:
        """Run at most this many relaxation times a second."""
        self._pace = pace

    def run(self) -> None:
        document = self._workspace.document
        document.discard_later_frames()
        document.past_end = document.flow.time >= (document.flow.case.t_end or 0)
        self._workspace.activity = "running"

    def pause(self) -> None:
        self._workspace.activity = "paused"

    def set_running(self, running: bool) -> None:
        """Run or pause for the user. A pause also holds for any flow that is being prepared."""
        self.run() if running else self.pause()
        self._changes.repeat_afterwards("pause", None if running else self.pause)

    def hold(self) -> None:
        """Pause a flow that is moving, and leave one that is steady or at its end as it is."""
        if self._workspace.activity in ("running", "settling", "replaying"):
            self.pause()

    def step(self) -> None:
        self.set_running(False)
        document = self._workspace.document
        document.discard_later_frames()
        recorder = document.recorder
        document.flow.step(recorder.next_time() if recorder else math.inf)
        if recorder:
            with document.recording_ends_on_failure():
                recorder.observe(document.flow)

    def settle(self) -> None:
        """Ask for a steady solve, which the session's next tick begins."""
        document = self._workspace.document
        document.flow.case.replace(steady=True)  # It refuses a flow that is driven unsteadily.
        document.discard_later_frames()
        self._workspace.activity = "settling"

    def seek(self, time: float) -> None:
        """Pause at the timeline's frame that is nearest to `time`.

        A change that is still waiting is cancelled, since it would drop the later frames.
        """
        self._changes.cancel_all()
        self.pause()
        self.stop_recording()
        document = self._workspace.document
        if document.timeline.frames:
            document.seek(document.timeline.nearest(time))

    def replay(self) -> None:
        """Play the timeline, from the frame that is showing or else from the first."""
        document = self._workspace.document
        frames, time = document.timeline.frames, document.flow.time
        midway = frames and time < frames[-1].time and self._workspace.activity == "paused"
        self.seek(time if midway else 0)
        self._workspace.activity, self._replay_begins = "replaying", True

    def record(self, path: Path, every: float) -> None:
        self._workspace.document.discard_later_frames()
        self._workspace.document.start_recording(path, every)

    def stop_recording(self) -> None:
        if path := self._workspace.document.recording:
            self._workspace.document.stop_recording()
            self._host.post(Message("note", f"The recording {path.name} is complete."))

    def run_one_frame(self) -> Stop:
        """Step the flow until its next frame is due, or until a command arrives."""
        document = self._workspace.document
        flow, case, seconds = document.flow, document.flow.case, self.frame_seconds
        # The time that the last frame took to show counts against this one.
        deadline = max(self._next_frame, clock.monotonic() - seconds / 2) + seconds
        end = case.t_end if case.t_end is not None and not case.steady else math.inf
        if flow.time >= end and document.past_end:
            end = math.inf
        start = flow.time

        def must_return() -> bool:
            return clock.monotonic() >= deadline or self._host.has_commands()

        # Ending a step at each frame's time keeps slow motion smooth where steps are long.
        frame_time = self._frame_time(start, self._pace * seconds)
        interrupt = Interrupt(must_return, frame_time, exact=case.dt == "auto")
        with document.recording_ends_on_failure():
            stop = march(flow, end, [interrupt, *filter(None, [document.recorder])])
        due = deadline - seconds + (flow.time - start) / self._pace
        self._next_frame = max(due, min(clock.monotonic(), deadline))
        scheduled = case.changes and case.changes[-1].time > flow.time
        may_rest = math.isinf(end) and not scheduled and not case.varies_in_time
        steady = may_rest and flow.series[-1].residual < LOOKS_STEADY
        return Stop("steady") if steady and stop.status == "interrupted" else stop

    def _frame_time(self, start: float, span: float) -> float:
        """`start + span`, or the time of a recorded frame or scheduled change that is beside it.

        Spans add up with round-off, which would move the recorded frame or leave a tiny step.
        """
        document = self._workspace.document
        fixed = [change.time for change in document.flow.case.changes]
        fixed += [document.recorder.next_time()] if document.recorder else []
        return next((time for time in fixed if abs(time - start - span) < span / 100), start + span)

    def replay_one_frame(self) -> None:
        document = self._workspace.document
        self._next_frame = clock.monotonic() + _REPLAY_SECONDS
        if self._replay_begins:  # Its first frame is yet to be shown.
            self._replay_begins = False
            return
        later = [frame for frame in document.timeline.frames if frame.time > document.flow.time]
        if later:
            target = document.flow.time + min(self._pace, 20.0) * _REPLAY_SECONDS
            document.seek(min(later, key=lambda frame: abs(frame.time - target)))
        else:
            self.pause()
