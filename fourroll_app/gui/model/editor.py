"""The commands that open a document, or edit the one that is open."""

import contextlib
import math
import time as clock
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from fourroll_app import runner
from fourroll_app.errors import SettingError
from fourroll_app.gui.model import disturbances
from fourroll_app.gui.model.document import Document, differing_settings
from fourroll_app.gui.model.host import Host
from fourroll_app.gui.model.messages import (
    STEADY_SOLVE,
    Event,
    Message,
    Pane,
    Point,
    with_parameters,
)
from fourroll_app.gui.model.playback import Playback
from fourroll_app.gui.model.wording import change_text, with_labels
from fourroll_app.gui.model.workspace import Workspace
from fourroll_app.solver.case import Case, probe_point
from fourroll_app.solver.health import EDITED, REMARKS, SCHEME_CHANGED, Notice
from fourroll_app.solver.machine import slow_grid_hint
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.start import Listener, start_flow
from fourroll_app.storage.run_reader import Run, read_state
from fourroll_kernels.lattice import Array

# These describe the start of a run, so a new value can only take effect in a new run.
_START_SETTINGS = {"initial", "perturb", "seed", "changes"}
# Edits that follow each other within this time are one drag of a slider or of the brush.
_GESTURE_SECONDS = 1.0
_KEPT_IN_STATUS = ("unresolved", "wall-slip", "coarse-body")  # so their messages may fade


def _as_it_is_now(flow: MonitoredFlow) -> Case:
    """Its case with the present parameters, and with its schedule."""
    return with_parameters(flow.case, flow.wi, flow.gamma, flow.activity)


def _has_another_start(old: Case, new: Case) -> bool:
    nematics = old.nematic and new.nematic and old.nematic.initial != new.nematic.initial
    return old.box != new.box or bool(nematics)


class Editor:
    def __init__(self, workspace: Workspace, host: Host, playback: Playback) -> None:
        self._workspace, self._host, self._playback = workspace, host, playback
        self._listener = Listener(self._post_notice, lambda text: host.report(text, None))
        self._seed = 0
        self._edited_when = -math.inf
        self._gesture: object = None

    def start(self, case: Case, name: str = "") -> None:
        try:
            flow = runner.open_flow(case, self._listener)
        except SettingError as error:
            if (error.setting, case.scheme) != ("scheme", "auto"):
                raise
            flow = runner.open_flow(case.replace(scheme="paper"), self._listener)
            text = "This start's C is not positive-definite, so only the paper's scheme can run it."
            self._host.post(Message("warning", text))
        document = Document(flow, self._listener, name)
        self._workspace.open(document, "settling" if case.steady else "running")

    def start_along_mode(self, start: Callable[[Listener], MonitoredFlow]) -> None:
        document = Document(start(self._listener), self._listener)
        document.mark_edited("It starts along a mode of a steady state.")
        self._workspace.open(document, "running")

    def open_run(self, path: Path, t_end: float | None = None) -> None:
        run = Run(path)
        case = run.case if t_end is None else runner.resumed_case(run, {"t_end": t_end})
        state = read_state(run)
        said = [n for n in run.log if n.kind == SCHEME_CHANGED and state.scheme == "log"]
        flow = start_flow(case, state, self._listener, said)
        for notice in said:
            self._post_notice(notice)
        document = Document(flow, self._listener, path.name)
        document.timeline.add_file(run)
        document.run_file = path if t_end is None else None
        edits = [entry.time for entry in run.log if entry.kind == EDITED]
        if edits or case.steady:
            document.mark_edited("It comes from a file.", since=min(edits, default=0.0))
        if run.case.steady and not run.case.save_every:
            document.add_event(Event(float(run.time[0]), STEADY_SOLVE, document.flow.time))
        self._workspace.open(document, "ended" if t_end is None else "running")

    def restart(self) -> None:
        """Start from t = 0, with the present Wi and Γ unless the case has a schedule of its own."""
        document, paused = self._workspace.document, self._workspace.activity == "paused"
        case = document.flow.case
        self.start(
            case.replace(steady=False) if case.changes else document.present_case(), document.name
        )
        self._workspace.activity = "paused" if paused else "running"

    def reconfigure(self, settings: dict[str, Any], carry: bool) -> None:
        """Change settings, and either carry the state over or start again."""
        document, paused = self._workspace.document, self._workspace.activity == "paused"
        flow = document.flow
        case = _as_it_is_now(flow).replace(**settings)
        if not carry or _START_SETTINGS & settings.keys() or _has_another_start(flow.case, case):
            self.start(case, document.name)
            return
        if flow.time or flow.time >= document.edited_at:
            if "grid" in settings and (hint := slow_grid_hint(case.grid)):
                self._host.post(Message("note", hint))
            self._carry_over(case)
        else:  # Nothing has happened yet, so the new case's own start is the state to carry.
            self.start(case, document.name)
        self._workspace.activity = "settling" if case.steady else "paused" if paused else "running"

    def return_to_previous(self) -> None:
        if self._workspace.previous:
            self._workspace.open(self._workspace.previous, "paused")

    def change(
        self, wi: float | None = None, gamma: float | None = None, activity: float | None = None
    ) -> None:
        with self._editing() as document:
            document.flow.change(wi, gamma, activity)

    def change_fluid(self, setting: str, value: Any) -> None:
        """Set the fluid, one of its parameters or the diffusion, from now on."""
        flow = self._workspace.document.flow
        self._carry_over(_as_it_is_now(flow).replace(**{setting: value}))

    def change_own_parameter(self, name: str, value: float) -> None:
        """Set one of the parameters in the formulas of the user's own fluid, from now on."""
        case = _as_it_is_now(self._workspace.document.flow)
        if case.fluid and name in (parameters := dict(case.fluid.parameters)):
            fluid = case.fluid.plain() | {"parameters": parameters | {name: value}}
            self._carry_over(case.replace(fluid=fluid), label=f"{name} {value:.3g}")

    def change_device(self, settings: dict[str, Any], label: str, gesture: object = None) -> None:
        """Set the bodies or the driving from now on. If that is refused, nothing changes.

        `label` marks it on the time axes. Changes with the same `gesture` are undone together.
        """
        document, gesture = self._workspace.document, gesture or object()
        flow = document.flow
        case = _as_it_is_now(flow).replace(**settings, steady=False)
        if not differing_settings(flow.case, case).keys() & settings.keys():
            return
        if flow.time or flow.time >= document.edited_at:
            self._carry_over(case, gesture, label)
            return
        with self._editing(gesture):  # Nothing has happened yet, so the new case has its own start.
            document.use_flow(runner.open_flow(case, self._listener))
        document.add_checkpoint()

    def go_on_with_log(self) -> None:
        """Run with the log scheme from the last state whose C has a logarithm, or from t = 0."""
        document = self._workspace.document
        if frame := document.last_positive_frame():
            if frame.time < document.flow.time or document.flow.series[-1].min_eigenvalue <= 0:
                document.seek(frame)
            self.reconfigure({"scheme": "log"}, carry=True)
            self._playback.run()
        else:
            self.start(document.flow.case.replace(scheme="log"), document.name)

    def perturb(self) -> None:
        self._seed += 1
        self._load(disturbances.perturbed(self._workspace.document.flow, self._seed), "perturbed")

    def brush(self, pane: Pane, point: Point, angle: float) -> None:
        self._load(disturbances.brushed(self._workspace.document.flow, pane, point, angle), "brush")

    def undo(self) -> None:
        """Pause at the state just before the last edit. If that was to the bodies, run on."""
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

    def _carry_over(self, case: Case, gesture: object = None, label: str = "") -> None:
        """Go on from the present state with `case`, whose Wi, Γ and activity hold from now."""
        with self._editing(gesture) as document:
            old, state = document.flow.case, document.flow.state(copy=False)
            if probe_point(case) != probe_point(old):  # The earlier readings are of another point.
                blank = (s._replace(s_xx_center=math.nan, epsilon=math.nan) for s in state.series)
                state = replace(state, series=tuple(blank))
            from_start = case.replace(
                wi=old.wi,
                gamma=old.gamma,
                perturb=old.perturb,
                seed=old.seed if old.perturb or case.is_random else 0,
            ).with_activity(old.nematic.activity if old.nematic else None)
            if settings := differing_settings(old, from_start):
                state = replace(state, history=None)  # Its rates are those of other equations.
            recording = document.recording
            document.replace_flow(from_start, state)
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

    def _post_notice(self, notice: Notice) -> None:
        expected = notice.kind in ("indefinite-start", "slow-grid", *REMARKS)
        text, fades = with_labels(notice.text), notice.kind in _KEPT_IN_STATUS
        self._host.post(Message("note" if expected else "warning", text, fades=fades))
