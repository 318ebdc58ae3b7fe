"""A case in motion: its state, its time, and the changes of Wi and Γ that it undergoes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fourroll_app.solver import conformation
from fourroll_app.solver.backends import problem_of, rule_of
from fourroll_app.solver.case import Case, read_setting
from fourroll_app.solver.state import History, State, stress_names, velocity_names
from fourroll_app.solver.stepper import ONE_STEP, BatchLimits, Stepper
from fourroll_app.solver.values import Change
from fourroll_kernels.backend import Backend, Peaks
from fourroll_kernels.lattice import Array


def scheme_for(case: Case, state: State) -> str:
    """The scheme with which a case goes on from a state."""
    return state.scheme if case.scheme == "auto" else case.scheme


class Flow:
    """Steps a case, and follows its schedule. It is for one thread at a time.

    It does not judge its own results: `MonitoredFlow` does that. `stress_scale` is the size of the
    stress that the case's force causes, against which the residual is measured.
    """

    wi: float
    gamma: float

    def __init__(
        self, case: Case, backend: Backend, state: State, stress_scale: float = 1.0
    ) -> None:
        self.case, self.stress_scale = case, stress_scale
        self.use(backend, scheme_for(case, state))
        self.restore(state)

    def use(self, backend: Backend, scheme: str) -> None:
        """Compute with another back end from now on. A state must be restored into it next."""
        case = self.case.replace(scheme=scheme)
        self.scheme, self.problem = scheme, problem_of(case)
        self.lattice = self.problem.lattice
        self.backend, self.stepper = backend, Stepper(backend, rule_of(case))

    def restore(self, state: State) -> None:
        """Go to `state`, which may be on another grid."""
        q = conformation.regrid(state.q, self.lattice.shape, self.problem, state.wi)
        self._start_from(q, state.wi, state.gamma)
        self.time, self.steps = state.time, state.steps
        self.changes = list(state.changes)
        self.pending = [change for change in self.case.changes if change.time > state.time]
        """The scheduled changes that are still to come."""
        if state.history and (state.q.shape, state.scheme) == (q.shape, self.scheme):
            self.backend.load_rates(*state.history.rates)
            self.stepper.past = state.history.past
            known = state.history.peaks  # a file of format 1 lacks the last two
            self.stepper.peaks = Peaks(*known, *self.stepper.peaks[len(known) :])

    def state(self, copy: bool = True) -> State:
        """The present state. Without `copy`, its arrays hold only until the flow next changes."""
        take: Any = np.array if copy else np.asarray
        history = None
        if self.stepper.past[0]:
            recent, older = self.backend.rates()
            history = History(self.stepper.past, (take(recent), take(older)), self.stepper.peaks)
        q, changes = take(self.q()), tuple(self.changes)
        return State(
            self.time, self.steps, self.wi, self.gamma, q, history, changes, (), self.scheme
        )

    def recipe(self) -> Case:
        """The case with the live changes written into its schedule."""
        return self.case.replace(changes=[*self.changes, *self.pending])

    def step(self, until: float = math.inf, limits: BatchLimits = ONE_STEP) -> None:
        """Take a step, which ends no later than `until` or the next scheduled change."""
        self._advance(min(until, self.pending[0].time) if self.pending else until, limits)
        self.follow_schedule()

    def follow_schedule(self) -> None:
        """Make the scheduled changes that are due."""
        while self.pending and self.pending[0].time <= self.time:
            self.change(*self.pending[0][1:])
            del self.pending[0]

    def change(self, wi: Any = None, gamma: Any = None) -> bool:
        """Set Wi and Γ from now on, and tell whether they differ.

        q = (C − I)/Wi stays as it is. But that could make C indefinite when Wi rises, so the log
        scheme then keeps C, as a real mill does when it is sped up.
        """
        wi = self.wi if wi is None else read_setting("wi", wi)
        gamma = self.gamma if gamma is None else read_setting("gamma", gamma)
        if (wi, gamma) == (self.wi, self.gamma):
            return False
        if wi != self.wi and self.scheme == "log":
            self._start_from(self.q() * self._rescaling(wi), wi, gamma)
        else:
            if wi > self.wi:
                conformation.require_room(self.case, self.problem, self.q, wi)
            self.wi, self.gamma = wi, gamma
            self.stepper.restart(wi, gamma)
        if self.changes and self.changes[-1].time == self.time:
            self.changes.pop()
        self.changes.append(Change(self.time, wi, gamma))
        return True

    def load(self, q: Array) -> None:
        """Replace q, and go on from it now."""
        self._start_from(q, self.wi, self.gamma)

    def q(self, index: tuple[int | slice, ...] = ()) -> Array:
        """The components of q, at the sites `index`. It holds only until the flow next changes."""
        if self.problem.physics.state_is_q:
            return self.backend.peek((slice(None), *index))
        return self.backend.conformation(self.wi)[(slice(None), *index)]

    def stress(self, index: tuple[int | slice, ...] = ()) -> Iterator[Array]:
        """The components of s in turn, at the sites `index`. They hold as long as `q` does."""
        return conformation.stress(self.q(index), self.problem, self.wi)

    def velocity(self) -> Array:
        return self.backend.velocity(self.wi, self.gamma)

    def pressure(self) -> Array:
        return self.backend.pressure(self.wi, self.gamma)

    def fields(self) -> Iterator[tuple[str, Array]]:
        """u, s and p now, one field at a time. They hold only until the flow next changes."""
        yield from zip(velocity_names(self.lattice.dim), self.velocity(), strict=True)
        yield from zip(stress_names(self.lattice.dim), self.stress(), strict=True)
        yield "p", self.pressure()  # last, when the memory of u has been freed

    def residual(self) -> float:
        """The largest entry of ∂s/∂t now, over the stress scale."""
        return self.stepper.present_peaks(self.wi, self.gamma).stress_rate / self.stress_scale

    def close(self) -> None:
        self.backend.close()

    def _rescaling(self, wi: float) -> float:
        """The factor on q when the log scheme goes to `wi`.

        The schedule has one change for each time. So a change that replaces another, as when a
        slider is dragged up and down during a pause, first takes the other one back.
        """
        earlier = [change.wi for change in self.changes if change.time < self.time]
        replaces = len(earlier) < len(self.changes)
        first = ((earlier or [self.case.wi])[-1] if replaces else None) or self.wi
        return max(first, self.wi) / max(first, wi)

    def _start_from(self, q: Array, wi: float, gamma: float) -> None:
        """If the state is refused, the flow stays as it was."""
        conformation.require_room(self.case, self.problem, lambda: q, wi)
        self.backend.load(conformation.to_variable(q, self.problem, wi))
        self.wi, self.gamma = wi, gamma
        self.stepper.restart(wi, gamma)

    def _advance(self, until: float, limits: BatchLimits) -> None:
        steps, self.time = self.stepper.step(self.wi, self.gamma, self.time, until, limits)
        self.steps += steps
