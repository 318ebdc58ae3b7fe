"""An isosurface of a periodic field, drawn by casting rays in NumPy, so that it needs no OpenGL."""

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fourroll_app.gui.model.messages import Camera
from fourroll_kernels.lattice import Array

_MOST_POINTS = 128  # along an axis; a finer field is thinned
_STEP = 0.7  # cells
_BISECTIONS = 5
_FRAME = 0.53  # half the picture's side, over the box's diagonal
_LAMP = np.array([-0.45, 0.55, 0.70])  # to the right, up, and toward the viewer
_AMBIENT = 0.4
_NAN = (math.nan, math.nan)
_LETTERS = (
    ((-1, -1), (1, 1), _NAN, (-1, 1), (1, -1)),
    ((-1, 1), (0, -0.6), _NAN, (1, 1), (-0.7, -1.8)),
    ((-1, 1), (1, 1), (-1, -1), (1, -1)),
)


class Rendering(NamedTuple):
    """A square picture whose first index runs upward, with the middle of the box at its centre."""

    values: Array
    """The field where each ray ends: the level, or more on a face of the box."""
    light: Array
    """The brightness from 0 to 1, or NaN where a ray meets nothing."""
    pixel: float
    """The side of a pixel, in the units of the box."""
    edges: Array
    """The visible edges of the box and the names of its axes, with NaN between the lines."""
    on_obstacle: Any
    """Whether each ray meets an obstacle first."""


class _Volume:
    """A field with its far faces repeated. Points are arrays (3, n) of x, y and z, in cells."""

    def __init__(self, field: Array, box: Sequence[float]) -> None:
        kept = [
            np.linspace(0, n, min(n, _MOST_POINTS) + 1).round().astype(int) % n for n in field.shape
        ]
        self.values = field[np.ix_(*kept)].astype(np.float32)
        self.cells = np.array(self.values.shape[::-1]) - 1
        self.spacing = np.array(box) / self.cells

    def at(self, points: Array) -> Array:
        from scipy.ndimage import map_coordinates

        return np.asarray(map_coordinates(self.values, points[::-1], order=1, mode="nearest"))

    def cells_above(self, level: float) -> Any:
        """Whether each cell has a corner above `level`, and so is worth a closer look."""
        above = self.values > level
        for axis in range(3):
            above |= np.roll(above, -1, axis)
        return above

    def gradient(self, points: Array) -> Array:
        def wrapped(shift: Array) -> Array:
            return self.at((points + shift[:, None]) % self.cells[:, None])

        differences = [wrapped(unit) - wrapped(-unit) for unit in 0.75 * np.eye(3)]
        return np.asarray(np.array(differences) / self.spacing[:, None])


def render(
    field: Array,
    box: Sequence[float],
    level: float,
    camera: Camera,
    n: int,
    obstacles: Array | None = None,
) -> Rendering:
    """The region in which `field`, indexed [z, y, x], is above `level`, on n by n pixels.

    `obstacles` is the signed distance from any bodies that are to be drawn with it.
    """
    size, basis = np.array(box, float), _basis(camera)
    pixel = 2 * _FRAME * float(np.linalg.norm(size)) / n
    offsets = (np.arange(n) - (n - 1) / 2) * pixel
    right, up, _ = basis
    starts = size[:, None, None] / 2 + right[:, None, None] * offsets
    starts = (starts + up[:, None, None] * offsets[:, None]).reshape(3, -1)
    seen = _cast(_Volume(field, box), level, size, basis, starts)
    on_obstacle = np.zeros(n * n, bool)
    if obstacles is not None:
        bodies = _cast(_Volume(-obstacles, box), 0.0, size, basis, starts)
        on_obstacle = np.isfinite(bodies[0]) & (bodies[0] <= seen[0] + pixel)
        seen[::2, on_obstacle] = bodies[::2, on_obstacle]
    depth, values, light = seen.reshape(3, n, n)
    edges = _edges(size, basis, depth, pixel)
    return Rendering(values, light, pixel, edges, on_obstacle.reshape(n, n))


def _cast(volume: _Volume, level: float, size: Array, basis: Array, starts: Array) -> Array:
    """The depth, the field and the brightness where the ray through each of `starts` ends."""
    toward = basis[2]
    # The distances along each ray at which it passes the two faces across each axis.
    direction = np.where(np.abs(toward) < 1e-9, 1e-9, -toward)[:, None]
    crossings = np.array([-starts, size[:, None] - starts]) / direction
    entries, exits = crossings.min(axis=0), crossings.max(axis=0).min(axis=0)
    starts, heading = starts / volume.spacing[:, None], direction / volume.spacing[:, None]
    depth = _first_hits(volume, level, starts, heading, entries.max(axis=0), exits)

    hit = np.flatnonzero(np.isfinite(depth))
    points = starts[:, hit] + heading * depth[hit]
    normals = -volume.gradient(points)
    on_face = depth[hit] == entries[:, hit].max(axis=0)
    face = entries[:, hit[on_face]].argmax(axis=0)
    normals[:, on_face] = np.eye(3)[:, face] * -np.sign(direction)
    values, light = np.full(len(depth), level), np.full(len(depth), np.nan)
    values[hit[on_face]] = volume.at(points[:, on_face])
    lamp = (_LAMP[:, None] * basis).sum(axis=0)[:, None] / np.linalg.norm(_LAMP)
    facing = (normals * lamp).sum(axis=0) / np.maximum(np.linalg.norm(normals, axis=0), 1e-300)
    light[hit] = _AMBIENT + (1 - _AMBIENT) * ((1 + facing) / 2) ** 1.5
    return np.array([depth, values, light])


def _basis(camera: Camera) -> Array:
    """Unit vectors to the right, up, and toward the viewer. z is upright."""
    azimuth, elevation = math.radians(camera.azimuth), math.radians(camera.elevation)
    level = np.array([math.cos(azimuth), math.sin(azimuth), 0.0])
    toward = math.cos(elevation) * level + (0.0, 0.0, math.sin(elevation))
    right = np.array([-level[1], level[0], 0.0])
    return np.array([right, np.cross(toward, right), toward])


def _first_hits(
    volume: _Volume, level: float, starts: Array, heading: Array, enter: Array, leave: Array
) -> Array:
    """The distance along each ray at which the field first passes `level`; else infinity."""
    step, above = _STEP / float(np.linalg.norm(heading)), volume.cells_above(level)
    depth, rays = np.full(len(enter), np.inf), np.flatnonzero(enter < leave)
    for count in itertools.count():
        if not len(rays):
            break
        last = leave[rays]
        distance = np.minimum(enter[rays] + count * step, last)
        points = starts.take(rays, axis=1) + heading * distance
        i, j, k = points.astype(np.intp)
        near = np.flatnonzero(above[k, j, i])
        inside = near[volume.at(points[:, near]) > level]
        depth[rays[inside]] = distance[inside]
        going = distance < last
        going[inside] = False
        rays = rays[going]
    rays = np.flatnonzero(np.isfinite(depth) & (depth > enter))
    low, high = np.maximum(depth[rays] - step, enter[rays]), depth[rays]
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        within = volume.at(starts[:, rays] + heading * middle) > level
        low, high = np.where(within, low, middle), np.where(within, middle, high)
    depth[rays] = high
    return depth


def _edges(size: Array, basis: Array, depth: Array, pixel: float) -> Array:
    lines, gap = [], np.array([_NAN])
    for axis, letter in enumerate(_LETTERS):
        along = np.eye(3)[axis] * size
        corners = [c * size / 2 for c in itertools.product((-1, 1), repeat=3) if c[axis] < 0]
        for corner in corners:
            seen = (corner + np.linspace(0, 1, 60)[:, None] * along) @ basis.T
            i, j = (seen[:, :2] / pixel + (len(depth) - 1) / 2).round().astype(int).T
            hidden = depth[j, i] < -seen[:, 2] - 4 * pixel
            lines += [np.where(hidden[:, None], np.nan, seen[:, :2]), gap]
        # The name goes outside the lowest or leftmost of the four edges, toward its positive end.
        middles = np.array([corner + along / 2 for corner in corners]) @ basis[:2].T
        across = np.array([basis[1, axis], -basis[0, axis]])
        across *= -np.sign(across[0] if axis == 2 else across[1]) / (np.hypot(*across) + 1e-9)
        side = pixel * len(depth)
        place = (
            middles[(middles @ across).argmax()] + 0.2 * basis[:2] @ along + 0.04 * side * across
        )
        lines += [place + 0.012 * side * np.array(letter), gap]
    return np.vstack(lines)
