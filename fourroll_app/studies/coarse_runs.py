"""Repeats a case on a coarser grid, for the grid check."""

import contextlib
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fourroll_app import runner
from fourroll_app.errors import FourrollError
from fourroll_app.solver import conformation
from fourroll_app.solver.case import Case
from fourroll_app.solver.diagnostics import as_series
from fourroll_app.solver.health import Notice
from fourroll_app.solver.march import Observer, Stop
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.start import Listener
from fourroll_app.solver.steady import Progress
from fourroll_app.solver.steady_shortcuts import on_grid
from fourroll_app.solver.values import SMALLEST_GRID, by
from fourroll_app.studies.time_series import Series
from fourroll_kernels.algebra.matrix import Matrix, eigen
from fourroll_kernels.lattice import Array

Grid = tuple[int, ...]

_UNUSABLE = {
    "aliased-force": "the forcing is aliased",
    "indefinite": "C lost positive-definiteness",
    "diverged": "the run blew up",
    "not-converged": "no steady state was found",
}


class Cancelled(Exception):
    """The caller has asked to stop."""


class CoarseRun(NamedTuple):
    grid: Grid
    series: Series
    notices: tuple[Notice, ...]
    stress_scale: float
    steps: list[tuple[float, int]]
    """The time and the count of steps at the end of each batch of steps."""
    missed_peak: float
    """How far the largest eigenvalue of C may rise between the points of the fine grid."""
    varies: tuple[bool, ...]
    """Whether the stress varies along each axis, x first."""


def coarser_grid(case: Case, share: float) -> Grid:
    """About `share` of the points on each axis, which lie on the flow's features as the case's do.

    So an odd size stays odd, and the stagnation points of a built-in forcing stay on grid points.
    An axis that is too short to give two coarser sizes stays as it is.
    """
    sizes = []
    for n, side in zip(case.grid, case.box, strict=True):
        periods = (
            max(round(side), 1) if isinstance(case.forcing, str) and case.forcing != "none" else 1
        )
        step = next((m for m in (4 * periods, 2 * periods) if 8 * m <= n), 2)
        most = (n - SMALLEST_GRID) // step
        cut = min(max(round(n * (1 - share) / step), 1), most if share <= 0.5 else most - 1)
        sizes.append(n - step * cut if most >= 2 else n)
    return tuple(sizes)


def why_unusable(kinds: Sequence[str]) -> str:
    """Why a run with these kinds of notice, or this status, is no solution; else empty."""
    return next((text for kind, text in _UNUSABLE.items() if kind in kinds), "")


def repeat(
    case: Case,
    grid: Grid,
    progress: Progress,
    should_stop: Callable[[], bool],
    halving: CoarseRun | None = None,
) -> CoarseRun | str:
    """Run `case` on `grid`, or give the reason why that failed. Raises Cancelled.

    With `halving`, it takes two steps for each that this earlier run took.
    """
    text = f"Checking on {by(grid)}" + (", with half the time step" if halving else "")
    watch = _Watch(text, progress, should_stop, halving.steps if halving else [])
    progress(text, 0.0)
    try:
        coarse = on_grid(case, grid).replace(save_every=None)
        with contextlib.closing(runner.open_flow(coarse, Listener())) as flow:
            reason = why_unusable([notice.kind for notice in flow.health.notices])
            if not reason:
                status = runner.run_flow(
                    flow, None, [watch], progress=lambda _, fraction: progress(text, fraction)
                ).status
                if status == "interrupted" or should_stop():
                    raise Cancelled
                reason = why_unusable([status, *(notice.kind for notice in flow.health.notices)])
            if reason:
                return f"On {by(grid)} points {reason}."
            q, small = flow.q(), 1e-10 * flow.stress_scale
            modes = zip(flow.problem.material.modes, conformation.split(q)[0], strict=True)
            return CoarseRun(
                grid,
                as_series(flow.series),
                tuple(flow.health.notices),
                flow.stress_scale,
                watch.steps,
                flow.wi
                * max(
                    (mode.tau * _missed_peak(own, case.grid) for mode, own in modes), default=0.0
                ),
                tuple(bool(np.ptp(q, axis=-1 - a).max() > small) for a in range(len(grid))),
            )
    except FourrollError as error:
        return f"The case cannot be run on {by(grid)} points. {error}"


class _Watch(Observer):
    def __init__(
        self,
        text: str,
        progress: Progress,
        should_stop: Callable[[], bool],
        to_halve: Sequence[tuple[float, int]],
    ) -> None:
        self._text, self._progress, self._should_stop = text, progress, should_stop
        self.steps = [(0.0, 0)]
        self._percent = 0
        self._stops = (
            float(time)
            for (start, before), (end, after) in itertools.pairwise(to_halve)
            for time in np.linspace(start, end, 2 * (after - before) + 1)[1:]
        )
        self._next = next(self._stops, math.inf)

    def next_time(self) -> float:
        return self._next

    def observe(self, flow: MonitoredFlow) -> Stop | None:
        while self._next <= flow.time:
            self._next = next(self._stops, math.inf)
        if not flow.case.steady and flow.case.t_end:
            if flow.steps > self.steps[-1][1]:
                self.steps.append((flow.time, flow.steps))
            if (percent := int(100 * flow.time / flow.case.t_end)) > self._percent:
                self._percent = percent
                self._progress(self._text, percent / 100)
        return Stop("interrupted") if self._should_stop() else None


def _missed_peak(q: Array, fine: Grid) -> float:
    """A parabola through the peak of q's largest eigenvalue says what the fine grid can miss."""
    largest = np.max(eigen(Matrix.symmetric(q.ndim - 1, q))[0], axis=0)
    peak = [int(i) for i in np.unravel_index(largest.argmax(), largest.shape)]
    missed = 0.0
    for axis, (i, n, fine_n) in enumerate(zip(peak, largest.shape, fine[::-1], strict=True)):
        line = largest[(*peak[:axis], slice(None), *peak[axis + 1 :])]
        before, top, after = line[i - 1], line[i], line[(i + 1) % n]
        curvature = 2 * top - before - after
        on_both_grids = abs(after - before) <= 1e-6 * curvature and i * fine_n % n == 0
        if not on_both_grids:
            missed += curvature / 8 * (n / fine_n) ** 2
    return float(missed)
