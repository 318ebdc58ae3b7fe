"""The 3D step, in five stages.

1. Copy q into lines with halos, which stay as they are while q is stepped.
2. For each plane of z, form g = f + Γ ∇·s by stencils and transform it along x and y.
3. For each k_y, transform along z, project, and transform back.
4. For each plane of z, transform u back.
5. For each row, differentiate u and step q.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fourroll_kernels import projection
from fourroll_kernels.constitutive import dot, local_rate, stress, transport
from fourroll_kernels.cpu import team
from fourroll_kernels.cpu.compiler import inline, kernel, no_overlap, rank_of, routine
from fourroll_kernels.cpu.rows import (
    HALO,
    PRESSURE,
    STEP,
    Ranks,
    at,
    load_lines,
    raise_peaks,
    step_settings,
    update,
    wrap,
)
from fourroll_kernels.cpu.transforms import Handle, transform
from fourroll_kernels.fluids import Fluid, law
from fourroll_kernels.lattice import Array
from fourroll_kernels.pointwise import Vector
from fourroll_kernels.stencils import Stencil, derivative

STAGES = 5
XX, XY, XZ, YY, YZ, ZZ = range(6)


class Grid(NamedTuple):
    nx: int
    ny: int
    nz: int
    inverse_spacing: tuple[float, ...]
    first: tuple[Stencil, ...]
    plane_forward: Handle
    plane_inverse: Handle
    pencil_forward: Handle
    pencil_inverse: Handle


class Fields(NamedTuple):
    """A row's index is z·ny + y."""

    q: Array
    """(row, component, x)."""
    rates: Array
    """(slot, row, component, x)."""
    old: Array
    """(row, component, line): q at the start of the step."""
    u: Array
    """(row, component, line)."""
    force: Array
    """(component, row, x)."""
    spectrum: Array
    """(component, z, y, 2 k_x): real and imaginary parts."""
    kx: Array
    """K and K², each value twice, for the real and the imaginary part."""
    ky: Array
    """K and K²."""
    kz: Array


class Scratch(NamedTuple):
    """Working space. The first index of each array is the thread's rank."""

    planes: Array
    """(component, y, x)."""
    pencils: Array
    """(component, z, 2 k_x)."""
    peaks: Ranks


@inline
def _neighbours(z: int, y: int, grid: Grid) -> Any:
    """The five rows around row (z, y) along each axis."""
    ny, nz, row = grid.ny, grid.nz, np.uint64(z * grid.ny + y)
    along_y = (
        np.uint64(z * ny + (y - 2) % ny),
        np.uint64(z * ny + (y - 1) % ny),
        row,
        np.uint64(z * ny + (y + 1) % ny),
        np.uint64(z * ny + (y + 2) % ny),
    )
    along_z = (
        np.uint64((z - 2) % nz * ny + y),
        np.uint64((z - 1) % nz * ny + y),
        row,
        np.uint64((z + 1) % nz * ny + y),
        np.uint64((z + 2) % nz * ny + y),
    )
    return (row, row, row, row, row), along_y, along_z


@inline
def _five(lines: Array, c: int, rows: Any, axis: int, i: int) -> Vector:
    """The five values of component `c` around x index `i`, along `axis`."""
    r, shift = rows[axis], 1 if axis == 0 else 0
    k = np.uint64(i)
    return (
        lines[r[0], c, k + np.uint64(HALO - 2 * shift)],
        lines[r[1], c, k + np.uint64(HALO - shift)],
        lines[r[2], c, k + np.uint64(HALO)],
        lines[r[3], c, k + np.uint64(HALO + shift)],
        lines[r[4], c, k + np.uint64(HALO + 2 * shift)],
    )


@inline
def _laws(old: Array, rows: Any, axis: int, i: int, fluid: Fluid, wi: float) -> Any:
    xx, yy, zz = (
        _five(old, XX, rows, axis, i),
        _five(old, YY, rows, axis, i),
        _five(old, ZZ, rows, axis, i),
    )
    return (
        law(fluid, xx[0] + yy[0] + zz[0], wi, 3),
        law(fluid, xx[1] + yy[1] + zz[1], wi, 3),
        law(fluid, xx[3] + yy[3] + zz[3], wi, 3),
        law(fluid, xx[4] + yy[4] + zz[4], wi, 3),
    )


@inline
def _stress_slope(old: Array, c: int, rows: Any, axis: int, i: int, laws: Any, grid: Grid) -> Any:
    q = _five(old, c, rows, axis, i)
    diagonal = (c == XX) | (c == YY) | (c == ZZ)
    s = (
        stress(laws[0], q[0], diagonal),
        stress(laws[1], q[1], diagonal),
        0.0,
        stress(laws[2], q[3], diagonal),
        stress(laws[3], q[4], diagonal),
    )
    return derivative(grid.first[axis], s)


@inline
def _divergence(old: Array, row_of_s: Any, rows: Any, i: int, laws: Any, grid: Grid) -> Any:
    return (
        _stress_slope(old, row_of_s[0], rows, 0, i, laws[0], grid)
        + _stress_slope(old, row_of_s[1], rows, 1, i, laws[1], grid)
        + _stress_slope(old, row_of_s[2], rows, 2, i, laws[2], grid)
    )


@routine
def _force_row(
    old: Array, rows: Any, force: Array, g: Array, y: int, job: Any, grid: Grid, fluid: Fluid
) -> None:
    no_overlap()
    wi, gamma, row = job.wi, job.gamma, rows[0][2]
    for i in range(grid.nx):
        laws = (
            _laws(old, rows, 0, i, fluid, wi),
            _laws(old, rows, 1, i, fluid, wi),
            _laws(old, rows, 2, i, fluid, wi),
        )
        g[0, y, i] = force[0, row, i] + gamma * _divergence(old, (XX, XY, XZ), rows, i, laws, grid)
        g[1, y, i] = force[1, row, i] + gamma * _divergence(old, (XY, YY, YZ), rows, i, laws, grid)
        g[2, y, i] = force[2, row, i] + gamma * _divergence(old, (XZ, YZ, ZZ), rows, i, laws, grid)


@routine
def _transform_plane(z: int, g: Array, job: Any, grid: Grid, fields: Fields, fluid: Fluid) -> None:
    for y in range(grid.ny):
        _force_row(fields.old, _neighbours(z, y, grid), fields.force, g, y, job, grid, fluid)
    for a in range(3):
        transform(grid.plane_forward, g[a], fields.spectrum[a, z])


@routine
def _project(g_x: Array, g_y: Array, g_z: Array, kx: Array, k_yz: Vector, scale: float) -> None:
    """Turn a row of ĝ into û. `k_yz` is K_y, K_z and the sum of their squares."""
    no_overlap()
    for i in range(kx.shape[1]):
        inverse = projection.inverse_laplacian(kx[1, i] + k_yz[2])
        g = scale * g_x[i], scale * g_y[i], scale * g_z[i]
        g_x[i], g_y[i], g_z[i] = projection.project((kx[0, i], k_yz[0], k_yz[1]), g, inverse)


@routine
def _to_pressure(g_x: Array, g_y: Array, g_z: Array, kx: Array, k_yz: Vector, scale: float) -> None:
    """Leave p̂ in place of a row of ĝ_x."""
    for i in range(0, kx.shape[1], 2):
        inverse = scale * projection.inverse_laplacian(kx[1, i] + k_yz[2])
        real, imaginary = (g_x[i], g_y[i], g_z[i]), (g_x[i + 1], g_y[i + 1], g_z[i + 1])
        k = kx[0, i], k_yz[0], k_yz[1]
        g_x[i], g_x[i + 1] = projection.pressure_mode(k, real, imaginary, inverse)


@routine
def _solve_pencils(y: int, g: Array, job: Any, grid: Grid, fields: Fields) -> None:
    scale = 1 / (grid.nx * grid.ny * grid.nz)
    for a in range(3):
        transform(grid.pencil_forward, fields.spectrum[a, 0, y], g[a])
    for z in range(grid.nz):
        k_yz = fields.ky[0, y], fields.kz[0, z], fields.ky[1, y] + fields.kz[1, z]
        if job.purpose == PRESSURE:
            _to_pressure(g[0, z], g[1, z], g[2, z], fields.kx, k_yz, scale)
        else:
            _project(g[0, z], g[1, z], g[2, z], fields.kx, k_yz, scale)
    for a in range(3):
        transform(grid.pencil_inverse, g[a], fields.spectrum[a, 0, y])


@routine
def _restore_plane(z: int, grid: Grid, fields: Fields) -> None:
    for a in range(3):
        transform(grid.plane_inverse, fields.spectrum[a, z], fields.u[z * grid.ny, a, HALO:])
        for row in range(z * grid.ny, (z + 1) * grid.ny):
            wrap(fields.u[row, a], grid.nx)


@inline
def _gradient(u: Array, a: int, rows: Any, i: int, grid: Grid) -> Vector:
    return (
        derivative(grid.first[0], _five(u, a, rows, 0, i)),
        derivative(grid.first[1], _five(u, a, rows, 1, i)),
        derivative(grid.first[2], _five(u, a, rows, 2, i)),
    )


@routine
def _local_rates(
    old: Array, u: Array, rows: Any, f: Array, peaks: Ranks, wi: float, grid: Grid, fluid: Fluid
) -> None:
    no_overlap()
    row = rows[0][2]
    crossing = gradient = size = trace = 0
    for i in range(grid.nx):
        k = at(i)
        xx, xy, xz = old[row, XX, k], old[row, XY, k], old[row, XZ, k]
        yy, yz, zz = old[row, YY, k], old[row, YZ, k], old[row, ZZ, k]
        q = (xx, xy, xz), (xy, yy, yz), (xz, yz, zz)
        grad_u = (
            _gradient(u, 0, rows, i, grid),
            _gradient(u, 1, rows, i, grid),
            _gradient(u, 2, rows, i, grid),
        )
        here = law(fluid, xx + yy + zz, wi, 3)
        f[XX, i] = local_rate(0, 0, q, grad_u, here, wi)
        f[XY, i] = local_rate(0, 1, q, grad_u, here, wi)
        f[XZ, i] = local_rate(0, 2, q, grad_u, here, wi)
        f[YY, i] = local_rate(1, 1, q, grad_u, here, wi)
        f[YZ, i] = local_rate(1, 2, q, grad_u, here, wi)
        f[ZZ, i] = local_rate(2, 2, q, grad_u, here, wi)

        speeds = abs(u[row, 0, k]), abs(u[row, 1, k]), abs(u[row, 2, k])
        crossing = max(crossing, rank_of(dot(speeds, grid.inverse_spacing)))
        gradient = max(gradient, rank_of(abs(_squared_norm(grad_u))))
        size = max(size, rank_of(abs(_squared_norm(q))))
        trace = max(trace, rank_of(xx + yy + zz))
    raise_peaks(peaks, (crossing, gradient, size, trace, 0, 0))


@inline
def _squared_norm(m: Any) -> Any:
    return dot(m[0], m[0]) + dot(m[1], m[1]) + dot(m[2], m[2])


@routine
def _step_component(
    c: int,
    old: Array,
    u: Array,
    rows: Any,
    f: Array,
    new: Array,
    recent: Array,
    older: Array,
    peaks: Ranks,
    job: Any,
    grid: Grid,
    diffusion: Any,
) -> None:
    no_overlap()
    wi, settings, row = job.wi, step_settings(job), rows[0][2]
    k_x, k_y, k_z = diffusion
    rate = curvature = 0
    for i in range(grid.nx):
        k = at(i)
        total = (
            f[c, i]
            + transport(_five(old, c, rows, 0, i), wi * u[row, 0, k], grid.first[0], k_x)
            + transport(_five(old, c, rows, 1, i), wi * u[row, 1, k], grid.first[1], k_y)
            + transport(_five(old, c, rows, 2, i), wi * u[row, 2, k], grid.first[2], k_z)
        )
        found = update(c, i, old[row, c, k], total, new, recent, older, settings)
        rate, curvature = max(rate, found[0]), max(curvature, found[1])
    raise_peaks(peaks, (0, 0, 0, 0, rate, curvature))


@routine
def _step_plane(
    z: int,
    f: Array,
    peaks: Ranks,
    job: Any,
    grid: Grid,
    fields: Fields,
    fluid: Fluid,
    diffusion: Any,
) -> None:
    old, u = fields.old, fields.u
    for y in range(grid.ny):
        row, rows = z * grid.ny + y, _neighbours(z, y, grid)
        new, recent, older = (
            fields.q[row],
            fields.rates[job.recent, row],
            fields.rates[1 - job.recent, row],
        )
        _local_rates(old, u, rows, f, peaks, job.wi, grid, fluid)
        for c in range(6):
            _step_component(c, old, u, rows, f, new, recent, older, peaks, job, grid, diffusion)


@kernel
def work(
    board: team.Board,
    rank: int,
    begin: bool,
    jobs: NDArray[np.void],
    grid: Grid,
    fields: Fields,
    scratch: Scratch,
    fluid: Fluid,
    diffusion: Any,
) -> bool:
    """One thread's part in a job. It leaves u in `fields.u`, or p in its first component."""
    if begin:
        team.open_job(board)
    while True:
        stage, task = team.claim(board, rank)
        if stage < 0:
            return team.job_is_open(board)
        job: Any = jobs[0]
        planes = scratch.planes[rank]
        start, stop = team.share(grid.ny if stage == 2 else grid.nz, task, board)
        for n in range(start, stop):
            if stage == 0:
                for row in range(n * grid.ny, (n + 1) * grid.ny):
                    load_lines(fields.q[row], fields.old[row], grid.nx)
            elif stage == 1:
                _transform_plane(n, planes, job, grid, fields, fluid)
            elif stage == 2:
                _solve_pencils(n, scratch.pencils[rank], job, grid, fields)
            elif stage == 3:
                _restore_plane(n, grid, fields)
            elif job.purpose == STEP:  # a plane's first six rows serve for one row's rates
                _step_plane(n, planes[0], scratch.peaks[rank], job, grid, fields, fluid, diffusion)
        team.finish(board)
