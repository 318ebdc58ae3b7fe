"""A flow that is checked as it goes, and that returns to its last good state if it blows up."""

import math
import time as clock
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, NoReturn

from fourroll_app.errors import SettingError
from fourroll_app.solver import diagnostics
from fourroll_app.solver.case import Case
from fourroll_app.solver.diagnostics import Sample
from fourroll_app.solver.drive import Drive
from fourroll_app.solver.flow import Flow
from fourroll_app.solver.health import LARGEST_STRESS, BlowUp, Health
from fourroll_app.solver.state import State
from fourroll_app.solver.stepper import ONE_STEP, BatchLimits
from fourroll_app.solver.values import Change
from fourroll_kernels import step_control
from fourroll_kernels.backend import Backend, Peaks
from fourroll_kernels.lattice import Array

_CHECK_EVERY = (5, 50)  # steps: just after a start or a change, and in the long run
_CHECK_DRIVEN = 8  # steps, so that the time series follow a drive that varies


class Checkpoint(NamedTuple):
    """What belongs with the state that the back end has put aside."""

    sample: Sample
    steps: int
    wi: float
    gamma: float
    changes: tuple[Change, ...]
    activity: float | None


class MonitoredFlow(Flow):
    """Samples the flow's diagnostics, has its `health` judge them, and keeps a checkpoint.

    `step`, `check` and `residual` raise BlowUp, after going back to the checkpoint. That is the
    latest sample that was sound, or else the latest start, change or saved frame.
    """

    _largest_size: float
    """A stress beyond this has blown up."""
    backend_reason = ""
    """Why this is the back end, in words for a user."""
    on_check: Callable[[bool], None] | None = None
    """Called after each check that passes, with whether the state has just been replaced."""

    def __init__(
        self,
        case: Case,
        backend: Backend,
        state: State,
        stress_scale: float,
        health: Health,
        drive: Drive | None = None,
    ) -> None:
        self.health = health
        self.stepping_seconds = 0.0
        """Wall time spent in `step`, with its step control and health checks."""
        self.steps_taken = 0
        """By this object and in whole boxes, unlike `steps`, which counts from t = 0."""
        super().__init__(case, backend, state, stress_scale, drive)

    def restore(self, state: State) -> None:
        super().restore(state)
        self.series = list(state.series)
        self._begin(
            "The paper's Newtonian start does that for Wi above 1; initial = rest does not."
            if self.case.initial == "newtonian" and not state.steps
            else "The state that the run goes on from is like that at this Wi."
        )

    def skip_ahead(self, q: Array, time: float, steps: int, share: float, seconds: float) -> None:
        """Go to `q` at `time`, which took `seconds` for `steps` steps on a `share` of the box."""
        now = self.state(copy=False)
        self.restore(replace(now, q=q, time=time, steps=self.steps + steps, history=None))
        self.steps_taken += int(share * steps)
        self.stepping_seconds += seconds

    def state(self, copy: bool = True) -> State:
        return replace(super().state(copy), series=tuple(self.series))

    def step(self, until: float = math.inf, limits: BatchLimits = ONE_STEP) -> None:
        """Pass `batch_limits()` to let the back end take the steps up to the next check at once."""
        began = clock.perf_counter()
        try:
            super().step(until, limits)
        except KeyboardInterrupt:  # which may have come between a step and its bookkeeping
            self._return_to_checkpoint()
            raise
        finally:
            self.stepping_seconds += clock.perf_counter() - began

    def batch_limits(self, most: int = _CHECK_EVERY[1]) -> BatchLimits:
        steps = min(self._next_check - self.steps, most)
        return BatchLimits(steps, self._minds_fixed_step(), self._largest_size)

    def follow_schedule(self) -> None:
        if self.pending and self.pending[0].time <= self.time:
            self.check()
            try:
                super().follow_schedule()
            except SettingError as error:
                raise BlowUp(f"The change at t = {self.time:g} cannot be made. {error}") from None

    def change(self, wi: Any = None, gamma: Any = None, activity: Any = None) -> bool:
        if changed := super().change(wi, gamma, activity):
            self._begin("Raising Wi does that, because the stress carries over.", replaced=False)
        return changed

    def load(self, q: Array, small_change: bool = False) -> None:
        """After a `small_change`, the flow's health is judged as if it had simply gone on."""
        super().load(q)
        if not small_change:
            self._begin("The new state is like that.")
            return
        sample = self._take_sample()
        self.health.may_go_on(sample, self._stability_limit())
        if self.health.is_sound(sample) or self.checkpoint.steps == self.steps:
            self._save_checkpoint()
        self._tell_of_check(replaced=True)

    def check(self, saving: bool = False) -> Sample:
        """Check the present state before it is shown or saved, and give its diagnostics.

        A file cannot take back a frame, so a blow-up never goes back beyond one that is `saving`.
        """
        if self.series[-1].time != self.time:
            sample = self._take_sample()
            if not self.health.may_go_on(sample, self._stability_limit()):
                self._blow_up(overstretched=False)
        sample = self.series[-1]
        if self.checkpoint.sample is not sample and (saving or self.health.is_sound(sample)):
            self._save_checkpoint()
        self._tell_of_check(replaced=False)
        return sample

    def moment(self) -> Checkpoint:
        """What belongs with the present state, if that has been checked."""
        changes = tuple(self.changes)
        return Checkpoint(self.series[-1], self.steps, self.wi, self.gamma, changes, self.activity)

    def residual(self) -> float:
        peaks = self.stepper.present_peaks(self.wi, self.gamma)
        self._require_finite(peaks)
        return peaks.stress_rate / self.stress_scale

    def _advance(self, until: float, limits: BatchLimits) -> None:
        if self._minds_fixed_step():
            rule, remaining = self.stepper.rule, until - self.time
            if step_control.looks_unstable(
                rule, self.stepper.peaks, self.wi, self.gamma, remaining
            ):
                self.health.warn_of_fixed_step(self.time, rule.fixed, self._stability_limit())
        if self.drive:  # which may grow far beyond what it was at the start
            strongest = LARGEST_STRESS * self.drive.stress_near(self.time)
            self._largest_size = max(self._largest_size, strongest)
        before = self.steps
        super()._advance(until, limits)
        self.steps_taken += self.steps - before
        self._require_finite(self.stepper.peaks)
        if self.steps >= self._next_check:
            self._check_on_schedule()

    def _check_on_schedule(self) -> None:
        self.check()
        self._plan_check()

    def _begin(self, cause: str, replaced: bool = True) -> None:
        """Take the present state as a new start. `cause` explains it, if its C is indefinite."""
        self._begun_at, peaks = self.steps, self.stepper.peaks
        self._largest_size = LARGEST_STRESS * max(self.stress_scale, peaks.size, peaks.stress_size)
        sample = self._take_sample()
        self._judge_start(sample, cause)
        self._save_checkpoint()
        self._plan_check()
        self._tell_of_check(replaced)

    def _judge_start(self, sample: Sample, cause: str) -> None:
        self.health.begin(sample, self._stability_limit(), cause)

    def _minds_fixed_step(self) -> bool:
        return bool(self.stepper.rule.fixed) and self.health.minds_fixed_step()

    def _stability_limit(self) -> float:
        return self.stepper.stability_limit(self.wi, self.gamma)

    def _plan_check(self) -> None:
        soonest, latest = _CHECK_EVERY
        latest = _CHECK_DRIVEN if self.drive else latest
        interval = min(max((self.steps - self._begun_at) // 4, soonest), latest)
        self._next_check = self.steps + interval

    def _require_finite(self, peaks: Peaks) -> None:
        if not step_control.is_finite(peaks, self._largest_size):
            self._blow_up(overstretched=False)
        if peaks.extension >= 1:
            self._blow_up(overstretched=True)

    def _take_sample(self) -> Sample:
        survey = self.backend.survey(self.wi, self.gamma)
        if self.steps > self._begun_at:  # the peaks are of the state before the last step
            size, extension = diagnostics.size_and_extension(survey, self.lattice)
            self._require_finite(self.stepper.peaks._replace(size=size, extension=extension))
        sample = diagnostics.take_sample(self, survey)
        diagnostics.add_sample(self.series, sample)
        return sample

    def _save_checkpoint(self) -> None:
        self.backend.save_checkpoint()
        self.checkpoint = self.moment()

    def _tell_of_check(self, replaced: bool) -> None:
        if self.on_check:
            self.on_check(replaced)

    def _return_to_checkpoint(self) -> None:
        self.backend.load_checkpoint()
        self.time, self.steps = self.checkpoint.sample.time, self.checkpoint.steps
        diagnostics.add_sample(self.series, self.checkpoint.sample)
        self._restart(self.wi, self.gamma, self.activity, self.time)
        self._plan_check()
        self._tell_of_check(replaced=True)

    def _blow_up(self, overstretched: bool) -> NoReturn:
        kept = self.checkpoint.sample
        message = self.health.explain_blow_up(self.time, kept, overstretched, self.scheme)
        self._return_to_checkpoint()
        raise BlowUp(message)
