"""Looks ahead along functions of time: where they jump, and how long a step can follow them.

A step's own error estimate only looks back, so from rest it would stride over a pulse. Time is
scanned in fixed windows, which makes every answer depend on the time alone. A resumed run
therefore takes the steps of an unbroken one.
"""

import bisect
import functools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fourroll_kernels.lattice import Array

Signals = Callable[[Array], Array]
"""Gives the values of some functions at some times, shaped (function, time)."""

_WINDOW = math.pi / 3.2  # no round number, so that no round frequency is aliased to a constant
_FEWEST_SAMPLES, _MOST_VALUES = 2**10, 2**21
_THIRD_DIFFERENCE = 2e-4  # over a step, against the size; a sine then gets 110 steps a period
_RESOLVED = 1e-3  # the same over the samples' spacing, for a scan that can be trusted
_NEGLIGIBLE = 1e-6
_POLE = 8  # the growth of the largest sample, in a scan that refining does not resolve
_BISECTIONS = 64
_FURTHEST = 8  # windows beyond the next, into which a long fixed step looks


def instant(time: float) -> float:
    """Times that differ by less than this are the same but for round-off."""
    return 1e-12 * max(time, 1.0)


class _Window(NamedTuple):
    sizes: Array
    """The largest value of the signals from the window's start to just after each sample."""
    longest: Array
    """The longest step from each sample on, which also minds what lies further on in the window."""
    jumps: list[float]
    fault: float
    """The last time before the signals stop being finite or switch too fast, if in this window."""


class TimeScan:
    """`signals` are smooth, except where one of the `switches` changes its sign.

    They are of order 1 where they matter.
    """

    def __init__(self, signals: Signals, switches: Signals | None) -> None:
        self._signals, self._switches = signals, switches
        self._window = functools.lru_cache(maxsize=2 * _FURTHEST)(self._scan)

    def longest_step(self, time: float) -> float:
        index, share = divmod(time / _WINDOW, 1)
        here, after = self._window(int(index)), self._window(int(index) + 1)
        within = here.longest[int(share * len(here.longest))]
        return float(min(within, after.longest[0] + (1 - share) * _WINDOW / 2))

    def size(self, time: float) -> float:
        """The largest value that the signals have lately had."""
        index, share = divmod(time / _WINDOW, 1)
        sizes = self._window(int(index)).sizes
        return float(sizes[int(share * len(sizes))])

    def next_jump(self, time: float, reach: float = 0.0) -> float:
        """The first jump after `time`; infinity if a step of the length `reach` can meet none."""
        if self._switches:
            for _, _, jumps, _ in self._ahead(time, reach):
                if (found := bisect.bisect(jumps, time + instant(time))) < len(jumps):
                    return jumps[found]
        return math.inf

    def jumps_at(self, time: float) -> bool:
        return self.next_jump(max(time - 2 * instant(time), 0)) <= time + instant(time)

    def next_fault(self, time: float, reach: float = 0.0) -> float:
        """The same for the last time to which the signals can be followed. It may have passed."""
        return min(window.fault for window in self._ahead(time, reach))

    def _ahead(self, time: float, reach: float) -> Iterator[_Window]:
        first, last = int(time / _WINDOW), int((time + reach) / _WINDOW)
        return map(self._window, range(first, min(last, first + _FURTHEST) + 2))

    def _scan(self, index: int, fault: float = math.inf) -> _Window:
        """Sample a window ever more finely until it is resolved. The signals end at `fault`."""
        count, start, largest = _FEWEST_SAMPLES, index * _WINDOW, []
        while True:
            times = start + np.arange(count + 3) * (_WINDOW / count)
            values = self._signals(np.minimum(times, fault))
            if fault == math.inf and not (sound := (np.abs(values) < 1e100).all(axis=0)).all():
                return self._scan(index, times[max(int(sound.argmin()) - 1, 0)])
            values = finite(values)
            sizes = np.maximum.accumulate(np.abs(values).max(axis=0))[3:]
            largest.append(float(sizes[-1]))
            roughness = _third_differences(values) / np.maximum(sizes, _NEGLIGIBLE)
            flips, hidden = self._flips(times)
            roughness *= np.convolve(flips.any(axis=0), np.ones(3), "valid") == 0
            resolved = max(roughness.max(), hidden.max()) <= _RESOLVED
            if resolved or 8 * values.size > _MOST_VALUES:
                break
            count *= 8
        if np.median(hidden) > 0.1:  # the switches are too quick for any to be found
            return _Window(sizes, np.zeros(1), [], start)
        if fault == math.inf and roughness.max() > 0.1 and largest[-1] > _POLE * min(largest) > 0:
            pole = times[np.abs(values).max(axis=0).argmax()]
            return self._scan(index, max(pole - _WINDOW / _FEWEST_SAMPLES, start))
        samples = np.cbrt(_THIRD_DIFFERENCE / (roughness + 1e-300)).clip(max=count / 2)
        ramp = np.arange(count) / 2  # a step may go half way to a place that needs a shorter one
        longest = (np.minimum.accumulate((samples + ramp)[::-1])[::-1] - ramp) * (_WINDOW / count)
        jumps = _roots(self._switches, times, flips[:, :count]) if self._switches else []
        return _Window(sizes, longest, jumps, float(fault))

    def _flips(self, times: Array) -> tuple[Array, Array]:
        """Between which samples each switch changes its sign, and how rough the switches are."""
        if not self._switches:
            return np.zeros((1, len(times) - 1)), np.zeros(1)
        switches = finite(self._switches(times))
        largest = np.abs(switches).max(axis=1, keepdims=True) + 1e-300
        return np.diff(np.sign(switches)), _third_differences(switches / largest)


def finite(values: Array) -> Array:
    """`values`, with zero in place of any that is not finite, or nearly so."""
    return np.where(np.abs(values) < 1e100, values, 0.0)


def _third_differences(values: Array) -> Array:
    largest: Array = np.abs(np.diff(values, 3)).max(axis=0)
    return largest


def _roots(switches: Signals, times: Array, flips: Array) -> list[float]:
    """The times at which the signs change, given between which samples each does."""
    rows, places = np.nonzero(flips)
    if not len(rows):
        return []

    def signs(at: Array) -> Array:
        return np.sign(finite(switches(at))[rows, np.arange(len(at))])

    low, high = times[places], times[places + 1]
    before = signs(low)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        same = signs(middle) == before
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return sorted(high.tolist())
