"""The Stokes solve in 3D, a plane or a row of pencils at a time."""

from typing import Any

from fourroll_kernels import projection
from fourroll_kernels.constitutive import stress
from fourroll_kernels.cpu.compiler import inline, routine
from fourroll_kernels.cpu.grid_3d import XX, XY, XZ, YY, YZ, ZZ, Fields, Grid, five, neighbours
from fourroll_kernels.cpu.packs import WIDTH, load, prefetch, store, zeros
from fourroll_kernels.cpu.rows import HALO, PRESSURE, wrap
from fourroll_kernels.cpu.transforms import transform
from fourroll_kernels.fluids import Fluid, law
from fourroll_kernels.lattice import Array
from fourroll_kernels.pointwise import Vector
from fourroll_kernels.stencils import derivative


@inline
def _laws(old: Array, rows: Any, axis: int, i: int, fluid: Fluid, wi: float) -> Any:
    xx, yy, zz = (
        five(old, XX, rows, axis, i),
        five(old, YY, rows, axis, i),
        five(old, ZZ, rows, axis, i),
    )
    return (
        law(fluid, xx[0] + yy[0] + zz[0], wi, 3),
        law(fluid, xx[1] + yy[1] + zz[1], wi, 3),
        law(fluid, xx[3] + yy[3] + zz[3], wi, 3),
        law(fluid, xx[4] + yy[4] + zz[4], wi, 3),
    )


@inline
def _stress_slope(old: Array, c: int, rows: Any, axis: int, i: int, laws: Any, grid: Grid) -> Any:
    q = five(old, c, rows, axis, i)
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
def transform_plane(z: int, g: Array, job: Any, grid: Grid, fields: Fields, fluid: Fluid) -> None:
    for y in range(grid.ny):
        _force_row(fields.old, neighbours(z, y, grid), fields.force, g, y, job, grid, fluid)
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
def solve_pencils(y: int, g: Array, job: Any, grid: Grid, fields: Fields) -> None:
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
def restore_plane(z: int, grid: Grid, fields: Fields) -> None:
    for a in range(3):
        transform(grid.plane_inverse, fields.spectrum[a, z], fields.u[z * grid.ny, a, HALO:])
        for row in range(z * grid.ny, (z + 1) * grid.ny):
            wrap(fields.u[row, a], grid.nx)
