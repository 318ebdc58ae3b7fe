"""The stress cusp at a stagnation point: s_xx(x′ = 0, y′) ≈ A + B·|y′|^((1 − 2ε)/ε)."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fourroll_app.solver.diagnostics import centre
from fourroll_app.solver.fourier import value_at
from fourroll_kernels.lattice import Array, Lattice

REACH = 0.05
"""The greatest |y′| that is fitted, unless the grid is too coarse or a window is given."""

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
    """y′ and s_xx along the line x′ = 0 (and z′ = 0) through the central stagnation point."""
    point = centre(lattice)
    point[1] = None
    return lattice.coordinates(1) - 0.5, np.array(value_at(s_xx.__getitem__, lattice, point))


def fit_cusp(offsets: Any, values: Any, window: Window = None) -> CuspFit | None:
    """Fit a profile of s_xx against y′ by least squares, or give None if that cannot be done.

    `window` is the greatest |y′| to use, or the least and the greatest. Unless the least is given,
    the peak and two points each side are left out. By default the fit reaches to 0.05, or as far
    as it must to take in five points each side.
    """
    distances, heights = np.abs(np.asarray(offsets, float)), np.asarray(values, float)
    if distances.ndim != 1 or distances.shape != heights.shape:
        return None
    rounded = np.round(distances, 12)  # so that y′ and −y′ count as one distance
    levels = _levels(np.unique(rounded[np.isfinite(rounded) & (rounded > 0)]), window)
    if len(levels) <= _FEWEST:
        return None
    used = (rounded >= levels[0]) & (rounded <= levels[-1])
    if (whole := _fit(distances[used], heights[used])) is None:
        return None
    a, b, epsilon, error = whole
    narrower = max(levels[-1] / 2, levels[_FEWEST - 1])
    inner = used & (rounded <= narrower)
    half = _fit(distances[inner], heights[inner])
    # A window too coarse to halve is narrowed as far as it can be, and the shift scaled up.
    scale = levels[-1] / 2 / (levels[-1] - narrower)
    shift = scale * (half[2] - epsilon) if half else epsilon
    return CuspFit(a, b, epsilon, math.hypot(error, shift), (float(levels[0]), float(levels[-1])))


def _levels(levels: Array, window: Window) -> Array:
    """Those of the sorted, distinct distances that lie in the window."""
    if isinstance(window, tuple | list):
        return levels[(levels >= window[0] - 1e-12) & (levels <= window[1] + 1e-12)]
    levels = levels[_SMOOTHED:]
    if window is None:
        window = min(float(levels[: _FEWEST + 1].max(initial=REACH)), _FARTHEST)
    return levels[levels <= window + 1e-12]


def _fit(distances: Array, heights: Array) -> tuple[float, float, float, float] | None:
    """A, B, ε and its standard error. A and B enter linearly, so only the power is searched for."""
    size = float(np.abs(heights).max())
    if not math.isfinite(size) or np.ptp(heights) <= 1e-11 * max(size, 1e-3):
        return None
    logs, mean = np.log(distances / distances.max()), heights.mean()
    target = (heights - mean) / size
    low, high = _POWERS
    for _ in range(9):  # a scan needs no first guess; each narrows the range twelvefold
        powers = np.linspace(low, high, 25)
        powers[powers == 0] = 1e-12
        shapes = np.expm1(powers[:, None] * logs)
        shapes -= shapes.mean(axis=1, keepdims=True)
        slopes = (shapes * target).sum(axis=1) / (shapes**2).sum(axis=1)
        misfits = ((target - slopes[:, None] * shapes) ** 2).sum(axis=1)
        best = int(misfits.argmin())
        low, high = powers[max(best - 1, 0)], powers[min(best + 1, len(powers) - 1)]
    power, slope, shape = float(powers[best]), float(slopes[best]), shapes[best]
    if not _POWERS[0] + 1e-6 < power < _POWERS[1] - 1e-6:
        return None
    # The part of ∂(curve)/∂(power) that A and B cannot mimic decides the power's error.
    change = slope * logs * np.exp(power * logs)
    change -= change.mean()
    change -= shape * (change * shape).sum() / (shape**2).sum()
    freedom = len(np.unique(np.round(distances, 12))) - 3  # mirror images are no new evidence
    if not (leverage := float((change**2).sum())):
        return None
    epsilon = 1 / (power + 2)
    error = math.sqrt(misfits[best] / freedom / leverage) * epsilon**2
    a = float(mean - size * slope * np.exp(power * logs).mean())
    return a, size * slope / float(distances.max()) ** power, epsilon, error
