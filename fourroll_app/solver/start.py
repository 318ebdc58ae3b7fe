"""Sets a case in motion: its force, its back end, and the state from which it starts."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fourroll_app.errors import DeviceError
from fourroll_app.solver import conformation
from fourroll_app.solver.auto_flow import AutoFlow
from fourroll_app.solver.backends import choose_backend, explain_failure, first_scheme, problem_of
from fourroll_app.solver.case import Case, parameters_at
from fourroll_app.solver.device_rescue import DeviceRescue
from fourroll_app.solver.drive import Drive, terms_of
from fourroll_app.solver.flow import setup_for
from fourroll_app.solver.forcing import force_field, force_of, timed_warnings
from fourroll_app.solver.grid import lattice_of, require_room_for
from fourroll_app.solver.health import ALSO_FORCED, FROM_REST, STENCIL_ERROR, Health, Notice
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.nematic_start import first_order
from fourroll_app.solver.rebuilding_flow import RebuildingFlow
from fourroll_app.solver.state import State
from fourroll_app.solver.values import change_at
from fourroll_app.solver.warm_up import warm_up
from fourroll_kernels.algebra.matrix import Vector
from fourroll_kernels.backend import Backend, DeviceFailure, Report
from fourroll_kernels.lattice import Array
from fourroll_kernels.physics.material import newtonian_stress

if TYPE_CHECKING:
    from fourroll_app.solver.bodies.solids import Solids

_NO_FLOW = 1e-6
"""A stress this far below force × length is mostly the round-off of a force that drives no flow."""

_FROM_REST = (
    "The run starts from rest. At Wi = {:g} the Newtonian start's C is not positive-definite, and "
    "so {}. Set initial = rest to say so yourself."
)
_ALSO_FORCED = (
    "The four-roll force drives this flow too, as it is the default. To drive it by the bodies or "
    "the mean flow alone, set forcing = none."
)


def _ignore(_: object) -> None:
    """The default listener."""


@dataclass(frozen=True)
class Listener:
    """Whom a flow tells of things, on the thread that drives it."""

    notice: Callable[[Notice], None] = _ignore
    stage: Callable[[str], None] = _ignore
    """A slow part of the set-up is about to begin."""


def start_flow(
    case: Case,
    start: State | Array | None = None,
    listener: Listener | None = None,
    said: Sequence[Notice] = (),
) -> MonitoredFlow:
    """`start` is a state to go on from, or the `mode_stresses` of an initial run file, on any grid.

    `said` are the notices that have been given on the way to that state.
    """
    listener = listener or Listener()
    setup = setup_for(case, start) if isinstance(start, State) else _first_setup(case)
    return PreparedFlow(case, setup, listener.stage).start(start, listener, said)


class PreparedFlow:
    """The slow part of starting a flow, which needs no state: the back end, with its force set.

    `setup` is the case for which to build the back end, as `setup_for` gives it.
    """

    def __init__(self, case: Case, setup: Case, report: Report) -> None:
        self.case, self.setup, self.problem = case, setup, problem_of(setup)
        require_room_for(case, setup.tensors + len(terms_of(case)) // 3)
        health = Health(_ignore)
        force = _checked_force(case, health)
        choice = self._choice = choose_backend(setup, report)
        backend = self.backend = choice.backend
        if choice.unexpected:
            health.say(0.0, "no-gpu", choice.reason)
        with self._explaining_device_failure():
            if not case.timed_force:
                backend.set_force(force)
            largest_force = lattice_of(case).largest(force)
            del force
            drive = self._drive = Drive(case, backend) if case.varies_in_time else None
            if drive:
                self._scale = drive.stress_scale = _timed_scale(case, backend, drive, health)
            else:
                self._scale = _stress_scale(case, backend, largest_force)
        self._notices = health.notices
        self._solids: Solids | None = None

    def rehearse(self) -> None:
        """Do on a state of rest what the first steps and frames would otherwise have to wait for.

        That compiles every kernel, makes the system provide the memory, and sets up the solids.
        """
        backend, wi, gamma = self.backend, self.setup.wi, self.setup.gamma
        backend.load(backend.peek())
        backend.save_checkpoint()
        warm_up(backend, self.problem, wi, gamma)
        if self.setup.is_walled:
            from fourroll_app.solver.bodies import solids  # which loads SciPy

            self._solids = solids.Solids(self.setup, self.problem, backend)
            self._solids.measure(wi, gamma, lambda: backend.pressure(wi, gamma))

    def start(
        self, start: State | Array | None, listener: Listener, said: Sequence[Notice] = ()
    ) -> MonitoredFlow:
        """Give the back end to a flow, once. See `start_flow` for the arguments."""
        case, choice, health = self.case, self._choice, Health(listener.notice, said)
        for notice in self._notices:
            health.say(notice.time, notice.kind, notice.text)
        with self._explaining_device_failure():
            state = (
                start
                if isinstance(start, State)
                else _initial_state(case, start, self.backend, health)
            )
            kind = AutoFlow if case.scheme == "auto" else RebuildingFlow
            scale = self._scale or (1.0 if case.nematic else lattice_of(case).largest(state.q))
            parts = health, self._drive, listener.stage, self._solids
            flow = kind(case, self.backend, state, scale or 1.0, *parts)
            if choice.device and flow.backend is choice.device:
                DeviceRescue(flow, choice.device, listener.stage)
        flow.backend_reason = flow.backend_reason or choice.reason
        if case.scheme != "paper" and not isinstance(start, State):
            flow.change(*_first_parameters(case))
        return flow

    def close(self) -> None:
        """For one that is not going to be started."""
        self.backend.close()

    @contextlib.contextmanager
    def _explaining_device_failure(self) -> Iterator[None]:
        try:
            yield
        except DeviceFailure as failure:
            cause = explain_failure(failure, self.setup)
            raise DeviceError(f"{cause} Use --backend cpu.") from None


def _first_setup(case: Case) -> Case:
    return case.replace(scheme=first_scheme(case))


def _first_parameters(case: Case) -> tuple[float, float, float | None]:
    """Wi, Γ and the activity, after any changes at t = 0."""
    activity = case.nematic.activity if case.nematic else None
    for change in case.changes:
        if change.time == 0 and change.activity is not None:
            activity = change.activity
    return (*parameters_at(case, 0.0), activity)


def _checked_force(case: Case, health: Health) -> Array:
    """The force at the start. One that varies in time gets its warnings later."""
    warnings: dict[str, str] = {}
    if case.timed_force:
        force = force_of(case)
    else:
        force, warnings = force_field(case.forcing, problem_of(case).lattice, bool(case.bodies))
    for kind, text in (warnings | _check_driving(case, force)).items():
        health.say(0.0, kind, text)
    return force


def _check_driving(case: Case, force: Array) -> dict[str, str]:
    """Refuse bodies that cannot be run, and remark on a force that may be there by oversight."""
    if not case.bodies:
        return {}
    from fourroll_app.solver.bodies import device  # which loads SciPy

    device.check_bodies(case)
    device.require_held(case, force)
    warnings = device.resolution_warnings(case)
    driven = any(case.mean_velocity or case.pressure_gradient or ())
    if case.forcing == "four-roll" and (driven or any(body.moves for body in case.bodies)):
        return warnings | {ALSO_FORCED: _ALSO_FORCED}
    return warnings


def _newtonian_stress(case: Case, backend: Backend) -> list[Array]:
    """The components of L + Lᵀ in the flow that the force drives without polymers."""
    velocity, inner = lattice_of(case).domain.with_ghosts(backend.velocity(wi=0, gamma=0))
    gradient = problem_of(case).physics.space.velocity_gradient(Vector(velocity))
    stress = [component[inner] for component in newtonian_stress(gradient).components]
    if case.bodies:
        from fourroll_app.solver.bodies.device import outline_of

        return [np.where(outline_of(case).evolved, component, 0.0) for component in stress]
    return stress


def _stress_scale(case: Case, backend: Backend, largest_force: float) -> float:
    """The largest entry of the Newtonian stress. The built-in forcings define its unit."""
    if isinstance(case.forcing, str) and not case.bodies:
        return 1.0
    least = _NO_FLOW * largest_force * min(case.box) / (2 * np.pi)
    return max(least, *map(lattice_of(case).largest, _newtonian_stress(case, backend)))


def _timed_scale(case: Case, backend: Backend, drive: Drive, health: Health) -> float:
    """The stress scale of a drive at its strongest, which is also where its force is judged."""
    if case.timed_force:
        for kind, text in timed_warnings(case, drive.strongest).items():
            health.say(0.0, kind, text)
    scales = []
    for time in drive.strongest:
        drive.go_to(time)
        force = force_of(case, time)
        if case.bodies:
            from fourroll_app.solver.bodies.device import require_held  # which loads SciPy

            require_held(case, force)
        scales.append(_stress_scale(case, backend, lattice_of(case).largest(force)))
    drive.go_to(0.0)
    return max(scales)


def _first_polymers(case: Case, backend: Backend, health: Health) -> Array:
    """The q of each mode, from rest or from the Newtonian stress."""
    problem = problem_of(case)
    q = np.zeros((problem.physics.polymer_components, *problem.lattice.shape))
    if case.initial != "newtonian" or (case.nematic and not case.gamma):
        return q
    stress = _newtonian_stress(case, backend)
    for mode in conformation.split(q)[0]:
        mode[...] = stress
    least = -STENCIL_ERROR if case.scheme == "auto" else 0.0
    needs_positive = case.scheme != "paper" or case.bodies
    if needs_positive and conformation.smallest_eigenvalue(q, case.wi, problem) <= least:
        effect = "is not physical" if case.scheme == "paper" else "has no logarithm"
        health.say(0.0, FROM_REST, _FROM_REST.format(case.wi, effect))
        q[...] = 0
    return q


def _initial_state(case: Case, stress: Array | None, backend: Backend, health: Health) -> State:
    problem = problem_of(case)
    lattice = problem.lattice
    if stress is None:
        q = _first_polymers(case, backend, health)
    else:
        q = conformation.from_stress(stress, problem, case.wi)
        q = conformation.regrid(q, lattice.points[::-1], problem, case.wi)
    q = conformation.carried_over(q, problem, lambda: first_order(case))
    if case.perturb:
        q, strain = np.array(q), conformation.random_strain(lattice, case.perturb, case.seed)
        conformation.deform(q, strain, case.wi, problem)
    own = case.wi, case.gamma, case.nematic.activity if case.nematic else None
    # The other schemes' changes at t = 0 need the whole flow, to keep C positive.
    wi, gamma, activity = values = _first_parameters(case) if case.scheme == "paper" else own
    changed = (change_at(0.0, *values),) if values != own else ()
    return State(0.0, 0, wi, gamma, q, changes=changed, activity=activity)
