"""The four-roll mill's symmetries, which plain marching can lose to round-off."""

import numpy as np

from fourroll_kernels.lattice import Array, Lattice, tensor_pairs


class MillSymmetry:
    """Mirrors in x = 0 and y = 0, and the shifts by (1, 0), (0, 1) and (½, ½) that fit the grid."""

    def __init__(self, lattice: Lattice) -> None:
        self._lattice = lattice
        pairs = tensor_pairs(lattice.dim)
        self._signs = [
            np.reshape(
                [-1.0 if (a == c) != (b == c) else 1.0 for a, b in pairs], (-1, *[1] * lattice.dim)
            )
            for c in (0, 1)
        ]

    def fold(self, q: Array) -> Array:
        """The symmetric part of q, on the quarter of the box that decides the rest."""
        (nx, ny), (lx, ly) = self._lattice.points[:2], map(round, self._lattice.box[:2])
        if nx % lx == 0 and ny % ly == 0:
            cell = q.reshape(*q.shape[:-2], ly, ny // ly, lx, nx // lx).mean(axis=(-4, -2))
            if nx % (2 * lx) == 0 and ny % (2 * ly) == 0:
                cell = (cell + np.roll(cell, (ny // ly // 2, nx // lx // 2), axis=(-2, -1))) / 2
            q = np.tile(cell, (ly, lx))
        for axis, n in ((1, ny), (0, nx)):
            half = np.arange(n // 2 + 1)
            q = (q.take(half, -1 - axis) + self._signs[axis] * q.take(-half % n, -1 - axis)) / 2
        return q

    def unfold(self, quarter: Array) -> Array:
        for axis, n in enumerate(self._lattice.points[:2]):
            mirrored = self._signs[axis] * quarter.take(np.arange((n - 1) // 2, 0, -1), -1 - axis)
            quarter = np.concatenate([quarter, mirrored], axis=-1 - axis)
        return quarter

    def to_eighth(self, q: Array) -> Array:
        """The symmetric part of a 2D q, up to half of x and a quarter of y."""
        return self.fold(q)[:, : self._lattice.points[1] // 4 + 1]

    def from_eighth(self, eighth: Array) -> Array:
        """Two mirrors and the shift by half the box make a half turn, which gives the quarter."""
        missing = self._lattice.points[1] // 2 + 1 - eighth.shape[1]
        return self.unfold(np.concatenate([eighth, eighth[:, missing - 1 :: -1, ::-1]], axis=1))

    def holds_for(self, q: Array) -> bool:
        return bool(np.abs(self.unfold(self.fold(q)) - q).max() <= 1e-6 * np.abs(q).max())
