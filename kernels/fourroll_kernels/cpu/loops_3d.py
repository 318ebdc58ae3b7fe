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
from fourroll_kernels.cpu.compiler import inline, kernel, routine
from fourroll_kernels.cpu.packs import WIDTH, first_lanes, larger, load, prefetch, store, zeros
from fourroll_kernels.cpu.rows import (
    CROSSING,
    CURVATURE,
    GRADIENT,
    HALO,
    PRESSURE,
    RATE,
    SIZE,
    STEP,
    TRACE,
    copy,
    raise_peak,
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
    peaks: Array


@routine
def _load_lines(row: Array, lines: Array, n: int) -> None:
    for c in range(len(row)):
        copy(row[c], lines[c, HALO:], n)
        wrap(lines[c], n)


@inline
def _neighbours(z: int, y: int, grid: Grid) -> Any:
    """The five rows around row (z, y) along each axis."""
    ny, nz, first, row = grid.ny, grid.nz, z * grid.ny, z * grid.ny + y
    south, north = (
        (first + (y - 2) % ny, first + (y - 1) % ny),
        (first + (y + 1) % ny, first + (y + 2) % ny),
    )
    below, above = (
        ((z - 2) % nz * ny + y, (z - 1) % nz * ny + y),
        ((z + 1) % nz * ny + y, (z + 2) % nz * ny + y),
    )
    return (row, row, row, row, row), south + (row,) + north, below + (row,) + above  # noqa: RUF005


@inline
def _five(lines: Array, c: int, rows: Any, axis: int, i: int) -> Vector:
    """The five packs of component `c` around x index `i`, along `axis`."""
    r, k, shift = rows[axis], HALO + i, 1 if axis == 0 else 0
    return (
        load(lines, r[0], c, k - 2 * shift),
        load(lines, r[1], c, k - shift),
        load(lines, r[2], c, k),
        load(lines, r[3], c, k + shift),
        load(lines, r[4], c, k + 2 * shift),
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
        q[2],  # which the stencil does not use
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
    wi, gamma, row = job.wi, job.gamma, rows[0][2]
    for i in range(0, grid.nx, WIDTH):
        laws = (
            _laws(old, rows, 0, i, fluid, wi),
            _laws(old, rows, 1, i, fluid, wi),
            _laws(old, rows, 2, i, fluid, wi),
        )
        elastic = (
            _divergence(old, (XX, XY, XZ), rows, i, laws, grid),
            _divergence(old, (XY, YY, YZ), rows, i, laws, grid),
            _divergence(old, (XZ, YZ, ZZ), rows, i, laws, grid),
        )
        for a in range(3):
            store(load(force, a, row, i) + gamma * elastic[a], g, a, y, i)
            prefetch(force, a, row + 1, i)
            prefetch(old, rows[2][4] + 1, (XZ, YZ, ZZ)[a], HALO + i)


@routine
def _transform_plane(z: int, g: Array, job: Any, grid: Grid, fields: Fields, fluid: Fluid) -> None:
    for y in range(grid.ny):
        _force_row(fields.old, _neighbours(z, y, grid), fields.force, g, y, job, grid, fluid)
    for a in range(3):
        transform(grid.plane_forward, g[a], fields.spectrum[a, z])


@routine
def _project(g: Array, z: int, kx: Array, k_yz: Vector, scale: float) -> None:
    """Turn a row of ĝ into û. `k_yz` is K_y, K_z and the sum of their squares."""
    k_y, k_z = zeros() + k_yz[0], zeros() + k_yz[1]
    for i in range(0, kx.shape[1], WIDTH):
        inverse = projection.inverse_laplacian(load(kx, 1, i) + k_yz[2])
        mode = scale * load(g, 0, z, i), scale * load(g, 1, z, i), scale * load(g, 2, z, i)
        u = projection.project((load(kx, 0, i), k_y, k_z), mode, inverse)
        for a in range(3):
            store(u[a], g, a, z, i)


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
            _project(g, z, fields.kx, k_yz, scale)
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
    old: Array, u: Array, rows: Any, f: Array, peaks: Array, wi: float, grid: Grid, fluid: Fluid
) -> None:
    row = rows[0][2]
    crossing = gradient = size = trace = zeros()
    for i in range(0, grid.nx, WIDTH):
        k, left = HALO + i, grid.nx - i
        xx, xy, xz = load(old, row, XX, k), load(old, row, XY, k), load(old, row, XZ, k)
        yy, yz, zz = load(old, row, YY, k), load(old, row, YZ, k), load(old, row, ZZ, k)
        q = (xx, xy, xz), (xy, yy, yz), (xz, yz, zz)
        grad_u = (
            _gradient(u, 0, rows, i, grid),
            _gradient(u, 1, rows, i, grid),
            _gradient(u, 2, rows, i, grid),
        )
        here = law(fluid, xx + yy + zz, wi, 3)
        store(local_rate(0, 0, q, grad_u, here, wi), f, XX, i)
        store(local_rate(0, 1, q, grad_u, here, wi), f, XY, i)
        store(local_rate(0, 2, q, grad_u, here, wi), f, XZ, i)
        store(local_rate(1, 1, q, grad_u, here, wi), f, YY, i)
        store(local_rate(1, 2, q, grad_u, here, wi), f, YZ, i)
        store(local_rate(2, 2, q, grad_u, here, wi), f, ZZ, i)
        for a in range(3):
            prefetch(u, rows[2][4] + 1, a, k)

        speeds = abs(load(u, row, 0, k)), abs(load(u, row, 1, k)), abs(load(u, row, 2, k))
        crossing = larger(crossing, first_lanes(dot(speeds, grid.inverse_spacing), left))
        gradient = larger(gradient, first_lanes(abs(_squared_norm(grad_u)), left))
        size = larger(size, first_lanes(abs(_squared_norm(q)), left))
        trace = larger(trace, first_lanes(xx + yy + zz, left))
    raise_peak(peaks, CROSSING, crossing)
    raise_peak(peaks, GRADIENT, gradient)
    raise_peak(peaks, SIZE, size)
    raise_peak(peaks, TRACE, trace)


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
    peaks: Array,
    job: Any,
    grid: Grid,
    diffusion: Any,
) -> None:
    wi, settings, row = job.wi, step_settings(job), rows[0][2]
    k_x, k_y, k_z = diffusion
    rate = curvature = zeros()
    for i in range(0, grid.nx, WIDTH):
        k = HALO + i
        total = first_lanes(
            load(f, c, i)
            + transport(_five(old, c, rows, 0, i), wi * load(u, row, 0, k), grid.first[0], k_x)
            + transport(_five(old, c, rows, 1, i), wi * load(u, row, 1, k), grid.first[1], k_y)
            + transport(_five(old, c, rows, 2, i), wi * load(u, row, 2, k), grid.first[2], k_z),
            grid.nx - i,
        )
        change, bend = update(c, i, total, recent, older, settings)
        store(load(old, row, c, k) + change, new, c, i)
        prefetch(old, rows[2][4] + 1, c, k)
        rate, curvature = larger(rate, abs(total)), larger(curvature, bend)
    raise_peak(peaks, RATE, rate)
    raise_peak(peaks, CURVATURE, curvature)


@routine
def _step_plane(
    z: int,
    f: Array,
    peaks: Array,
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
                    _load_lines(fields.q[row], fields.old[row], grid.nx)
            elif stage == 1:
                _transform_plane(n, planes, job, grid, fields, fluid)
            elif stage == 2:
                _solve_pencils(n, scratch.pencils[rank], job, grid, fields)
            elif stage == 3:
                _restore_plane(n, grid, fields)
            elif job.purpose == STEP:  # a plane's first six rows serve for one row's rates
                _step_plane(n, planes[0], scratch.peaks[rank], job, grid, fields, fluid, diffusion)
        team.finish(board)
