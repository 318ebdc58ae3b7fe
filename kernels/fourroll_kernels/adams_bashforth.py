"""Adams–Bashforth steps of order 1 to 3, for steps of varying length.

The rates are f₀ (now), f₁ and f₂ (one and two steps ago). `past` holds the lengths of those
earlier steps, the latest first; its length, 0 to 2, sets the order.
"""

from collections.abc import Sequence

from fourroll_kernels.pointwise import Real, pointwise

Weights = tuple[float, float, float]

NO_WEIGHTS: Weights = (0.0, 0.0, 0.0)


def step_weights(dt: float, past: Sequence[float]) -> Weights:
    """The integral over the next `dt` of the polynomial through the known rates."""
    if not past:
        return dt, 0.0, 0.0
    slope = dt * dt / (2 * past[0])
    bend = dt * dt * (dt / 6 + past[0] / 4)
    c0, c1, c2 = curvature_weights(past)
    return dt + slope + bend * c0, -slope + bend * c1, bend * c2


def curvature_weights(past: Sequence[float]) -> Weights:
    """The weights that give d²f/dt², or zeros while fewer than three rates are known."""
    if len(past) < 2:
        return NO_WEIGHTS
    h1, h2 = past
    return 2 / (h1 * (h1 + h2)), -2 / (h1 * h2), 2 / (h2 * (h1 + h2))


def heun_correction(dt: float) -> Weights:
    """The weights that turn an Euler step just taken into a second-order Heun step."""
    return dt / 2, -dt / 2, 0.0


@pointwise
def combine(weights: Weights, f0: Real, f1: Real, f2: Real) -> Real:
    return weights[0] * f0 + weights[1] * f1 + weights[2] * f2
