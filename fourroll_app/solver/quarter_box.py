"""Marches the symmetric mill toward its steady state on a quarter of the box."""

import math
import time as clock
from collections.abc import Callable

from fourroll_app.solver import conformation
from fourroll_app.solver.backends import problem_of
from fourroll_app.solver.case import Case
from fourroll_app.solver.forcing import force_field
from fourroll_app.solver.health import LARGEST_STRESS
from fourroll_app.solver.machine import useful_threads
from fourroll_app.solver.march import Stop
from fourroll_app.solver.step_control import StepControl, land
from fourroll_app.solver.stepper import Stepper
from fourroll_app.solver.symmetry import MillSymmetry
from fourroll_kernels.backend import Peaks
from fourroll_kernels.cpu.backend_2d import CpuBackend2D
from fourroll_kernels.lattice import Array
from fourroll_kernels.step_length import time_after

_SAFETY = 0.95
_COLLAPSE = 300  # a stable step that shrinks by this factor in one advance means a blow-up


class QuarterBox:
    """Takes the longest stable steps, whatever their accuracy, since only the end matters.

    It explains no trouble: it gives up, as `diverged`, at the last state whose C was
    positive-definite, and leaves the rest to a whole flow. The grid must be 2D and even.
    """

    def __init__(self, case: Case, q: Array, time: float, poll: Callable[[], Stop | None]) -> None:
        problem = problem_of(case)
        self.lattice, self._fluid = problem.lattice, problem.fluid
        self._wi, self._gamma, self._poll = case.wi, case.gamma, poll
        self._symmetry = MillSymmetry(self.lattice)
        quarter = self._symmetry.fold(q)
        threads = useful_threads(quarter.shape[1:]) if case.threads == "auto" else case.threads
        force, _ = force_field(case.forcing, self.lattice)
        self._backend = CpuBackend2D(problem, force, threads, lambda _: None, mirrored=True)
        order = int(case.integrator[-1])
        self._stepper, self._control = Stepper(self._backend, order), StepControl(problem, order)
        self.time, self.steps, self.seconds = time, 0, 0.0
        self._peaks = self._load(quarter)

    def residual(self) -> float:
        return self._peaks.rate * self._control.stiffness(self._peaks, self._wi)

    def advance(self, until: float) -> Stop:
        began, start, wi, gamma = clock.perf_counter(), self.time, self._wi, self._gamma
        self._backend.keep()
        peaks, stop = self._peaks, None
        least = self._control.stability_limit(peaks, wi, gamma) / _COLLAPSE
        while self.time < until and not stop:
            limit = self._control.stability_limit(peaks, wi, gamma)
            if not (limit > least and peaks.size < LARGEST_STRESS and self._holds(peaks.trace)):
                break
            dt = land(_SAFETY * limit, until - self.time, fixed=False)
            peaks = self._stepper.step(dt, wi, gamma)
            self.time = time_after(self.time, dt, until)
            self.steps += 1
            stop = self._poll()
        if not self._is_sound() or (self.time < until and not stop):
            self._backend.restore()
            self.time, stop = start, stop or Stop("diverged")
        self._peaks = self._load(self._symmetry.refold(self._backend.peek()))
        self.seconds += clock.perf_counter() - began
        return stop or Stop("finished")

    def whole(self) -> Array:
        """q on the whole box."""
        return self._symmetry.unfold(self._backend.peek())

    def close(self) -> None:
        self._backend.close()

    def _is_sound(self) -> bool:
        survey = self._backend.survey(self._wi)
        definite = math.isfinite(survey.mean_trace) and 1 + self._wi * survey.smallest > 0
        return definite and self._holds(survey.largest_trace)

    def _holds(self, trace: float) -> bool:
        return conformation.holds(self._fluid, trace, self._wi, 2)

    def _load(self, quarter: Array) -> Peaks:
        self._backend.load(quarter)
        self._stepper.past = ()
        return self._stepper.measure(self._wi, self._gamma)
