"""Sets a case in motion: its force, its back end, and the state from which it starts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fourroll_app.errors import DeviceError
from fourroll_app.solver import conformation
from fourroll_app.solver.auto_flow import AutoFlow
from fourroll_app.solver.backends import choose_backend, explain_failure, first_scheme, problem_of
from fourroll_app.solver.case import Case
from fourroll_app.solver.device_rescue import DeviceRescue
from fourroll_app.solver.flow import scheme_for
from fourroll_app.solver.forcing import force_field
from fourroll_app.solver.health import ALSO_FORCED, FROM_REST, STENCIL_ERROR, Health, Notice
from fourroll_app.solver.machine import require_memory
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.rate import parameters_at
from fourroll_app.solver.state import State
from fourroll_app.solver.values import Change
from fourroll_kernels.algebra.matrix import Vector
from fourroll_kernels.backend import Backend, DeviceFailure
from fourroll_kernels.lattice import Array
from fourroll_kernels.physics.material import newtonian_stress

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
    """`start` is a state to go on from, or the stress of an initial run file, on any grid.

    `said` are the notices that have been given on the way to that state.
    """
    listener = listener or Listener()
    require_memory(case.grid, case.steady, case.scheme)
    health = Health(listener.notice, said)
    force, warnings = force_field(case.forcing, problem_of(case).lattice, bool(case.bodies))
    warnings |= _check_driving(case, force)
    for kind, text in warnings.items():
        health.say(0.0, kind, text)
    scheme = scheme_for(case, start) if isinstance(start, State) else first_scheme(case)
    choice = choose_backend(case.replace(scheme=scheme), listener.stage)
    if choice.unexpected:
        health.say(0.0, "no-gpu", choice.reason)
    try:
        choice.backend.set_force(force)
        largest_force = _largest(force)
        del force
        scale = _stress_scale(case, choice.backend, largest_force)
        state = (
            start
            if isinstance(start, State)
            else _initial_state(case, start, choice.backend, health)
        )
        arguments = case, choice.backend, state, scale or _largest(state.q) or 1.0, health
        flow = (
            AutoFlow(*arguments, listener.stage)
            if case.scheme == "auto"
            else MonitoredFlow(*arguments)
        )
        if choice.device and flow.backend is choice.device:
            DeviceRescue(flow, choice.device, listener.stage)
    except DeviceFailure as failure:
        raise DeviceError(f"{explain_failure(failure, case.grid)} Use --backend cpu.") from None
    flow.backend_reason = flow.backend_reason or choice.reason
    if case.scheme != "paper" and not isinstance(start, State):
        flow.change(*parameters_at(case, 0.0))
    return flow


def _check_driving(case: Case, force: Array) -> dict[str, str]:
    """Refuse bodies that cannot be run, and remark on a force that may be there by oversight."""
    if not case.bodies:
        return {}
    from fourroll_app.solver.bodies import device  # which loads SciPy

    device.check_bodies(case)
    device.require_held(case, force)
    driven = any(case.mean_velocity or case.pressure_gradient or ())
    if case.forcing == "four-roll" and (driven or any(body.moves for body in case.bodies)):
        return {ALSO_FORCED: _ALSO_FORCED}
    return {}


def _largest(values: Array) -> float:
    return float(max(values.max(), -values.min()))


def _newtonian_stress(case: Case, backend: Backend) -> list[Array]:
    """The components of L + Lᵀ in the flow that the force drives without polymers."""
    velocity = Vector(backend.velocity(wi=0, gamma=0))
    stress = newtonian_stress(problem_of(case).physics.space.velocity_gradient(velocity)).components
    if case.bodies:
        from fourroll_app.solver.bodies.device import outline_of

        return [np.where(outline_of(case).evolved, component, 0.0) for component in stress]
    return stress


def _stress_scale(case: Case, backend: Backend, largest_force: float) -> float:
    """The largest entry of the Newtonian stress. The built-in forcings define its unit."""
    if isinstance(case.forcing, str) and not case.bodies:
        return 1.0
    least = _NO_FLOW * largest_force * min(case.box) / (2 * np.pi)
    return max(least, *map(_largest, _newtonian_stress(case, backend)))


def _initial_state(case: Case, stress: Array | None, backend: Backend, health: Health) -> State:
    problem = problem_of(case)
    lattice = problem.lattice
    if stress is not None:
        q = conformation.from_stress(stress, problem, case.wi)
        q = conformation.regrid(q, lattice.shape, problem, case.wi)
    elif case.initial == "newtonian":
        q = np.array(_newtonian_stress(case, backend))
        least = -STENCIL_ERROR if case.scheme == "auto" else 0.0
        needs_positive = case.scheme != "paper" or case.bodies
        if needs_positive and conformation.smallest_eigenvalue(q, case.wi) <= least:
            effect = "is not physical" if case.scheme == "paper" else "has no logarithm"
            health.say(0.0, FROM_REST, _FROM_REST.format(case.wi, effect))
            q[...] = 0
    else:
        q = np.zeros((lattice.components, *lattice.shape))
    if case.perturb:
        q = np.array(q)
        conformation.deform(
            q, conformation.random_strain(lattice, case.perturb, case.seed), case.wi
        )
    if case.scheme != "paper":  # whose changes at t = 0 need the whole flow, to keep C positive
        return State(0.0, 0, case.wi, case.gamma, q)
    wi, gamma = parameters_at(case, 0.0)
    changed = (Change(0.0, wi, gamma),) if (wi, gamma) != (case.wi, case.gamma) else ()
    return State(0.0, 0, wi, gamma, q, changes=changed)
