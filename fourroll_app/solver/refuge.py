"""A good state on the host, for when a failure takes a device's memory with it."""

import time as clock
from collections.abc import Sequence
from typing import NamedTuple

from fourroll_app.solver.state import State
from fourroll_app.solver.values import Change
from fourroll_kernels.lattice import Array

STALE_SECONDS = 60.0
"""The most work that a failure can undo, in a run that saves nothing for so long."""


class _Moment(NamedTuple):
    time: float
    steps: int
    wi: float
    gamma: float
    changes: tuple[Change, ...]
    pending: tuple[Change, ...]


class Refuge:
    def __init__(self) -> None:
        self._latest: _Moment | None = None
        self._stored: tuple[_Moment, Array] | None = None
        self._stored_at = clock.monotonic()

    def note(
        self,
        time: float,
        steps: int,
        wi: float,
        gamma: float,
        changes: Sequence[Change],
        pending: Sequence[Change],
    ) -> None:
        """The device has put a good q aside, which belongs with these."""
        self._latest = _Moment(time, steps, wi, gamma, tuple(changes), tuple(pending))

    def store(self, q: Array) -> None:
        """Hold `q`, the host's copy of the one last noted. It must never change."""
        assert self._latest
        self._stored, self._stored_at = (self._latest, q), clock.monotonic()

    def is_stale(self) -> bool:
        return clock.monotonic() - self._stored_at >= STALE_SECONDS

    def recover(self, salvaged: Array | None) -> tuple[State, tuple[Change, ...]] | None:
        """The latest state to be had, and the scheduled changes that it has yet to undergo."""
        if salvaged is not None and self._latest:
            self.store(salvaged)
        if not self._stored:
            return None
        (time, steps, wi, gamma, changes, pending), q = self._stored
        return State(time, steps, wi, gamma, q, changes=changes), pending
