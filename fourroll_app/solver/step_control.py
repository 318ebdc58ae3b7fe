"""The length of the next time step, by the rules of `step_length`."""

from collections.abc import Sequence

from fourroll_kernels import step_length
from fourroll_kernels.backend import Peaks, Problem
from fourroll_kernels.step_length import land

__all__ = ["StepControl", "land"]


class StepControl:
    """Chooses steps for the Adams–Bashforth scheme of `order`, from the peaks of a recent state."""

    def __init__(self, problem: Problem, order: int) -> None:
        self._rule = step_length.rule_for(problem, order)

    def stiffness(self, peaks: Peaks, wi: float) -> float:
        return step_length.stiffness(self._rule, peaks, wi)

    def stability_limit(self, peaks: Peaks, wi: float, gamma: float) -> float:
        return step_length.stability_limit(self._rule, peaks, wi, gamma)

    def automatic(self, peaks: Peaks, wi: float, gamma: float, past: Sequence[float]) -> float:
        """The next step, after steps of the lengths in `past`, the latest first."""
        return step_length.automatic(self._rule, peaks, wi, gamma, past[0] if past else 0.0)
