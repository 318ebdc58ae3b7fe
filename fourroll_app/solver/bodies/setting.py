"""The setting `bodies`: a table for each wall or obstacle."""

import dataclasses
import itertools
import math
import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from fourroll_app.errors import SettingError
from fourroll_app.solver import formula, geometry, tables, values
from fourroll_app.solver.bodies import picture
from fourroll_app.solver.values import listed, shown

MOST_BODIES, MOST_VERTICES = 200, 500

Speed = float | str
"""A number, or a formula in t."""

Point = tuple[float, float]

SHAPES = {
    "circle": (("center", "radius"), ("spin",)),
    "sphere": (("center", "radius"), ("spin",)),
    "ellipse": (("center", "radii"), ("angle",)),
    "box": (("center", "size"), ("angle",)),
    "slab": (("axis", "center", "thickness"), ("velocity",)),
    "polygon": (("vertices",), ()),
    "image": (("pixels",), ()),
}
"""The keys that each shape needs, and those that it may have."""

_UNFIT = ("Cc", "Cs", "Zl", "Zp")  # in a name: controls, lone surrogates and line breaks
_COMMON = ("shape", "name", "surface", "outside")
_OTHER_NAMES = {"centre": "center", "points": "vertices", "path": "file", "ellipsoid": "ellipse"}


@dataclass(frozen=True, kw_only=True)
class Body:
    """Make one with `read_body`. With two coordinates on a 3D grid, it is a prism along z."""

    shape: str
    name: str = ""
    axis: str = ""
    center: tuple[float, ...] = ()
    """A slab's has one coordinate, along its axis."""
    radius: float = 0.0
    radii: tuple[float, ...] = ()
    size: tuple[float, ...] = ()
    thickness: float = 0.0
    angle: float = 0.0
    """Anticlockwise about z, in degrees."""
    vertices: tuple[Point, ...] = ()
    pixels: str = dataclasses.field(default="", repr=False)
    """As `picture.encode` gives them."""
    spin: tuple[Speed, ...] = ()
    """The angular velocity about z, or about each axis."""
    velocity: tuple[Speed, ...] = ()
    surface: str = "no-slip"
    outside: bool = False

    def plain(self) -> dict[str, Any]:
        """Its table, as text, numbers and lists."""
        found = {}
        for field in dataclasses.fields(self):
            if (value := getattr(self, field.name)) != field.default:
                if isinstance(value, tuple):
                    value = [list(each) if isinstance(each, tuple) else each for each in value]
                    value = value[0] if len(value) == 1 else value
                found[field.name] = value
        return found

    def replace(self, **entries: Any) -> "Body":
        """A copy with some entries changed, or dropped if they are None. Raises ValueError."""
        return read_body(self.plain() | entries)

    @property
    def moves(self) -> bool:
        """Whether its surface spins or slides."""
        return bool(self.spin or self.velocity)


def body_label(bodies: tuple[Body, ...], index: int) -> str:
    """How messages name a body: body 2 (slab), or body 2 ('top wall')."""
    body = bodies[index]
    return f"body {index + 1} ({shown(body.name) if body.name else body.shape})"


def read_bodies(value: Any) -> tuple[Body, ...]:
    rows = tables.rows(value)
    if len(rows) > MOST_BODIES:
        raise ValueError(f"has {len(rows)} entries; the limit is {MOST_BODIES}. Use an image")
    bodies = tables.read_each(rows, read_body, "bodies", "body")
    names = [body.name for body in bodies if body.name]
    if twice := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"has two named {shown(twice[0])}. Give each its own name")
    return bodies


def read_body(value: Any) -> Body:
    if isinstance(value, Body):
        return value
    table = tables.table(value)
    given = {_OTHER_NAMES.get(values.spelling(key), key): entry for key, entry in table.items()}
    found = tables.entries(given, _READERS)
    if "file" in found:
        found["pixels"] = found.pop("file")
    if "shape" not in found:
        raise ValueError(f"needs a shape: {listed(SHAPES)}")
    shape = found["shape"]
    needed, optional = SHAPES[shape]
    if missing := [key for key in needed if key not in found]:
        keys = listed((key.replace("pixels", "file") for key in missing), "and")
        raise ValueError(f"needs {keys}, as its shape is {shape}")
    for key, entry in found.items():
        if key not in (*needed, *optional, *_COMMON) and entry:
            raise ValueError(_why_not(key, shape))
    body = Body(**found)
    _check_entries(body)
    return body


def _why_not(key: str, shape: str) -> str:
    if key in ("spin", "velocity"):
        return (
            f"cannot have a {key}, as its shape is {shape}. Shapes stay in place, so only a circle "
            "or a sphere may spin, and only a slab may slide"
        )
    keys = listed(itertools.chain(*SHAPES[shape]), "and").replace("pixels", "file")
    return f"has no use for {key}. The shape {shape} takes {keys}"


def _check_entries(body: Body) -> None:
    if body.center and (len(body.center) == 1) != (body.shape == "slab"):
        wanted = "one number, along its axis" if body.shape == "slab" else "a point, like [3, 2.5]"
        raise ValueError(f"needs a center that is {wanted}")
    for key in ("radii", "size"):
        if getattr(body, key) and len(getattr(body, key)) != len(body.center):
            raise ValueError(f"needs {len(body.center)} lengths in {key}, as its center has")
    if len(body.spin) == 2 or (any(body.spin[:-1]) and len(body.center) == 2):
        raise ValueError("needs a spin that is one number, or three for a sphere in 3D")
    if len(body.velocity) == 1:
        raise ValueError("needs a velocity with a component for each axis, like [1, 0]")
    if body.velocity and (*body.velocity, 0)["xyz".index(body.axis)]:
        raise ValueError(
            f"can slide only along itself, as shapes stay in place. Set the {body.axis} component "
            "of its velocity to 0"
        )
    if body.moves and body.surface == "free-slip":
        raise ValueError("is free-slip, so its motion has no effect. Drop one or the other")


def _name(value: Any) -> str:
    text = str(value).strip()
    if len(text) > 40 or any(unicodedata.category(c) in _UNFIT for c in text):
        raise ValueError(f"must be one line of up to 40 characters, not {shown(value)}")
    return text


def _shape(value: Any) -> str:
    return str(values.one_of(*SHAPES)(_OTHER_NAMES.get(values.spelling(str(value)), value)))


def _positive(value: Any) -> float:
    return values.positive(geometry.length(value))


def _vector(read: Callable[[Any], Any]) -> Callable[[Any], tuple[Any, ...]]:
    def read_vector(value: Any) -> tuple[Any, ...]:
        if not 1 <= len(parts := tables.components(value)) <= 3:
            raise ValueError(f"must have one entry for each axis, not {shown(value)}")
        return tuple(map(read, parts))

    return read_vector


def _speed(value: Any) -> Speed:
    try:
        return geometry.length(value)
    except ValueError:
        if not isinstance(value, str):
            raise
    try:
        start = float(formula.evaluate(value, {"t": 0.0}))
    except ValueError as error:
        raise ValueError(f"must be a number or a formula in t, but the {error}") from None
    if not math.isfinite(start):
        raise ValueError(f"must be finite at t = 0, which {shown(value)} is not")
    return value.strip()


def _motion(value: Any) -> tuple[Speed, ...]:
    speeds = _vector(_speed)(value)
    return speeds if any(speeds) else ()


def read_vector(value: Any) -> tuple[float, ...]:
    """Two or three components, x first."""
    parts = tables.components(value)
    parts = parts[0].split() if len(parts) == 1 and isinstance(parts[0], str) else parts
    try:
        if len(parts) in (2, 3):
            return tuple(map(geometry.length, parts))
    except ValueError:
        pass
    raise ValueError(f"must be a vector with a number for each axis, like 1, 0, not {shown(value)}")


def _vertices(value: Any) -> tuple[Point, ...]:
    try:
        points = [_vector(geometry.length)(point) for point in tables.components(value)]
    except ValueError:
        points = []
    points = [point for k, point in enumerate(points) if point != points[k - 1]]
    if not 3 <= len(points) <= MOST_VERTICES or any(len(point) != 2 for point in points):
        raise ValueError(
            f"must be 3 to {MOST_VERTICES} points, like [[0, 0], [1, 0], [0, 1]], "
            f"not {shown(value)}"
        )
    corners = tuple((x, y) for x, y in points)
    edges = list(itertools.pairwise((*corners, corners[0])))
    for (i, one), (j, other) in itertools.combinations(enumerate(edges), 2):
        if 1 < j - i < len(edges) - 1 and _meet(one, other):
            raise ValueError(
                f"makes the polygon cross itself: the edge from vertex {i + 1} meets the one from "
                f"vertex {j + 1}. List the vertices in order round the outline"
            )
    if not any(_side(edge, corners[0]) for edge in edges):
        raise ValueError("lies on one line. Give the polygon an area")
    return corners


def _side(edge: tuple[Point, Point], point: Point) -> float:
    (x0, y0), (x1, y1) = edge
    return (x1 - x0) * (point[1] - y0) - (y1 - y0) * (point[0] - x0)


def _meet(one: tuple[Point, Point], other: tuple[Point, Point]) -> bool:
    orders = (one, other), (other, one)
    if any(_side(edge, ends[0]) * _side(edge, ends[1]) > 0 for edge, ends in orders):
        return False
    # This decides only if all four points are in one line.
    return all(min(edge) <= max(ends) for edge, ends in orders)


_READERS: dict[str, Callable[[Any], Any]] = {
    "shape": _shape,
    "name": _name,
    "axis": values.one_of("x", "y", "z"),
    "center": _vector(geometry.length),
    "radius": _positive,
    "radii": _vector(_positive),
    "size": _vector(_positive),
    "thickness": _positive,
    "angle": values.number,
    "vertices": _vertices,
    "file": picture.read_file,
    "pixels": picture.read_pixels,
    "spin": _motion,
    "velocity": _motion,
    "surface": values.one_of("no-slip", "free-slip"),
    "outside": values.switch,
}


def check_dimension(bodies: tuple[Body, ...], dim: int) -> None:
    for index, body in enumerate(bodies):
        if dim == 2 and (len(body.center) == 3 or body.axis == "z" or any(body.velocity[2:])):
            fault = "has a z coordinate, but the grid is 2D. Drop that, or use a 3D grid."
        elif dim == 3 and body.shape == "sphere" and len(body.center) == 2:
            fault = "needs three coordinates in its center. For a cylinder along z, use circle."
        else:
            continue
        raise SettingError("bodies", f"In bodies, {body_label(bodies, index)} {fault}", index)
