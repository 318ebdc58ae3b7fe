"""How a slider's place, from 0 to 1, stands for a parameter's value."""

import math
from typing import NamedTuple


class SliderScale(NamedTuple):
    """The place goes as the square root of the value, to give the low values room.

    With a `knee`, the left half is linear up to that value, and the right half is logarithmic.
    """

    top: float
    least: float = 0.0
    knee: float | None = None
    signed: bool = False
    """Whether zero is in the middle, with the negative values to its left."""

    def value_at(self, place: float) -> float:
        """The value, rounded to the digits that a slider can set."""
        if self.signed:
            size = self._replace(signed=False).value_at(abs(2 * place - 1))
            return math.copysign(size, place - 0.5) + 0.0
        if self.knee is None:
            value = self.least + (self.top - self.least) * place**2
            decimals = 2 <= self.top < 100
        elif decimals := place <= 0.5:
            value = 2 * place * self.knee
        else:
            value = self.knee * (self.top / self.knee) ** (2 * place - 1)
        return round(value, 2) if decimals else float(f"{value:.2g}")

    def place_of(self, value: float) -> float:
        if self.signed:
            return (1 + math.copysign(self._replace(signed=False).place_of(abs(value)), value)) / 2
        if self.knee is None:
            return math.sqrt(max(value - self.least, 0) / (self.top - self.least))
        if value <= self.knee:
            return value / self.knee / 2
        return (1 + math.log(value / self.knee) / math.log(self.top / self.knee)) / 2

    def reaching(self, value: float) -> "SliderScale":
        """This scale, stretched if `value` is beyond its top."""
        return self._replace(top=1.5 * abs(value)) if abs(value) > self.top else self
