"""The stress equation in 3D, a row at a time."""

from typing import Any

from fourroll_kernels.constitutive import dot, local_rate, transport
from fourroll_kernels.cpu.compiler import inline, routine
from fourroll_kernels.cpu.grid_3d import XX, XY, XZ, YY, YZ, ZZ, Fields, Grid, five, neighbours
from fourroll_kernels.cpu.packs import WIDTH, first_lanes, larger, load, prefetch, store, zeros
from fourroll_kernels.cpu.rows import (
    CROSSING,
    CURVATURE,
    GRADIENT,
    HALO,
    RATE,
    SIZE,
    TRACE,
    raise_peak,
    step_settings,
    update,
)
from fourroll_kernels.fluids import Fluid, law
from fourroll_kernels.lattice import Array
from fourroll_kernels.pointwise import Vector
from fourroll_kernels.stencils import derivative


@inline
def _gradient(u: Array, a: int, rows: Any, i: int, grid: Grid) -> Vector:
    return (
        derivative(grid.first[0], five(u, a, rows, 0, i)),
        derivative(grid.first[1], five(u, a, rows, 1, i)),
        derivative(grid.first[2], five(u, a, rows, 2, i)),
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
            + transport(five(old, c, rows, 0, i), wi * load(u, row, 0, k), grid.first[0], k_x)
            + transport(five(old, c, rows, 1, i), wi * load(u, row, 1, k), grid.first[1], k_y)
            + transport(five(old, c, rows, 2, i), wi * load(u, row, 2, k), grid.first[2], k_z),
            grid.nx - i,
        )
        change, bend = update(c, i, total, recent, older, settings)
        store(load(old, row, c, k) + change, new, c, i)
        prefetch(old, rows[2][4] + 1, c, k)
        rate, curvature = larger(rate, abs(total)), larger(curvature, bend)
    raise_peak(peaks, RATE, rate)
    raise_peak(peaks, CURVATURE, curvature)


@routine
def step_plane(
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
        row, rows = z * grid.ny + y, neighbours(z, y, grid)
        new, recent, older = (
            fields.q[row],
            fields.rates[job.recent, row],
            fields.rates[1 - job.recent, row],
        )
        _local_rates(old, u, rows, f, peaks, job.wi, grid, fluid)
        for c in range(6):
            _step_component(c, old, u, rows, f, new, recent, older, peaks, job, grid, diffusion)
