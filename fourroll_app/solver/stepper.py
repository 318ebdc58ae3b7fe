"""Adams–Bashforth stepping of a back end, by the rules of `step_control`."""

import math
from typing import NamedTuple, cast

from fourroll_kernels import step_control
from fourroll_kernels.adams_bashforth import NO_PAST, Past, heun_correction, step_weights
from fourroll_kernels.backend import Backend, Controls, DeviceBackend, Peaks, StepBatch
from fourroll_kernels.step_control import Rule

_LOCAL_SAFETY = 0.95  # the share of its own stability limit that each site steps by


class BatchLimits(NamedTuple):
    """When a device must stop stepping by itself. `StepBatch` explains each."""

    steps: int = 1
    stable_only: bool = False
    largest_size: float = math.inf


ONE_STEP = BatchLimits()


class Stepper:
    """Holds what the next step needs besides the back end's arrays. Call `restart` first."""

    past: Past
    """The lengths of the steps behind the rates that the back end stores."""
    peaks: Peaks
    """Of the state from which the latest step began, or of the present one after a restart."""

    def __init__(self, backend: Backend, rule: Rule) -> None:
        self.rule, self._backend = rule, backend
        self._device = cast(DeviceBackend, backend) if hasattr(backend, "advance_batch") else None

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
        step = step_control.next_step(self.rule, self.peaks, wi, gamma, self.past, until - time)
        controls = Controls(wi, gamma, step.weights, step.error_weights, True)
        if self._device and limits.steps > 1 and step.past[0]:
            # Steps queued beyond `until` would change nothing, but they would take time.
            most = max(math.ceil(min(limits.steps, (until - time) / step.dt) - 0.001), 1)
            batch = StepBatch(most, time, until, step.past, step.dt, *limits[1:])
            steps, time, self.past, self.peaks = self._device.advance_batch(controls, batch)
            return steps, time
        self.peaks = self._backend.advance(controls)
        if not step.past[0] and self.rule.order == 3:
            # The paper's AB2 starts with an Euler step, whose error would cost AB3 an order.
            self._backend.advance(Controls(wi, gamma, heun_correction(step.dt)))
        self.past = (step.dt, step.past[0])
        return 1, step_control.time_after(time, step.dt, until)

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
