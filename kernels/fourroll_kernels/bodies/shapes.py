"""The shapes of solids. Each is known by its signed distance, which is negative inside."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from fourroll_kernels.lattice import Array

Lengths = tuple[float, ...]
"""One for each axis, x first. A shape is infinite along an axis on which it does not change."""


class Shape(Protocol):
    @property
    def center(self) -> Lengths: ...

    @property
    def extents(self) -> Lengths:
        """How far it reaches from its centre."""

    @property
    def thickness(self) -> float:
        """Its least width, or more if it has thinner parts."""

    def distance(self, offsets: Sequence[Array]) -> Array:
        """At these offsets from the centre. It need be accurate only near the surface."""


@dataclass(frozen=True)
class _Symmetric:
    center: Lengths
    half_widths: Lengths
    angle: float = 0.0
    """Anticlockwise about z, in radians."""

    @property
    def extents(self) -> Lengths:
        if not self.angle:
            return self.half_widths
        a, b, *rest = self.half_widths
        cosine, sine = abs(math.cos(self.angle)), abs(math.sin(self.angle))
        return (a * cosine + b * sine, a * sine + b * cosine, *rest)

    @property
    def thickness(self) -> float:
        return 2 * min(self.half_widths)

    def _along_own_axes(self, offsets: Sequence[Array]) -> list[tuple[Array, float]]:
        """The offset and the half width along each of its own axes on which it is finite."""
        x, y, *rest = offsets
        cosine, sine = math.cos(self.angle), math.sin(self.angle)
        turned = (cosine * x + sine * y, cosine * y - sine * x, *rest)
        return [pair for pair in zip(turned, self.half_widths, strict=True) if pair[1] < math.inf]


@dataclass(frozen=True)
class Ellipsoid(_Symmetric):
    """Also a circle, a sphere or a cylinder, for which the distance is exact."""

    def distance(self, offsets: Sequence[Array]) -> Array:
        axes = self._along_own_axes(offsets)
        scaled = np.sqrt(sum((x / radius) ** 2 for x, radius in axes))
        slope = np.sqrt(sum((x / radius**2) ** 2 for x, radius in axes))
        at_centre = np.full_like(scaled, -self.thickness / 2)
        return np.asarray(np.divide(scaled * (scaled - 1), slope, at_centre, where=slope > 0))


@dataclass(frozen=True)
class Block(_Symmetric):
    """A box, or a slab if it is finite along only one axis."""

    def distance(self, offsets: Sequence[Array]) -> Array:
        beyond = [np.abs(x) - half for x, half in self._along_own_axes(offsets)]
        outside = np.sqrt(sum(np.maximum(each, 0) ** 2 for each in beyond))
        return np.asarray(outside + np.minimum(functools.reduce(np.maximum, beyond), 0))


@dataclass(frozen=True)
class Polygon:
    """In 3D it is a prism along z."""

    center: Lengths
    corners: tuple[tuple[float, float], ...]
    """As offsets from the centre."""

    @property
    def extents(self) -> Lengths:
        return (*np.abs(self.corners).max(axis=0).tolist(), math.inf)[: len(self.center)]

    @property
    def thickness(self) -> float:
        return float(np.ptp(self.corners, axis=0).min())

    def distance(self, offsets: Sequence[Array]) -> Array:
        x, y = offsets[:2]
        nearest, inside = np.full(x.shape, np.inf), np.zeros(x.shape, bool)
        for (x0, y0), (x1, y1) in itertools.pairwise((*self.corners, self.corners[0])):
            ex, ey, dx, dy = x1 - x0, y1 - y0, x - x0, y - y0
            along = np.clip((dx * ex + dy * ey) / (ex**2 + ey**2), 0, 1)
            nearest = np.minimum(nearest, (dx - along * ex) ** 2 + (dy - along * ey) ** 2)
            inside ^= ((y0 > y) != (y1 > y)) & ((dx * ey < dy * ex) == (ey > 0))
        return np.asarray(np.where(inside, -1, 1) * np.sqrt(nearest))


@dataclass(frozen=True)
class Bitmap:
    """Black and white pixels that tile the box's xy plane. In 3D it is a prism along z."""

    box: Lengths
    width: int
    pixels: bytes
    """One byte each, which is 1 for solid, in rows from y = 0 up."""

    @property
    def center(self) -> Lengths:
        return tuple(side / 2 for side in self.box)

    @property
    def extents(self) -> Lengths:
        return (*self.center[:2], math.inf)[: len(self.box)]

    @property
    def thickness(self) -> float:
        return math.inf

    def distance(self, offsets: Sequence[Array]) -> Array:
        from scipy.ndimage import map_coordinates

        table = self._distances
        places = [(offsets[a] / self.box[a] + 0.5) * table.shape[1 - a] - 0.5 for a in (1, 0)]
        return np.asarray(map_coordinates(table, places, order=1, mode="grid-wrap"))

    @functools.cached_property
    def _distances(self) -> Array:
        """At the pixels' centres, and smoothed over a pixel, which takes the steps out of edges."""
        from scipy.ndimage import distance_transform_edt, gaussian_filter

        solid = np.frombuffer(self.pixels, bool).reshape(-1, self.width)
        (rows, columns), (lx, ly) = solid.shape, self.box[:2]
        sizes, margins = (ly / rows, lx / columns), (rows // 2, columns // 2)
        tiled = np.pad(solid, [(margin, margin) for margin in margins], "wrap")
        signed = distance_transform_edt(~tiled, sizes) - distance_transform_edt(tiled, sizes)
        signed = signed[margins[0] :, margins[1] :][:rows, :columns]
        smooth = gaussian_filter(signed - np.sign(signed) * min(sizes) / 2, 1.0, mode="wrap")
        # Smoothing must not wipe out a thin line, which has to be seen to be refused.
        return np.asarray(np.where(solid, np.minimum(smooth, -1e-3 * min(sizes)), np.abs(smooth)))


@dataclass(frozen=True)
class Solid:
    """A shape in a periodic box. It stays in place, though its surface may slide."""

    shape: Shape
    outside: bool = False
    """Whether the solid is all that is not in the shape."""
    free_slip: bool = False

    def distances(
        self, points: Sequence[Array], box: Lengths, margin: float
    ) -> Iterator[tuple[NDArray[np.bool_], Array]]:
        """For each periodic copy: which points may be within `margin` of it, and their distances.

        The coordinates in `points` broadcast against each other.
        """
        if not self.outside:
            yield from self._copies(points, box, margin)
            return
        nearest = np.full(np.broadcast_shapes(*map(np.shape, points)), margin)
        for near, distance in self._copies(points, box, margin):
            nearest[near] = np.minimum(nearest[near], distance)
        yield np.ones(nearest.shape, bool), -nearest.ravel()

    def _copies(
        self, points: Sequence[Array], box: Lengths, margin: float
    ) -> Iterator[tuple[NDArray[np.bool_], Array]]:
        shape, choices = self.shape, []
        for x, center, extent, side in zip(points, shape.center, shape.extents, box, strict=True):
            offset = wrapped(x - center, side)
            repeats = extent < math.inf and not isinstance(shape, Bitmap)
            most = math.floor((extent + margin) / side + 0.5) if repeats else 0
            shifted = (offset + n * side for n in range(-most, most + 1))
            choices.append([(each, np.abs(each) <= extent + margin) for each in shifted])
        for copy in itertools.product(*choices):
            near = functools.reduce(np.logical_and, (within for _, within in copy))
            if near.any():
                yield near, shape.distance([np.broadcast_to(x, near.shape)[near] for x, _ in copy])


def wrapped(offset: Array, side: float | Array) -> Array:
    """The offset to the nearest periodic image."""
    return np.asarray(offset - side * np.round(offset / side))
