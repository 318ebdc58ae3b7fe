"""The commands that add, change and delete bodies, and choose what drives the flow past them."""

import math
from typing import Any

import numpy as np

from fourroll_app.errors import SettingError
from fourroll_app.gui.model.body_handles import tidy
from fourroll_app.gui.model.body_readings import rounded, vector_of
from fourroll_app.gui.model.cut import Cut
from fourroll_app.gui.model.editor import Editor
from fourroll_app.gui.model.host import Host
from fourroll_app.gui.model.messages import Message, Pane, Point
from fourroll_app.gui.model.preparation import Preparation, Steps
from fourroll_app.gui.model.workspace import Workspace
from fourroll_app.solver.bodies.setting import Body, read_body
from fourroll_app.solver.case import SETTINGS, Case
from fourroll_kernels.bodies.flaws import AMPLE
from fourroll_kernels.lattice import AXES

_PLACES = 48  # along each side, among which a new body's is chosen
# In cells: the least width of a new body, and its distance from the others if there is room.
_WIDTH, _ROOM = AMPLE["solid"] + 0.5, AMPLE["gap"] + 1


class DeviceEditor:
    def __init__(self, workspace: Workspace, host: Host, editor: Editor) -> None:
        self._workspace, self._host, self._editor = workspace, host, editor

    @property
    def _case(self) -> Case:
        return self._workspace.document.flow.case

    def add(self, table: dict[str, Any]) -> Steps:
        try:
            body = read_body(table)
        except ValueError as error:
            raise SettingError("bodies", f"The new body {error}.") from None
        bodies = (*self._case.bodies, body)
        yield from self._editor.change_device({"bodies": bodies}, f"+ body {len(bodies)}")

    def add_shape(self, shape: str, pane: Pane, near: Point) -> Steps:
        """Add a body of the usual size in the pane's plane, at a free place `near` a point."""
        case = self._case
        table = yield Preparation(
            "the bodies", lambda _: _new_body(shape, case, Cut.of(case, pane), near)
        )
        yield from self.add(table)

    def change(self, index: int, body: Body, gesture: object = None) -> Steps:
        if index < len(bodies := self._case.bodies):
            bodies = (*bodies[:index], body, *bodies[index + 1 :])
            yield from self._editor.change_device({"bodies": bodies}, f"body {index + 1}", gesture)

    def delete(self, index: int) -> Steps:
        case = self._case
        settings: dict[str, Any] = {"bodies": case.bodies[:index] + case.bodies[index + 1 :]}
        if unheld := case.pressure_gradient and not settings["bodies"]:
            settings["pressure_gradient"] = None
        yield from self._editor.change_device(settings, f"− body {index + 1}")
        if unheld:
            text = "The pressure gradient is off, because no body is left to hold it."
            self._host.post(Message("note", text))

    def drive(self, setting: str | None, vector: tuple[float, ...] | None = None) -> Steps:
        """Set the mean velocity, the pressure gradient or neither.

        Without a `vector` it takes the flow's present one. If it is the first, the forcing stops.
        """
        case = self._case
        settings: dict[str, Any] = {"mean_velocity": None, "pressure_gradient": None}
        if setting:
            was_driven = case.mean_velocity or case.pressure_gradient
            if vector is None and not was_driven and isinstance(case.forcing, str):
                settings["forcing"] = "none"
            settings[setting] = vector or self._first_vector(setting, bool(was_driven))
        label = SETTINGS[setting].label.lower() if setting else "no mean flow"
        yield from self._editor.change_device(settings, label)

    def force(self, forcing: str) -> Steps:
        yield from self._editor.change_device({"forcing": forcing}, "forcing")

    def _first_vector(self, setting: str, was_driven: bool) -> tuple[float, ...]:
        """The one that keeps the flow as it is, or else a moderate one along an open axis."""
        case, sample = self._case, self._workspace.document.flow.series[-1]
        if was_driven and any(present := rounded(vector_of(sample, setting, len(case.grid)))):
            return tuple(present)
        axes, side = AXES[: len(case.grid)], min(case.box)
        walled = {body.axis for body in case.bodies}
        along = next((axis for axis in axes if axis not in walled), "x")
        size = side / 10 if setting == "mean_velocity" else -2 / side
        return tuple(float(f"{size:.1g}") if axis == along else 0.0 for axis in axes)


def _new_body(shape: str, case: Case, cut: Cut, near: Point) -> dict[str, Any]:
    radius = tidy(max(float(f"{min(case.box) / 10:.1g}"), _WIDTH / 2 * cut.cell), cut)
    if shape == "slab":
        upright = AXES[cut.axes[1]]
        axis = AXES[cut.axes[0]] if any(b.axis == upright for b in case.bodies) else upright
        thickness = tidy(max(radius, _WIDTH * cut.cell), cut)
        return {"shape": shape, "axis": axis, "center": 0, "thickness": thickness}
    reach = {"ellipse": 1.5, "box": math.sqrt(2)}.get(shape, 1.0) * radius
    place = _free_place(case, cut, near, reach + _ROOM * cut.cell)
    center = [tidy(x, cut) for x in cut.in_box(*place)][: 2 if shape == "circle" else None]
    sizes = {
        "ellipse": {"radii": [tidy(1.5 * radius, cut), radius, radius][: len(center)]},
        "box": {"size": [2 * radius] * len(center)},
    }
    return {"shape": shape, "center": center, **sizes.get(shape, {"radius": radius})}


def _free_place(case: Case, cut: Cut, near: Point, clearance: float) -> Point:
    """The nearest point that is so far from every body, or else the one that is farthest."""
    from fourroll_app.solver.bodies.device import outline_of  # which loads SciPy

    x, y = np.meshgrid(*(np.arange(_PLACES) * side / _PLACES for side in cut.sides))
    room = np.full(x.shape, clearance)
    for solid in outline_of(case).solids:
        for close, distance in solid.distances(cut.in_box(x, y), case.box, clearance):
            room[close] = np.minimum(room[close], distance)
    best = np.where(room == room.max(), np.hypot(x - near[0], y - near[1]), np.inf).argmin()
    return float(x.flat[best]), float(y.flat[best])
