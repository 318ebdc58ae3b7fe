"""The bodies as the user has them, which during a drag is ahead of the flow."""

import contextlib
from typing import NamedTuple

import numpy as np

from fourroll_app.gui.model import body_handles
from fourroll_app.gui.model.body_handles import Handle
from fourroll_app.gui.model.cut import Cut
from fourroll_app.gui.model.messages import Point
from fourroll_app.solver.bodies.setting import Body
from fourroll_app.solver.case import Case
from fourroll_kernels.lattice import Array


class Drag(NamedTuple):
    body: Body
    """As it was when the drag began."""
    cut: Cut
    start: Point
    handle: Handle | None
    """None if the whole body is being moved."""


class Sketch:
    """For the window's thread."""

    def __init__(self) -> None:
        self.case = Case()
        """The flow's own."""
        self.bodies: tuple[Body, ...] = ()
        self.index = 0
        """Of the selected body. It is beyond the last while a new one is on its way."""
        self.drag: Drag | None = None

    @property
    def selected(self) -> Body | None:
        return self.bodies[self.index] if self.index < len(self.bodies) else None

    def follow(self, case: Case) -> bool:
        """Take the bodies of a flow that has had every command. Tell whether anything changed."""
        if self.drag and (case.box, len(case.bodies)) != (self.case.box, len(self.bodies)):
            self.drag = None  # It is another flow, or the body has gone.
        index = max(min(self.index, len(case.bodies) - 1), 0)
        if self.drag or (case is self.case and (case.bodies, index) == (self.bodies, self.index)):
            return False
        self.case, self.bodies, self.index = case, case.bodies, index
        return True

    def replace_selected(self, body: Body) -> None:
        self.bodies = (*self.bodies[: self.index], body, *self.bodies[self.index + 1 :])

    def remove_selected(self) -> None:
        self.bodies, self.drag = self.bodies[: self.index] + self.bodies[self.index + 1 :], None
        self.index = max(min(self.index, len(self.bodies) - 1), 0)

    def drag_to(self, point: Point) -> None:
        """A handle stops short of an impossible shape, such as a polygon that crosses itself."""
        if self.drag is None:
            return
        body, cut, start, handle = self.drag
        shift = np.subtract(point, start)
        with contextlib.suppress(ValueError):
            self.replace_selected(
                body.replace(**handle.entries_at(handle.point + shift))
                if handle
                else body_handles.moved(body, cut, shift)
            )

    def outline(self, cut: Cut) -> Array:
        """That of the selected body."""
        if (body := self.selected) is None:
            return np.empty((0, 2))
        return body_handles.tiled(body_handles.outline(body, cut), cut)

    def handles(self, cut: Cut) -> list[tuple[Handle, Point]]:
        """Those of the selected body, each with its periodic image in the view."""
        found = body_handles.handles(self.selected, cut) if self.selected else []
        half = np.divide(cut.sides, cut.points) / 2
        return [(h, tuple(((h.point + half) % cut.sides - half).tolist())) for h in found]
