"""Lines drawn over a field. Each is an array of points, with NaN between one line and the next.

No line enters a solid.
"""

import math
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import contourpy
import numpy as np

from fourroll_app.solver.fourier import resample
from fourroll_kernels.lattice import Array, Lattice

if TYPE_CHECKING:
    from fourroll_app.gui.model.solid_section import SolidSection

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


def joined(lines: Iterable[Array]) -> Array:
    gap = np.full((1, 2), np.nan)
    return np.vstack([gap[:0], *(part for line in lines for part in (line, gap))])


def glyphs(solids: "SolidSection | None", *vertices: Array) -> Array:
    """One line through each row of the `vertices`, unless it would touch a solid."""
    if solids is None:
        return _lines(*vertices)
    clear = solids.is_clear(np.array(vertices[:-1]), np.array(vertices[1:])).all(axis=0)
    return _lines(*(vertex[clear] for vertex in vertices))


def glyph_sites(plane: Lattice, count: int, solids: "SolidSection | None") -> tuple[Array, float]:
    """Evenly spread points in the fluid, `count` along the longer side, and their distance."""
    gap = max(plane.box) / count
    counts = [max(round(length / gap), 1) for length in plane.box]
    axes = [(np.arange(n) + 0.5) * side / n for n, side in zip(counts, plane.box, strict=True)]
    sites = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 2)
    return sites[solids.is_clear(sites, sites)] if solids else sites, gap


def _scaled(vectors: Array, longest: float) -> Array:
    return np.asarray(vectors * (longest / max(np.hypot(*vectors.T).max(initial=0), 1e-12)))


def arrows(
    velocity: Sequence[Array], plane: Lattice, solids: "SolidSection | None" = None
) -> Array:
    sites, gap = glyph_sites(plane, _GLYPHS, solids)
    shaft = _scaled(sample(velocity, sites, plane), 0.85 * gap)
    tip, across = sites + shaft / 2, 0.17 * shaft[:, ::-1] * (1, -1)
    neck = tip - 0.3 * shaft
    return glyphs(solids, tip - shaft, tip, neck + across, tip, neck - across)


def stretch_directions(
    stress: Sequence[Array], plane: Lattice, solids: "SolidSection | None" = None
) -> Array:
    """Strokes along the larger principal axis of (hh, hv, vv), longer where it is clearer."""
    sites, gap = glyph_sites(plane, _GLYPHS + 4, solids)
    hh, hv, vv = sample(stress, sites, plane).T
    angle, length = np.arctan2(2 * hv, hh - vv) / 2, np.sqrt(np.hypot(2 * hv, hh - vv))
    half = _scaled(length[:, None] * np.c_[np.cos(angle), np.sin(angle)], 0.45 * gap)
    return glyphs(solids, sites - half, sites + half)


def streamlines(
    velocity: Sequence[Array],
    plane: Lattice,
    solenoidal: bool,
    solids: "SolidSection | None" = None,
) -> Array:
    """Level lines of ψ; or in a slice of a 3D flow, short paths along the in-plane velocity."""
    if not solenoidal:
        sites, gap = glyph_sites(plane, 12, solids)
        speeds = sample(velocity, sites, plane) if solids else velocity
        step = gap / 8 / max(np.abs(speeds).max(initial=0), 1e-12)
        path = [sites]
        for _ in range(14):
            moved = _advect(path[-1], velocity, plane, step)
            if solids:  # A path ends where it meets a surface.
                moved = np.where(solids.is_clear(path[-1], moved)[:, None], moved, path[-1])
            path.append(moved)
        points = _lines(*path)
        points[((points < 0) | (points > plane.box)).any(axis=1)] = np.nan
        return points
    x, y, psi = _stream_function(velocity, plane)
    seen = psi[solids.fluid_sites(len(x), len(y))] if solids else psi
    if not seen.size or np.ptp(seen) < 1e-12:
        return np.empty((0, 2))
    levels = seen.min() + np.ptp(seen) * (np.arange(_CONTOURS) + 0.5) / _CONTOURS
    contours = contourpy.contour_generator(x, y, psi, line_type="Separate")
    points = joined(np.asarray(line) for level in levels for line in contours.lines(level))
    if solids:
        starts, ends = points[:-1], points[1:]
        blocked = np.isfinite(starts[:, 0] + ends[:, 0]) & ~solids.is_clear(starts, ends)
        starts[blocked] = ends[blocked] = np.nan
    return points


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
    """Particles that the flow carries from one frame to the next.

    One that a body is dropped on, or whose step would touch a solid, starts again in the fluid.
    """

    def __init__(self) -> None:
        self._dice = np.random.default_rng(0)
        self._positions = self._dice.random((_TRACERS, 2))  # as fractions of the box
        self._time = math.inf

    def follow(
        self,
        velocity: Sequence[Array],
        plane: Lattice,
        time: float,
        wi: float,
        solids: "SolidSection | None" = None,
    ) -> Array:
        """Move on to `time`, and give a streak behind each particle."""
        points = self._positions * plane.box
        points = self._in_fluid(points, points, solids)
        if np.isnan(points).any():  # The plane is all solid.
            return np.empty((0, 2))
        speed = max(np.hypot(*sample(velocity, points, plane).T).max(), 1e-12)
        stride = 0.03 * min(*plane.box, 1.0) / speed
        span = wi * max(time - self._time, 0.0)
        # At full pace the tracers fall behind, because longer steps would scatter them.
        steps = min(math.ceil(span / stride), 4)
        for _ in range(steps):
            moved = _advect(points, velocity, plane, min(span / steps, stride))
            points = self._in_fluid(points, moved, solids)
        self._positions, self._time = points / plane.box % 1, time
        points = self._positions * plane.box
        tail = points - 0.6 * stride * sample(velocity, points, plane) - 0.001 * min(plane.box)
        return glyphs(solids, np.clip(tail, 0, plane.box), points)

    def _in_fluid(self, starts: Array, ends: Array, solids: "SolidSection | None") -> Array:
        """`ends`, with a new place for each that cannot be reached through the fluid."""
        if solids and (lost := ~solids.is_clear(starts, ends)).any():
            ends[lost] = solids.fluid_points(int(lost.sum()), self._dice)
        return ends
