"""Which frames of the timeline a video shows, and for how long."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fourroll_app.errors import InputError
from fourroll_app.gui.model.messages import Event

RATE = 25  # images a second
_LENGTHS = (50, 300)  # images
_SOLVE_SHARE = 0.25  # how long a steady solve lasts, beside all the rest of the video


class VideoOptions(NamedTuple):
    start: float = -np.inf
    end: float = np.inf
    overlays: bool = True
    axes: bool = True
    """Whether it has axes, colour bars, and a heading with the time and the parameters."""


def storyboard(
    times: Sequence[float], events: Sequence[Event], start: float, end: float
) -> dict[int, int]:
    """The number of images for each frame, by its index, so that time passes evenly.

    It runs between the frames nearest to `start` and `end`. A steady solve is not a transient, so
    it takes only a short while, however far it moves the clock.
    """
    if len(times) < 2:
        raise InputError("The timeline has too few frames for a video. Let the flow run first.")
    if start >= end:
        raise InputError("The video must end at a later time than it starts.")
    clock = np.array(times, float)
    first, last = (int(np.abs(clock - t).argmin()) for t in np.clip((start, end), *clock[[0, -1]]))
    if first == last:
        raise InputError(
            f"That range has fewer than two frames. The timeline runs from t = {times[0]:.4g} to "
            f"{times[-1]:.4g}; choose more of it."
        )
    clock = clock[first : last + 1]
    steps, solved = np.diff(clock), np.zeros(len(clock) - 1, bool)
    for event in events:
        if event.end is not None:
            solved |= (clock[:-1] < event.end) & (clock[1:] > event.time)
    steps[solved] = _SOLVE_SHARE * steps[~solved].sum() or 1.0
    elapsed = np.cumsum([0, *steps])
    wanted = np.linspace(0, elapsed[-1], np.clip(len(clock), *_LENGTHS))
    shown = np.interp(wanted, elapsed, np.arange(first, last + 1)).round().astype(int)
    return {int(i): int(n) for i, n in zip(*np.unique(shown, return_counts=True), strict=True)}
