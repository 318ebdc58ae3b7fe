"""The stress cusp at a stagnation point: s_xx(x′ = 0, y′) ≈ A + B·|y′|^((1 − 2ε)/ε).

This is the bare fit. `cusp_criteria` decides whether it means anything for a given frame.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fourroll_app.studies.probe import line_through
from fourroll_kernels.lattice import Array, Lattice

REACH = 0.05
"""The greatest |y′| that is fitted by default, in a flow of period 1."""

Window = float | tuple[float, float] | None

_SMOOTHED = 2  # points each side of the peak, which the five-point stencil rounds off
_FEWEST = 4  # distances in a narrowed window: one more than the fit has parameters
_FARTHEST = 0.25  # halfway to the next stagnation point
_POWERS = (-1.5, 8.0)  # ε from 2 down to 0.1


@dataclass(frozen=True)
class CuspFit:
    a: float
    b: float
    epsilon: float
    uncertainty: float
    """Of ε: its standard error and its shift when the window is halved, added in quadrature."""
    window: tuple[float, float]
    """The least and the greatest |y′| used."""

    def curve(self, offsets: Any) -> Array:
        """The fitted s_xx at each y′. For ε above ½ it is infinite at y′ = 0."""
        with np.errstate(divide="ignore"):
            power = np.abs(np.asarray(offsets, float)) ** (1 / self.epsilon - 2)
        return np.asarray(self.a + self.b * power)


def cusp_profile(s_xx: Array, lattice: Lattice) -> tuple[Array, Array]:
    """y′ and s_xx along the line through the built-in mill's stagnation point (½, ½)."""
    return lattice.coordinates(1) - 0.5, line_through(s_xx, lattice, [0.5] * lattice.dim, 1)


def least_reach(spacing: float) -> float:
    """The greatest |y′| of the narrowest default window on a grid of this spacing."""
    return (_SMOOTHED + _FEWEST + 1) * spacing


def fit_cusp(offsets: Any, values: Any, window: Window = None, scale: float = 1) -> CuspFit | None:
    """Fit a profile of s_xx against y′ by least squares, or give None if that cannot be done.

    `window` is the greatest |y′| to use, or the least and the greatest. Unless the least is given,
    the peak and two points each side are left out. By default the fit reaches to 0.05 of `scale`,
    the flow's period, or as far as it must to take in five points each side.
    """
    offsets, heights = np.asarray(offsets, float), np.asarray(values, float)
    if offsets.ndim != 1 or offsets.shape != heights.shape or len(offsets) <= _FEWEST:
        return None
    digits = 12 - round(math.log10(scale))
    distances = np.abs(offsets)
    rounded = np.round(distances, digits)  # so that y′ and −y′ count as one distance
    least, greatest = _ends(window, float(np.median(np.diff(np.sort(offsets)))), scale)
    slack = 10.0**-digits
    used = (rounded > 0) & (rounded >= least - slack) & (rounded <= greatest + slack)
    levels = np.unique(rounded[used])
    if len(levels) <= _FEWEST:
        return None
    if (whole := _fit(distances[used], heights[used], len(levels))) is None:
        return None
    a, b, epsilon, error = whole
    narrower = max(levels[-1] / 2, levels[_FEWEST - 1])
    inner = used & (rounded <= narrower)
    half = _fit(distances[inner], heights[inner], int((levels <= narrower).sum()))
    # A window too coarse to halve is narrowed as far as it can be, and the shift scaled up.
    factor = levels[-1] / 2 / (levels[-1] - narrower)
    shift = factor * (half[2] - epsilon) if half else epsilon
    return CuspFit(a, b, epsilon, math.hypot(error, shift), (float(levels[0]), float(levels[-1])))


def _ends(window: Window, spacing: float, scale: float) -> tuple[float, float]:
    """The least and the greatest |y′| that may be used."""
    if isinstance(window, tuple | list):
        return window[0], window[1]
    if window is None:
        window = min(max(least_reach(spacing), REACH * scale), _FARTHEST * scale)
    return (_SMOOTHED + 0.25) * spacing, window


def _fit(distances: Array, heights: Array, distinct: int) -> tuple[float, ...] | None:
    """A, B, ε and its standard error. Mirror images are no new evidence, hence `distinct`."""
    from scipy.optimize import least_squares
    from scipy.special import boxcox

    if not np.isfinite(heights).all() or np.ptp(heights) <= 1e-11 * np.abs(heights).max():
        return None
    reach, mean, size = float(distances.max()), float(heights.mean()), float(np.ptp(heights))
    x, target = distances / reach, (heights - mean) / size

    def misfit(parameters: Array) -> Any:
        # boxcox is (x^power − 1)/power, which stays regular at ε = ½, where the power is zero.
        level, slope, power = parameters
        return level + slope * boxcox(x, power) - target

    line = np.polynomial.polynomial.polyfit(x - 1, target, 1)
    with np.errstate(over="ignore", invalid="ignore"):  # a trial power may be far out of range
        found = least_squares(misfit, [*line, 1], "3-point", method="lm", ftol=1e-13, xtol=1e-13)
    level, slope, power = map(float, found.x)
    if not (found.success and power and _POWERS[0] < power < _POWERS[1]):
        return None
    variance = 2 * found.cost / (distinct - 3) * (np.linalg.pinv(found.jac)[2] ** 2).sum()
    epsilon, b = 1 / (power + 2), size * slope / power
    return mean + size * level - b, b / reach**power, epsilon, math.sqrt(variance) * epsilon**2
