"""A case in motion: its state, its time, and the changes of its parameters that it undergoes."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from fourroll_app.errors import SettingError
from fourroll_app.solver import conformation, values
from fourroll_app.solver.backends import problem_of, rule_of
from fourroll_app.solver.case import Case, read_setting
from fourroll_app.solver.drive import Drive
from fourroll_app.solver.nematic_fields import order_names
from fourroll_app.solver.nematic_start import first_order
from fourroll_app.solver.state import History, State, stress_names, velocity_names
from fourroll_app.solver.stepper import ONE_STEP, BatchLimits, Stepper
from fourroll_app.solver.values import change_at
from fourroll_kernels.backend import Backend
from fourroll_kernels.lattice import Array

if TYPE_CHECKING:
    from fourroll_app.solver.bodies.solids import Solids


def setup_for(case: Case, state: State) -> Case:
    """The case for which to build a back end that goes on from a state.

    Its scheme is never `auto`, and it has polymers if the state's Γ is not zero.
    """
    scheme = state.scheme if case.scheme == "auto" else case.scheme
    return case.replace(scheme=scheme, gamma=case.gamma or state.gamma)


class Flow:
    """Steps a case, and follows its schedule. It is for one thread at a time.

    It does not judge its own results: `MonitoredFlow` does that. `stress_scale` is the size of the
    stress that the case's force causes, against which the residual is measured.
    """

    wi: float
    gamma: float
    activity: float | None
    """That of the nematic, if there is one."""

    def __init__(
        self,
        case: Case,
        backend: Backend,
        state: State,
        stress_scale: float = 1.0,
        drive: Drive | None = None,
    ) -> None:
        self.case, self.stress_scale = case, stress_scale
        self.use(backend, setup_for(case, state), drive)
        self.restore(state)

    def use(self, backend: Backend, case: Case, drive: Drive | None) -> None:
        """Compute with a back end that was built for `case`. A state must be restored next."""
        self.setup, self.scheme, self.problem = case, case.scheme, problem_of(case)
        self.drive = drive
        self.lattice = self.problem.lattice
        self.backend, self.stepper = backend, Stepper(backend, rule_of(case), drive)
        self.solids: Solids | None = None
        """If the case has bodies or a mean flow."""
        if case.is_walled:
            from fourroll_app.solver.bodies import solids  # which loads SciPy

            self.solids = solids.Solids(case, self.problem, backend)

    def restore(self, state: State) -> None:
        """Go to `state`, which may be on another grid."""
        q = conformation.regrid(state.q, self.lattice.points[::-1], self.problem, state.wi)
        q = conformation.carried_over(q, self.problem, lambda: first_order(self.case))
        activity = self._activity_or_own(state.activity)
        self._start_from(q, state.wi, state.gamma, activity, state.time)
        self.time, self.steps = state.time, state.steps
        self.changes = [change_at(*c[:3], self._activity_or_own(c.activity)) for c in state.changes]
        self.pending = [change for change in self.case.changes if change.time > state.time]
        """The scheduled changes that are still to come."""
        if state.history and self._has_layout_of(state):
            rates = (conformation.carried_over(r, self.problem) for r in state.history.rates)
            self.stepper.go_on_from(state.history, rates)

    def state(self, copy: bool = True) -> State:
        """The present state. Without `copy`, its arrays hold only until the flow next changes."""
        take: Any = np.array if copy else np.asarray
        history, stepper = None, self.stepper
        if stepper.past[0]:
            recent, older = map(take, self.backend.rates())
            history = History(stepper.past, (recent, older), stepper.peaks, stepper.exponential)
        q, changes = take(self.q()), tuple(self.changes)
        return State(
            self.time,
            self.steps,
            self.wi,
            self.gamma,
            q,
            history,
            changes,
            (),
            self.scheme,
            self.activity,
        )

    def recipe(self) -> Case:
        """The case with the live changes written into its schedule."""
        return self.case.replace(changes=[*self.changes, *self.pending])

    def present_case(self) -> Case:
        """The case that starts with the present Wi, Γ and activity, and has no schedule."""
        perturb = self.case.perturb if self.wi or self.case.nematic else 0
        case = self.case.replace(wi=self.wi, gamma=self.gamma, perturb=perturb, changes=())
        return case.with_activity(self.activity)

    def step(self, until: float = math.inf, limits: BatchLimits = ONE_STEP) -> None:
        """Take a step, which ends no later than `until` or the next scheduled change."""
        self._advance(min(until, self.pending[0].time) if self.pending else until, limits)
        self.follow_schedule()

    def follow_schedule(self) -> None:
        """Make the scheduled changes that are due."""
        while self.pending and self.pending[0].time <= self.time:
            self.change(*self.pending[0][1:])
            del self.pending[0]

    def change(self, wi: Any = None, gamma: Any = None, activity: Any = None) -> bool:
        """Set Wi, Γ and a nematic's activity from now on, and tell whether they differ.

        q = (C − I)/Wi stays as it is. But that could make C indefinite when Wi rises, so the log
        scheme then keeps C, as a real mill does when it is sped up.
        """
        wi = self.wi if wi is None else read_setting("wi", wi)
        gamma = self.gamma if gamma is None else read_setting("gamma", gamma)
        activity = self.activity if activity is None else self._read_activity(activity)
        if (wi, gamma, activity) == (self.wi, self.gamma, self.activity):
            return False
        if (wi != self.wi and self.scheme == "log") or (
            self.case.nematic and self.gamma > gamma == 0
        ):
            q = np.array(self.q())
            q[: self.problem.physics.polymer_components] *= self._rescaling(wi)
            self._start_from(q, wi, gamma, activity, self.time)
        else:
            if wi > self.wi:
                conformation.require_room(self.problem, self.q, wi)
            self._restart(wi, gamma, activity, self.time)
        if self.changes and self.changes[-1].time == self.time:
            self.changes.pop()
        self.changes.append(change_at(self.time, wi, gamma, activity))
        return True

    def load(self, q: Array) -> None:
        """Replace the whole state, as `q` gives it, and go on from it now."""
        self._start_from(q, self.wi, self.gamma, self.activity, self.time)

    def q(self, index: tuple[int | slice, ...] = ()) -> Array:
        """The components of each mode's q and then of Q, at the sites `index`.

        It holds only until the flow next changes.
        """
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

    def order(self, index: tuple[int | slice, ...] = (), masked: bool = True) -> dict[str, Array]:
        """The components of a nematic's Q by name, as `stress` gives those of s."""
        if not self.case.nematic:
            return {}
        solids, physics = self.solids, self.problem.physics
        state = self.q() if solids else self.backend.peek((slice(None), *index))
        components = physics.order(state).components
        if solids:
            components = [(solids.masked(c) if masked else c)[index] for c in components]
        return dict(zip(order_names(physics.dim), components, strict=True))

    def velocity(self) -> Array:
        """It continues smoothly into any solids, so that it can be differentiated up to a wall."""
        return self.backend.velocity(self.wi, self.gamma)

    def pressure(self) -> Array:
        """With zero mean over the fluid. It too continues smoothly into any solids."""
        pressure = self.backend.pressure(self.wi, self.gamma)
        return pressure - pressure.mean(where=~self.solids.mask) if self.solids else pressure

    def fields(self) -> Iterator[tuple[str, Array]]:
        """u, s, any Q and p now, one field at a time. They hold only until the flow next changes.

        A solid has its own velocity, and no stress, order or pressure.
        """
        dim, solids = self.lattice.dim, self.solids
        velocity = solids.masked_velocity(self.velocity(), self.time) if solids else self.velocity()
        yield from zip(velocity_names(dim), velocity, strict=True)
        del velocity  # before the pressure needs its memory
        yield from zip(stress_names(dim), self.stress(), strict=True)
        yield from self.order().items()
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
        return max(first, self.wi) / max(first, wi) if max(first, wi) else 1.0

    def _activity_or_own(self, activity: float | None) -> float | None:
        if nematic := self.case.nematic:
            return nematic.activity if activity is None else activity
        return None

    def _read_activity(self, value: Any) -> float:
        if not self.case.nematic:
            raise SettingError("nematic", "There is no nematic to have an activity. Set nematic.")
        try:
            return values.number(value)
        except ValueError as error:
            raise SettingError("nematic", f"activity {error}.") from None

    def _has_layout_of(self, state: State) -> bool:
        """Whether the state's rates are of this flow's variables, but for polymers at rest."""
        modes, order = conformation.split(state.q)
        same_modes = len(modes) == len(self.problem.material.modes)
        return (
            (state.q.shape[1:], state.scheme) == (self.lattice.shape, self.scheme)
            and bool(len(order)) == bool(self.case.nematic)
            and (same_modes or (bool(self.case.nematic) and not state.gamma))
        )

    def _start_from(
        self, q: Array, wi: float, gamma: float, activity: float | None, time: float
    ) -> None:
        """If the state is refused, the flow stays as it was."""
        if self.case.nematic and not gamma:  # it is alone, and any polymers wait at rest
            q = conformation.carried_over(conformation.split(q)[1], self.problem)
        if self.solids:
            q = self.solids.extension.continued(q)
        conformation.require_room(self.problem, lambda: q, wi)
        self.backend.load(conformation.to_variable(q, self.problem, wi))
        self._restart(wi, gamma, activity, time)

    def _restart(self, wi: float, gamma: float, activity: float | None, time: float) -> None:
        """Step afresh from the back end's state, which is that of `time`."""
        self.wi, self.gamma, self.activity = wi, gamma, activity
        if activity is not None:
            self.backend.set_activity(activity)
        if self.drive:
            self.drive.go_to(time)
        self.stepper.restart(wi, gamma)

    def _advance(self, until: float, limits: BatchLimits) -> None:
        steps, self.time = self.stepper.step(self.wi, self.gamma, self.time, until, limits)
        self.steps += steps
