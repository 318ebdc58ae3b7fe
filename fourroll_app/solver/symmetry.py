"""The four-roll mill's symmetries, which plain marching can lose to round-off."""

from itertools import cycle

import numpy as np

from fourroll_kernels.lattice import Array, Lattice, tensor_pairs


class MillSymmetry:
    """Mirrors in x = 0 and y = 0, and the shifts by (1, 0), (0, 1) and (½, ½) that fit the grid."""

    def __init__(self, lattice: Lattice) -> None:
        self._lattice = lattice
        self._signs = [
            tuple(-1.0 if (a == axis) != (b == axis) else 1.0 for axis in (0, 1))
            for a, b in tensor_pairs(lattice.dim)
        ]
        """For each component of a tensor, in the mirror of x and in that of y."""

    def fold(self, q: Array) -> Array:
        """The symmetric part of q, on the quarter of the box that decides the rest."""
        return np.array([self._fold(*each) for each in zip(q, cycle(self._signs))])

    def unfold(self, quarter: Array) -> Array:
        q = np.empty((len(quarter), *self._lattice.shape))
        for whole, part, signs in zip(q, quarter, cycle(self._signs)):
            whole[...] = self._unfold(part, signs)
        return q

    def to_eighth(self, q: Array) -> Array:
        """The symmetric part of a 2D q, up to half of x and a quarter of y."""
        return self.fold(q)[:, : self._lattice.points[1] // 4 + 1]

    def from_eighth(self, eighth: Array) -> Array:
        """Two mirrors and the shift by half the box make a half turn, which gives the quarter."""
        missing = self._lattice.points[1] // 2 + 1 - eighth.shape[1]
        return self.unfold(np.concatenate([eighth, eighth[:, missing - 1 :: -1, ::-1]], axis=1))

    def holds_for(self, q: Array) -> bool:
        tolerance = 1e-6 * max(q.max(), -q.min())
        return all(
            np.abs(self._unfold(self._fold(field, signs), signs) - field).max() <= tolerance
            for field, signs in zip(q, cycle(self._signs))
        )

    def _fold(self, field: Array, signs: tuple[float, ...]) -> Array:
        (nx, ny), (lx, ly) = self._lattice.points[:2], map(round, self._lattice.box[:2])
        if nx % lx == 0 and ny % ly == 0:
            cell = field.reshape(*field.shape[:-2], ly, ny // ly, lx, nx // lx).mean(axis=(-4, -2))
            if nx % (2 * lx) == 0 and ny % (2 * ly) == 0:
                cell += np.roll(cell, (ny // ly // 2, nx // lx // 2), axis=(-2, -1))
                cell /= 2
            field = cell if lx == ly == 1 else np.tile(cell, (ly, lx))
        for axis, n in ((1, ny), (0, nx)):
            half = np.arange(n // 2 + 1)
            image = signs[axis] * field.take(-half % n, -1 - axis)
            field = (field.take(half, -1 - axis) + image) / 2
        return field

    def _unfold(self, field: Array, signs: tuple[float, ...]) -> Array:
        for axis, n in enumerate(self._lattice.points[:2]):
            image = signs[axis] * field.take(np.arange((n - 1) // 2, 0, -1), -1 - axis)
            field = np.concatenate([field, image], axis=-1 - axis)
        return field
