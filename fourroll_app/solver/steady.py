"""Steady states: marching, begun on coarser grids and hastened by Anderson acceleration.

Whatever the path, the result is judged by the residual of the case's own discrete equations.
"""

import contextlib
import math
from collections.abc import Callable, Sequence

import numpy as np

from fourroll_app.errors import SettingError
from fourroll_app.solver.anderson import Anderson
from fourroll_app.solver.flow import Flow
from fourroll_app.solver.forcing_setting import Samples
from fourroll_app.solver.fourier import resample
from fourroll_app.solver.health import BlowUp
from fourroll_app.solver.machine import available_memory
from fourroll_app.solver.march import Observer, Stop, march
from fourroll_app.solver.symmetry import MillSymmetry
from fourroll_kernels.lattice import Array

Progress = Callable[[str, float], None]
"""Told what is happening, and how far along it is, from 0 to 1."""

LONGEST = 500.0  # relaxation times of marching, unless the case has an end time
_PERIOD = 1.0  # between leaps
_DEPTH = 8
_PATIENCE = 60.0  # relaxation times without the residual halving
_COARSEST = 64  # points on an axis
_COARSE_TOLERANCE = 1e-3


def holds_symmetry(flow: Flow) -> bool:
    """Whether `settle` would hold the mill's symmetry, from the flow's present state."""
    wanted = flow.case.symmetry and flow.case.forcing == "four-roll"
    return wanted and MillSymmetry(flow.lattice).holds_for(flow.backend.peek())


def settle(
    flow: Flow,
    tolerance: float,
    until: float,
    observers: Sequence[Observer] = (),
    progress: Progress = lambda text, fraction: None,
) -> Stop:
    """Bring the residual down to `tolerance`, giving up at time `until`.

    Observers see the coarser flows too. A case whose path matters, because it is perturbed,
    scheduled or saved along the way, is only marched.
    """
    case = flow.case
    symmetric = holds_symmetry(flow)
    last_change = max((change.time for change in case.changes), default=0.0)
    hasten = not (case.perturb or case.save_every or last_change > flow.time)
    try:
        if hasten and (stop := _start_coarse(flow, tolerance, observers, progress)):
            return stop
        return _iterate(flow, tolerance, until, last_change, symmetric, hasten, observers, progress)
    except BlowUp as blow_up:
        return Stop("diverged", str(blow_up))


def _start_coarse(
    flow: Flow, tolerance: float, observers: Sequence[Observer], progress: Progress
) -> Stop | None:
    """Load the steady state of a grid half as fine, if there is one to be had."""
    tolerance = max(tolerance, _COARSE_TOLERANCE)
    if min(flow.lattice.points) < 2 * _COARSEST or flow.residual() < 30 * tolerance:
        return None
    grid = tuple(2 * (n // 4) for n in flow.lattice.points)
    forcing = flow.case.forcing
    if isinstance(forcing, Samples):
        forcing = Samples(resample(forcing.values, grid[::-1]))
    case = flow.case.replace(grid=grid, forcing=forcing, wi=flow.wi, gamma=flow.gamma, changes=())
    with contextlib.suppress(SettingError):  # no memory to spare, or a state that does not fit
        with contextlib.closing(Flow(case, flow.backend.peek())) as coarse:
            stop = settle(
                coarse, tolerance, _PATIENCE, observers, lambda text, _: progress(text, 0)
            )
            if stop.status == "interrupted":
                return stop
            q = resample(coarse.backend.peek(), flow.lattice.shape)
        if stop.status == "steady":
            flow.load(q)
    return None


def _iterate(
    flow: Flow,
    tolerance: float,
    until: float,
    not_before: float,
    symmetric: bool,
    hasten: bool,
    observers: Sequence[Observer],
    progress: Progress,
) -> Stop:
    symmetry = MillSymmetry(flow.lattice) if symmetric else None

    def present() -> Array:
        return symmetry.fold(flow.backend.peek()) if symmetry else np.array(flow.backend.peek())

    x = present()
    room = int(available_memory() / x.nbytes / 4) - 4
    anderson = Anderson(min(max(room, 0), _DEPTH) if hasten else 0)
    grid = "×".join(map(str, flow.lattice.points))
    first = best = residual = flow.residual()
    best_at = flow.time
    while residual > tolerance or flow.time < not_before:
        if residual < best / 2 or flow.time <= not_before:
            best, best_at = residual, flow.time
        if flow.time >= until or flow.time - best_at > _PATIENCE:
            return Stop("not-converged", _why_not(flow, residual, tolerance, flow.time >= until))
        first = max(first, residual)
        done = (
            math.log(first / residual) / math.log(first / tolerance) if residual > tolerance else 0
        )
        progress(f"Residual {residual:.1e} on {grid}", done)
        stop = march(flow, min(flow.time + _PERIOD, until), observers)
        if stop.status != "finished":
            return stop
        residual = flow.residual()
        if (symmetry or hasten) and residual > tolerance:
            x = anderson.improve(x, present())
            with contextlib.suppress(SettingError):  # a leap past FENE-P's limit
                flow.load(symmetry.unfold(x) if symmetry else x, same_course=True)
            residual = flow.residual()
    return Stop("steady")


def _why_not(flow: Flow, residual: float, tolerance: float, out_of_time: bool) -> str:
    if out_of_time:
        reason = "Allow a later t_end, or a larger tol."
    elif residual < 1e-13 * max(flow.lattice.points) * flow.check().max_eigenvalue * 100:
        reason = "That is the round-off of this grid; use a larger tol."
    else:
        reason = (
            "It has stopped falling, so the flow oscillates or drifts, or Wi is beyond what this "
            "grid resolves. Try a lower Wi, or follow the flow in time."
        )
    return (
        f"No steady state by t = {flow.time:.4g}: the residual is {residual:.2g}, against a "
        f"tolerance of {tolerance:g}. {reason}"
    )
