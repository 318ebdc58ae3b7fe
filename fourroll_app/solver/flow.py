"""A case in motion."""

import contextlib
import math
import time as clock
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import numpy as np

from fourroll_app.errors import DeviceError, SettingError
from fourroll_app.solver import conformation, diagnostics
from fourroll_app.solver.backends import choose_backend, explain_failure, make_backend, problem_of
from fourroll_app.solver.case import Case, read_setting
from fourroll_app.solver.diagnostics import Sample
from fourroll_app.solver.forcing import force_field
from fourroll_app.solver.fourier import resample
from fourroll_app.solver.health import LARGEST_STRESS, BlowUp, Health, Notice
from fourroll_app.solver.machine import require_memory
from fourroll_app.solver.refuge import Refuge
from fourroll_app.solver.start import initial_state, require_room
from fourroll_app.solver.state import History, State, stress_names, velocity_names
from fourroll_app.solver.stepper import Stepper
from fourroll_app.solver.values import Change
from fourroll_kernels.backend import Course, DeviceFailure, Peaks
from fourroll_kernels.lattice import Array
from fourroll_kernels.step_length import (
    automatic,
    land,
    rule_for,
    stability_limit,
    stiffness,
    time_after,
)

_CHECK_EVERY = (5, 50)  # steps: just after a start or a change, and in the long run


def _ignore(_: object) -> None:
    """The default listener."""


def _weakly(method: Callable[[DeviceFailure], None]) -> Callable[[DeviceFailure], None]:
    """`method`, without a hold on its flow, so that dropping a flow frees its device memory."""
    reference = weakref.WeakMethod(method)
    return lambda failure: (reference() or _ignore)(failure)


@dataclass(frozen=True)
class Listener:
    """Whom a flow tells of things, on the thread that drives it."""

    notice: Callable[[Notice], None] = _ignore
    stage: Callable[[str], None] = _ignore
    """A slow part of the set-up is about to begin."""


class Flow:
    """Steps a case, follows its schedule and watches its health. For one thread at a time.

    `start` is a state to go on from, or the q of an initial run file; it may be on another grid.
    `step` and `check` raise BlowUp, after going back to the last state that passed a check.
    If a device fails, the flow moves to the CPU at the last good state that it can get at, and
    whichever call met the failure, on the flow or on its back end, raises DeviceError.
    """

    def __init__(
        self, case: Case, start: State | Array | None = None, listener: Listener | None = None
    ) -> None:
        listener = listener or Listener()
        require_memory(case.grid, case.steady)
        self.case = case
        self.problem = problem_of(case)
        self.lattice = self.problem.lattice
        self.health = Health(listener.notice)
        force, warnings = force_field(case.forcing, self.lattice)
        for kind, text in warnings.items():
            self.health.say(0.0, kind, text)
        choice = choose_backend(case, force, listener.stage)
        del force
        self.backend, self._device = choice.backend, choice.device
        self.backend_reason = choice.reason
        """Why this is the back end, in words for a user."""
        if choice.unexpected:
            self.health.say(0.0, "no-gpu", choice.reason)
        self._stage, self._refuge = listener.stage, Refuge()
        if self._device:
            self._device.on_failure = _weakly(self._leave_device)
        self._order = int(case.integrator[-1])
        self._stepper = Stepper(self.backend, self._order)
        self._rule = rule_for(self.problem, self._order)
        self.stepping_seconds = 0.0
        """Wall time spent in `step`, with its step control and health checks."""
        self.steps_taken = 0
        """By this object and in whole boxes, unlike `steps`, which counts from t = 0."""
        self.restore(
            start if isinstance(start, State) else initial_state(case, start, self.backend)
        )

    def restore(self, state: State) -> None:
        """Go to `state`."""
        self._require_room(state.q, state.wi)
        self.time, self.steps = state.time, state.steps
        self.wi, self.gamma = state.wi, state.gamma
        self.changes, self.series = list(state.changes), list(state.series)
        self._pending = [change for change in self.case.changes if change.time > state.time]
        self.backend.load(resample(state.q, self.lattice.shape))
        fresh = self.case.initial == "newtonian" and not state.steps
        self._begin(
            "The paper's Newtonian start does that for Wi above 1; initial = rest does not."
            if fresh
            else "The state that the run goes on from is like that at this Wi."
        )
        self._shelter()
        if state.history is not None and state.q.shape[1:] == self.lattice.shape:
            self.backend.load_rates(*state.history.rates)
            self._stepper.past, self._peaks = state.history.past, state.history.peaks

    def skip_ahead(self, q: Array, time: float, steps: int, share: float, seconds: float) -> None:
        """Go to `q` at `time`, which took `seconds` for `steps` steps on a `share` of the box."""
        now = self.state(copy=False)
        self.restore(replace(now, q=q, time=time, steps=self.steps + steps, history=None))
        self.steps_taken += int(share * steps)
        self.stepping_seconds += seconds

    def state(self, copy: bool = True) -> State:
        """The present state. Without `copy`, its arrays hold only until the flow next changes."""
        take: Any = np.array if copy else np.asarray
        history = None
        if self._stepper.past:
            recent, older = self.backend.rates()
            history = History(self._stepper.past, (take(recent), take(older)), self._peaks)
        self._shelter()
        q = take(self.backend.peek())
        changes, series = tuple(self.changes), tuple(self.series)
        return State(self.time, self.steps, self.wi, self.gamma, q, history, changes, series)

    def recipe(self) -> Case:
        """The case with the live changes written into its schedule."""
        return self.case.replace(changes=[*self.changes, *self._pending])

    def step(self, until: float = math.inf, many: bool = False) -> None:
        """Take one step, which ends no later than `until` or the next scheduled change.

        With `many`, a device takes the steps up to the next health check before it answers.
        """
        began = clock.perf_counter()
        try:
            self._step(min(until, self._pending[0].time) if self._pending else until, many)
        except KeyboardInterrupt:
            if self._device:  # which goes on with what was queued, unseen
                self._return_to_good()
            raise
        finally:
            self.stepping_seconds += clock.perf_counter() - began

    def change(self, wi: Any = None, gamma: Any = None) -> None:
        """Set Wi and Γ from now on. q = (C − I)/Wi stays as it is."""
        wi = self.wi if wi is None else read_setting("wi", wi)
        gamma = self.gamma if gamma is None else read_setting("gamma", gamma)
        if (wi, gamma) == (self.wi, self.gamma):
            return
        if wi > self.wi:
            self._require_room(None, wi)
        self.wi, self.gamma = wi, gamma
        if self.changes and self.changes[-1].time == self.time:
            self.changes.pop()
        self.changes.append(Change(self.time, wi, gamma))
        self._begin("Raising Wi does that, because the stress carries over.")

    def load(self, q: Array, same_course: bool = False) -> None:
        """Replace q, and go on from it now. With `same_course`, its health is judged as before."""
        self._require_room(q, self.wi)
        self.backend.load(q)
        self._begin(None if same_course else "The new state is like that.")
        self._shelter()

    def check(self, velocity: Array | None = None) -> Sample:
        """Check the present state before it is shown or saved, and give its diagnostics.

        A blow-up never goes back beyond it. Pass `velocity` if that is at hand.
        """
        sample = self._examine(velocity)
        if self._good[0] is not sample:
            self._keep(sample)
        return sample

    def residual(self) -> float:
        """The largest entry of ∂s/∂t now. A sample's is from the step before."""
        peaks = self._measure() if self._stepper.past else self._peaks
        return peaks.rate * stiffness(self._rule, peaks, self.wi)

    def fields(self) -> Iterator[tuple[str, Array]]:
        """u, s and p now, one field at a time. They hold only until the flow next changes."""
        dim = self.lattice.dim
        yield from zip(velocity_names(dim), self.backend.velocity(self.wi, self.gamma), strict=True)
        self._shelter()
        stress = conformation.stress(self.backend.peek(), self.problem.fluid, self.wi)
        yield from zip(stress_names(dim), stress, strict=True)
        yield "p", self.backend.pressure(self.wi, self.gamma)  # last, when u has been let go

    def close(self) -> None:
        self.backend.close()

    def _require_room(self, q: Array | None, wi: float) -> None:
        """Refuse a `q`, by default the present one, that the fluid cannot hold at `wi`."""
        if not conformation.stress_is_q(self.problem.fluid):
            if q is None:
                largest = self.backend.survey(self.wi).largest_trace
            else:
                largest = float(conformation.trace(q).max())
            require_room(self.case, largest, wi)

    def _begin(self, cause: str | None) -> None:
        """Start stepping afresh, because q or the equations have jumped."""
        self._stepper.past = ()
        self._peaks = self._stepper.measure(self.wi, self.gamma)
        sample = self._take_sample(None)
        if cause is not None:
            self._begun_at = self.steps
            self.health.begin(sample, self._limit(), cause)
        self.health.may_go_on(sample, self._limit())
        self._keep(sample)
        self._plan_check()

    def _limit(self) -> float:
        return stability_limit(self._rule, self._peaks, self.wi, self.gamma)

    def _examine(self, velocity: Array | None) -> Sample:
        if self.series[-1].time != self.time:
            sample = self._take_sample(velocity)
            if not self.health.may_go_on(sample, self._limit()):
                self._go_back(overstretched=False)
        return self.series[-1]

    def _step(self, until: float, many: bool) -> None:
        wi, gamma, dt = self.wi, self.gamma, self.case.dt
        if dt == "auto":
            chosen = automatic(self._rule, self._peaks, wi, gamma, self._stepper.last)
        else:
            chosen = dt
            self.health.check_fixed_step(self.time, min(dt, until - self.time), self._limit())
        chosen = land(chosen, until - self.time, fixed=dt != "auto")
        if many and self._device and self._stepper.goes_on(chosen):
            self._follow_course(chosen, until)
        else:
            self._peaks = self._vet(self._stepper.step(chosen, wi, gamma))
            self.time = time_after(self.time, chosen, until)
        self.steps += 1
        self.steps_taken += 1
        if self.steps >= self._next_check:
            if not self.health.is_spoilt(sample := self._examine(None)):
                self._keep(sample)
            self._plan_check()
        while self._pending and self._pending[0].time <= self.time:
            self._follow_schedule()

    def _follow_course(self, first: float, until: float) -> None:
        """Let the device step by itself. The caller counts the last step, as if it were alone."""
        assert self._device
        # Steps queued beyond `until` change nothing, but they take time.
        most = min(self._next_check - self.steps, _CHECK_EVERY[1], (until - self.time) / first)
        course = Course(
            time=self.time,
            until=until,
            past=self._stepper.past,
            first=first,
            steps=max(math.ceil(most - 0.001), 1),
            fixed=0.0 if self.case.dt == "auto" else self.case.dt,
            stable_only=self.health.minds_fixed_step(),
            largest_size=LARGEST_STRESS,
        )
        passage = self._device.follow(self.wi, self.gamma, course)
        self.time, self._stepper.past = passage.time_before, passage.past
        self.steps += passage.steps - 1
        self.steps_taken += passage.steps - 1
        self._peaks = self._vet(passage.peaks)
        self.time = passage.time

    def _follow_schedule(self) -> None:
        self.check()
        try:
            self.change(*self._pending[0][1:])
        except SettingError as error:
            raise BlowUp(f"The change at t = {self.time:g} cannot be made. {error}") from None
        del self._pending[0]

    def _measure(self) -> Peaks:
        return self._vet(self._stepper.measure(self.wi, self.gamma))

    def _vet(self, peaks: Peaks) -> Peaks:
        if not (peaks.size < LARGEST_STRESS and peaks.rate < math.inf):
            self._go_back(overstretched=False)
        if not conformation.holds(self.problem.fluid, peaks.trace, self.wi, self.lattice.dim):
            self._go_back(overstretched=True)
        return peaks

    def _take_sample(self, velocity: Array | None) -> Sample:
        wi, gamma = self.wi, self.gamma
        if self._device:
            survey, readings = self._device.examine(wi, gamma)
        else:
            survey, readings = self.backend.survey(wi), None
        if self._stepper.past:
            size = max(survey.largest, -survey.smallest) + abs(survey.mean_trace)  # or NaN
            self._vet(self._peaks._replace(size=size, trace=survey.largest_trace))
        if readings is None:
            velocity = self.backend.velocity(wi, gamma) if velocity is None else velocity
            readings = diagnostics.take_readings(self.backend, self.problem, velocity, wi)
        sample = Sample(
            time=self.time,
            dt=self._stepper.last,
            residual=self._peaks.rate * stiffness(self._rule, self._peaks, wi),
            **diagnostics.flow_numbers(self.backend, self.problem, survey, readings, wi, gamma),
        )
        diagnostics.add_sample(self.series, sample)
        return sample

    def _keep(self, sample: Sample) -> None:
        self.backend.keep()
        self._good = (sample, self.steps)
        if self._device:
            self._refuge.note(
                self.time, self.steps, self.wi, self.gamma, self.changes, self._pending
            )
            if self._refuge.is_stale():
                self._shelter()

    def _shelter(self) -> None:
        """If the present state is a good one on a device, hold on to the host's copy of it."""
        if self._device and self._good[1] == self.steps:
            self._refuge.store(self.backend.peek())

    def _plan_check(self) -> None:
        soonest, latest = _CHECK_EVERY
        self._next_check = self.steps + min(
            max((self.steps - self._begun_at) // 4, soonest), latest
        )

    def _go_back(self, overstretched: bool) -> NoReturn:
        message = self.health.explain_blow_up(self.time, self._good[0].time, overstretched)
        self._return_to_good()
        raise BlowUp(message)

    def _return_to_good(self) -> None:
        sample, steps = self._good
        self.backend.restore()
        self.time, self.steps = sample.time, steps
        diagnostics.add_sample(self.series, sample)
        self._stepper.past = ()
        self._peaks = self._stepper.measure(self.wi, self.gamma)

    def _leave_device(self, failure: DeviceFailure) -> NoReturn:
        assert self._device
        cause = explain_failure(failure, self.case.grid)
        if not (rescued := self._refuge.recover(self._device.salvage())):
            raise DeviceError(f"{cause} Use --backend cpu.") from None
        state, pending = rescued
        failed_at, self.backend_reason = self.time, cause
        self._device, self._refuge = None, Refuge()
        force, _ = force_field(self.case.forcing, self.lattice)
        self.case = self.case.replace(backend="cpu")
        self.backend = make_backend(self.case, force, self._stage)
        self._stepper = Stepper(self.backend, self._order)
        self.time, self.steps, self.wi, self.gamma = state.time, state.steps, state.wi, state.gamma
        self.changes, self._pending = list(state.changes), list(pending)
        self.backend.load(state.q)
        self._begin(None)
        with contextlib.suppress(BlowUp):  # the next step meets it again
            while self._pending and self._pending[0].time <= self.time:
                self._follow_schedule()
        raise DeviceError(
            f"{cause} The run had reached t = {failed_at:.4g}. Its last good state, at "
            f"t = {self.time:.4g}, is kept, and can go on with the CPU."
        ) from None
