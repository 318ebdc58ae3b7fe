"""Moves a flow to the CPU when its device fails, at the last good state that can still be had."""

import contextlib
import time as clock
import weakref
from dataclasses import replace
from typing import NoReturn

from fourroll_app.errors import DeviceError
from fourroll_app.solver import conformation
from fourroll_app.solver.backends import cpu_backend, explain_failure
from fourroll_app.solver.drive import set_driving
from fourroll_app.solver.health import BlowUp
from fourroll_app.solver.monitored_flow import Checkpoint, MonitoredFlow
from fourroll_app.solver.state import State
from fourroll_kernels.backend import DeviceBackend, DeviceFailure, Report
from fourroll_kernels.lattice import Array

STALE_SECONDS = 60.0
"""The most work that a failure can undo, in a run that saves nothing for so long."""


class DeviceRescue:
    """Watches a flow from now on. Whichever call meets a failure then raises DeviceError.

    A failure may take the device's memory with it. So the host holds on to its copy of any
    checked state that is fetched anyway, to be shown or saved, and fetches one itself now and then.
    """

    def __init__(self, flow: MonitoredFlow, device: DeviceBackend, report: Report) -> None:
        # The references are weak, so that dropping the flow frees the device's memory at once.
        self._flow, self._device = weakref.ref(flow), weakref.proxy(device)
        self._report = report
        self._copied_at = clock.monotonic()
        self._copy: tuple[Checkpoint, Array] = flow.moment(), device.peek()
        flow.on_check = self._refresh_copy
        device.on_fetch, device.on_failure = self._hold_copy, self._move_to_cpu

    def _refresh_copy(self, replaced: bool) -> None:
        if replaced or clock.monotonic() - self._copied_at >= STALE_SECONDS:
            self._device.peek()

    def _hold_copy(self, state: Array) -> None:
        if (flow := self._flow()) and flow.series[-1].time == flow.time:
            self._copy, self._copied_at = (flow.moment(), state), clock.monotonic()

    def _move_to_cpu(self, failure: DeviceFailure) -> NoReturn:
        if (flow := self._flow()) is None:
            raise failure
        cause, failed_at = explain_failure(failure, flow.setup), flow.time
        checkpoint, variable = self._copy
        salvaged = self._device.salvage() if flow.checkpoint.steps >= checkpoint.steps else None
        if salvaged is not None:
            checkpoint, variable = flow.checkpoint, salvaged
        sample, steps, wi, gamma, changes, activity = checkpoint
        q = conformation.from_variable(variable, flow.problem, wi)
        flow.case, flow.backend_reason = flow.case.replace(backend="cpu"), cause
        flow.on_check = None
        setup = flow.setup.replace(backend="cpu")
        backend = cpu_backend(setup, self._report)
        flow.use(backend, setup, set_driving(backend, setup, flow.stress_scale))
        state = State(sample.time, steps, wi, gamma, q, None, changes, tuple(flow.series))
        flow.restore(replace(state, scheme=flow.scheme, activity=activity))
        # The checkpoint may be from just before a change that is scheduled for its very time.
        if steps and not (changes and changes[-1].time == flow.time):
            flow.pending[:0] = [change for change in flow.case.changes if change.time == flow.time]
        with contextlib.suppress(BlowUp):  # the next step meets it again
            flow.follow_schedule()
        raise DeviceError(
            f"{cause} The run had reached t = {failed_at:.4g}. Its last good state, at "
            f"t = {flow.time:.4g}, is kept, and can go on with the CPU."
        ) from None
