"""A body in the plane of a view: its outline, its handles, and what dragging them does to it."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from fourroll_app.gui.model.cut import Cut
from fourroll_app.gui.model.messages import Point
from fourroll_app.solver.bodies import picture
from fourroll_app.solver.bodies.setting import Body
from fourroll_kernels.lattice import AXES, Array

_OUTLINE_POINTS = 200  # along each side of the body
_TURNING_ARM = 0.05  # of the longer side of the plane


class Handle(NamedTuple):
    point: Point
    entries_at: Callable[[Array], dict[str, Any]]
    """The entries of the body that change when the handle is at another point."""
    turns: bool = False


def tidy(length: float, cut: Cut) -> float:
    """`length` in round digits, which are still finer than a pixel and than half a cell."""
    step = min(cut.cell / 2, max(cut.sides) / 500)
    return round(float(length), -math.floor(math.log10(step))) + 0.0


def moved(body: Body, cut: Cut, shift: Array) -> Body:
    """The body, shifted in the plane along the axes on which it has a place."""
    offset = np.subtract(cut.in_box(*shift), cut.in_box(0, 0))
    if body.shape == "image":  # It tiles the box, so its pixels go round.
        pixels = picture.decode(body.pixels)
        steps = [round(offset[a] / cut.box[a] * pixels.shape[1 - a]) for a in (1, 0)]
        return body.replace(pixels=picture.encode(np.roll(pixels, steps, (0, 1))))
    if body.shape == "polygon":
        vertices = body.vertices + offset[:2]
        vertices -= vertices.mean(axis=0) // cut.box[:2] * cut.box[:2]
        return body.replace(vertices=[[tidy(x, cut) for x in vertex] for vertex in vertices])
    axes = [AXES.index(body.axis)] if body.axis else range(len(body.center))
    center = [
        tidy((x + offset[a]) % cut.box[a], cut) if offset[a] else x
        for x, a in zip(body.center, axes, strict=True)
    ]
    return body.replace(center=center)


def handles(body: Body, cut: Cut) -> list[Handle]:
    """Those that resize or turn it. Their points may lie beyond the box."""
    if body.shape == "polygon":
        return list(_vertex_handles(body, cut)) if cut.normal == 2 else []
    return [] if body.shape == "image" else list(_size_handles(body, cut))


def _vertex_handles(body: Body, cut: Cut) -> Iterator[Handle]:
    def with_vertex(index: int, point: Array) -> dict[str, Any]:
        vertex = tuple(tidy(x, cut) for x in point)
        return {"vertices": [*body.vertices[:index], vertex, *body.vertices[index + 1 :]]}

    for index, vertex in enumerate(body.vertices):
        yield Handle(vertex, functools.partial(with_vertex, index))


def _size_handles(body: Body, cut: Cut) -> Iterator[Handle]:
    """One at the end of each of the body's own axes that lies in the plane."""
    axes = [AXES.index(body.axis)] if body.axis else range(len(body.center))
    place = dict(zip(axes, body.center, strict=True))
    centre = np.array([place.get(a, cut.box[a] / 8) for a in cut.axes])
    key = next(key for key in ("radius", "radii", "size", "thickness") if getattr(body, key))
    lengths = dict(zip(axes, np.broadcast_to(getattr(body, key), len(axes)).tolist(), strict=True))
    share = 0.5 if key in ("size", "thickness") else 1.0
    cosine, sine = math.cos(math.radians(body.angle)), math.sin(math.radians(body.angle))
    own_axes = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])

    def resized(axis: int, heading: Array, point: Array) -> dict[str, Any]:
        reach = (
            math.dist(point, centre)
            if key == "radius" and round_cut
            else (point - centre) @ heading
        )
        length = tidy(max(abs(reach) / share, cut.cell), cut)
        return {
            key: list((lengths | {axis: length}).values()) if key in ("radii", "size") else length
        }

    def turned(point: Array) -> dict[str, Any]:
        return {"angle": round(math.degrees(math.atan2(*(point - centre)[::-1])))}

    round_cut = set(cut.axes) <= place.keys()
    for axis in axes:
        heading = own_axes[axis, list(cut.axes)]
        if heading @ heading > 1 - 1e-9:
            x, y = centre + share * lengths[axis] * heading
            yield Handle((x, y), functools.partial(resized, axis, heading))
            if key == "radius":
                return
    if key in ("radii", "size") and cut.normal == 2:
        x, y = centre + (share * lengths[0] + _TURNING_ARM * max(cut.sides)) * own_axes[0, :2]
        yield Handle((x, y), turned, turns=True)


@functools.lru_cache(maxsize=8)
def outline(body: Body, cut: Cut) -> Array:
    """Where the plane cuts its surface, with NaN between lines. They may lie beyond the box."""
    import contourpy

    from fourroll_app.gui.model.overlays import joined
    from fourroll_app.solver.bodies.device import solid_of  # The worker has loaded it by now.
    from fourroll_kernels.bodies.shapes import wrapped

    if body.shape == "polygon" and cut.normal == 2:
        return np.array([*body.vertices, body.vertices[0]])
    shape, spans = solid_of(body, cut.box).shape, []
    for axis in cut.axes:
        middle, reach = shape.center[axis], 1.02 * shape.extents[axis]
        if reach == math.inf or body.shape == "image":
            middle = reach = cut.box[axis] / 2
        spans.append(middle + np.linspace(-reach, reach, _OUTLINE_POINTS))
    points = np.broadcast_arrays(*cut.in_box(spans[0], spans[1][:, None]))
    if body.shape == "image":  # Its distances would take too long to find.
        pixels = picture.decode(body.pixels)
        rows, columns = (points[a] / cut.box[a] * (pixels.shape[1 - a] - 1e-9) for a in (1, 0))
        distance = 0.5 - pixels[rows.astype(int), columns.astype(int)]
    else:
        offsets = [x - middle for x, middle in zip(points, shape.center, strict=True)]
        if len(offsets) == 3:
            offsets[cut.normal] = wrapped(offsets[cut.normal], cut.box[cut.normal])
        distance = shape.distance(offsets)
    contours: Any = contourpy.contour_generator(spans[0], spans[1], distance, line_type="Separate")
    return joined(contours.lines(0))


def tiled(lines: Array, cut: Cut) -> Array:
    """`lines` with those of their periodic copies that reach into the box, or a cell beyond it."""
    if not np.isfinite(lines).any():
        return lines
    sides, gap = np.array(cut.sides), np.full((1, 2), np.nan)
    first, last = np.nanmin(lines, axis=0) // sides, (np.nanmax(lines, axis=0) + cut.cell) // sides
    shifts = np.ndindex(*np.minimum(last - first + 1, 4).astype(int))
    return np.vstack([part for k in shifts for part in (lines - (first + k) * sides, gap)])
