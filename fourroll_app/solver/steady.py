"""Steady states: marching, begun on coarser grids, and for the mill on an eighth of its box.

If marching fails, Newton's method is tried, which also finds unstable states.
Whatever the path, the result is judged by the residual of the case's own discrete equations.
"""

import contextlib
import math
import time as clock
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from fourroll_app.errors import SettingError
from fourroll_app.solver import conformation
from fourroll_app.solver.case import Case
from fourroll_app.solver.folded_box import SHARE, FoldedBox, can_fold
from fourroll_app.solver.forcing_setting import Samples
from fourroll_app.solver.fourier import resample
from fourroll_app.solver.health import BlowUp
from fourroll_app.solver.march import Observer, Stop, march
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.stability import fallback
from fourroll_app.solver.stability.equations import Cancelled, Equations
from fourroll_app.solver.stability.equations import Progress as Progress
from fourroll_app.solver.start import start_flow
from fourroll_app.solver.state import State
from fourroll_app.solver.symmetry import MillSymmetry
from fourroll_kernels.lattice import Array

LONGEST = 500.0  # relaxation times of marching, unless the case has an end time
_PERIOD = 1.0  # between looks at the residual
_PATIENCE = 60.0  # relaxation times without the residual halving
_COARSEST = 64  # points on an axis
_COARSE_TOLERANCE = 1e-4


def holds_symmetry(flow: MonitoredFlow) -> bool:
    """Whether `settle` would hold the mill's symmetry, from the flow's present state."""
    case = flow.case
    is_plain_mill = case.forcing == "four-roll" and not (
        case.is_walled or flow.problem.material.nematic or flow.lattice.domain.is_split
    )
    return case.symmetry and is_plain_mill and MillSymmetry(flow.lattice).holds_for(flow.q())


def on_grid(case: Case, grid: tuple[int, ...]) -> Case:
    """The case on another grid, to which a forcing array is resampled."""
    forcing = case.forcing
    if isinstance(forcing, Samples):
        forcing = Samples(resample(forcing.values, grid[::-1]))
    return case.replace(grid=grid, forcing=forcing)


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
    search, closest = _Search(flow, symmetric, observers, progress), _Closest(tolerance)
    try:
        stop, scheme = None, None
        while take_shortcuts and stop is None and scheme != flow.scheme:
            scheme = flow.scheme  # which `auto` changes, if the way leads to an unsound state
            stop = search.approach(tolerance, until)
        if stop is None:
            marcher = _WholeBox(flow, symmetric, observers, closest)
            stop = _iterate(marcher, tolerance, until, progress, last_change)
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


class _Closest:
    """Keeps the state of a march that came nearest to being steady, within a factor of two."""

    def __init__(self, tolerance: float) -> None:
        self.state: State | None = None
        self._tolerance, self._residual = tolerance, math.inf

    def consider(self, flow: MonitoredFlow, residual: float) -> None:
        if self._tolerance < residual < self._residual / 2 and not flow.pending:
            state = flow.state(copy=False)
            self.state = replace(state, q=np.array(state.q), history=None)
            self._residual = residual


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
    closest: _Closest,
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
        with Equations(flow.case, start, lambda: bool(_poll(observers, flow))) as equations:
            x = fallback.find_steady(equations, tolerance, blew_up, progress)
            if x is None:
                return False
            warning = fallback.stability_warning(equations, x, progress) if warn_if_unstable else ""
            state = equations.state(x)
        flow.skip_ahead(
            state.q, flow.time + _PERIOD, equations.steps, 1, clock.perf_counter() - began
        )
    if warning:
        flow.health.say(flow.time, fallback.UNSTABLE, warning, again=True)
    return flow.residual() <= tolerance


def _poll(observers: Sequence[Observer], flow: MonitoredFlow) -> Stop | None:
    return next(filter(None, (observer.observe(flow) for observer in observers)), None)


class _Search:
    """The cheap part of the way: coarser grids, and the folded box."""

    def __init__(
        self,
        flow: MonitoredFlow,
        symmetric: bool,
        observers: Sequence[Observer],
        progress: Progress,
    ) -> None:
        self._flow, self._symmetric = flow, symmetric
        self._observers, self._progress = observers, progress

    def approach(self, tolerance: float, until: float) -> Stop | None:
        """Move the flow toward the steady state. Give a reason if there is no use in going on."""
        flow = self._flow
        if flow.residual() <= tolerance:
            return None
        case = flow.present_case().replace(scheme=flow.scheme)
        guess, stop = None, None
        if flow.residual() > 300 * max(tolerance, _COARSE_TOLERANCE):
            guess, stop = self._coarse_answer(case, max(tolerance, _COARSE_TOLERANCE))
        if stop:
            return stop
        if not self._folds(case):
            if guess is not None:
                with contextlib.suppress(SettingError):
                    flow.load(guess)
            return None
        q = flow.q() if guess is None else guess
        with contextlib.closing(FoldedBox(case, q, flow.time, tolerance, self._poll)) as box:
            stop = _iterate(box, tolerance, until, self._progress)
            flow.skip_ahead(box.whole(), box.time, box.steps, SHARE, box.seconds)
        return stop if stop.status in ("interrupted", "not-converged") else None

    def _coarse_answer(self, case: Case, tolerance: float) -> tuple[Array | None, Stop | None]:
        """The steady q of a grid half as fine, on the grid of `case`, if there is one to be had."""
        if min(case.grid) < 2 * _COARSEST:
            return None, None
        try:
            coarse = on_grid(case, tuple(2 * (n // 4) for n in case.grid))
        except SettingError:
            return None, None
        q, stop = self._coarse_answer(coarse, tolerance)
        if stop:
            return None, stop

        def progress(text: str, _: float) -> None:
            self._progress(text, 0.0)

        try:
            q = self._regrid(self._flow.q(), coarse) if q is None else q
            if self._folds(coarse):
                with contextlib.closing(FoldedBox(coarse, q, 0.0, tolerance, self._poll)) as box:
                    stop, q = _iterate(box, tolerance, _PATIENCE, progress), box.whole()
            else:
                start = State(0.0, 0, coarse.wi, coarse.gamma, q)
                with contextlib.closing(start_flow(coarse, start)) as flow:
                    marcher = _WholeBox(flow, self._symmetric, self._observers)
                    stop = _iterate(marcher, tolerance, _PATIENCE, progress)
                    q = flow.q()
        except (SettingError, BlowUp):  # no memory to spare, or too coarse for the flow or a body
            return None, None
        if stop.status == "steady":
            return self._regrid(q, case), None
        return None, stop if stop.status == "interrupted" else None

    def _regrid(self, q: Array, case: Case) -> Array:
        return conformation.regrid(q, case.grid[::-1], self._flow.problem, case.wi)

    def _folds(self, case: Case) -> bool:
        return self._symmetric and can_fold(case) and self._flow.backend.name == "cpu"

    def _poll(self) -> Stop | None:
        return _poll(self._observers, self._flow)


class _WholeBox:
    """Marches a flow, and restores its symmetry, if it is to be held, after each advance."""

    def __init__(
        self,
        flow: MonitoredFlow,
        symmetric: bool,
        observers: Sequence[Observer],
        closest: _Closest | None = None,
    ) -> None:
        self.lattice = flow.lattice
        self._flow, self._observers, self._closest = flow, observers, closest
        self._symmetry = MillSymmetry(flow.lattice) if symmetric else None

    @property
    def time(self) -> float:
        return self._flow.time

    def residual(self) -> float:
        residual = self._flow.residual()
        if self._closest:
            self._closest.consider(self._flow, residual)
        return residual

    def advance(self, until: float) -> Stop:
        stop = march(self._flow, until, self._observers)
        if self._symmetry and stop.status == "finished":
            q = self._symmetry.unfold(self._symmetry.fold(self._flow.q()))
            self._flow.load(q, small_change=True)
        return stop


def _iterate(
    box: _WholeBox | FoldedBox,
    tolerance: float,
    until: float,
    progress: Progress,
    not_before: float = 0.0,
) -> Stop:
    grid = "×".join(map(str, box.lattice.points))
    worst = best = box.residual()
    best_at = box.time
    while (residual := box.residual()) > tolerance or box.time < not_before:
        if residual < best / 2 or box.time <= not_before:
            best, best_at = residual, box.time
        if box.time >= until or box.time - best_at > _PATIENCE:
            return Stop("not-converged")
        worst = max(worst, residual)
        done = math.log(worst / residual, worst / tolerance) if residual > tolerance else 0.0
        progress(f"Residual {residual:.1e} on {grid}", done)
        stop = box.advance(min(box.time + _PERIOD, until))
        if stop.status != "finished":
            return stop
    return Stop("steady")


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
