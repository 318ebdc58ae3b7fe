"""Adams–Bashforth steps of order 1 to 3, for steps of varying length.

The rates are f₀ (now), f₁ and f₂ (one and two steps ago). `past` holds the lengths of those two
earlier steps, the latest first, with zero for a step that has not been taken.
"""

Weights = tuple[float, float, float]
Past = tuple[float, float]

NO_WEIGHTS: Weights = (0.0, 0.0, 0.0)
NO_PAST: Past = (0.0, 0.0)


def step_weights(dt: float, past: Past) -> Weights:
    """The integral over the next `dt` of the polynomial through the known rates."""
    if past[0] == 0:
        return dt, 0.0, 0.0
    slope = dt * dt / (2 * past[0])
    bend = dt * dt * (dt / 6 + past[0] / 4)
    c0, c1, c2 = error_weights(past)
    return dt + slope + bend * c0, -slope + bend * c1, bend * c2


def error_weights(past: Past) -> Weights:
    """The weights that give d²f/dt², or zeros while fewer than three rates are known."""
    h1, h2 = past
    if h2 == 0:
        return NO_WEIGHTS
    return 2 / (h1 * (h1 + h2)), -2 / (h1 * h2), 2 / (h2 * (h1 + h2))


def heun_correction(dt: float) -> Weights:
    """The weights that turn an Euler step just taken into a second-order Heun step."""
    return dt / 2, -dt / 2, 0.0
