"""Batches of steps, which a back end takes by itself, just as the host would one at a time."""

from typing import NamedTuple

from fourroll_kernels import adams_bashforth, step_control
from fourroll_kernels.adams_bashforth import NO_PAST, NO_WEIGHTS, Past
from fourroll_kernels.backend import Peaks, read_peaks
from fourroll_kernels.step_control import Rule, Step


class StepBatch(NamedTuple):
    """It goes on from at least one earlier step."""

    steps: int
    """The most to take."""
    time: float
    until: float
    """No step ends later."""
    past: Past
    dt: float
    """The length of the first step. The `rule` chooses the others."""
    stable_only: bool
    """Whether to stop short of a fixed step that looks unstable."""
    largest_size: float
    """Stop after a step whose peak size is not below this."""
    rule: Rule
    other_rule: Rule
    """That of the other kind of step, explicit or exponential, or else `rule` again."""


class BatchResult(NamedTuple):
    steps: int
    time: float
    past: Past
    peaks: Peaks
    """Of the last step. Those of the others were sound."""


def following_step(
    rule: Rule,
    peaks: Peaks,
    wi: float,
    gamma: float,
    past: Past,
    remaining: float,
    stable_only: bool,
    largest_size: float,
) -> Step:
    """The next step of a batch. If it has no past, the batch must end, as the host is needed."""
    sound = step_control.is_finite(peaks, largest_size) and peaks.extension < 1
    unstable = stable_only and step_control.looks_unstable(rule, peaks, wi, gamma, remaining)
    if remaining <= 0 or unstable or not sound:
        return Step(0.0, NO_PAST, NO_WEIGHTS, NO_WEIGHTS)
    return step_control.next_step(rule, peaks, wi, gamma, past, remaining)


COMPILED = (
    following_step,
    read_peaks,
    adams_bashforth.step_weights,
    adams_bashforth.error_weights,
    step_control.is_finite,
    step_control.decay_rate,
    step_control.stability_limit,
    step_control.accuracy_limit,
    step_control.automatic_step,
    step_control.other_kind_pays,
    step_control.land,
    step_control.next_step,
    step_control.looks_unstable,
    step_control.time_after,
)
"""What a back end compiles to choose its steps. These functions use only floats and tuples."""
