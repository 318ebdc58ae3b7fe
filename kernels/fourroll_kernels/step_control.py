"""Step control: the next step is the longest that is both stable and accurate.

The host calls these functions as they stand. A back end compiles the same ones, so that it can
choose the steps of a `batch` by itself.
"""

import math
from typing import NamedTuple

from fourroll_kernels.adams_bashforth import NO_PAST, Past, Weights, error_weights, step_weights
from fourroll_kernels.backend import Peaks
from fourroll_kernels.problem import Problem
from fourroll_kernels.stencils import LARGEST_COMPACT_SYMBOL, LARGEST_SYMBOL

_SAFETY = 0.9
_GROWTH = 2.0  # from one step to the next
_SLIVER = 1e-4  # rates this close in time, against the next step, extrapolate mostly round-off
_SLOWEST = 1e-9  # a rate of decay that keeps the step finite where nothing happens at all
_AB3_OSCILLATION, _AB3_DECAY = 0.72, 6 / 11  # the largest rates that a unit step keeps stable

# By the order of the integrator: the error allowed, relative to the largest stress, and the share
# of the stable step with which to begin, while there is no history from which to estimate errors.
_TOLERANCE = {2: 2e-5, 3: 4e-6}
_FIRST_STEP = {2: 1 / 512, 3: 1 / 32}

# An exponential step costs about three explicit ones. These are how many times as long it must be
# for the stepper to change to it, and to keep to it.
_PAYS, _STILL_PAYS = 4.0, 2.0


class Rule(NamedTuple):
    """What decides a step, besides the state."""

    order: int
    """Of the Adams–Bashforth integrator."""
    fixed: float
    """The length of every step, or zero if each is chosen."""
    tolerance: float
    first_step: float
    advection: float
    """The frequency of the fastest advected wave, over Wi times the CFL rate."""
    diffusion_rate: float
    viscosity: float
    """The sum of each mode's share over its τ, which is how strongly the flow feels the modes."""
    least_size: float = 0.0
    """A stress below this is not followed to more digits than one of this size."""
    longest: float = math.inf
    """The longest automatic step, which a force that changes in time may set."""


class Step(NamedTuple):
    dt: float
    past: Past
    """The earlier steps whose rates it uses. With none, the integrator starts afresh."""
    weights: Weights
    error_weights: Weights


def rule_for(problem: Problem, order: int, fixed: float = 0.0) -> Rule:
    lattice, modes = problem.lattice, problem.material.modes
    fastest_decay = sum(LARGEST_COMPACT_SYMBOL[lattice.order] / h**2 for h in lattice.spacing)
    limit = problem.scheme.advection_limit
    return Rule(
        order,
        fixed,
        _TOLERANCE[order],
        _FIRST_STEP[order],
        LARGEST_SYMBOL[lattice.order] if limit is None else _AB3_OSCILLATION / limit,
        max(problem.physics.diffusivities) * fastest_decay,
        math.fsum(mode.share / mode.tau for mode in modes),
    )


def is_finite(peaks: Peaks, largest_size: float) -> bool:
    """Whether the state that a step began from had no NaN and no runaway stress."""
    return peaks.size < largest_size and peaks.rate < math.inf


def decay_rate(rule: Rule, peaks: Peaks, wi: float, gamma: float) -> float:
    """A bound on how fast any disturbance decays."""
    elastic_feedback = gamma * rule.viscosity * peaks.stiffness * (1 + wi * peaks.size)
    compression = math.sqrt(2.0) * wi * peaks.gradient
    rate = peaks.relaxation_rate + elastic_feedback + compression + rule.diffusion_rate
    return max(rate, _SLOWEST)


def stability_limit(rule: Rule, peaks: Peaks, wi: float, gamma: float) -> float:
    """The step at which the fastest oscillation and decay together leave the stable region."""
    oscillation, decay = rule.advection * wi * peaks.cfl_rate, decay_rate(rule, peaks, wi, gamma)
    if rule.order == 3:
        return 1 / (oscillation / _AB3_OSCILLATION + decay / _AB3_DECAY)
    # AB2 amplifies every oscillation, at the rate ω⁴dt³/4, which relaxation must outweigh.
    return 1 / (max(oscillation, math.pow(math.pow(oscillation, 4.0) / 2, 1 / 3)) + decay)


def local_limit(rule: Rule, peaks: Peaks, wi: float, gamma: float) -> tuple[float, float]:
    """AB3's `stability_limit` with each site's own CFL rate, as `Controls.local_step` takes it."""
    return rule.advection * wi / _AB3_OSCILLATION, decay_rate(rule, peaks, wi, gamma) / _AB3_DECAY


def accuracy_limit(rule: Rule, size: float, third_derivative: float) -> float:
    """The longest step that follows a tensor of this `size` to the tolerance."""
    if not (third_derivative > 0 and size > 0):
        return math.inf
    # AB2 errs by (5/12) dt³ q‴ in a step. AB3 holds that to the tolerance and does better; AB2
    # itself must hold its sum over a relaxation time.
    return math.pow(rule.tolerance * size / (5 / 12 * third_derivative), 1 / rule.order)


def automatic_step(rule: Rule, peaks: Peaks, wi: float, gamma: float, last: float) -> float:
    """The step to follow one of the length `last`, which is zero at a start."""
    dt = min(_SAFETY * stability_limit(rule, peaks, wi, gamma), rule.longest)
    if last == 0:
        return dt * rule.first_step
    size = max(peaks.stress_size if peaks.stress_size > 0 else peaks.size, rule.least_size)
    dt = min(dt, _GROWTH * last, accuracy_limit(rule, size, peaks.error_estimate))
    return min(dt, accuracy_limit(rule, peaks.order_size, peaks.order_error))


def without_diffusion(rule: Rule) -> Rule:
    """The rule for exponential steps."""
    return rule._replace(diffusion_rate=0.0)


def other_kind_pays(
    rule: Rule,
    other: Rule,
    exponential: bool,
    peaks: Peaks,
    wi: float,
    gamma: float,
    past: Past,
    remaining: float,
) -> bool:
    """Whether to change between explicit and exponential steps, and so from `rule` to `other`."""
    knows_errors = past[1] > 0 and (peaks.error_estimate > 0 or peaks.order_error > 0)
    if past[0] > 0 and not knows_errors:
        return False
    own = automatic_step(rule, peaks, wi, gamma, math.inf)
    others = automatic_step(other, peaks, wi, gamma, math.inf)
    return own <= _STILL_PAYS * others if exponential else min(others, remaining) > _PAYS * own


def after_change(rule: Rule, peaks: Peaks, wi: float, gamma: float, last: float) -> Rule:
    """The rule for the first step of either kind, which is short enough for both."""
    first = last / 2 or automatic_step(without_diffusion(rule), peaks, wi, gamma, 0.0)
    return rule._replace(longest=min(rule.longest, first), first_step=1.0)


def land(dt: float, remaining: float, fixed: bool) -> float:
    """`dt`, adjusted so that steps end exactly after `remaining` and leave no sliver."""
    if remaining <= dt * 1.001:
        return remaining
    if fixed or math.isinf(remaining):
        return dt
    return remaining / math.ceil(remaining / dt)


def next_step(
    rule: Rule, peaks: Peaks, wi: float, gamma: float, past: Past, remaining: float
) -> Step:
    """The step to take now, when a time `remaining` is left before steps must stop."""
    dt = rule.fixed if rule.fixed else automatic_step(rule, peaks, wi, gamma, past[0])
    dt = land(dt, remaining, rule.fixed != 0)
    if past[0] < _SLIVER * dt or 0 < past[1] < _SLIVER * dt:
        past = NO_PAST
    used = past if rule.order == 3 else (past[0], 0.0)
    return Step(dt, past, step_weights(dt, used), error_weights(past))


def looks_unstable(rule: Rule, peaks: Peaks, wi: float, gamma: float, remaining: float) -> bool:
    """Whether the next step is a fixed one that is too long."""
    return min(rule.fixed, remaining) > stability_limit(rule, peaks, wi, gamma)


def time_after(time: float, dt: float, until: float) -> float:
    """The time after a step, which is `until` to the last bit if the step lands there."""
    return until if dt == until - time else time + dt
