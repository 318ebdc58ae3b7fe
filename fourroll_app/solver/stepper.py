"""Adams–Bashforth stepping of a back end, by the rules of `step_control`."""

import math
from typing import TYPE_CHECKING, NamedTuple, cast

from fourroll_kernels import step_control
from fourroll_kernels.adams_bashforth import NO_PAST, Past, heun_correction, step_weights
from fourroll_kernels.backend import Backend, Controls, DeviceBackend, Peaks, StepBatch
from fourroll_kernels.step_control import Rule

if TYPE_CHECKING:
    from fourroll_app.solver.drive import Drive

_LOCAL_SAFETY = 0.95  # the share of its own stability limit that each site steps by


class BatchLimits(NamedTuple):
    """When a device must stop stepping by itself. `StepBatch` explains each."""

    steps: int = 1
    stable_only: bool = False
    largest_size: float = math.inf


ONE_STEP = BatchLimits()


class Stepper:
    """Holds what the next step needs besides the back end's arrays. Call `restart` first.

    A `drive` must stand at the time of the state, and is left so by each step.
    """

    past: Past
    """The lengths of the steps behind the rates that the back end stores."""
    peaks: Peaks
    """Of the state from which the latest step began, or of the present one after a restart."""

    def __init__(self, backend: Backend, rule: Rule, drive: "Drive | None" = None) -> None:
        self.rule, self._backend, self._drive = rule, backend, drive
        # Only the host knows the drive, so with one a device takes no steps by itself.
        takes_batches = hasattr(backend, "advance_batch") and drive is None
        self._device = cast(DeviceBackend, backend) if takes_batches else None

    def restart(self, wi: float, gamma: float) -> None:
        """Forget the earlier rates, because the state or the equations have jumped."""
        self.past, self.peaks = NO_PAST, self._backend.advance(Controls(wi, gamma))

    def present_peaks(self, wi: float, gamma: float) -> Peaks:
        return self._backend.advance(Controls(wi, gamma)) if self.past[0] else self.peaks

    def stability_limit(self, wi: float, gamma: float) -> float:
        return step_control.stability_limit(self.rule, self.peaks, wi, gamma)

    def step(
        self, wi: float, gamma: float, time: float, until: float, limits: BatchLimits = ONE_STEP
    ) -> tuple[int, float]:
        """Take a step, or on a device a batch of them. Gives their number, and the time after."""
        rule, drive = self.rule, self._drive
        if drive:
            rule, until = drive.plan(rule, time, until)
        step = step_control.next_step(rule, self.peaks, wi, gamma, self.past, until - time)
        controls = Controls(wi, gamma, step.weights, step.error_weights, True)
        if self._device and limits.steps > 1 and step.past[0]:
            # Steps queued beyond `until` would change nothing, but they would take time.
            most = max(math.ceil(min(limits.steps, (until - time) / step.dt) - 0.001), 1)
            batch = StepBatch(most, time, until, step.past, step.dt, *limits[1:])
            steps, time, self.past, self.peaks = self._device.advance_batch(controls, batch)
            return steps, time
        self.peaks = self._backend.advance(controls)
        time = step_control.time_after(time, step.dt, until)
        if not step.past[0] and rule.order == 3:
            if drive:
                drive.go_to(time, ending=True)
            # The paper's AB2 starts with an Euler step, whose error would cost AB3 an order.
            self._backend.advance(Controls(wi, gamma, heun_correction(step.dt)))
        self.past = (step.dt, step.past[0])
        if drive:
            drive.go_to(time)
            if drive.jumps_at(time):
                self.restart(wi, gamma)
        return 1, time

    def step_locally(self, wi: float, gamma: float) -> float:
        """On a back end with local steps, give each site its longest. Gives the shortest one."""
        shortest = _LOCAL_SAFETY * self.stability_limit(wi, gamma)
        limit = step_control.local_limit(self.rule, self.peaks, wi, gamma)
        weights = step_weights(_LOCAL_SAFETY, self.past)
        self.peaks = self._backend.advance(
            Controls(wi, gamma, weights, remember=True, local_step=limit)
        )
        self.past = (_LOCAL_SAFETY, self.past[0])
        return shortest
