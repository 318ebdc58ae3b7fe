"""Lines drawn over a field. Each is an array of points, with NaN between one line and the next."""

import math
from collections.abc import Sequence

import contourpy
import numpy as np

from fourroll_app.solver.fourier import resample
from fourroll_kernels.lattice import Array, Lattice

_GLYPHS = 20  # along the longer side
_CONTOUR_POINTS = 256  # along the longer side
_CONTOURS = 14
_TRACERS = 400


def sample(fields: Sequence[Array], points: Array, plane: Lattice) -> Array:
    """Periodic fields at points (..., 2), bilinearly, as (..., field)."""
    cells = points / plane.spacing
    corner = np.floor(cells)
    a, b = np.moveaxis(cells - corner, -1, 0)
    (i, j), (nx, ny) = np.moveaxis(corner.astype(np.intp), -1, 0), plane.points
    left, right, low, high = i % nx, (i + 1) % nx, j % ny, (j + 1) % ny
    return np.stack(
        [
            (1 - b) * ((1 - a) * f[low, left] + a * f[low, right])
            + b * ((1 - a) * f[high, left] + a * f[high, right])
            for f in fields
        ],
        axis=-1,
    )


def _lines(*vertices: Array) -> Array:
    """One line through each row of the `vertices`."""
    return np.stack([*vertices, np.full_like(vertices[0], np.nan)], axis=1).reshape(-1, 2)


def _sites(plane: Lattice, count: int) -> tuple[Array, float]:
    """Evenly spread points, `count` along the longer side, and the distance between them."""
    gap = max(plane.box) / count
    counts = [max(round(length / gap), 1) for length in plane.box]
    axes = [(np.arange(n) + 0.5) * side / n for n, side in zip(counts, plane.box, strict=True)]
    return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2), gap


def _scaled(vectors: Array, longest: float) -> Array:
    return np.asarray(vectors * (longest / max(np.hypot(*vectors.T).max(), 1e-12)))


def arrows(velocity: Sequence[Array], plane: Lattice) -> Array:
    sites, gap = _sites(plane, _GLYPHS)
    shaft = _scaled(sample(velocity, sites, plane), 0.85 * gap)
    tip, across = sites + shaft / 2, 0.17 * shaft[:, ::-1] * (1, -1)
    neck = tip - 0.3 * shaft
    return _lines(tip - shaft, tip, neck + across, tip, neck - across)


def stretch_directions(stress: Sequence[Array], plane: Lattice) -> Array:
    """Strokes along the larger principal axis of (hh, hv, vv), longer where it is clearer."""
    sites, gap = _sites(plane, _GLYPHS + 4)
    hh, hv, vv = sample(stress, sites, plane).T
    angle, length = np.arctan2(2 * hv, hh - vv) / 2, np.sqrt(np.hypot(2 * hv, hh - vv))
    half = _scaled(length[:, None] * np.c_[np.cos(angle), np.sin(angle)], 0.45 * gap)
    return _lines(sites - half, sites + half)


def streamlines(velocity: Sequence[Array], plane: Lattice, solenoidal: bool) -> Array:
    """Level lines of ψ; or in a slice of a 3D flow, short paths along the in-plane velocity."""
    if not solenoidal:
        sites, gap = _sites(plane, 12)
        path, step = [sites], gap / 8 / max(*(np.abs(u).max() for u in velocity), 1e-12)
        for _ in range(14):
            path.append(_advect(path[-1], velocity, plane, step))
        points = _lines(*path)
        points[((points < 0) | (points > plane.box)).any(axis=1)] = np.nan
        return points
    x, y, psi = _stream_function(velocity, plane)
    if np.ptp(psi) < 1e-12:
        return np.empty((0, 2))
    levels = psi.min() + np.ptp(psi) * (np.arange(_CONTOURS) + 0.5) / _CONTOURS
    contours = contourpy.contour_generator(x, y, psi, line_type="Separate")
    gap_row = np.full((1, 2), np.nan)
    found = (np.asarray(line) for level in levels for line in contours.lines(level))
    return np.vstack([part for line in found for part in (line, gap_row)])


def _stream_function(velocity: Sequence[Array], plane: Lattice) -> tuple[Array, Array, Array]:
    """x, y and ψ on a fine grid that includes the far edges of the box.

    ψ is integrated and interpolated by Fourier series, so its level lines have no kinks. The
    ripples from one grid point to the next, which a sharp strand leaves in u, are filtered out.
    """
    nx, ny = (max(round(_CONTOUR_POINTS * side / max(plane.box)), 32) for side in plane.box)
    # A large grid is averaged in blocks first, because its full transform would slow each frame.
    bx, by = (
        n // fine if n % fine == 0 else 1 for n, fine in zip(plane.points, (nx, ny), strict=True)
    )
    blocks = (part.reshape(-1, by, plane.points[0] // bx, bx) for part in velocity)
    u, v = resample(np.array([block.mean(axis=1).mean(axis=2) for block in blocks]), (ny, nx))
    kx = 2 * np.pi * np.fft.rfftfreq(nx, plane.box[0] / nx)
    ky = 2 * np.pi * np.fft.fftfreq(ny, plane.box[1] / ny)[:, None]
    squares = kx**2 + ky**2
    squares[0, 0] = 1.0
    modes = 1j * (kx * np.fft.rfft2(v) - ky * np.fft.rfft2(u)) / squares
    for k, spacing, block in zip((kx, ky), plane.spacing, (bx, by), strict=True):
        # This damps the top third of the wave numbers, and moves each block's mean to its middle.
        modes *= np.exp(-((k * spacing / (2 * np.pi / 3)) ** 8) - 0.5j * k * spacing * (block - 1))
    psi = np.pad(np.fft.irfft2(modes, (ny, nx)), (0, 1), mode="wrap")
    x, y = np.linspace(0, plane.box[0], nx + 1), np.linspace(0, plane.box[1], ny + 1)
    return x, y, psi + u.mean() * y[:, None] - v.mean() * x


def _advect(points: Array, velocity: Sequence[Array], plane: Lattice, dt: float) -> Array:
    middle = points + dt / 2 * sample(velocity, points, plane)
    return points + dt * sample(velocity, middle, plane)


class Tracers:
    """Particles that the flow carries from one frame to the next."""

    def __init__(self) -> None:
        self._positions = np.random.default_rng(0).random((_TRACERS, 2))  # as fractions of the box
        self._time = math.inf

    def follow(self, velocity: Sequence[Array], plane: Lattice, time: float, wi: float) -> Array:
        """Move on to `time`, and give a streak behind each particle."""
        points = self._positions * plane.box
        speed = max(np.hypot(*sample(velocity, points, plane).T).max(), 1e-12)
        stride = 0.03 * min(*plane.box, 1.0) / speed
        span = wi * max(time - self._time, 0.0)
        # At full pace the tracers fall behind, because longer steps would scatter them.
        steps = min(math.ceil(span / stride), 4)
        for _ in range(steps):
            points = _advect(points, velocity, plane, min(span / steps, stride))
        self._positions, self._time = points / plane.box % 1, time
        points = self._positions * plane.box
        tail = points - 0.6 * stride * sample(velocity, points, plane) - 0.001 * min(plane.box)
        return _lines(np.clip(tail, 0, plane.box), points)
