"""Joins the solver to its files: opens a flow, runs it, and saves what it does."""

import contextlib
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fourroll_app.errors import DeviceError, InputError, SettingError
from fourroll_app.solver import steady
from fourroll_app.solver.bodies import readings
from fourroll_app.solver.case import DEFAULT_END, Case, probe_point
from fourroll_app.solver.grid import domain_of
from fourroll_app.solver.health import LASTING, RECORDS, SYMMETRY_HELD, BlowUp, Notice
from fourroll_app.solver.machine import slow_grid_hint
from fourroll_app.solver.march import Observer, Status, Stop, march
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.start import Listener, start_flow
from fourroll_app.solver.values import by
from fourroll_app.storage.layout import RUNNING
from fourroll_app.storage.recorder import Recorder
from fourroll_app.storage.run_reader import Run, read_state, read_stress
from fourroll_app.storage.shared_writer import Writer

Review = Callable[[MonitoredFlow, Stop], Sequence[Notice]]
"""Looks at a run whose last frame is saved, and gives entries for its log."""


@dataclass(frozen=True)
class Result:
    """How a run ended. The fields are the keys of `fourroll run --json`."""

    status: Status
    time: float
    steps: int
    residual: float
    s_xx_center: float
    """s_xx at the probe."""
    backend: str
    wall_seconds: float
    mlups: float
    """Million lattice updates a second, of stepping alone."""
    message: str
    """Why it diverged or did not converge; else empty."""
    warnings: tuple[str, ...]
    symmetry_held: bool
    """Whether a steady solve held the mill's symmetry."""
    probe: tuple[float, ...]
    scheme: str
    """The one in use at the end: paper or log."""
    mean_velocity: tuple[float, ...]
    """Over the whole box, with zero for the solid."""
    flow_rate: tuple[float, ...]
    pressure_gradient: tuple[float, ...]
    bodies: tuple[dict[str, Any], ...]
    """Each one's name, shape, `force` and `torque`, with their solvent and polymer parts."""


def open_flow(case: Case, listener: Listener) -> MonitoredFlow:
    """The flow at the start of `case`."""
    if hint := slow_grid_hint(case.grid):
        listener.notice(Notice(0.0, "slow-grid", hint))
    if not isinstance(case.initial, Path):
        return start_flow(case, None, listener)
    with (domain := domain_of(case)).together():
        run = Run(case.initial)
    if run.case.box != case.box:
        raise SettingError(
            "initial",
            f"{run.path} has a {by(run.case.box)} box and a {by(run.case.grid)} grid, but this "
            f"case has a {by(case.box)} box. Give it the same box, and a grid with as many axes.",
        )
    with domain.together():
        stress = read_stress(run, domain)
    return start_flow(case, stress, listener)


def lasting_notices(run: Run) -> tuple[Notice, ...]:
    """What a run's log says that still bears on any state that follows from its last frame."""
    return tuple(notice for notice in run.log if notice.kind in LASTING)


def resume_flow(run: Run, case: Case, listener: Listener) -> MonitoredFlow:
    """The flow at the last frame of `run`. The listener hears its lasting warnings again."""
    said = lasting_notices(run)
    for notice in said:
        if notice.kind not in RECORDS:
            listener.notice(notice)
    with (domain := domain_of(case)).together():
        state = read_state(run, -1, domain)
    return start_flow(case, state, listener, said)


def end_time(case: Case, start: float) -> float:
    if case.t_end is not None:
        return case.t_end
    return start + steady.LONGEST if case.steady else DEFAULT_END


def is_solved(run: Run) -> bool:
    """Whether the last frame is the steady state that the case asks for, in a snapshot too."""
    case = run.case
    if case.tol is None or any(change.time > run.time[-1] for change in case.changes):
        return False
    return bool(run.diagnostics["residual"][-1] <= case.tol)


def continued(case: Case, settings: dict[str, Any], solved: bool) -> Case:
    """`case` with `settings` changed. Once its steady state is `solved`, an end means marching."""
    return case.replace(**({"steady": False} if solved and "t_end" in settings else {}) | settings)


def resumed_case(run: Run, settings: dict[str, Any]) -> Case:
    """The run's case with `settings` changed. Its end must lie ahead."""
    case = continued(run.case, settings, is_solved(run))
    end, last = end_time(case, run.time[-1]), run.time[-1]
    # A run that was killed just after its last frame has only its status left to write.
    if end < last or (end == last and run.status != RUNNING):
        raise InputError(
            f"{run.path} has reached t = {run.time[-1]:g} already. Give a later end with --t-end."
        )
    return case


def run_flow(
    flow: MonitoredFlow,
    writer: Writer | None,
    observers: Sequence[Observer] = (),
    saved: Callable[[float], None] = lambda time: None,
    progress: steady.Progress = lambda text, fraction: None,
    review: Review | None = None,
) -> Result:
    """Run to the end of the flow's case. `writer` has been created or reopened."""
    began = time.perf_counter()
    steps, seconds = flow.steps_taken, flow.stepping_seconds
    until = end_time(flow.case, flow.time)
    _note_idle_settings(flow, until, saving=writer is not None)
    with contextlib.ExitStack() as stack:
        stack.callback(flow.close)
        recorder = None
        if writer:
            recorder = Recorder(writer, flow, flow.case.save_every, saved)
            stack.callback(recorder.close)
            if not flow.case.steady:  # which may end long before its limit
                recorder.require_space(flow.time, until)
            stack.enter_context(_saving_on_failure(flow, recorder, writer.path))
            recorder.save(flow)
            observers = [*observers, recorder]
        symmetry_held = flow.case.steady and steady.holds_symmetry(flow)
        if symmetry_held:
            flow.health.say(flow.time, SYMMETRY_HELD, "The mill's symmetry is held.")
        if flow.case.tol is not None:
            stop = steady.settle(flow, flow.case.tol, until, observers, progress)
        else:
            stop = march(flow, until, observers)
        try:
            residual = flow.residual()
            flow.check()
        except BlowUp as blow_up:
            stop, residual = Stop("diverged", str(blow_up)), flow.residual()
        if review:
            if recorder:
                recorder.save(flow)
            flow.health.notices += review(flow, stop)
        if recorder:
            recorder.finish(flow, stop)
    updates = (flow.steps_taken - steps) * flow.lattice.sites
    return Result(
        status=stop.status,
        time=flow.time,
        steps=flow.steps,
        residual=residual,
        s_xx_center=flow.check().s_xx_center,
        backend=flow.backend.name,
        wall_seconds=time.perf_counter() - began,
        mlups=updates / (flow.stepping_seconds - seconds) / 1e6 if updates else 0.0,
        message=stop.message,
        warnings=tuple(n.text for n in flow.health.notices if n.kind not in RECORDS),
        symmetry_held=symmetry_held,
        probe=probe_point(flow.case),
        scheme=flow.scheme,
        **readings.summary(flow.case, flow.check().extras),
    )


@contextlib.contextmanager
def _saving_on_failure(flow: MonitoredFlow, recorder: Recorder, path: Path) -> Iterator[None]:
    """If the device fails, save the flow's last good state and say how to go on from it."""
    try:
        yield
    except DeviceError as error:
        # If it was a steady solve's coarser flow that met the failure, this one meets it now.
        with contextlib.suppress(DeviceError):
            recorder.save(flow)
        recorder.finish(flow, Stop("interrupted", str(error)))
        raise DeviceError(f"{error} Go on with `fourroll resume --backend cpu {path}`.") from None


def _note_idle_settings(flow: MonitoredFlow, until: float, saving: bool) -> None:
    """Warn of settings beyond the end. They are no error, since a resumed run will use them."""
    case = flow.case
    if late := [change.time for change in case.changes if change.time > until]:
        flow.health.say(
            flow.time,
            "late-change",
            f"The change at t = {late[0]:g} comes after the end, t = {until:g}, so it has no "
            "effect unless the run is resumed.",
        )
    if saving and case.save_every is not None and case.save_every > until:
        flow.health.say(
            flow.time,
            "late-save",
            f"save_every = {case.save_every:g} is longer than the run, so only the first and last "
            "frames are saved.",
        )
