"""Everything that the worker thread does: the window's commands, and the flow's motion."""

import math
import time as clock
from collections.abc import Callable
from pathlib import Path
from typing import Any, Protocol

from fourroll_app import runner
from fourroll_app.errors import DeviceError, FourrollError, MachineError
from fourroll_app.gui.model import play
from fourroll_app.gui.model.document import Document
from fourroll_app.gui.model.messages import (
    DEFAULT_PACE,
    Activity,
    Message,
    Pane,
    Point,
    Snapshot,
    Wishes,
    with_parameters,
)
from fourroll_app.gui.model.presenter import Presenter
from fourroll_app.solver import steady
from fourroll_app.solver.case import DEFAULT_TOLERANCE, Case
from fourroll_app.solver.flow import Flow, Listener
from fourroll_app.solver.health import EDITED, BlowUp, Notice
from fourroll_app.solver.machine import slow_grid_hint
from fourroll_app.solver.march import Observer, Stop, march
from fourroll_app.storage.run_reader import Run, read_state
from fourroll_kernels.lattice import Array

LOOKS_STEADY = 1e-6  # the residual at which a running flow rests
_FRAME_SECONDS = (1 / 33, 1 / 18)  # on small grids, and from 1024² up
_REPLAY_SECONDS = 1 / 15


class Host(Protocol):
    """The session's link to the window. The session calls it on its own thread."""

    def show(self, snapshot: Snapshot) -> None: ...
    def tell(self, message: Message) -> None: ...
    def report(self, text: str, fraction: float | None) -> None:
        """Progress of something slow; empty text when it is over."""

    def wants_frame(self) -> bool:
        """Whether the last snapshot has been taken."""

    def has_commands(self) -> bool: ...


class _Until(Observer):
    """Interrupts for a `reason`, or at `time`; with `land`, exactly there."""

    def __init__(self, reason: Callable[[], bool], time: float = math.inf, land: bool = False):
        self._reason, self._time, self._land = reason, time, land

    def next_time(self) -> float:
        return self._time if self._land else math.inf

    def observe(self, flow: Flow) -> Stop | None:
        return Stop("interrupted") if flow.time >= self._time or self._reason() else None


class Session:
    """For the worker thread alone. Every public method but `carry_out` and `tick` is a command."""

    def __init__(self, host: Host) -> None:
        self._host = host
        self._listener = Listener(self._notice, lambda text: host.report(text, None))
        self._presenter = Presenter()
        self._document: Document | None = None
        self._previous: Document | None = None
        self._activity: Activity = "paused"
        self._pace = DEFAULT_PACE
        self._serial = 0
        self._stale = False  # a command has changed what the window should show
        self._next_frame = self._shown = 0.0
        self._shakes = 0
        self._passed_end = False  # the user has run on from the case's end time

    @property
    def document(self) -> Document:
        if self._document is None:
            raise FourrollError("No flow is open. Choose a preset, or open a file.")
        return self._document

    def carry_out(self, serial: int, command: Callable[["Session"], None]) -> None:
        self._serial, self._stale = serial, True
        self._guarded(lambda: command(self))

    def tick(self) -> float | None:
        """Do what is due. Gives the seconds until more is, or None if nothing will be."""
        if self._document is None:
            return None
        moving = self._activity in ("running", "replaying")
        if self._activity == "settling":
            self._guarded(self._settle)
        elif moving and clock.monotonic() >= self._next_frame:
            self._guarded(self._march if self._activity == "running" else self._replay)
        elif self._stale and not moving:
            self._guarded(self._show)
        if self._activity in ("running", "replaying"):
            return max(self._next_frame - clock.monotonic(), 0.0)
        return 0.0 if self._stale or self._activity == "settling" else None

    def start(self, case: Case) -> None:
        self._adopt(Document(runner.open_flow(case, self._listener)))
        self._activity = "settling" if case.steady else "running"

    def open_run(self, path: Path, t_end: float | None = None) -> None:
        run = Run(path)
        case = run.case if t_end is None else runner.resumed_case(run, {"t_end": t_end})
        document = Document(Flow(case, read_state(run), self._listener))
        document.timeline.add_file(run)
        edits = [entry.time for entry in run.log if entry.kind == EDITED]
        if edits or case.steady:
            document.mark_edited("It comes from a file.", since=min(edits, default=0.0))
        self._adopt(document)
        self._activity = "ended" if t_end is None else "running"

    def restart(self) -> None:
        """From t = 0, with the present Wi and Γ unless the case has a schedule of its own."""
        case, paused = self.document.flow.case, self._activity == "paused"
        self.start(case.replace(steady=False) if case.changes else self.document.present_case())
        self._activity = "paused" if paused else "running"

    def reconfigure(self, settings: dict[str, Any], carry: bool) -> None:
        """Change settings, and either carry the state over or start again."""
        old = self.document
        changed = with_parameters(old.flow.case, old.flow.wi, old.flow.gamma).replace(**settings)
        afresh = {"initial", "perturb", "seed", "changes"} & settings.keys()
        if not carry or afresh or changed.box != old.flow.case.box:
            self.start(changed)
            return
        first = old.flow.case
        case = changed.replace(
            wi=first.wi, gamma=first.gamma, perturb=first.perturb, seed=first.seed
        )
        if "grid" in settings and (hint := slow_grid_hint(case.grid)):
            self._host.tell(Message("note", hint))
        new = Document(Flow(case, old.flow.state(copy=False), self._listener))
        new.flow.change(changed.wi, changed.gamma)
        new.touches, new.edited_at = int(old.unsaved), old.edited_at
        new.solves = [time for time in old.solves if time < old.flow.time]
        harmless = {"wi", "gamma", "t_end", "save_every", "backend", "threads", "steady", "tol"}
        if new.flow.time and settings.keys() - harmless:
            new.mark_edited("The settings were changed during the run.")
        paused = self._activity == "paused"
        self._adopt(new)
        self._activity = "settling" if case.steady else "paused" if paused else "running"

    def return_to_previous(self) -> None:
        if self._previous:
            self._adopt(self._previous)
            self._activity = "paused"

    def run(self) -> None:
        self.document.go_on()
        self._activity = "running"
        self._passed_end = self.document.flow.time >= (self.document.flow.case.t_end or 0)

    def pause(self) -> None:
        self._activity = "paused"

    def step(self) -> None:
        self.pause()
        document = self.document
        document.go_on()
        recorder = document.recorder
        document.flow.step(recorder.next_time() if recorder else math.inf)
        if recorder:
            with document.recording_ends_on_failure():
                recorder.observe(document.flow)

    def settle(self) -> None:
        self.document.go_on()
        self._activity = "settling"

    def change(self, wi: float | None = None, gamma: float | None = None) -> None:
        document = self.document
        document.flow.change(wi, gamma)
        document.go_on()
        self._wake()

    def shake(self) -> None:
        self._shakes += 1
        self._edit(play.shaken(self.document.flow, self._shakes))

    def dab(self, pane: Pane, point: Point, angle: float) -> None:
        self._edit(play.dabbed(self.document.flow, pane, point, angle))

    def visit(self, time: float) -> None:
        """Pause at the kept frame nearest to `time`."""
        self.pause()
        self.stop_recording()
        if self.document.timeline.frames:
            self.document.visit(self.document.timeline.nearest(time))

    def replay(self) -> None:
        """Play the kept frames, from the one that is showing or else from the first."""
        frames, time = self.document.timeline.frames, self.document.flow.time
        self.visit(time if frames and time < frames[-1].time and self._activity == "paused" else 0)
        self._activity = "replaying"

    def record(self, path: Path, every: float) -> None:
        self.document.go_on()
        self.document.start_recording(path, every)

    def stop_recording(self) -> None:
        if name := self.document.recording:
            self.document.stop_recording()
            self._host.tell(Message("note", f"The recording {name} is complete."))

    def set_pace(self, pace: float) -> None:
        """At most this many relaxation times a second."""
        self._pace = pace

    def wish(self, wishes: Wishes) -> None:
        self._presenter.wishes = wishes

    def close(self) -> None:
        if self._document:
            self._guarded(self._document.close)

    def _adopt(self, document: Document) -> None:
        old, self._document = self._document, document
        self._passed_end = document.flow.time > (document.flow.case.t_end or 0)
        if not document.timeline.frames:
            document.keep()
        if old:
            self._guarded(old.close)
            old.timeline.frames.clear()
            kept = None if self._previous is document else self._previous
            self._previous = kept if kept and kept.unsaved and not old.unsaved else old

    def _wake(self) -> None:
        self.document.touches += 1
        if self._activity == "steady":
            self._activity = "running"
        elif self._activity in ("replaying", "diverged"):
            self._activity = "paused"

    def _edit(self, q: Array) -> None:
        document = self.document
        document.flow.load(q, same_course=True)
        document.go_on()
        document.mark_edited("The stress was disturbed by hand.")
        document.keep()
        self._wake()

    def _advance(self, until: float, watcher: Observer) -> Stop:
        document = self.document
        with document.recording_ends_on_failure():
            return march(document.flow, until, [watcher, *filter(None, [document.recorder])])

    def _march(self) -> None:
        flow = self.document.flow
        case, began = flow.case, clock.monotonic()
        seconds = _FRAME_SECONDS[flow.lattice.sites >= 2**20]
        # Time that the last frame took to show counts against this one.
        deadline = max(self._next_frame, began - seconds / 2) + seconds
        end = case.t_end if case.t_end is not None and not case.steady else math.inf
        if flow.time >= end and self._passed_end:
            end = math.inf
        paced, start = flow.time + self._pace * seconds, flow.time

        def must_yield() -> bool:
            return clock.monotonic() >= deadline or self._host.has_commands()

        # Landing on each frame's time keeps slow motion smooth, where one step would span several.
        stop = self._advance(end, _Until(must_yield, paced, land=case.dt == "auto"))
        due = deadline - seconds + (flow.time - start) / self._pace
        self._next_frame = max(due, min(clock.monotonic(), deadline))
        scheduled = case.changes and case.changes[-1].time > flow.time
        if flow.series[-1].residual < LOOKS_STEADY and math.isinf(end) and not scheduled:
            stop = Stop("steady") if stop.status == "interrupted" else stop
        self._finish(stop)
        overdue = clock.monotonic() - self._shown > seconds / 2
        if self._activity != "running" or (overdue and self._host.wants_frame()):
            self._show()

    def _replay(self) -> None:
        document = self.document
        self._next_frame = clock.monotonic() + _REPLAY_SECONDS
        later = [frame for frame in document.timeline.frames if frame.time > document.flow.time]
        if later:
            aim = document.flow.time + min(self._pace, 20.0) * _REPLAY_SECONDS
            document.visit(min(later, key=lambda frame: abs(frame.time - aim)))
        else:
            self.pause()
        self._show()

    def _settle(self) -> None:
        document = self.document
        flow = document.flow
        self._show()
        began, tolerance = flow.time, flow.case.tol or DEFAULT_TOLERANCE
        held = steady.holds_symmetry(flow)
        self._host.report("Solving for the steady state", 0.0)
        watcher = _Until(self._host.has_commands)
        until = runner.end_time(
            flow.case if flow.case.steady else flow.case.replace(steady=True), began
        )
        stop = steady.settle(flow, tolerance, until, [watcher], self._host.report)
        self._stale = True
        if flow.time > began:
            document.solves.append(began)
            document.mark_edited("A steady solve ran.", since=math.nextafter(began, math.inf))
        if document.recorder:
            with document.recording_ends_on_failure():
                document.recorder.save(flow)
        if stop.status == "steady":
            if held or flow.case.forcing != "four-roll":
                document.steady_case = document.present_case().replace(steady=True, tol=tolerance)
            how = ", with the mill's symmetry held" if held else ""
            text = f"Steady to a residual of {flow.residual():.1g}{how}."
            self._host.tell(Message("note", text))
        self._finish(stop)

    def _finish(self, stop: Stop) -> None:
        if stop.status == "finished":
            self._activity = "ended"
        elif stop.status == "steady":
            self._activity = "steady"
        elif stop.status == "not-converged":
            self._activity = "ended"
            self._host.tell(Message("warning", stop.message, exit_code=3))
        elif stop.status == "diverged":
            self._blown_up(stop)

    def _blown_up(self, stop: Stop) -> None:
        document = self.document
        self._activity, self._stale = "diverged", True
        document.timeline.forget_after(document.flow.time)
        offer = None
        if (time := document.last_sound_time()) is not None:
            offer = (f"Go back to t = {time:.4g}", lambda session: session.visit(time))
        self._host.tell(Message("error", stop.message, offer, exit_code=3))
        document.stop_recording(stop)

    def _show(self) -> None:
        stale, self._stale, self._shown = self._stale, False, clock.monotonic()
        thorough = self._activity != "running" or (stale and not self.document.flow.steps)
        has_previous = self._previous is not None
        self._host.show(
            self._presenter.snapshot(
                self.document, self._activity, thorough, self._serial, has_previous
            )
        )

    def _notice(self, notice: Notice) -> None:
        expected = notice.kind in ("indefinite-start", "slow-grid")
        self._host.tell(Message("note" if expected else "warning", notice.text))

    def _guarded(self, action: Callable[[], None]) -> None:
        try:
            action()
        except BlowUp as blow_up:
            stop = Stop("diverged", str(blow_up))
            self._guarded(lambda: self._blown_up(stop))
        except (FourrollError, MemoryError, OSError) as error:
            if not isinstance(error, FourrollError):
                reason = str(error) or "The memory ran out"
                error = MachineError(f"{reason}. Free some memory or disk space, then try again.")
            if isinstance(error, MachineError) or self._activity in ("replaying", "settling"):
                self.pause()
            offer = None
            if isinstance(error, DeviceError) and self._document:
                self._stale = True
                if self._document.flow.backend.name == "cpu":
                    offer = ("Go on with the CPU", Session.run)
            self._host.tell(Message("error", str(error), offer, error.exit_code))
        finally:
            self._host.report("", None)
