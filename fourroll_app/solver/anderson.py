"""Anderson acceleration of an iteration x ← Φ(x), for fixed points that the iteration attracts."""

import numpy as np

from fourroll_kernels.lattice import Array


class Anderson:
    """Combines the latest `depth` + 1 iterates so as to make Φ(x) − x least."""

    def __init__(self, depth: int) -> None:
        self._depth = depth
        self._last: tuple[Array, Array] | None = None
        self._moves: list[Array] = []  # differences of x
        self._changes: list[Array] = []  # differences of Φ(x) − x

    def improve(self, x: Array, mapped: Array) -> Array:
        """The next iterate after `x`, given `mapped` = Φ(x)."""
        defect = mapped - x
        if self._last is not None and self._depth:
            change = (defect - self._last[1]).ravel()
            if size := np.linalg.norm(change):
                self._moves = [*self._moves, (x - self._last[0]).ravel() / size][-self._depth :]
                self._changes = [*self._changes, change / size][-self._depth :]
        self._last = x, defect
        if len(self._moves) < min(self._depth, 2) or not self._depth or not self._contracts():
            return mapped
        weights = _least_squares(self._changes, [defect.ravel()])[:, 0]
        leap = sum(w * (a + b) for w, a, b in zip(weights, self._moves, self._changes, strict=True))
        if np.abs(leap).max() > 0.25 * np.abs(mapped).max():  # too far for a linear guess
            return mapped
        return np.asarray(mapped - np.reshape(leap, x.shape))

    def _contracts(self) -> bool:
        """Whether every mode seen decays. Else a leap might land on an unstable steady state."""
        growth = 1 + np.linalg.eigvals(_least_squares(self._moves, self._changes))
        return bool(np.abs(growth).max() < 1)


def _least_squares(basis: list[Array], targets: list[Array]) -> Array:
    """The weights, a column for each target, with which `basis` comes closest to it."""
    gram, overlap = (np.array([[a @ b for b in side] for a in basis]) for side in (basis, targets))
    scale = np.sqrt(np.diag(gram))[:, None] + 1e-300
    solution = np.linalg.lstsq(gram / scale / scale.T, overlap / scale, rcond=1e-13)[0]
    return np.asarray(solution / scale, dtype=np.float64)
