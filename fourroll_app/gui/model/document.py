"""The flow that is open in the window, with its past and where it came from."""

import contextlib
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from fourroll_app.errors import DeviceError, MachineError
from fourroll_app.gui.model.graphs import Probes
from fourroll_app.gui.model.messages import Event
from fourroll_app.gui.model.roster import Roster
from fourroll_app.gui.model.scheme_changes import SchemeChanges
from fourroll_app.gui.model.timeline import Checkpoint, Timeline, checkpoint_of
from fourroll_app.solver import conformation
from fourroll_app.solver.backends import problem_of
from fourroll_app.solver.case import SETTINGS, Case
from fourroll_app.solver.diagnostics import Sample
from fourroll_app.solver.flow import setup_for
from fourroll_app.solver.health import ALSO_FORCED, EDITED, SCHEME_CHANGED
from fourroll_app.solver.march import Stop
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.start import Listener, PreparedFlow
from fourroll_app.solver.state import State
from fourroll_app.solver.values import Change, change_at
from fourroll_app.storage.recorder import Recorder
from fourroll_app.storage.run_writer import RunWriter

_WORTH_SAVING = 30.0  # A flow that took more seconds than this to compute counts as unsaved work.
_UNDO_LEVELS = 30
# The kinds of notice that every move of a body would otherwise bring again.
_SAID_ONCE_FOR_BODIES = (ALSO_FORCED, "unresolved", "wall-slip")


RUN_SETTINGS = {"t_end", "save_every", "backend", "threads", "steady", "tol", "symmetry", "probe"}
"""The settings that say how a flow is run and watched, and do not alter its equations."""


def differing_settings(old: Case, new: Case) -> dict[str, Any]:
    """The values of `new` that alter the equations or the grid of `old`, apart from Wi and Γ."""
    names = (name for name in SETTINGS if name not in {*RUN_SETTINGS, "wi", "gamma"})
    return {name: getattr(new, name) for name in names if getattr(new, name) != getattr(old, name)}


class UndoPoint(NamedTuple):
    """The document as it was just before an edit."""

    checkpoint: Checkpoint
    changes: tuple[Change, ...]
    events: tuple[Event, ...]
    edited_at: float


class Document:
    def __init__(self, flow: MonitoredFlow, listener: Listener, name: str = "") -> None:
        self.flow, self._listener = flow, listener
        self.name = name
        self.run_file: Path | None = None
        """The file that the timeline shows, for as long as the flow has not gone on from it."""
        self._undo_points: list[UndoPoint] = []
        self._roster = Roster(flow.case.bodies)
        self.timeline = Timeline()
        self.probes = Probes()
        self.recorder: Recorder | None = None
        self.recording: Path | None = None
        self.revision = self._saved_revision = 0
        """The number of edits that the user has made."""
        self.past_end = False
        """Whether the user has chosen to run on beyond the case's end time."""
        self.edited_at = math.inf
        """The time from which the case and its changes no longer lead to the state."""
        self.steady_case: Case | None = None
        """A case that leads to the present state, if a steady solve has just found it."""
        self.events: list[Event] = []
        """What was done to the flow, apart from changes of Wi and Γ, which the flow records."""
        self._scheme_changes = SchemeChanges()
        self._saved_seconds = 0.0
        # While an earlier frame is showing, this holds the whole run's series and changes.
        self._latest: State | None = None
        self._note_scheme_change()

    @property
    def series(self) -> Sequence[Sample]:
        return self._latest.series if self._latest else self.flow.series

    @property
    def changes(self) -> Sequence[Change]:
        return self._latest.changes if self._latest else self.flow.changes

    @property
    def undo_point(self) -> UndoPoint | None:
        """That of the last edit."""
        return self._undo_points[-1] if self._undo_points else None

    @property
    def is_at_start(self) -> bool:
        """Whether nothing has happened to the flow yet."""
        return self.flow.time == 0 < self.edited_at

    @property
    def unsaved(self) -> bool:
        costly = self.flow.stepping_seconds - self._saved_seconds > _WORTH_SAVING
        return (self.revision > self._saved_revision or costly) and not self.recorder

    def mark_saved(self, revision: int) -> None:
        """Note that this revision of the flow has been written to a file."""
        self._saved_revision, self._saved_seconds = revision, self.flow.stepping_seconds

    def mark_edited(self, how: str, since: float | None = None) -> None:
        self.edited_at = min(self.edited_at, self.flow.time if since is None else since)
        self.flow.health.say(self.flow.time, EDITED, f"{how} The case alone does not lead here.")

    def add_event(self, event: Event) -> None:
        if event not in self.events[-1:]:
            self.events.append(event)

    def all_events(self) -> tuple[Event, ...]:
        """Every event of the run in order of time, with the changes of parameters and scheme."""
        self._note_scheme_change()
        found, wi, gamma = list(self.events), self.flow.case.wi, self.flow.case.gamma
        activity = self.flow.case.nematic and self.flow.case.nematic.activity
        for change in self.changes:
            parts = [f"Wi {change.wi:.3g}"] * (change.wi != wi)
            parts += [f"Γ {change.gamma:.3g}"] * (change.gamma != gamma)
            if change.activity not in (None, activity):
                activity = change.activity
                parts.append(f"ζ {activity:.3g}")
            if parts:
                found.insert(len(found) - len(self.events), Event(change.time, ", ".join(parts)))
            wi, gamma = change.wi or 0.0, change.gamma or 0.0
        found[:0] = self._scheme_changes.events()
        return tuple(sorted(found, key=lambda event: event.time))

    def add_checkpoint(self) -> None:
        """Put the present state on the timeline, unless an earlier frame is showing."""
        if self._latest is None:
            self._note_scheme_change()
            self.timeline.add(self.flow.case, self.flow.state(copy=False))

    def last_valid_time(self) -> float | None:
        """The time of the last frame with a positive-definite C, or else of the first frame."""
        valid = max((s.time for s in self.flow.series if s.min_eigenvalue > 0), default=-math.inf)
        times = [frame.time for frame in self.timeline.frames]
        return max((t for t in times if t <= valid), default=min(times, default=None))

    def last_positive_frame(self) -> Checkpoint | None:
        """The latest state whose C is positive-definite: the present one, or a kept frame."""
        now = checkpoint_of(self.flow.case, self.flow.state(copy=False))
        for frame in (now, *reversed(self.timeline.frames)):
            state = frame.load()
            problem = problem_of(setup_for(frame.case, state))
            if conformation.smallest_eigenvalue(state.q, state.wi, problem) > 0:
                return frame
        return None

    def replace_flow(self, prepared: PreparedFlow, state: State) -> None:
        """Go on from `state` with other settings. If it is refused, nothing changes."""
        case = prepared.case
        self._note_scheme_change()
        series = self._roster.renumbered(state.series, self.flow.case.bodies, case.bodies)
        said = self._scheme_changes.leading_to(state)
        if case.bodies != self.flow.case.bodies:
            said += [n for n in self.flow.health.notices if n.kind in _SAID_ONCE_FOR_BODIES]
        self.use_flow(prepared.start(replace(state, series=series), self._listener, said))

    def use_flow(self, new: MonitoredFlow) -> None:
        """Put `new`, which is at the same time or at one of the timeline, in the flow's place."""
        self.stop_recording()  # A run file holds one case.
        old, self.flow = self.flow, new
        later = self._latest.series if self._latest else ()
        later = self._roster.renumbered(later, old.case.bodies, new.case.bodies)
        self._latest = self._latest and replace(self._latest, series=later)
        self._saved_seconds -= old.stepping_seconds
        if new.time >= self.edited_at:
            self.mark_edited("The run was edited.", since=self.edited_at)
        old.close()

    def seek(self, frame: Checkpoint) -> None:
        """Show a frame of the timeline. Later frames stay until `discard_later_frames`."""
        state = frame.load()
        if self._latest is None:
            self._note_scheme_change()
            if not self.timeline.frames or self.timeline.frames[-1].time < self.flow.time:
                self.add_checkpoint()
            self._latest = self.flow.state(copy=False)
        changes = [change for change in self.changes if change.time < state.time]
        # A frame that was kept just before a change at its own time does not include it.
        if (own := change_at(state.time, state.wi, state.gamma, state.activity)) in self.changes:
            changes.append(own)
        self._restore(frame.case, replace(state, changes=tuple(changes)))

    def discard_later_frames(self) -> None:
        """Make the state that is showing the latest."""
        self.steady_case = self.run_file = None
        if self._latest is not None:
            self._forget_after(self.flow.time)

    def make_undo_point(self) -> UndoPoint:
        checkpoint = checkpoint_of(self.flow.case, self.flow.state(copy=False))
        return UndoPoint(checkpoint, tuple(self.flow.changes), tuple(self.events), self.edited_at)

    def keep_undo_point(self, point: UndoPoint) -> None:
        """The oldest are dropped once they take a quarter as much memory as the timeline may."""
        points = self._undo_points
        if point is not self.undo_point:
            points.append(point)
        while len(points) > _UNDO_LEVELS or (
            len(points) > 1 and sum(p.checkpoint.size for p in points) > self.timeline.budget / 4
        ):
            del points[0]

    def undo(self) -> None:
        """Go back to `undo_point`, and forget all that has happened since."""
        point = self._undo_points[-1]
        self._note_scheme_change()
        checkpoint = point.checkpoint
        self._restore(checkpoint.case, replace(checkpoint.load(), changes=point.changes))
        self._undo_points.pop()
        self.events, self.edited_at = list(point.events), point.edited_at
        self._forget_after(checkpoint.time)
        self.add_checkpoint()

    def _restore(self, case: Case, state: State) -> None:
        self.steady_case = None
        state = replace(state, series=tuple(s for s in self.series if s.time <= state.time))
        if differing_settings(now := self.flow.case, case):
            if not (now.steady and case.varies_in_time):
                case = replace(case, **{name: getattr(now, name) for name in RUN_SETTINGS})
            prepared = PreparedFlow(case, setup_for(case, state), self._listener.stage)
            self.replace_flow(prepared, state)
        else:
            health = self.flow.health
            others = [notice for notice in health.notices if notice.kind != SCHEME_CHANGED]
            health.notices = others + self._scheme_changes.leading_to(state)
            self.flow.restore(state)

    def _note_scheme_change(self) -> None:
        """A flow goes back a few steps to change its scheme, so what was kept of those is void."""
        if self._latest is None:
            time = self._scheme_changes.collect(self.flow.health.notices)
            if time is not None:
                self.timeline.forget_after(time)
                self.probes.forget_after(time)

    def _forget_after(self, time: float) -> None:
        self._latest = None
        self.timeline.forget_after(time)
        self.probes.forget_after(time)
        self._scheme_changes.forget_after(time, self.flow.scheme)
        self.events = [event for event in self.events if (event.end or event.time) <= time]
        if self.edited_at > time:
            self.edited_at = math.inf
        self._undo_points = [p for p in self._undo_points if p.checkpoint.time <= time]

    def start_recording(self, path: Path, every: float) -> None:
        self.stop_recording()
        writer = RunWriter(path, overwrite=True)
        recorder = Recorder(writer, self.flow, every, lambda time: None)
        try:
            writer.create(self.open_ended().replace(save_every=every))
            recorder.save(self.flow)
        except BaseException:
            recorder.close()
            raise
        self.recorder, self.recording = recorder, path

    def stop_recording(self, stop: Stop | None = None) -> None:
        if recorder := self.recorder:
            try:
                recorder.finish(self.flow, stop or Stop("finished"))
                self.mark_saved(self.revision)
            finally:
                self._drop_recorder()

    @contextlib.contextmanager
    def recording_ends_on_failure(self) -> Iterator[None]:
        """End the recording if its file fails. If the GPU fails, the recording can go on."""
        try:
            yield
        except DeviceError:
            raise
        except MachineError:
            self._drop_recorder()
            raise

    def _drop_recorder(self) -> None:
        recorder, self.recorder, self.recording = self.recorder, None, None
        if recorder:
            recorder.close()

    def open_ended(self) -> Case:
        """The case with its live changes, and without an end that the flow has passed."""
        case = self.flow.recipe().replace(steady=False)
        return case if (case.t_end or 0) >= self.flow.time else case.replace(t_end=None)

    def present_case(self) -> Case:
        """The case with the present Wi, Γ and activity, and no schedule."""
        return self.flow.present_case().replace(steady=False)

    def close(self) -> None:
        try:
            self.stop_recording()
        finally:
            self.flow.close()
