"""Tells which body is which as they are added, moved and deleted, so that each keeps its series."""

import itertools
import re
from collections.abc import Callable, Sequence

from fourroll_app.solver.bodies.setting import Body
from fourroll_app.solver.diagnostics import Sample

Bodies = tuple[Body, ...]

_OF_A_BODY = re.compile(r"(body|absent)(\d+)(_.*)")
_LIKENESSES: tuple[Callable[[Body], object], ...] = (
    lambda body: body,
    lambda body: body.name or None,
    lambda body: body.shape,
)


class Roster:
    """Gives each body a lasting key, since a series is named after a body's place in the case.

    The readings of a body that a case lacks are kept under its key, where no graph or file looks,
    so that undo and the timeline bring them back.
    """

    def __init__(self, bodies: Bodies) -> None:
        self._unused = itertools.count()
        self._keys = {bodies: [next(self._unused) for _ in bodies]}

    def renumbered(self, series: Sequence[Sample], old: Bodies, new: Bodies) -> tuple[Sample, ...]:
        """`series`, whose names are by the order of `old`, with names by the order of `new`."""
        if new not in self._keys:
            self._keys[new] = self._matched(old, new)
        before, after = self._keys[old], self._keys[new]
        if before == after:
            return tuple(series)

        def renamed(name: str) -> str:
            if not (found := _OF_A_BODY.fullmatch(name)):
                return name
            key = before[int(found[2]) - 1] if found[1] == "body" else int(found[2])
            return (f"body{after.index(key) + 1}" if key in after else f"absent{key}") + found[3]

        names = {name: renamed(name) for name in set().union(*(s.extras for s in series))}
        return tuple(
            sample._replace(extras={names[name]: value for name, value in sample.extras.items()})
            for sample in series
        )

    def _matched(self, old: Bodies, new: Bodies) -> list[int]:
        """A body is an old one if it is the same, or else has its name, or else its shape."""
        free = dict(zip(self._keys[old], old, strict=True))
        keys: dict[int, int] = {}
        for likeness in _LIKENESSES:
            for index, body in enumerate(new):
                alike = (key for key, other in free.items() if likeness(other) == likeness(body))
                if index not in keys and likeness(body) and (key := next(alike, None)) is not None:
                    keys[index] = key
                    del free[key]
        return [keys[index] if index in keys else next(self._unused) for index in range(len(new))]
