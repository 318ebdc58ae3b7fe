"""Steady states: marching, begun on coarser grids, and for the mill on an eighth of its box.

If marching fails, Newton's method is tried, which also finds unstable states.
Whatever the path, the result is judged by the residual of the case's own discrete equations.
"""

import time as clock
from collections.abc import Sequence
from dataclasses import replace

from fourroll_app.errors import SettingError
from fourroll_app.solver.health import BlowUp
from fourroll_app.solver.march import Observer, Stop
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.stability import fallback
from fourroll_app.solver.stability.equations import Cancelled, Equations
from fourroll_app.solver.stability.equations import Progress as Progress
from fourroll_app.solver.steady_march import PERIOD, Closest, WholeBox, iterate, poll
from fourroll_app.solver.steady_shortcuts import Shortcuts
from fourroll_app.solver.symmetry import MillSymmetry

LONGEST = 500.0  # relaxation times of marching, unless the case has an end time


def holds_symmetry(flow: MonitoredFlow) -> bool:
    """Whether `settle` would hold the mill's symmetry, from the flow's present state."""
    case = flow.case
    is_plain_mill = case.forcing == "four-roll" and not (
        case.is_walled or flow.problem.material.nematic or flow.lattice.domain.is_split
    )
    return case.symmetry and is_plain_mill and MillSymmetry(flow.lattice).holds_for(flow.q())


def settle(
    flow: MonitoredFlow,
    tolerance: float,
    until: float,
    observers: Sequence[Observer] = (),
    progress: Progress = lambda text, fraction: None,
    warn_if_unstable: bool = True,
) -> Stop:
    """Bring the residual down to `tolerance`, giving up at time `until`.

    Observers see the coarser flows too. A case whose path matters, because it is perturbed,
    scheduled, saved along the way or given a fixed step, takes no shortcut in its march. Nor does a
    split grid, as the shortcuts and Newton's method need whole fields.
    """
    case = flow.case
    symmetric = holds_symmetry(flow)
    last_change = max((change.time for change in case.changes), default=0.0)
    take_shortcuts = not (
        case.perturb or case.save_every or case.dt != "auto" or last_change > flow.time
    )
    take_shortcuts &= not flow.lattice.domain.is_split
    search, closest = Shortcuts(flow, symmetric, observers, progress), Closest(tolerance)
    try:
        stop, scheme = None, None
        while take_shortcuts and stop is None and scheme != flow.scheme:
            scheme = flow.scheme  # which `auto` changes, if the way leads to an unsound state
            stop = search.approach(tolerance, until)
        if stop is None:
            marcher = WholeBox(flow, symmetric, observers, closest)
            stop = iterate(marcher, tolerance, until, progress, last_change)
        if stop.status == "not-converged":
            stop = Stop(stop.status, _why_not(flow, tolerance, flow.time >= until))
    except BlowUp as blow_up:
        stop = Stop("diverged", str(blow_up))
    if not _newton_may_help(flow, stop, until):
        return stop
    try:
        if _solve_by_newton(flow, closest, stop, tolerance, observers, progress, warn_if_unstable):
            return Stop("steady")
    except Cancelled:
        return Stop("interrupted")
    except (SettingError, BlowUp) as error:
        return Stop(stop.status, f"{stop.message} {error}")
    return Stop(stop.status, f"{stop.message} Newton's method found no sound steady state either.")


def _newton_may_help(flow: MonitoredFlow, stop: Stop, until: float) -> bool:
    """It does not overrule the user's end time or step, and it cannot go below round-off."""
    if flow.pending or flow.lattice.domain.is_split:
        return False
    if stop.status == "diverged":
        return flow.case.dt == "auto"
    out_of_time = flow.time >= until and flow.case.t_end is not None
    return stop.status == "not-converged" and not (out_of_time or _at_round_off(flow))


def _solve_by_newton(
    flow: MonitoredFlow,
    closest: Closest,
    stop: Stop,
    tolerance: float,
    observers: Sequence[Observer],
    progress: Progress,
    warn_if_unstable: bool,
) -> bool:
    """Move the flow to a steady state, if one is found. That counts as one relaxation time."""
    state, scheme, blew_up = closest.state or flow.state(copy=False), "", stop.status == "diverged"
    while scheme != flow.scheme:  # which `auto` changes, if the state is too sharp for the paper's
        scheme, began = flow.scheme, clock.perf_counter()
        start = replace(state, scheme=scheme)
        with Equations(flow.case, start, lambda: bool(poll(observers, flow))) as equations:
            x = fallback.find_steady(equations, tolerance, blew_up, progress)
            if x is None:
                return False
            warning = fallback.stability_warning(equations, x, progress) if warn_if_unstable else ""
            state = equations.state(x)
        flow.skip_ahead(
            state.q, flow.time + PERIOD, equations.steps, 1, clock.perf_counter() - began
        )
    if warning:
        flow.health.say(flow.time, fallback.UNSTABLE, warning, again=True)
    return flow.residual() <= tolerance


def _at_round_off(flow: MonitoredFlow) -> bool:
    return flow.residual() < 1e-11 * max(flow.lattice.points)


def _why_not(flow: MonitoredFlow, tolerance: float, out_of_time: bool) -> str:
    if out_of_time:
        reason = "Allow a later t_end, or a larger tol."
    elif _at_round_off(flow):
        reason = "That is the round-off of this grid; use a larger tol."
    else:
        reason = (
            "It has stopped falling, so the flow oscillates or drifts, or Wi is beyond what this "
            "grid resolves. Try a lower Wi, or follow the flow in time."
        )
    return (
        f"No steady state by t = {flow.time:.4g}: the residual is {flow.residual():.2g}, against "
        f"a tolerance of {tolerance:g}. {reason}"
    )
