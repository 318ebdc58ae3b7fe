"""Adams–Bashforth stepping of a back end, by the rules of `step_control`."""

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple

from fourroll_kernels import step_control
from fourroll_kernels.adams_bashforth import NO_PAST, Past, heun_correction, step_weights
from fourroll_kernels.backend import Backend, Controls, Peaks
from fourroll_kernels.batch import StepBatch
from fourroll_kernels.lattice import Array
from fourroll_kernels.step_control import Rule

if TYPE_CHECKING:
    from fourroll_app.solver.drive import Drive
    from fourroll_app.solver.state import History

_LOCAL_SAFETY = 0.95  # the share of its own stability limit that each site steps by


class BatchLimits(NamedTuple):
    """When a back end must stop stepping by itself. `StepBatch` explains each."""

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
    exponential: bool
    """Whether those were exponential steps, whose rates leave out the diffusion."""
    peaks: Peaks
    """Of the state from which the latest step began, or of the present one after a restart."""

    def __init__(self, backend: Backend, rule: Rule, drive: "Drive | None" = None) -> None:
        self.rule, self._backend, self._drive = rule, backend, drive
        self.may_be_exponential = bool(
            rule.diffusion_rate and not rule.fixed and backend.has_exponential_step
        )

    def restart(self, wi: float, gamma: float) -> None:
        """Forget the earlier rates, because the state or the equations have jumped."""
        self.past, self.peaks = NO_PAST, self._backend.advance(Controls(wi, gamma))
        self.exponential = False

    def go_on_from(self, history: "History", rates: Iterable[Array]) -> None:
        """After a restart, take up an earlier run's steps, unless they are of another kind."""
        if self.may_be_exponential or not history.exponential:
            self._backend.load_rates(*rates)
            self.past, self.exponential = history.past, history.exponential
            known = history.peaks  # a file of format 1 lacks the later ones
            self.peaks = Peaks(*known, *self.peaks[len(known) :])

    def present_peaks(self, wi: float, gamma: float) -> Peaks:
        return self._backend.advance(Controls(wi, gamma)) if self.past[0] else self.peaks

    def stability_limit(self, wi: float, gamma: float) -> float:
        return step_control.stability_limit(self.rule, self.peaks, wi, gamma)

    def step(
        self, wi: float, gamma: float, time: float, until: float, limits: BatchLimits = ONE_STEP
    ) -> tuple[int, float]:
        """Take a step, or a batch of them. Gives their number, and the time after."""
        explicit, drive = self.rule, self._drive
        if drive:
            explicit, until = drive.plan(explicit, time, until)
        rule, other = self._rules(explicit)
        now = self.peaks, wi, gamma
        if other is not rule and step_control.other_kind_pays(
            rule, other, self.exponential, *now, self.past, until - time
        ):
            # The two kinds remember different rates, so the integrator starts afresh.
            rule = step_control.after_change(explicit, *now, self.past[0])
            self.exponential, self.past = not self.exponential, NO_PAST
        step = step_control.next_step(rule, *now, self.past, until - time)
        controls = Controls(
            wi, gamma, step.weights, step.error_weights, True, exponential=self.exponential
        )
        # Only the host knows the drive. Steps that a device queues beyond `until` would take time.
        most = min(limits.steps, self._backend.longest_batch, (until - time) / step.dt - 0.001)
        if most > 1 and step.past[0] and not drive:
            start = math.ceil(most), time, until, step.past, step.dt
            batch = StepBatch(*start, limits.stable_only, limits.largest_size, rule, other)
            steps, time, self.past, self.peaks = self._backend.advance_batch(controls, batch)
            return steps, time
        self.peaks = self._backend.advance(controls)
        time = step_control.time_after(time, step.dt, until)
        if not step.past[0] and rule.order == 3:
            if drive:
                drive.go_to(time, ending=True)
            # The paper's AB2 starts with an Euler step, whose error would cost AB3 an order.
            correction = heun_correction(step.dt)
            self._backend.advance(Controls(wi, gamma, correction, exponential=self.exponential))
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

    def _rules(self, rule: Rule) -> tuple[Rule, Rule]:
        """For the present kind of step, and for the other, if there is a choice."""
        if not self.may_be_exponential:
            return rule, rule
        exponential = step_control.without_diffusion(rule)
        return (exponential, rule) if self.exponential else (rule, exponential)
