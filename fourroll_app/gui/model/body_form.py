"""The entries of a body as text to edit, with a box for each component."""

from typing import Any

from fourroll_app.errors import SettingError
from fourroll_app.gui.model.typed_numbers import with_point
from fourroll_app.solver.bodies.setting import SHAPES, Body, body_label
from fourroll_kernels.lattice import AXES

_MOTION = "A number, or a formula in t such as sin(2*t)."
ENTRIES = {
    "axis": ("Across", "The axis that the slab lies across: x, y or z."),
    "center": ("Centre", "Where the middle of the body is. You can also drag the body."),
    "radius": ("Radius", "You can also drag the handle on its edge."),
    "radii": ("Radii", "The half widths along its own axes."),
    "size": ("Size", "The lengths of its sides."),
    "thickness": ("Thickness", "A slab on the edge of the box makes both walls of a channel."),
    "angle": ("Angle", "In degrees, anticlockwise about z."),
    "spin": ("Spin", f"The angular velocity, anticlockwise. {_MOTION}"),
    "velocity": ("Slides at", f"The velocity of its surface, along itself. {_MOTION}"),
}
"""The label and the meaning of each."""


def _text(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:.6g}"


def _components(body: Body, key: str, dim: int) -> list[Any]:
    value = getattr(body, key)
    if key == "spin":
        count = 3 if len(body.center) == 3 else 1
        return [0.0, 0.0, 0.0, *value][-count:]
    if key == "velocity":
        return [*value, 0.0, 0.0, 0.0][:dim]
    return list(value) if isinstance(value, tuple) else [value]


def entry_texts(body: Body, dim: int) -> dict[str, dict[int, str]]:
    """The entries that apply to the body, each with the text of the components that can be set."""
    needed, optional = SHAPES[body.shape]
    texts = {}
    for key in (*needed, *optional):
        if key in ENTRIES and not (key in ("spin", "velocity") and body.surface == "free-slip"):
            texts[key] = dict(enumerate(map(_text, _components(body, key, dim))))
    texts.get("velocity", {}).pop(AXES.find(body.axis), None)
    return texts


def with_text(body: Body, key: str, component: int, text: str, dim: int) -> dict[str, Any]:
    """The entries that change when `text` is typed for one component."""
    values = _components(body, key, dim)
    values[component] = with_point(text).strip() or 0
    if key == "axis":
        return {key: values[0], "velocity": None}  # It might have slid along the new axis.
    return {key: values if isinstance(getattr(body, key), tuple) else values[0]}


def edited(bodies: tuple[Body, ...], index: int, entries: dict[str, Any]) -> Body:
    """One of the bodies with new entries. A surface that is made free-slip stops moving."""
    if entries.get("surface") == "free-slip":
        entries = entries | {"spin": None, "velocity": None}
    try:
        return bodies[index].replace(**entries)
    except ValueError as error:
        raise SettingError("bodies", f"B{body_label(bodies, index)[1:]} {error}.") from None
