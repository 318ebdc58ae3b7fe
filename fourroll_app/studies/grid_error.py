"""The error of a number on a fine grid, from its values on two coarser ones.

This is Richardson's estimate, made cautious. If the error is c·hᵖ, then a grid whose spacing is r
times the fine one differs from it by rᵖ − 1 times the fine grid's error.
"""

import math
from collections.abc import Sequence

SAFETY = 2.0
LEAST_ORDER = 0.5
"""Differences that shrink more slowly than h to this power show no convergence."""


def observed_order(values: Sequence[float], ratios: Sequence[float]) -> float:
    """The p, from −8 to 8, for which a + c·hᵖ has these three values; NaN if they turn back.

    The values are finest first, and `ratios` are the two coarser spacings over the finest.
    """
    from scipy.optimize import brentq
    from scipy.special import boxcox

    near, far = values[1] - values[0], values[2] - values[0]
    if near * (far - near) <= 0:
        return math.nan

    def excess(order: float) -> float:
        return float(boxcox(ratios[1], order) / boxcox(ratios[0], order) - far / near)

    if excess(-8) * excess(8) > 0:
        return math.copysign(8, -excess(8))
    return float(brentq(excess, -8, 8))


def extrapolated(differences: Sequence[float], ratios: Sequence[float], order: float) -> float:
    """The larger of the errors that each coarse grid's difference implies, with a margin."""
    pairs = zip(differences, ratios, strict=True)
    return SAFETY * max(abs(change) / (math.pow(ratio, order) - 1) for change, ratio in pairs)


def grid_error(
    values: Sequence[float], ratios: Sequence[float], best_order: float, noise: float
) -> float:
    """The error of the first value; NaN if the three show no convergence.

    No order above `best_order` is believed, since a slower term may hide behind a faster one.
    Differences within `noise` have other causes than the grid, and so show no order.
    """
    differences = near, far = values[1] - values[0], values[2] - values[0]
    order = observed_order(values, ratios)
    if abs(near) <= noise:
        order = min(best_order, 1.0) if abs(far) <= noise else best_order
    elif math.isnan(order):  # the values turn back, which is convergence only if the swings shrink
        order = min(best_order, 1.0) if abs(near) < abs(far - near) else 0.0
    if order < LEAST_ORDER:
        return math.nan
    return extrapolated(differences, ratios, min(order, best_order))
