"""The periodic grid, and the order in which tensor components are stored."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fourroll_kernels.domain import WHOLE, Domain

Array = NDArray[np.float64]

AXES = "xyz"

_SITES_IN_A_SLAB = 2**14


def tensor_pairs(dim: int) -> list[tuple[int, int]]:
    """The indices (a, b) of a symmetric tensor's stored components: xx, xy, (xz,) yy, ..."""
    return [(a, b) for a in range(dim) for b in range(a, dim)]


def slabs(shape: tuple[int, ...]) -> list[slice]:
    """Parts of the first axis, so small that NumPy's temporary arrays for one cost little."""
    rows = max(_SITES_IN_A_SLAB // math.prod(shape[1:]), 1)
    return [slice(start, start + rows) for start in range(0, shape[0], rows)]


@dataclass(frozen=True)
class Lattice:
    """A periodic grid. Its tuples list x first; its arrays are indexed ([z,] y, x).

    `points` and `sites` are of the whole box. `shape` and the coordinates are of this process's
    block of it, which is less only if the `domain` is split.
    """

    points: tuple[int, ...]
    box: tuple[float, ...]
    order: int
    """The order of accuracy of the central differences: 2 or 4."""
    domain: Domain = WHOLE

    @property
    def dim(self) -> int:
        return len(self.points)

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.block)

    @property
    def block(self) -> tuple[slice, ...]:
        """Where this process's arrays lie in a whole field."""
        return self.domain.block(self.points[::-1])

    @property
    def sites(self) -> int:
        return math.prod(self.points)

    @property
    def components(self) -> int:
        """How many numbers a symmetric tensor has at each site."""
        return self.dim * (self.dim + 1) // 2

    @property
    def spacing(self) -> tuple[float, ...]:
        return tuple(length / n for length, n in zip(self.box, self.points, strict=True))

    def coordinates(self, axis: int) -> Array:
        """The positions along `axis` (0 is x). The far edge is not repeated."""
        part = self.block[-1 - axis]
        return np.arange(part.start, part.stop) * self.box[axis] / self.points[axis]

    def largest(self, fields: Array) -> float:
        """The largest size of any value, over the whole box."""
        return float(self.domain.max(max(fields.max(), -fields.min())))

    def means(self, fields: Array) -> Array:
        """Of each of some fields, over the whole box."""
        return np.asarray(self.domain.sum(fields.reshape(len(fields), -1).sum(axis=1)) / self.sites)

    def along(self, axis: int, values: Array) -> Array:
        """Shape the 1D `values` so that they broadcast along `axis` of a field."""
        return values.reshape((-1,) + (1,) * axis)

    def mesh(self) -> list[Array]:
        """x, y (and z), each shaped to broadcast against a field."""
        return [self.along(axis, self.coordinates(axis)) for axis in range(self.dim)]
