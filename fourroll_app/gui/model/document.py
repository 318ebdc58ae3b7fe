"""The flow that is open in the window, with its past and where it came from."""

import contextlib
import datetime
import math
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import platformdirs

from fourroll_app.errors import DeviceError, MachineError
from fourroll_app.gui.model.graphs import Probes
from fourroll_app.gui.model.messages import with_parameters
from fourroll_app.gui.model.scripts import with_force_file
from fourroll_app.gui.model.timeline import Checkpoint, Timeline
from fourroll_app.solver.case import Case
from fourroll_app.solver.diagnostics import Sample
from fourroll_app.solver.flow import Flow
from fourroll_app.solver.health import EDITED
from fourroll_app.solver.march import Stop
from fourroll_app.solver.state import State
from fourroll_app.solver.values import Change
from fourroll_app.storage.frame import capture
from fourroll_app.storage.recorder import Recorder
from fourroll_app.storage.run_writer import RunWriter, write_snapshot

_WORTH_SAVING = 30.0  # A flow that took more seconds than this to compute counts as unsaved work.


class Document:
    def __init__(self, flow: Flow) -> None:
        self.flow = flow
        self.timeline = Timeline()
        self.probes = Probes()
        self.recorder: Recorder | None = None
        self.recording = ""
        self.revision = self._saved_revision = 0
        """The number of edits that the user has made."""
        self.past_end = False
        """Whether the user has chosen to run on beyond the case's end time."""
        self.edited_at = math.inf
        """The time from which the case and its changes no longer lead to the state."""
        self.steady_case: Case | None = None
        """A case that leads to the present state, if a steady solve has just found it."""
        self.solves: list[float] = []
        """The time at which each steady solve began."""
        self._saved_seconds = 0.0
        # While an earlier frame is showing, this holds the whole run's series and changes.
        self._latest: State | None = None

    @property
    def series(self) -> Sequence[Sample]:
        return self._latest.series if self._latest else self.flow.series

    @property
    def changes(self) -> Sequence[Change]:
        return self._latest.changes if self._latest else self.flow.changes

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

    def add_checkpoint(self) -> None:
        """Put the present state on the timeline, unless an earlier frame is showing."""
        if self._latest is None:
            self.timeline.add(self.flow.state(copy=False))

    def last_valid_time(self) -> float | None:
        """The time of the last frame with a positive-definite C, or else of the first frame."""
        valid = max((s.time for s in self.flow.series if s.min_eigenvalue > 0), default=-math.inf)
        times = [frame.time for frame in self.timeline.frames]
        return max((t for t in times if t <= valid), default=min(times, default=None))

    def seek(self, frame: Checkpoint) -> None:
        """Show a frame of the timeline. Later frames stay until `discard_later_frames`."""
        state = frame.load()
        if self._latest is None:
            if not self.timeline.frames or self.timeline.frames[-1].time < self.flow.time:
                self.add_checkpoint()
            self._latest = self.flow.state(copy=False)
        self.steady_case = None
        series = tuple(sample for sample in self.series if sample.time <= state.time)
        changes = [change for change in self.changes if change.time < state.time]
        # A frame that was kept just before a change at its own time does not include it.
        if (own := Change(state.time, state.wi, state.gamma)) in self.changes:
            changes.append(own)
        self.flow.restore(replace(state, series=series, changes=tuple(changes)))

    def discard_later_frames(self) -> None:
        """Make the state that is showing the latest."""
        self.steady_case = None
        if self._latest is not None:
            self._latest = None
            self.timeline.forget_after(self.flow.time)
            self.probes.forget_after(self.flow.time)
            self.solves = [time for time in self.solves if time < self.flow.time]
            if self.edited_at > self.flow.time:
                self.edited_at = math.inf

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
        self.recorder, self.recording = recorder, path.name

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
        recorder, self.recorder, self.recording = self.recorder, None, ""
        if recorder:
            recorder.close()

    def open_ended(self) -> Case:
        """The case with its live changes, and without an end that the flow has passed."""
        case = self.flow.recipe().replace(steady=False)
        return case if (case.t_end or 0) >= self.flow.time else case.replace(t_end=None)

    def recipe(self, beside: Path | None) -> tuple[Case, Path | None]:
        """A case that ends in the present state, and the snapshot that it starts from, if any.

        Files that it needs go beside `beside`, or else among the user's data.
        """
        flow = self.flow
        stamp = f"{datetime.datetime.now():%Y%m%d-%H%M%S}-{uuid.uuid4().hex[:4]}"
        if beside is None:
            beside = platformdirs.user_data_path("fourroll", appauthor=False) / "states" / "state"
            beside.parent.mkdir(parents=True, exist_ok=True)
        start = None
        if self.steady_case:
            case = self.steady_case
        elif flow.time < self.edited_at:
            case = self.open_ended().replace(changes=flow.changes, t_end=flow.time)
        else:
            start = beside.with_name(f"{beside.stem}-{stamp}.h5")
            write_snapshot(start, self.open_ended(), capture(flow, copy=False), overwrite=False)
            case = self.present_case().replace(initial=start, perturb=0, t_end=0)
        return with_force_file(case.replace(save_every=None), beside), start

    def present_case(self) -> Case:
        """The case with the present Wi and Γ, and no schedule."""
        flow = self.flow
        return with_parameters(flow.case, flow.wi, flow.gamma).replace(changes=(), steady=False)

    def close(self) -> None:
        try:
            self.stop_recording()
        finally:
            self.flow.close()
