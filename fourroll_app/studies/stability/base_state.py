"""Finds the steady state whose stability is asked for, and says what is doubtful about it."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from fourroll_app import runner
from fourroll_app.solver import steady
from fourroll_app.solver.case import Case
from fourroll_app.solver.case_rules import DEFAULT_TOLERANCE
from fourroll_app.solver.health import why_unresolved
from fourroll_app.solver.march import Observer, Stop
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.stability.equations import Cancelled, Equations, Progress
from fourroll_app.solver.stability.fallback import NEARLY_STEADY
from fourroll_app.solver.stability.newton import newton
from fourroll_app.solver.stability.spectrum import LARGEST_RESIDUAL, Mode, leading
from fourroll_app.solver.start import Listener, start_flow
from fourroll_app.solver.state import State
from fourroll_app.studies.stability.result import Stability
from fourroll_kernels.lattice import Array

_ABOUT_THE_MARCH = ("indefinite", "unresolved", "from-rest", "unstable-dt", "slow-grid")
_AT_GRID_SCALE = 0.05  # of a mode's power


class NotFound(Exception):
    """A search has failed, for the reason that is given."""


class Watch(NamedTuple):
    """Who follows a study, and may stop it."""

    progress: Progress = lambda text, fraction: None
    should_stop: Callable[[], bool] = lambda: False

    def part(self, start: float, end: float, prefix: str = "") -> "Watch":
        """For a part of the work, which takes the progress from `start` to `end`."""

        def progress(text: str, fraction: float) -> None:
            self.progress(prefix + text, start + (end - start) * fraction)

        return Watch(progress, self.should_stop)


class _StopWhenAsked(Observer):
    def __init__(self, should_stop: Callable[[], bool]) -> None:
        self._should_stop = should_stop

    def observe(self, flow: MonitoredFlow) -> Stop | None:
        return Stop("interrupted") if self._should_stop() else None


class BaseState(NamedTuple):
    equations: Equations
    x: Array
    warnings: tuple[str, ...]
    """About the case, and not about the march that led to the state."""
    first_residual: float
    """Of the state from which it was solved for."""


def tolerance_of(case: Case) -> float:
    return case.tol or DEFAULT_TOLERANCE


@contextlib.contextmanager
def steady_state(case: Case, start: State | None, watch: Watch) -> Iterator[BaseState]:
    """The steady state of a steady `case`, from `start` or from the case's own start.

    A state that is nearly steady is finished by Newton's method, because a march would leave it if
    it is unstable. Raises NotFound and Cancelled.
    """
    tolerance, listener = tolerance_of(case), Listener(stage=lambda text: watch.progress(text, 0))
    watch.progress("Solving for the steady state", 0.0)
    flow = runner.open_flow(case, listener) if start is None else start_flow(case, start, listener)
    with contextlib.closing(flow):
        residual = flow.residual()
        if tolerance < residual < NEARLY_STEADY and not flow.pending:
            with Equations(case, flow.state(copy=False), watch.should_stop) as equations:
                x = newton(equations, equations.start, tolerance, watch.progress)
                if x is not None:
                    flow.load(equations.state(x).q)
        until, observers = runner.end_time(case, flow.time), [_StopWhenAsked(watch.should_stop)]
        stop = steady.settle(flow, tolerance, until, observers, watch.progress, False)
        if stop.status == "interrupted":
            raise Cancelled
        if stop.status != "steady":
            raise NotFound(f"No steady state was found. {stop.message}")
        warnings = [n.text for n in flow.health.notices if not n.kind.startswith(_ABOUT_THE_MARCH)]
        equations = Equations(case, flow.state(copy=False), watch.should_stop)
    del flow
    with equations:
        yield BaseState(equations, equations.start, tuple(warnings), residual)


def result_at(base: BaseState, modes: Sequence[Mode]) -> Stability:
    """The result for a steady state with these modes."""
    equations, x = base.equations, base.x
    result = Stability(
        "converged",
        equations.case,
        warnings=(*base.warnings, *_doubts(base, modes)),
        residual=equations.residual(x),
        _state=equations.state(x),
        _modes=tuple(modes),
    )
    return result if modes else replace(result, status="not-converged", message=no_modes(equations))


def no_modes(equations: Equations) -> str:
    return (
        f"The search for eigenvalues did not converge at Wi = {equations.wi:.6g}. That happens "
        "when many modes decay at nearly one rate, or when the rate is not smooth at this state. "
        "Add some diffusion, or try the other scheme."
    )


def _doubts(base: BaseState, modes: Sequence[Mode]) -> Iterator[str]:
    sample = base.equations.sample(base.x)
    if sample.min_eigenvalue <= 0:
        yield (
            f"The steady state's C has an eigenvalue of {sample.min_eigenvalue:.3g}, so it is not "
            "physical, and neither are its modes. Use a finer grid, or some diffusion."
        )
    if reason := why_unresolved(sample):
        yield (
            f"The steady state is under-resolved: {reason}. Its eigenvalues are those of this grid "
            "and scheme; check them on a finer grid."
        )
    first = leading(modes)
    if first and first.grid_scale > _AT_GRID_SCALE and base.equations.wi:  # at 0, waves are alike
        yield (
            f"The leading mode has {first.grid_scale:.0%} of its power in waves shorter than three "
            "cells, so it belongs to the grid, and may not be a mode of the flow. Check it on a "
            "finer grid, and with the other scheme or some diffusion."
        )
    if first and first.kink > LARGEST_RESIDUAL:
        yield (
            "The upwinding is not smooth at this state: along the leading mode, the slope of the "
            f"rate differs from its mean by {first.kink:.1g} on either side. The eigenvalues "
            "belong to the mean slope, and a real disturbance may differ from them by as much."
        )
