"""The rules that turn numbers into verdicts. A number that is missing never counts as agreement."""

import math
from collections.abc import Sequence

AGREES, DIFFERS, NO_VERDICT = "agrees", "differs", "no verdict"

CLOSE = 0.03
"""For a number that the paper gives to two digits. It is about the rounding of its Wi_c ≈ 1.5."""


def at_most(values: Sequence[float], limit: float) -> str:
    """One value above the limit differs. Agreement needs every value, and at least one."""
    if any(value > limit for value in values):
        return DIFFERS
    return AGREES if len(values) and not any(map(math.isnan, values)) else NO_VERDICT


def close(ours: float, theirs: float, tolerance: float = CLOSE) -> str:
    return at_most([abs(ours / theirs - 1)], tolerance)


def close_for_every_choice(ours: Sequence[float], theirs: float, tolerance: float) -> str:
    """For a number that depends on a choice which the paper does not state, one for each choice.

    Some choice may match by chance, so there is a verdict only if the choice does not matter.
    """
    verdicts = {close(value, theirs, tolerance) for value in ours}
    one_side = len({value > theirs for value in ours}) == 1
    if verdicts == {AGREES}:
        return AGREES
    return DIFFERS if verdicts == {DIFFERS} and one_side else NO_VERDICT


def all_of(*verdicts: str) -> str:
    """A claim of several parts is as good as its worst part."""
    return min(verdicts, key=(DIFFERS, NO_VERDICT, AGREES).index)
