"""Keeps a task that each frame could do to a share of the time."""

import time as clock


class Throttle:
    """Limits a task to a `share` of the wall time, and to once in `gap` seconds."""

    def __init__(self, share: float, gap: float = 0.0) -> None:
        self._share, self._gap = share, gap
        self._next = self._began = self._last_cost = 0.0

    @property
    def due(self) -> bool:
        return clock.monotonic() >= self._next

    def __enter__(self) -> None:
        self._began = clock.monotonic()

    def __exit__(self, *_: object) -> None:
        cost = clock.monotonic() - self._began
        # One slow run, such as one that imports SciPy, must not put the task off for long.
        self._next = self._began + max(min(cost, self._last_cost) / self._share, self._gap)
        self._last_cost = cost
