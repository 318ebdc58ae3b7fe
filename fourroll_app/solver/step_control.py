"""The length of the next time step: the longest that is both stable and accurate."""

import math
from collections.abc import Sequence

from fourroll_kernels.backend import Peaks, Problem
from fourroll_kernels.stencils import LARGEST_COMPACT_SYMBOL, LARGEST_SYMBOL

_SAFETY = 0.9
_GROWTH = 2.0  # from one step to the next

# By the order of the scheme: the error allowed, relative to the largest stress, and the share of
# the stable step with which to begin, while there is no history from which to estimate errors.
_TOLERANCE = {2: 2e-5, 3: 4e-6}
_FIRST_STEP = {2: 1 / 512, 3: 1 / 32}


class StepControl:
    """Chooses steps for the Adams–Bashforth scheme of `order`, from the peaks of a recent state."""

    def __init__(self, problem: Problem, order: int) -> None:
        lattice = problem.lattice
        self._order = order
        self._fluid = problem.fluid
        self._dim = lattice.dim
        self._symbol = LARGEST_SYMBOL[lattice.order]
        self._diffusion_rate = problem.diffusion * sum(
            LARGEST_COMPACT_SYMBOL[lattice.order] / h**2 for h in lattice.spacing
        )

    def stiffness(self, peaks: Peaks, wi: float) -> float:
        """A bound on how much faster s changes than q: 1, unless the springs stiffen."""
        nudge = 1e-7 * (1 + peaks.trace)
        f, g, _ = self._fluid.law(peaks.trace, wi, self._dim)
        f_less, g_less, _ = self._fluid.law(peaks.trace - nudge, wi, self._dim)
        return float(abs(f) + (abs(f - f_less) * peaks.size + self._dim * abs(g - g_less)) / nudge)

    def stability_limit(self, peaks: Peaks, wi: float, gamma: float) -> float:
        """The step at which the fastest oscillation and decay together leave the stable region."""
        oscillation = self._symbol * wi * peaks.crossing_rate
        largest_stretch = 1 + wi * peaks.size
        decay = (
            self.stiffness(peaks, wi) * (1 + gamma * largest_stretch)  # relaxation and feedback
            + math.sqrt(2) * wi * peaks.gradient  # compression
            + 2 * abs(self._fluid.law(peaks.trace, wi, self._dim)[2]) * peaks.size
            + self._diffusion_rate
        )
        if self._order == 3:
            return float(1 / (oscillation / 0.72 + decay / (6 / 11)))
        # AB2 amplifies every oscillation, at the rate ω⁴dt³/4, which relaxation must outweigh.
        return float(1 / (max(oscillation, (oscillation**4 / 2) ** (1 / 3)) + decay))

    def automatic(self, peaks: Peaks, wi: float, gamma: float, past: Sequence[float]) -> float:
        """The next step, after steps of the lengths in `past`, the latest first."""
        dt = _SAFETY * self.stability_limit(peaks, wi, gamma)
        if not past:
            return dt * _FIRST_STEP[self._order]
        dt = min(dt, _GROWTH * past[0])
        if peaks.curvature > 0 and peaks.size > 0:
            # AB2 errs by (5/12) dt³ q‴ in a step. AB3 holds that to the tolerance and does better;
            # AB2 itself must hold its sum over a relaxation time.
            allowed = _TOLERANCE[self._order] * peaks.size / (5 / 12 * peaks.curvature)
            dt = min(dt, allowed ** (1 / self._order))
        return dt


def land(dt: float, remaining: float, fixed: bool) -> float:
    """`dt`, adjusted so that steps end exactly after `remaining` and leave no sliver."""
    if remaining <= dt * 1.001:
        return remaining
    if fixed or math.isinf(remaining):
        return dt
    return remaining / math.ceil(remaining / dt)
