"""The length of the next time step: the longest that is both stable and accurate.

These are pointwise functions so that a device can choose its own steps, by the host's rules.
"""

import math
from typing import NamedTuple

from fourroll_kernels.backend import Peaks, Problem
from fourroll_kernels.fluids import Fluid, law
from fourroll_kernels.pointwise import pointwise
from fourroll_kernels.stencils import LARGEST_COMPACT_SYMBOL, LARGEST_SYMBOL

SLIVER = 1e-4
"""Rates this close in time, against the next step, extrapolate mostly round-off."""

_SAFETY = 0.9
_GROWTH = 2.0  # from one step to the next
_AB3_OSCILLATION, _AB3_DECAY = 0.72, 6 / 11  # the largest rates that a unit step keeps stable

# By the order of the scheme: the error allowed, relative to the largest stress, and the share of
# the stable step with which to begin, while there is no history from which to estimate errors.
_TOLERANCE = {2: 2e-5, 3: 4e-6}
_FIRST_STEP = {2: 1 / 512, 3: 1 / 32}


class Rule(NamedTuple):
    """What decides a step, besides the state."""

    order: int
    """Of the Adams–Bashforth scheme."""
    tolerance: float
    first_step: float
    dim: int
    symbol: float
    diffusion_rate: float
    fluid: Fluid


class Pace(NamedTuple):
    """Gives each site its own step, 1/(`per_crossing` Σ|u_a|/h_a + `at_rest`)."""

    per_crossing: float
    at_rest: float


def rule_for(problem: Problem, order: int) -> Rule:
    lattice = problem.lattice
    diffusion_rate = problem.diffusion * sum(
        LARGEST_COMPACT_SYMBOL[lattice.order] / h**2 for h in lattice.spacing
    )
    return Rule(
        order,
        _TOLERANCE[order],
        _FIRST_STEP[order],
        lattice.dim,
        LARGEST_SYMBOL[lattice.order],
        diffusion_rate,
        problem.fluid,
    )


@pointwise
def stiffness(rule: Rule, peaks: Peaks, wi: float) -> float:
    """A bound on how much faster s changes than q: 1, unless the springs stiffen."""
    nudge = 1e-7 * (1 + peaks.trace)
    f, g, _ = law(rule.fluid, peaks.trace, wi, rule.dim)
    f_less, g_less, _ = law(rule.fluid, peaks.trace - nudge, wi, rule.dim)
    return float(abs(f) + (abs(f - f_less) * peaks.size + rule.dim * abs(g - g_less)) / nudge)


@pointwise
def stability_limit(rule: Rule, peaks: Peaks, wi: float, gamma: float) -> float:
    """The step at which the fastest oscillation and decay together leave the stable region."""
    oscillation = rule.symbol * wi * peaks.crossing_rate
    largest_stretch = 1 + wi * peaks.size
    decay = (
        stiffness(rule, peaks, wi) * (1 + gamma * largest_stretch)  # relaxation and feedback
        + math.sqrt(2.0) * wi * peaks.gradient  # compression
        + 2 * abs(law(rule.fluid, peaks.trace, wi, rule.dim)[2]) * peaks.size
        + rule.diffusion_rate
    )
    if rule.order == 3:
        return float(1 / (oscillation / _AB3_OSCILLATION + decay / _AB3_DECAY))
    # AB2 amplifies every oscillation, at the rate ω⁴dt³/4, which relaxation must outweigh.
    return float(1 / (max(oscillation, (oscillation**4 / 2) ** (1 / 3)) + decay))


@pointwise
def automatic(rule: Rule, peaks: Peaks, wi: float, gamma: float, last: float) -> float:
    """The next step, after one of the length `last`, which is zero at a start."""
    dt = _SAFETY * stability_limit(rule, peaks, wi, gamma)
    if last == 0:
        return dt * rule.first_step
    dt = min(dt, _GROWTH * last)
    if peaks.curvature > 0 and peaks.size > 0:
        # AB2 errs by (5/12) dt³ q‴ in a step. AB3 holds that to the tolerance and does better;
        # AB2 itself must hold its sum over a relaxation time.
        allowed = rule.tolerance * peaks.size / (5 / 12 * peaks.curvature)
        dt = min(dt, allowed ** (1 / rule.order))
    return dt


@pointwise
def land(dt: float, remaining: float, fixed: bool) -> float:
    """`dt`, adjusted so that steps end exactly after `remaining` and leave no sliver."""
    if remaining <= dt * 1.001:
        return remaining
    if fixed or math.isinf(remaining):
        return dt
    return remaining / math.ceil(remaining / dt)


@pointwise
def time_after(time: float, dt: float, until: float) -> float:
    """The time after a step, which is `until` to the last bit if the step lands there."""
    return until if dt == until - time else time + dt


def stable_pace(rule: Rule, peaks: Peaks, wi: float, gamma: float) -> Pace:
    """`stability_limit` for AB3, with each site's own crossing rate in place of the largest."""
    at_rest = 1 / stability_limit(rule, peaks._replace(crossing_rate=0.0), wi, gamma)
    return Pace(rule.symbol * wi / _AB3_OSCILLATION, at_rest)
