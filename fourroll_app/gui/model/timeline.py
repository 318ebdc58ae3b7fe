"""Earlier states of the flow, to go back to."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fourroll_app.solver.case import Case
from fourroll_app.solver.machine import available_memory
from fourroll_app.solver.state import State
from fourroll_app.storage.run_reader import Run, read_state

BUDGET = 500e6  # bytes, or an eighth of the free memory if that is less
_MOST_FRAMES = 600


class Checkpoint(NamedTuple):
    time: float
    case: Case
    """The settings that were in force, which live changes of the fluid or grid may have altered."""
    load: Callable[[], State]
    """Returns the state. Its series and changes may be missing, since the document has them."""
    size: int = 0
    """The bytes of memory that it takes, which is 0 for a frame in a file."""


def checkpoint_of(case: Case, state: State) -> Checkpoint:
    """A checkpoint in memory, with its own copy of the state."""
    stored = replace(state, q=np.array(state.q), history=None, changes=(), series=())
    return Checkpoint(state.time, case, lambda: stored, stored.q.nbytes)


class Timeline:
    """Keeps frames within a budget, thinning them evenly so that they span the whole run."""

    def __init__(self) -> None:
        self.budget = min(BUDGET, available_memory() / 8)
        self.frames: list[Checkpoint] = []

    def add_file(self, run: Run) -> None:
        def entry(index: int) -> Checkpoint:
            return Checkpoint(float(run.time[index]), run.case, lambda: read_state(run, index))

        self.frames = [entry(index) for index in range(len(run))]

    def add(self, case: Case, state: State) -> None:
        """Keep a copy of `state` as the last frame."""
        self.frames = [frame for frame in self.frames if frame.time < state.time]
        size = state.q.size * state.q.itemsize
        if 2 * size > self.budget:
            # Showing a frame from an earlier, coarser grid would lose this state for good.
            self.frames = [frame for frame in self.frames if not frame.size]
            return
        self._make_room(size)
        self.frames.append(checkpoint_of(case, state))

    def forget_after(self, time: float) -> None:
        self.frames = [frame for frame in self.frames if frame.time <= time]

    def nearest(self, time: float) -> Checkpoint:
        return min(self.frames, key=lambda frame: abs(frame.time - time))

    def _make_room(self, size: int) -> None:
        while True:
            held = [index for index, frame in enumerate(self.frames) if frame.size]
            used = sum(self.frames[index].size for index in held)
            if len(held) < _MOST_FRAMES and used + size <= self.budget:
                return
            inner = [index for index in held if 0 < index < len(self.frames) - 1] or held[-1:]
            times = [frame.time for frame in self.frames] + [np.inf]
            del self.frames[min(inner, key=lambda index: times[index + 1] - times[index - 1])]
