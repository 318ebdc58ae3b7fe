"""Brings the symmetric mill toward its steady state on an eighth of the box."""

import math
import time as clock
from collections.abc import Callable

import numpy as np

from fourroll_app.solver import conformation
from fourroll_app.solver.backends import problem_of, threads_for
from fourroll_app.solver.case import Case
from fourroll_app.solver.forcing import force_values
from fourroll_app.solver.health import LARGEST_STRESS, STEP_COLLAPSE
from fourroll_app.solver.march import Stop
from fourroll_app.solver.stepper import Stepper
from fourroll_app.solver.symmetry import MillSymmetry
from fourroll_kernels import step_control
from fourroll_kernels.cpu.folded import FoldedBackend
from fourroll_kernels.lattice import Array

SHARE = 1 / 8
"""Of the sites of the whole box."""

_MARGIN = 0.9  # of the tolerance, so that round-off cannot fail the whole box


def can_fold(case: Case) -> bool:
    """Whether the grid is 2D, and a shift by half the box is one of the mill's that fit it."""
    lengths = [round(length) for length in case.box]
    if len(lengths) != 2 or not all(lengths) or sum(lengths) % 2:
        return False
    return all(n % (2 * length) == 0 for n, length in zip(case.grid, lengths, strict=True))


class FoldedBox:
    """Each site takes its own longest stable step, since only the end matters.

    The stress settles most slowly near the stagnation points, where those steps are longest.
    `time` is that of the site with the shortest steps. If C becomes indefinite or blows up, the box
    goes back to its last sound state and stops as `diverged`. It gives no reason: the caller goes
    on from there with a whole flow, whose health checks do.
    """

    def __init__(
        self, case: Case, q: Array, time: float, tolerance: float, poll: Callable[[], Stop | None]
    ) -> None:
        problem = self._problem = problem_of(case)
        self.lattice, self._symmetry = problem.lattice, MillSymmetry(problem.lattice)
        self._parameters, self.tolerance, self._poll = (case.wi, case.gamma), tolerance, poll
        self.time, self.steps, self.seconds = time, 0, 0.0
        eighth = self._symmetry.to_eighth(q)
        threads, no_probe = threads_for(case, eighth.shape[1:]), np.zeros(case.grid[0])
        self._backend = FoldedBackend(problem, no_probe, threads, lambda text: None)
        self._backend.set_force(force_values(case.forcing, self.lattice))
        self._backend.load(conformation.to_variable(eighth, problem, case.wi))
        self._stepper = Stepper(self._backend, step_control.rule_for(problem, order=3))
        self._stepper.restart(*self._parameters)

    def residual(self) -> float:
        return self._stepper.peaks.stress_rate

    def advance(self, until: float) -> Stop:
        """Go on to `until`, or to the tolerance."""
        began, start = clock.perf_counter(), self.time
        self._backend.save_checkpoint()
        stop = self._take_steps(until)
        if stop.status == "diverged" or not self._is_sound():
            self._backend.load_checkpoint()
            self._stepper.restart(*self._parameters)
            self.time, stop = start, Stop("diverged") if stop.status == "finished" else stop
        elif self.lattice.box != (1, 1):  # the shifts within a larger box are not built in
            whole = self._symmetry.from_eighth(self._backend.peek())
            self._backend.load(self._symmetry.to_eighth(whole))
            self._stepper.restart(*self._parameters)
        self._stepper.peaks = self._stepper.present_peaks(*self._parameters)
        self.seconds += clock.perf_counter() - began
        return stop

    def whole(self) -> Array:
        """q on the whole box."""
        q = conformation.from_variable(self._backend.peek(), self._problem, self._parameters[0])
        return self._symmetry.from_eighth(q)

    def close(self) -> None:
        self._backend.close()

    def _take_steps(self, until: float) -> Stop:
        least = self._stepper.stability_limit(*self._parameters) / STEP_COLLAPSE
        while self.time < until and self.residual() > _MARGIN * self.tolerance:
            dt, peaks = self._stepper.step_locally(*self._parameters), self._stepper.peaks
            self.time, self.steps = min(self.time + dt, until), self.steps + 1
            if (
                dt < least
                or peaks.extension >= 1
                or not step_control.is_finite(peaks, LARGEST_STRESS)
            ):
                return Stop("diverged")
            if stop := self._poll():
                return stop
        return Stop("finished")

    def _is_sound(self) -> bool:
        survey = self._backend.survey(*self._parameters)
        finite = math.isfinite(np.abs(survey.trace).max())
        return finite and bool(survey.smallest.min() > 0 and survey.extension.max() < 1)
