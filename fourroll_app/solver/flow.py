"""A case in motion: its state, its time, and the changes of Wi and Γ that it undergoes."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from fourroll_app.solver import conformation
from fourroll_app.solver.backends import problem_of, rule_of
from fourroll_app.solver.case import Case, read_setting
from fourroll_app.solver.state import History, State, stress_names, velocity_names
from fourroll_app.solver.stepper import ONE_STEP, BatchLimits, Stepper
from fourroll_app.solver.values import Change
from fourroll_kernels.backend import Backend, Peaks
from fourroll_kernels.lattice import Array

if TYPE_CHECKING:
    from fourroll_app.solver.bodies.solids import Solids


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
        self.solids: Solids | None = None
        """If the case has bodies or a mean flow."""
        if case.is_walled:
            from fourroll_app.solver.bodies import solids  # which loads SciPy

            self.solids = solids.Solids(case, self.problem, backend)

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
        state_is_q, sites = self.problem.physics.state_is_q, (slice(None), *index)
        if state_is_q and not self.solids:
            return self.backend.peek(sites)
        q = self.backend.peek() if state_is_q else self.backend.conformation(self.wi)
        return (self.solids.extension.continued(q) if self.solids else q)[sites]

    def stress(self, index: tuple[int | slice, ...] = (), masked: bool = True) -> Iterator[Array]:
        """The components of s in turn, at the sites `index`. They hold as long as `q` does.

        In solids they are zero if `masked`, and otherwise continue smoothly from the fluid.
        """
        if not (solids := self.solids):
            return conformation.stress(self.q(index), self.problem, self.wi)
        smooth = map(
            solids.extension.extended, conformation.stress(self.q(), self.problem, self.wi)
        )
        return ((solids.masked(s) if masked else s)[index] for s in smooth)

    def velocity(self) -> Array:
        """It continues smoothly into any solids, so that it can be differentiated up to a wall."""
        return self.backend.velocity(self.wi, self.gamma)

    def pressure(self) -> Array:
        """With zero mean over the fluid. It too continues smoothly into any solids."""
        pressure = self.backend.pressure(self.wi, self.gamma)
        return pressure - pressure.mean(where=~self.solids.mask) if self.solids else pressure

    def fields(self) -> Iterator[tuple[str, Array]]:
        """u, s and p now, one field at a time. They hold only until the flow next changes.

        A solid has its own velocity, and no stress or pressure.
        """
        dim, solids = self.lattice.dim, self.solids
        velocity = solids.masked_velocity(self.velocity(), self.time) if solids else self.velocity()
        yield from zip(velocity_names(dim), velocity, strict=True)
        del velocity  # before the pressure needs its memory
        yield from zip(stress_names(dim), self.stress(), strict=True)
        yield "p", solids.masked(self.pressure()) if solids else self.pressure()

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
        if self.solids:
            q = self.solids.extension.continued(q)
        conformation.require_room(self.case, self.problem, lambda: q, wi)
        self.backend.load(conformation.to_variable(q, self.problem, wi))
        self.wi, self.gamma = wi, gamma
        self.stepper.restart(wi, gamma)

    def _advance(self, until: float, limits: BatchLimits) -> None:
        steps, self.time = self.stepper.step(self.wi, self.gamma, self.time, until, limits)
        self.steps += steps
