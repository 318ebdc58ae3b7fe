"""How values become colours."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from fourroll_app.gui.model.messages import Picture

_ROUND = (1, 1.2, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10)


@dataclass(frozen=True)
class Scale:
    limits: tuple[float, float] | None = None
    """The values at the ends of the colour bar, or None to follow the field."""
    log: bool = False
    """Colour by the logarithm of the magnitude."""

    def diverges(self, picture: Picture) -> bool:
        return picture.signed and not self.log

    def label(self, picture: Picture) -> str:
        return f"|{picture.label}|" if self.log and picture.signed else picture.label

    def fixed_on(self, picture: Picture) -> "Scale":
        """This scale, with limits for `picture`. They are rounded so that they seldom change."""
        if self.limits is not None:
            return self
        low, high = picture.value_range
        size = max(high, -low, picture.round_off)
        if self.log:
            top = math.ceil(math.log10(size))
            least = max(low if low > 0 else float(np.abs(picture.fluid_values).min()), 1e-300)
            decades = 12 if picture.pane.quantity == "spectrum" else 4
            lowest = min(max(math.floor(math.log10(least)), top - decades), top - 1)
            return replace(self, limits=(10.0**lowest, 10.0**top))
        if low == high == 0:  # A fluid at rest has no scale, not even that of round-off.
            return replace(self, limits=(-1.0 if picture.signed else 0.0, 1.0))
        if picture.signed and size <= picture.round_off:
            return replace(self, limits=(-picture.round_off, picture.round_off))
        if picture.signed and low < size / 4 and high > -size / 4:
            # Zero is on the bar, and each end reaches only as far as the values of its own sign.
            below, above = (
                0.0 if end < 1e-3 * size else _round_up(max(end, size / 10)) for end in (-low, high)
            )
            return replace(self, limits=(0.0 - below, above))
        span = _round_up(max(high - low, picture.round_off))
        step = 10.0 ** math.floor(math.log10(span)) / 5
        bottom = math.floor(low / step + 1e-6) * step
        return replace(
            self, limits=(bottom, bottom + _round_up(max(high - bottom, picture.round_off)))
        )

    def diverging_span(self) -> tuple[float, float]:
        """The part of a diverging colour map to use, so that zero keeps its neutral colour."""
        assert self.limits is not None
        low, high = min(self.limits[0], 0.0), max(self.limits[1], 0.0)
        size = max(-low, high)
        return 0.5 + low / size / 2, 0.5 + high / size / 2

    def levels(self) -> tuple[float, float]:
        """The limits, in the units of `shade`."""
        assert self.limits is not None
        low, high = map(math.log10, self.limits) if self.log else self.limits
        return low, high

    def log_ticks(self) -> list[tuple[float, str]]:
        """Places and labels for a logarithmic bar of a few decades; else none."""
        low, high = self.levels()
        if not self.log or high - low > 3:
            return []
        decades = range(math.floor(low), math.ceil(high) + 1)
        values = (step * 10.0**decade for decade in decades for step in (1, 2, 5))
        ticks = [(math.log10(v), f"{v:g}") for v in values if low <= math.log10(v) <= high]
        return ticks if len(ticks) > 1 else [(end, f"{10**end:.4g}") for end in (low, high)]

    def shade(self, picture: Picture) -> NDArray[np.float32]:
        values = picture.values.astype(np.float32)
        return np.log10(np.abs(values) + np.float32(1e-37)) if self.log else values


def _round_up(value: float) -> float:
    decade = 10.0 ** math.floor(math.log10(value))
    return next(step for step in _ROUND if step * decade >= value * (1 - 1e-4)) * decade
