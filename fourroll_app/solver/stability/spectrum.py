"""The leading eigenvalues of a steady state, by Arnoldi's method on the flow map.

The modes that grow fastest are the largest eigenvalues of the flow map, which ARPACK finds first.
The map aliases their frequencies, so each eigenvalue σ comes from the Jacobian J itself, as the
Rayleigh quotient of its mode v. Its residual is |J v − σ v| for |v| = 1.
"""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fourroll_app.solver.stability.blas import one_blas_thread
from fourroll_app.solver.stability.equations import Equations, Progress, Unsound
from fourroll_app.solver.stability.linearisation import Linearisation
from fourroll_app.solver.stability.translations import translation_modes
from fourroll_kernels.lattice import Array

Vector = NDArray[Any]
"""Real, or complex for a mode that oscillates."""

LARGEST_RESIDUAL = 1e-3
"""Of an eigenvalue that is given, in units of |σ| where that is above 1."""

_TOLERANCE = 1e-4  # ARPACK's
_MOST_MAPS = 300  # in one attempt
_LARGEST_GAIN = 1e3  # of one map, beyond which a finite difference is no longer small
_ALIGNED = 0.98  # the share of a mode's length that makes it a translation
_NEAR_ZERO = 1e-5  # the error of a finite difference, as a growth rate


class Eigenvalue(NamedTuple):
    """A disturbance goes as exp((growth_rate ± i frequency) t), in relaxation times."""

    growth_rate: float
    frequency: float
    residual: float
    kind: str
    """growing, decaying, translation, or marginal: zero to within the residual."""
    kink: float
    """How much the rate's slope along the mode depends on the side; next to 0 if it is smooth."""
    grid_scale: float
    """The share of the mode's power in waves that are shorter than three cells along some axis."""


class Mode(NamedTuple):
    eigenvalue: Eigenvalue
    vector: Vector
    """Of unit length, with its largest entry real and positive."""


class _TooLong(Exception):
    """A disturbance grew too much within one flow map."""


def leading_modes(
    equations: Equations, x: Array, count: int, progress: Progress = lambda *_: None
) -> list[Mode]:
    """The modes of the steady state `x`, most unstable first. Empty if the search fails.

    It seeks `count` eigenvalues besides the translations. A conjugate pair counts as two, and is
    given once. If only the first converges, only that is given.
    """
    with one_blas_thread():
        search = _Search(equations, x, progress)
        count += len(search.translations)
        least = 1 + len(search.translations)
        few, many = max(2 * count + 4, 10), max(2 * count + 12, 24)
        equations.require_memory(many + 4 * count + 16, "The search for eigenvalues")
        for wanted, basis in ((count, few), (count, many), (least, many)):
            if modes := search.attempt(min(wanted, x.size - 2), min(basis, x.size)):
                return modes
    return []


def leading(modes: Sequence[Mode]) -> Eigenvalue | None:
    """The eigenvalue that decides stability: the first that is no translation."""
    return next((m.eigenvalue for m in modes if m.eigenvalue.kind != "translation"), None)


class _Search:
    def __init__(self, equations: Equations, x: Array, progress: Progress) -> None:
        self.translations = translation_modes(equations, x)
        self._linear, self._size = Linearisation(equations, x), x.size
        self._horizon, self._progress = equations.horizon, progress
        self._maps = 0

    def attempt(self, wanted: int, basis: int) -> list[Mode]:
        """Run ARPACK with `basis` vectors. If that fails, choose another horizon for next time."""
        for _ in range(6):
            try:
                gains, vectors = self._arnoldi(wanted, basis)
                break
            except (_TooLong, Unsound):
                self._horizon /= 4
        else:
            return []
        found = sorted(self._modes(gains, vectors), key=lambda m: -m.eigenvalue.growth_rate)
        good = [mode for mode in found if _has_converged(mode.eigenvalue)]
        if leading(good) is not None and leading(good) == leading(found):
            return good
        # A horizon that is too long leaves nothing but round-off, and one too short leaves the
        # eigenvalues crowded. The factors are odd ones, in case two frequencies were aliased.
        faded = len(gains) and np.abs(gains).max() < 1 / _LARGEST_GAIN
        self._horizon *= 0.13 if faded else 1.9
        return []

    def _arnoldi(self, wanted: int, basis: int) -> tuple[Vector, Vector]:
        from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

        try:
            gains, vectors = eigs(
                LinearOperator((self._size, self._size), self._map, dtype=float),
                wanted,
                v0=self._linear.random_vector(),
                ncv=basis,
                tol=_TOLERANCE,
                maxiter=_MOST_MAPS // (basis - wanted),
            )
        except ArpackError:  # Some may have converged, but they need not be the leading ones.
            return np.empty(0), np.empty((0, 0))
        return gains, vectors.T

    def _map(self, v: Array) -> Array:
        self._maps += 1
        text = f"Seeking eigenvalues: flow map {self._maps}"
        self._progress(text, self._maps / (self._maps + 30))
        later = self._linear.propagate(v, self._horizon)
        if not np.linalg.norm(later) < _LARGEST_GAIN * np.linalg.norm(v):
            raise _TooLong
        return later

    def _modes(self, gains: Vector, vectors: Vector) -> Iterator[Mode]:
        for gain, vector in zip(gains, vectors, strict=True):
            paired = bool(gain.imag) and gain.conjugate() in gains
            if paired and gain.imag < 0:
                continue
            mode = self._mode(vector if gain.imag else vector.real)
            if gain.imag and mode.eigenvalue.frequency < 10 * mode.eigenvalue.residual:
                # Round-off can split a double real eigenvalue into a pair.
                parts = [self._mode(part) for part in np.linalg.qr(_parts(mode.vector).T)[0].T]
                if all(_has_converged(part.eigenvalue) for part in parts):
                    yield from parts[: 1 + paired]
                    continue
            yield mode

    def _mode(self, v: Vector) -> Mode:
        peak = v[np.abs(v).argmax()]
        v = v * (abs(peak) / peak / np.linalg.norm(v))
        rate: Vector = self._linear.jacobian(v.real)
        if np.iscomplexobj(v):
            rate = rate + 1j * self._linear.jacobian(v.imag)
        sigma = complex(np.vdot(v, rate))
        residual = float(np.linalg.norm(rate - sigma * v))
        kink = 0.0 if self._linear.smooth else math.hypot(*map(self._linear.kink, _parts(v)))
        if np.linalg.norm(_parts(v) @ self.translations.T) > _ALIGNED and abs(sigma) < 1e-2:
            kind = "translation"
        elif abs(sigma.real) <= residual + _NEAR_ZERO:
            kind = "marginal"
        else:
            kind = "growing" if sigma.real > 0 else "decaying"
        grid_scale = _share_at_grid_scale(map(self._linear.equations.continued, _parts(v)))
        eigenvalue = Eigenvalue(sigma.real, abs(sigma.imag), residual, kind, kink, grid_scale)
        return Mode(eigenvalue, v.conjugate() if sigma.imag < 0 else v)


def _parts(v: Vector) -> Array:
    return np.array([v.real, v.imag] if np.iscomplexobj(v) else [v])


def _share_at_grid_scale(parts: Iterable[Array]) -> float:
    """`parts` are the real and imaginary parts of a mode, on the grid."""
    resolved = total = 0.0
    for component in itertools.chain.from_iterable(parts):
        long = np.ix_(*(np.abs(np.fft.fftfreq(n)) <= 1 / 3 for n in component.shape))
        resolved += float(np.linalg.norm(np.fft.fftn(component, norm="ortho")[long])) ** 2
        total += float(np.linalg.norm(component)) ** 2
    return max(1 - resolved / total, 0.0)


def _has_converged(eigenvalue: Eigenvalue) -> bool:
    size = math.hypot(eigenvalue.growth_rate, eigenvalue.frequency)
    return eigenvalue.residual <= LARGEST_RESIDUAL * max(size, 1.0)
