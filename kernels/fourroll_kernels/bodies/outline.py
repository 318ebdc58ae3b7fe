"""Where the solids are on the grid: which sites they cover, and points on their surfaces.

Along a *uniform* axis no solid changes, as along a flat wall. Everything here is worked out on the
*section* across those axes, and holds for each of its *layers*.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fourroll_kernels.bodies.shapes import Solid
from fourroll_kernels.lattice import Array, Lattice

Indices = NDArray[np.int64]
Mask = NDArray[np.bool_]

EDGE = 0.5
"""The stress is evolved at the sites that are over this many cells from any solid."""

_MARGIN = 10.0  # cells, beyond which no distance is needed
_ON_SURFACE = 1e-9  # cells; a site this near counts as solid, so that round-off decides nothing


class Levels(NamedTuple):
    """The two nearest solids, or periodic copies of one, and their signed distances."""

    distance: Array
    owner: Indices
    second_distance: Array
    second_owner: Indices


class Surface(NamedTuple):
    """The points at which grid lines cross a surface. Vectors are rows, x first."""

    node: Indices
    """The site just before each."""
    axis: Indices
    fraction: Array
    """Of the way to the next site along the axis."""
    position: Array
    normal: Array
    """Into the fluid."""
    area: Array
    """Its share of the surface in one layer."""
    owner: Indices

    def select(self, which: Mask | Indices) -> "Surface":
        return Surface._make(column[which] for column in self)


class Outline:
    """Its arrays have one point along each uniform axis, and so broadcast against a field."""

    def __init__(self, lattice: Lattice, solids: tuple[Solid, ...]) -> None:
        self.lattice, self.solids, every = lattice, solids, range(lattice.dim)
        finite = [a for a in every if any(s.shape.extents[a] < math.inf for s in solids)]
        self.axes = finite or list(every)
        """Those of the section."""
        self.uniform_axes = [a for a in every if a not in self.axes]
        self.cell = max(lattice.spacing[a] for a in self.axes)
        """The length in which all depths and distances are counted."""
        self.layers = math.prod(lattice.points[a] for a in self.uniform_axes)
        mesh = [x if a in self.axes else x[:1] for a, x in enumerate(lattice.mesh())]
        self.levels = self.levels_at(mesh)
        """At the sites."""
        self.solid = self.is_solid(self.levels.distance)
        self.evolved = self.levels.distance > (EDGE + _ON_SURFACE) * self.cell

    def levels_at(self, points: Sequence[Array]) -> Levels:
        shape, margin = np.broadcast_shapes(*map(np.shape, points)), _MARGIN * self.cell
        first, second = np.full(shape, margin), np.full(shape, margin)
        owner, second_owner = np.zeros(shape, np.int16), np.zeros(shape, np.int16)
        for index, solid in enumerate(self.solids):
            for near, distance in solid.distances(points, self.lattice.box, margin):
                wins, places = distance < first[near], distance < second[near]
                runner_up = np.where(wins, owner[near], index)
                second_owner[near] = np.where(places, runner_up, second_owner[near])
                second[near] = np.minimum(second[near], np.maximum(distance, first[near]))
                owner[near] = np.where(wins, index, owner[near])
                first[near] = np.minimum(first[near], distance)
        return Levels(first, owner, second, second_owner)  # type: ignore[arg-type]

    def is_solid(self, distance: Array) -> Mask:
        return distance <= _ON_SURFACE * self.cell

    def distance_at(self, positions: Array) -> Array:
        return self.levels_at(list(positions.T)).distance

    def normal_at(self, positions: Array) -> Array:
        """The direction in which the distance from the solids grows."""
        slope = np.zeros_like(positions)
        for axis in self.axes:
            step = 1e-4 * self.cell * np.eye(self.lattice.dim)[axis]
            slope[:, axis] = self.distance_at(positions + step) - self.distance_at(positions - step)
        return np.asarray(slope / np.maximum(np.linalg.norm(slope, axis=1, keepdims=True), 1e-300))

    def crossed(self, axis: int) -> Mask:
        """The sites between which and the next along `axis` there is a surface."""
        return np.asarray(self.solid != np.roll(self.solid, -1, -1 - axis))

    @functools.cached_property
    def surface(self) -> Surface:
        found = [self.nodes(self.crossed(axis)) for axis in self.axes]
        node, axis = np.concatenate(found), np.repeat(self.axes, [len(each) for each in found])
        spacing = np.array(self.lattice.spacing)
        start, step = node * spacing, np.diag(spacing)[axis]
        leaving = self.at(self.solid, node)
        fraction = self._find_crossings(start, step, leaving)
        position = start + fraction[:, None] * step
        # Just off the surface, a corner has the normal of the face that the grid line leaves by.
        normal = self.normal_at(position + np.where(leaving, 1e-3, -1e-3)[:, None] * step)
        # The lines along each axis would cover the surface alone. They share it, smoothly.
        facing = np.abs(normal[np.arange(len(axis)), axis])
        share = facing**3 / np.maximum((normal**4).sum(axis=1), 1e-300)
        area = share * spacing.prod() / spacing[axis]
        owner = self.levels_at(list(position.T)).owner.astype(np.int64)
        return Surface(node, axis, fraction, position, normal, area, owner).select(facing > 1e-3)

    @functools.cached_property
    def markers(self) -> Surface:
        """The crossings of the lines that meet the surface most squarely: about one to a cell."""
        facing = np.abs(self.surface.normal)
        own = facing[np.arange(len(facing)), self.surface.axis]
        return self.surface.select(own >= facing.max(axis=1) - 1e-6)

    @functools.cached_property
    def clearance(self) -> Array:
        """The signed distance from the surface, in cells.

        Where solids overlap, each one's own distance understates the depth. So does the distance
        from the nearest crossing, once their spacing is allowed for. The larger of the two serves.
        """
        cells = self.levels.distance / self.cell
        inside = self.nodes(self.solid) * np.array(self.lattice.spacing)
        to_crossing = self.nearest(self.surface.position, inside, _MARGIN)[0]
        at_least = np.sqrt(np.maximum(to_crossing**2 - (len(self.axes) - 1), 0))
        cells[self.solid] = -np.clip(-cells[self.solid], at_least, to_crossing)
        return cells

    @functools.cached_property
    def fluid_weight(self) -> Array:
        """Each site's weight in an integral over the fluid, of a field that is smooth across it.

        It is the integral of the cubic interpolant's kernel, and so is exact for a cubic along the
        normal to a flat wall.
        """
        r = np.minimum(np.abs(self.clearance), 2)
        near = r - r**2 / 4 - r**3 / 3 + r**4 / 8
        far = np.where(r < 2, 1 / 6 + r - 11 * r**2 / 12 + r**3 / 3 - r**4 / 24, 0.5)
        return np.asarray(0.5 + np.sign(self.clearance) * np.where(r < 1, near, far))

    def nodes(self, mask: Mask) -> Indices:
        """The indices of the sites in `mask`, as rows, x first."""
        return np.argwhere(mask)[:, ::-1]

    def at(self, field: NDArray[Any], nodes: Indices) -> NDArray[Any]:
        """The values of a periodic field at `nodes`, whose last axis holds the indices, x first."""
        index = np.moveaxis(nodes[..., ::-1] % field.shape, -1, 0)
        return np.asarray(field[tuple(index)])

    def tree(self, positions: Array) -> Any:
        """A search tree in the periodic box, for `place`d positions."""
        from scipy.spatial import KDTree

        return KDTree(self.place(positions), boxsize=np.array(self.lattice.box) / self.cell)

    def place(self, positions: Array) -> Array:
        """In cells, and within the box."""
        sides = np.array(self.lattice.box) / self.cell
        return np.asarray(positions / self.cell % sides % sides)  # once can round up to the side

    def nearest(self, among: Array, positions: Array, limit: float) -> tuple[Array, Indices]:
        """The distance in cells to the nearest of `among`, up to `limit`, and its index."""
        distance, index = self.tree(among).query(self.place(positions), distance_upper_bound=limit)
        return np.minimum(distance, limit), index

    def _find_crossings(self, start: Array, step: Array, leaving: Mask) -> Array:
        """By bisection, and then along the chord."""
        low, width = np.zeros(len(start)), 1.0
        for _ in range(10):
            width /= 2
            solid = self.is_solid(self.distance_at(start + (low + width)[:, None] * step))
            low += width * (solid == leaving)
        before, after = (self.distance_at(start + t[:, None] * step) for t in (low, low + width))
        return np.asarray(low + width * np.clip(before / (before - after), 0, 1))
