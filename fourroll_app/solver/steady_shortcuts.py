"""The cheap part of the way to a steady state: coarser grids, and the mill's folded box."""

import contextlib
import math
from collections.abc import Sequence

from fourroll_app.errors import SettingError
from fourroll_app.solver import conformation
from fourroll_app.solver.backends import rule_of
from fourroll_app.solver.case import Case
from fourroll_app.solver.folded_box import SHARE, FoldedBox, can_fold
from fourroll_app.solver.forcing_setting import Samples
from fourroll_app.solver.fourier import resample
from fourroll_app.solver.health import BlowUp
from fourroll_app.solver.march import Observer, Stop
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.stability.equations import Progress
from fourroll_app.solver.start import start_flow
from fourroll_app.solver.state import State
from fourroll_app.solver.steady_march import PATIENCE, WholeBox, iterate, poll
from fourroll_kernels import step_control
from fourroll_kernels.lattice import Array

_COARSEST = 64  # points on an axis
_COARSE_TOLERANCE = 1e-4
_THINNING = 8  # how many times fewer points a thin grid has along one axis
_THIN_REDUCTION = 1e-3  # of a thin grid's residual; what their sum leaves out is larger than that
_FOLDING_PAYS = 20  # the cost of a whole exponential step, in folded ones


class _Interrupted(Exception):
    def __init__(self, stop: Stop) -> None:
        self.stop = stop


def on_grid(case: Case, grid: tuple[int, ...]) -> Case:
    """The case on another grid, to which a forcing array is resampled."""
    forcing = case.forcing
    if isinstance(forcing, Samples):
        forcing = Samples(resample(forcing.values, grid[::-1]))
    return case.replace(grid=grid, forcing=forcing)


class Shortcuts:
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
        if (residual := flow.residual()) <= tolerance:
            return None
        case, guess = flow.present_case().replace(scheme=flow.scheme), None
        try:
            if residual > 300 * max(tolerance, _COARSE_TOLERANCE):
                guess = self._from_thin_grids(case, tolerance)
                if guess is None:
                    guess = self._from_coarser_grid(case, max(tolerance, _COARSE_TOLERANCE))
        except _Interrupted as interrupted:
            return interrupted.stop
        if not self._folds(case):
            if guess is not None:
                with contextlib.suppress(SettingError):
                    flow.load(guess)
            return None
        q = flow.q() if guess is None else guess
        with contextlib.closing(FoldedBox(case, q, flow.time, tolerance, self._poll)) as box:
            stop = iterate(box, tolerance, until, self._progress)
            flow.skip_ahead(box.whole(), box.time, box.steps, SHARE, box.seconds)
        return stop if stop.status in ("interrupted", "not-converged") else None

    def _from_thin_grids(self, case: Case, tolerance: float) -> Array | None:
        """A guess at the mill's q, by the combination technique (Griebel, Schneider and Zenger).

        Its strands lie along the axes. So a grid that is fine along x alone resolves half of them,
        and one that is fine along y the others. The guess is their sum, less what both have.
        """
        if not self._folds(case) or case.scheme != "paper" or min(case.grid) < 4 * _COARSEST:
            return None
        (nx, ny), lengths = case.grid, [2 * round(length) for length in case.box]
        mx, my = (
            side * math.ceil(max(n / _THINNING, _COARSEST) / side)
            for n, side in zip(case.grid, lengths, strict=True)
        )
        tolerance /= 4  # as three errors add up
        both = self._solve(case, (mx, my), self._flow.q(), tolerance)
        if both is None:
            return None
        guess = None
        for grid in ((nx, my), (mx, ny)):
            if (thin := self._solve(case, grid, both, tolerance, _THIN_REDUCTION)) is None:
                return None
            if guess is None:
                guess = resample(thin - resample(both, grid[::-1]), (ny, nx))
            else:
                guess += resample(thin, (ny, nx))
        return guess

    def _from_coarser_grid(self, case: Case, tolerance: float) -> Array | None:
        """The steady q of a grid half as fine, on the grid of `case`, if there is one to be had."""
        if min(case.grid) < 2 * _COARSEST:
            return None
        grid = tuple(2 * (n // 4) for n in case.grid)
        try:
            guess = self._from_coarser_grid(on_grid(case, grid), tolerance)
        except SettingError:
            return None
        q = self._solve(case, grid, self._flow.q() if guess is None else guess, tolerance)
        return None if q is None else self._regrid(q, case)

    def _solve(
        self, case: Case, grid: tuple[int, ...], q: Array, tolerance: float, reduction: float = 0.0
    ) -> Array | None:
        """The steady q on another grid, if any. It may stop at a `reduction` of the residual."""

        def progress(text: str, _: float) -> None:
            self._progress(text, 0.0)

        try:
            case = on_grid(case, grid)
            q = self._regrid(q, case)
            if self._folds(case):
                with contextlib.closing(FoldedBox(case, q, 0.0, tolerance, self._poll)) as box:
                    tolerance = box.tolerance = max(tolerance, reduction * box.residual())
                    stop, q = iterate(box, tolerance, PATIENCE, progress), box.whole()
            else:
                start = State(0.0, 0, case.wi, case.gamma, q)
                with contextlib.closing(start_flow(case, start)) as flow:
                    marcher = WholeBox(flow, self._symmetric, self._observers)
                    stop, q = iterate(marcher, tolerance, PATIENCE, progress), flow.q()
        except (SettingError, BlowUp):  # no memory to spare, or too coarse for the flow or a body
            return None
        if stop.status == "interrupted":
            raise _Interrupted(stop)
        return q if stop.status == "steady" else None

    def _regrid(self, q: Array, case: Case) -> Array:
        return conformation.regrid(q, case.grid[::-1], self._flow.problem, case.wi)

    def _folds(self, case: Case) -> bool:
        """The folded box has only explicit steps, so it is no use where diffusion limits those."""
        flow = self._flow
        if not (self._symmetric and can_fold(case) and flow.backend.name == "cpu"):
            return False
        peaks, rule = flow.stepper.peaks, rule_of(case)
        peaks = peaks._replace(cfl_rate=peaks.cfl_rate * sum(case.grid) / sum(flow.case.grid))
        explicit, exponential = (
            step_control.stability_limit(each, peaks, flow.wi, flow.gamma)
            for each in (rule, step_control.without_diffusion(rule))
        )
        return exponential < _FOLDING_PAYS * explicit

    def _poll(self) -> Stop | None:
        return poll(self._observers, self._flow)
