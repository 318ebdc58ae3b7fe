"""The commands that open a document, or edit the one that is open."""

import contextlib
import math
import time as clock
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from fourroll_app import runner
from fourroll_app.errors import SettingError
from fourroll_app.gui.model import disturbances
from fourroll_app.gui.model.change_queue import ChangeQueue
from fourroll_app.gui.model.document import Document, differing_settings
from fourroll_app.gui.model.host import Host
from fourroll_app.gui.model.messages import (
    STEADY_SOLVE,
    Activity,
    Event,
    Message,
    Pane,
    Point,
    with_parameters,
)
from fourroll_app.gui.model.new_flows import prepare_flow
from fourroll_app.gui.model.playback import Playback
from fourroll_app.gui.model.preparation import Prepares, Steps
from fourroll_app.gui.model.wording import change_text, changes_text
from fourroll_app.gui.model.workspace import Workspace
from fourroll_app.solver.backends import problem_of
from fourroll_app.solver.case import Case, probe_point
from fourroll_app.solver.flow import setup_for
from fourroll_app.solver.health import EDITED, SCHEME_CHANGED, Notice
from fourroll_app.solver.machine import slow_grid_hint
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.start import Listener, PreparedFlow, start_flow
from fourroll_app.storage.run_reader import Run, read_state
from fourroll_kernels.lattice import Array

# These describe the start of a run, so a new value can only take effect in a new run.
_START_SETTINGS = {"initial", "perturb", "seed", "changes"}
# Edits that follow each other within this time are one drag of a slider or of the brush.
_GESTURE_SECONDS = 1.0


def _as_it_is_now(flow: MonitoredFlow) -> Case:
    """Its case with the present parameters, and with its schedule."""
    return with_parameters(flow.case, flow.wi, flow.gamma, flow.activity)


def _has_another_start(old: Case, new: Case) -> bool:
    nematics = old.nematic and new.nematic and old.nematic.initial != new.nematic.initial
    return old.box != new.box or bool(nematics)


def _starting_as(old: Case, case: Case) -> Case:
    """`case`, with the start of the run that it carries on."""
    return case.replace(
        wi=old.wi,
        gamma=old.gamma,
        perturb=old.perturb,
        seed=old.seed if old.perturb or case.is_random else 0,
    ).with_activity(old.nematic.activity if old.nematic else None)


def _open_flow(case: Case, listener: Listener) -> MonitoredFlow:
    try:
        return runner.open_flow(case, listener)
    except SettingError as error:
        if (error.setting, case.scheme) != ("scheme", "auto"):
            raise
    flow = runner.open_flow(case.replace(scheme="paper"), listener)
    text = "This start's C is not positive-definite, so only the paper's scheme can run it."
    listener.notice(Notice(0.0, "no-logarithm", text))
    return flow


def _back_end_for(case: Case, setup: Case, listener: Listener) -> PreparedFlow:
    return PreparedFlow(case, setup, listener.stage)


class Editor:
    """A method that gives `Steps` does nothing until the `ChangeQueue` takes them.

    At each `yield` the old flow runs on and may be steered, so it has to be looked at again.
    """

    def __init__(
        self,
        workspace: Workspace,
        host: Host,
        playback: Playback,
        changes: ChangeQueue,
        listener: Listener,
    ) -> None:
        self._workspace, self._host, self._playback = workspace, host, playback
        self._changes, self._listener = changes, listener
        self._seed = 0
        self._edited_when = -math.inf
        self._gesture: object = None

    def start(self, case: Case, name: str = "", note: Message | None = None) -> Steps:
        """`note` is posted when the flow begins."""
        flow = yield from self._new_flow(f"“{name}”" if name else "the new run", case)
        self._open(Document(flow, self._listener, name), "settling" if case.steady else "running")
        if note:
            self._host.post(note)

    def start_along_mode(self, start: Callable[[Listener], MonitoredFlow]) -> Steps:
        flow = yield from self._new_flow("the run along the mode", self._flow.case, start)
        document = Document(flow, self._listener)
        document.mark_edited("It starts along a mode of a steady state.")
        self._open(document, "running")

    def open_run(self, path: Path, t_end: float | None = None) -> Steps:
        run = Run(path)
        case = run.case if t_end is None else runner.resumed_case(run, {"t_end": t_end})

        def resume(listener: Listener) -> MonitoredFlow:
            state = read_state(run)
            said = [n for n in run.log if n.kind == SCHEME_CHANGED and state.scheme == "log"]
            flow = start_flow(case, state, listener, said)
            for notice in said:
                listener.notice(notice)
            return flow

        flow = yield from self._new_flow(f"“{path.name}”", case, resume)
        document = Document(flow, self._listener, path.name)
        document.timeline.add_file(run)
        document.run_file = path if t_end is None else None
        edits = [entry.time for entry in run.log if entry.kind == EDITED]
        if edits or case.steady:
            document.mark_edited("It comes from a file.", since=min(edits, default=0.0))
        if run.case.steady and not run.case.save_every:
            document.add_event(Event(float(run.time[0]), STEADY_SOLVE, document.flow.time))
        self._open(document, "ended" if t_end is None else "running")

    def restart(self) -> Steps:
        """Start from t = 0, with the present Wi and Γ unless the case has a schedule of its own."""
        document, case = self._workspace.document, self._flow.case
        case = case.replace(steady=False) if case.changes else document.present_case()
        flow = yield from self._new_flow("the new run", case)
        self._open(Document(flow, self._listener, document.name), self._going_on(case))

    def reconfigure(self, settings: dict[str, Any], carry: bool) -> Steps:
        """Change settings, and either carry the state over or start again."""
        document, case = self._workspace.document, self._with(settings)
        old = document.flow.case
        if not carry or _START_SETTINGS & settings.keys() or _has_another_start(old, case):
            yield from self.start(case, document.name)
            return
        if flow := (yield from self._own_start(case)):
            self._open(Document(flow, self._listener, document.name), self._going_on(case))
            return
        if "grid" in settings and (hint := slow_grid_hint(case.grid)):
            self._host.post(Message("note", hint))
        yield from self._carry_over(settings)
        self._workspace.activity = self._going_on(case)

    def return_to_previous(self) -> None:
        if self._workspace.previous:
            self._open(self._workspace.previous, "paused")

    def change(
        self, wi: float | None = None, gamma: float | None = None, activity: float | None = None
    ) -> None:
        """It acts at once, and holds for any flow that is being prepared too."""
        given = {"wi": wi, "gamma": gamma, "activity": activity}
        given = {name: value for name, value in given.items() if value is not None}

        def steer() -> None:
            with self._editing() as document:
                document.flow.change(wi, gamma, activity)

        def steer_again() -> None:
            present = (getattr(self._flow, name) for name in given)
            if any(
                now not in (None, new) for now, new in zip(present, given.values(), strict=True)
            ):
                steer()

        steer()
        self._changes.repeat_afterwards(" ".join(given), steer_again)

    def change_fluid(self, setting: str, value: Any) -> Steps:
        """Set the fluid, one of its parameters or the diffusion, from now on."""
        if value != getattr(self._flow.case, setting):
            yield from self._carry_over({setting: value}, sliding=setting != "model")

    def change_own_parameter(self, name: str, value: float) -> Steps:
        """Set one of the parameters in the formulas of the user's own fluid, from now on."""
        own = self._flow.case.fluid
        if own and name in (parameters := dict(own.parameters)):
            fluid = own.plain() | {"parameters": parameters | {name: value}}
            yield from self._carry_over({"fluid": fluid}, label=f"{name} {value:.3g}", sliding=True)

    def change_device(self, settings: dict[str, Any], label: str, gesture: object = None) -> Steps:
        """Set the bodies or the driving from now on. If that is refused, nothing changes.

        `label` marks it on the time axes. Changes with the same `gesture` are undone together.
        """
        settings, gesture = settings | {"steady": False}, gesture or object()
        case = self._with(settings)
        if not differing_settings(self._flow.case, case).keys() & settings.keys():
            return
        if flow := (yield from self._own_start(case)):
            with self._editing(gesture) as document:
                document.use_flow(flow)
            document.add_checkpoint()
        else:
            yield from self._carry_over(settings, gesture, label)

    def go_on_with_log(self) -> Steps:
        """Run with the log scheme from the last state whose C has a logarithm, or from t = 0."""
        document = self._workspace.document
        if frame := document.last_positive_frame():
            if frame.time < document.flow.time or document.flow.series[-1].min_eigenvalue <= 0:
                document.seek(frame)
            self._playback.pause()
            yield from self.reconfigure({"scheme": "log"}, carry=True)
            self._playback.run()
        else:
            yield from self.start(document.flow.case.replace(scheme="log"), document.name)

    def perturb(self) -> None:
        self._seed += 1
        self._load(disturbances.perturbed(self._workspace.document.flow, self._seed), "perturbed")

    def brush(self, pane: Pane, point: Point, angle: float) -> None:
        self._load(disturbances.brushed(self._workspace.document.flow, pane, point, angle), "brush")

    def undo(self) -> None:
        """Pause at the state just before the last edit. If that was to the bodies, run on.

        An edit that is still being prepared is only cancelled.
        """
        if self._changes.cancel_last():
            return
        workspace, document = self._workspace, self._workspace.document
        if point := document.undo_point:
            of_bodies = point.checkpoint.case.bodies != document.flow.case.bodies
            runs_on = of_bodies and workspace.activity in ("running", "steady")
            self._playback.pause()
            self._playback.stop_recording()
            document.undo()
            document.revision += 1
            self._edited_when, self._gesture = -math.inf, None
            if runs_on:
                self._playback.run()

    @property
    def _flow(self) -> MonitoredFlow:
        return self._workspace.document.flow

    def _with(self, settings: dict[str, Any]) -> Case:
        return _as_it_is_now(self._flow).replace(**settings)

    def _going_on(self, case: Case) -> Activity:
        """What the flow of `case` does, when it takes over from the present one."""
        if case.steady:
            return "settling"
        return "paused" if self._workspace.activity == "paused" else "running"

    def _open(self, document: Document, activity: Activity) -> None:
        self._host.drop_warnings()
        self._workspace.open(document, activity)

    def _new_flow(
        self, subject: str, case: Case, build: Callable[[Listener], MonitoredFlow] | None = None
    ) -> Prepares[MonitoredFlow]:
        """The flow that `build` gives, or else the one at the start of `case`."""
        old = self._flow.case if self._workspace.current else None
        return prepare_flow(subject, case, build or partial(_open_flow, case), old)

    def _own_start(self, case: Case) -> Prepares[MonitoredFlow | None]:
        """If nothing has happened yet, the new case's own start is the state to carry."""
        document = self._workspace.document
        if document.is_at_start:
            flow = yield from self._new_flow(changes_text(document.flow.case, case), case)
            if document.is_at_start:
                return flow
            flow.close()
        return None

    def _back_end(self, settings: dict[str, Any], sliding: bool) -> Prepares[PreparedFlow]:
        """One that suits the flow as it is when this ends, which may be in another scheme."""
        prepared: PreparedFlow | None = None
        while True:
            flow = self._flow
            case = _starting_as(flow.case, self._with(settings))
            setup = setup_for(case, flow.state(copy=False))
            if prepared:
                if prepared.case == case and prepared.problem == problem_of(setup):
                    return prepared
                prepared.close()
                prepared = None  # Its memory is needed for the next.
            subject, build = changes_text(flow.case, case), partial(_back_end_for, case, setup)
            prepared = yield from prepare_flow(subject, case, build, flow.case, sliding)

    def _carry_over(
        self,
        settings: dict[str, Any],
        gesture: object = None,
        label: str = "",
        sliding: bool = False,
    ) -> Steps:
        """Go on with other settings, from the state at the moment when their back end is ready."""
        if self._workspace.activity == "replaying":
            self._playback.pause()
        prepared = yield from self._back_end(settings, sliding)
        case = self._with(settings)
        with self._editing(gesture) as document:
            old, state = document.flow.case, document.flow.state(copy=False)
            if probe_point(case) != probe_point(old):  # The earlier readings are of another point.
                blank = (s._replace(s_xx_center=math.nan, epsilon=math.nan) for s in state.series)
                state = replace(state, series=tuple(blank))
            if settings := differing_settings(old, prepared.case):
                state = replace(state, history=None)  # Its rates are those of other equations.
            recording = document.recording
            document.replace_flow(prepared, state)
            document.past_end = state.time > (case.t_end or 0)
        if settings:
            parts = (
                change_text(case, name)
                for name in settings
                if settings[name] is not None or name == "nematic"
            )
            document.add_event(Event(state.time, label or ", ".join(parts)))
            document.mark_edited("The settings were changed during the run.")
            document.add_checkpoint()
        if recording:
            text = f"The recording {recording.name} has ended, because the settings changed."
            self._host.post(Message("note", text))
        document.flow.change(case.wi, case.gamma, case.nematic and case.nematic.activity)

    def _load(self, q: Array, label: str) -> None:
        with self._editing() as document:
            document.flow.load(q, small_change=True)
        document.add_event(Event(document.flow.time, label))
        document.mark_edited("The stress was disturbed by hand.")
        document.add_checkpoint()

    @contextlib.contextmanager
    def _editing(self, gesture: object = None) -> Iterator[Document]:
        """If the block succeeds, make it an edit that can be undone, and let a steady flow move.

        An edit to a state whose C is already indefinite keeps the earlier undo point, since the
        edit before it is the likelier cause of any blow-up. But each `gesture` has its own.
        """
        workspace, document = self._workspace, self._workspace.document
        point = document.undo_point
        after_pause = clock.monotonic() - self._edited_when > _GESTURE_SECONDS
        if (
            point is None
            or point.checkpoint.time > document.flow.time
            or gesture is not self._gesture
            or (gesture is None and after_pause and document.flow.series[-1].min_eigenvalue > 0)
        ):
            point = document.make_undo_point()
        yield document
        document.discard_later_frames()
        document.keep_undo_point(point)
        self._edited_when, self._gesture = clock.monotonic(), gesture
        document.revision += 1
        if workspace.activity == "steady":
            workspace.activity = "running"
        elif workspace.activity in ("replaying", "diverged"):
            workspace.activity = "paused"
