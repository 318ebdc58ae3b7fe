"""Brings the symmetric mill toward its steady state on an eighth of the box."""

import math
import time as clock
from collections.abc import Callable

from fourroll_app.solver import conformation
from fourroll_app.solver.backends import problem_of, threads_for
from fourroll_app.solver.case import Case
from fourroll_app.solver.forcing import force_field
from fourroll_app.solver.health import LARGEST_STRESS
from fourroll_app.solver.march import Stop
from fourroll_app.solver.symmetry import MillSymmetry
from fourroll_kernels import step_length
from fourroll_kernels.adams_bashforth import NO_WEIGHTS, step_weights
from fourroll_kernels.backend import Peaks
from fourroll_kernels.cpu.backend_2d import CpuBackend2D
from fourroll_kernels.lattice import Array

SHARE = 1 / 8
"""Of the sites of the whole box."""

_SAFETY = 0.95
_COLLAPSE = 300  # a stable step that shrinks by this factor in one advance means a blow-up
_MARGIN = 0.9  # of the tolerance, so that round-off cannot fail the whole box


def can_fold(case: Case) -> bool:
    """Whether the grid is 2D, and a shift by half the box is one of the mill's that fit it."""
    lengths = [round(length) for length in case.box]
    fits = all(n % (2 * length) == 0 for n, length in zip(case.grid, lengths, strict=True))
    return len(lengths) == 2 and fits and sum(lengths) % 2 == 0


class FoldedBox:
    """Each site takes its own longest stable step, since only the end matters.

    The stress settles most slowly near the stagnation points, where those steps are longest.
    `time` is that of the site with the shortest steps. The box explains no trouble: it gives up,
    as `diverged`, at the last state whose C was positive-definite, and leaves the rest to a flow.
    """

    def __init__(
        self, case: Case, q: Array, time: float, tolerance: float, poll: Callable[[], Stop | None]
    ) -> None:
        problem = problem_of(case)
        self.lattice, self._rule = problem.lattice, step_length.rule_for(problem, order=3)
        self._wi, self._gamma, self._tolerance, self._poll = case.wi, case.gamma, tolerance, poll
        self._symmetry = MillSymmetry(self.lattice)
        eighth = self._symmetry.to_eighth(q)
        threads = threads_for(case, eighth.shape[1:])
        force, _ = force_field(case.forcing, self.lattice)
        self._backend = CpuBackend2D(problem, force, threads, lambda _: None, folded=True)
        self.time, self.steps, self.seconds = time, 0, 0.0
        self._backend.load(eighth)
        self._past: tuple[float, ...] = ()
        self._peaks = self._measure()

    def residual(self) -> float:
        return self._peaks.rate * step_length.stiffness(self._rule, self._peaks, self._wi)

    def advance(self, until: float) -> Stop:
        """Go on to `until`, or to the tolerance."""
        began, start = clock.perf_counter(), self.time
        self._backend.keep()
        stop = self._take_steps(until)
        if stop.status == "diverged" or not self._is_sound():
            self._backend.restore()
            self.time, self._past = start, ()
            stop = Stop("diverged") if stop.status == "finished" else stop
        elif self.lattice.box != (1, 1):  # the shifts within a larger box are not built in
            self._backend.load(self._symmetry.to_eighth(self.whole()))
            self._past = ()
        self._peaks = self._measure()
        self.seconds += clock.perf_counter() - began
        return stop

    def whole(self) -> Array:
        """q on the whole box."""
        return self._symmetry.from_eighth(self._backend.peek())

    def close(self) -> None:
        self._backend.close()

    def _take_steps(self, until: float) -> Stop:
        least = self._shortest_step() / _COLLAPSE
        while self.time < until and not self.residual() <= _MARGIN * self._tolerance:
            peaks, dt = self._peaks, self._shortest_step()
            if not (dt > least and peaks.size < LARGEST_STRESS and self._holds(peaks.trace)):
                return Stop("diverged")
            pace = step_length.stable_pace(self._rule, peaks, self._wi, self._gamma)
            weights = step_weights(_SAFETY, self._past)
            self._peaks = self._backend.advance(
                self._wi, self._gamma, weights, NO_WEIGHTS, remember=True, pace=pace
            )
            self._past = (_SAFETY, *self._past[:1])
            self.time, self.steps = min(self.time + dt, until), self.steps + 1
            if stop := self._poll():
                return stop
        return Stop("finished")

    def _shortest_step(self) -> float:
        return _SAFETY * step_length.stability_limit(self._rule, self._peaks, self._wi, self._gamma)

    def _measure(self) -> Peaks:
        return self._backend.advance(self._wi, self._gamma, NO_WEIGHTS, NO_WEIGHTS, remember=False)

    def _is_sound(self) -> bool:
        survey = self._backend.survey(self._wi)
        definite = math.isfinite(survey.mean_trace) and 1 + self._wi * survey.smallest > 0
        return definite and self._holds(survey.largest_trace)

    def _holds(self, trace: float) -> bool:
        return conformation.holds(self._rule.fluid, trace, self._wi, 2)
