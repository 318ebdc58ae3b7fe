"""The 3D kernels. A step is `source`, a transform, `solve`, a transform back, and `step`.

The field that is transformed has three components. It then holds u, or p in the first.
"""

from typing import Any

from fourroll_kernels import projection
from fourroll_kernels.constitutive import dot, local_rate, stress
from fourroll_kernels.cuda.sites import (
    Grid,
    carried,
    five,
    five_sites,
    my_planes,
    my_share,
    note_state,
    raise_peaks,
    update,
)
from fourroll_kernels.fluids import Fluid, law
from fourroll_kernels.pointwise import Real, Vector, pointwise
from fourroll_kernels.stencils import derivative

XX, XY, XZ, YY, YZ, ZZ = range(6)
_ROWS = (XX, XY, XZ), (XY, YY, YZ), (XZ, YZ, ZZ)


@pointwise
def _lines(x: int, y: int, z: int, grid: Grid) -> Any:
    """The five sites around (x, y, z) along each axis."""
    nx, ny = grid.nx, grid.ny
    site = (z * ny + y) * nx + x
    along_z = five_sites(site, z, grid.nz, nx * ny)
    return five_sites(site, x, nx, 1), five_sites(site, y, ny, nx), along_z


@pointwise
def _traction(q: Any, axis: int, site: Any, fluid: Fluid, wi: float) -> Vector:
    """The row of s for `axis`."""
    here, row = law(fluid, q[XX, site] + q[YY, site] + q[ZZ, site], wi, 3), _ROWS[axis]
    return (
        stress(here, q[row[0], site], axis == 0),
        stress(here, q[row[1], site], axis == 1),
        stress(here, q[row[2], site], axis == 2),
    )


@pointwise
def _traction_slope(q: Any, axis: int, lines: Any, grid: Grid, fluid: Fluid, wi: float) -> Vector:
    at, stencil = lines[axis], grid.first[axis]
    a, b = _traction(q, axis, at[0], fluid, wi), _traction(q, axis, at[1], fluid, wi)
    c, d = _traction(q, axis, at[3], fluid, wi), _traction(q, axis, at[4], fluid, wi)
    return (
        derivative(stencil, (a[0], b[0], 0.0, c[0], d[0])),
        derivative(stencil, (a[1], b[1], 0.0, c[1], d[1])),
        derivative(stencil, (a[2], b[2], 0.0, c[2], d[2])),
    )


def source(
    clocks: Any, q: Any, force: Any, field: Any, grid: Grid, fluid: Fluid, pressure: bool
) -> None:
    """g = f + Γ ∇·s, which serves for the pressure too."""
    clock = clocks[0]
    old, wi, gamma = q[clock["slot"]], clock["wi"], clock["gamma"]
    for z in my_planes(grid.nz):
        x, rows = my_share(grid.nx, grid.ny)
        for y in rows:
            lines = _lines(x, y, z, grid)
            along_x = _traction_slope(old, 0, lines, grid, fluid, wi)
            along_y = _traction_slope(old, 1, lines, grid, fluid, wi)
            along_z = _traction_slope(old, 2, lines, grid, fluid, wi)
            site = lines[0][2]
            for a in range(3):
                field[a, site] = force[a, site] + gamma * (along_x[a] + along_y[a] + along_z[a])


def solve(spectrum: Any, kx: Any, ky: Any, kz: Any, grid: Grid, pressure: bool) -> None:
    """Turn ĝ into û or p̂, and normalise the transforms. `kx`, `ky` and `kz` hold K and K²."""
    modes, scale = grid.nx // 2 + 1, 1 / (grid.nx * grid.ny * grid.nz)
    for z in my_planes(grid.nz):
        x, rows = my_share(modes, grid.ny)
        for y in rows:
            mode, k = (z * grid.ny + y) * modes + x, (kx[0, x], ky[0, y], kz[0, z])
            inverse = projection.inverse_laplacian(kx[1, x] + (ky[1, y] + kz[1, z]))
            g = spectrum[0, mode], spectrum[1, mode], spectrum[2, mode]
            real = scale * g[0].real, scale * g[1].real, scale * g[2].real
            imaginary = scale * g[0].imag, scale * g[1].imag, scale * g[2].imag
            if pressure:
                p = projection.pressure_mode(k, real, imaginary, inverse)
                spectrum[0, mode] = complex(p[0], p[1])
            else:
                real = projection.project(k, real, inverse)
                imaginary = projection.project(k, imaginary, inverse)
                for a in range(3):
                    spectrum[a, mode] = complex(real[a], imaginary[a])


@pointwise
def _gradient(u: Any, a: int, lines: Any, grid: Grid) -> Vector:
    d_x, d_y, d_z = grid.first
    along_x, along_y, along_z = five(u, a, lines[0]), five(u, a, lines[1]), five(u, a, lines[2])
    return derivative(d_x, along_x), derivative(d_y, along_y), derivative(d_z, along_z)


@pointwise
def _local_rates(
    old: Any, u: Any, lines: Any, grid: Grid, fluid: Fluid, wi: float, found: Any
) -> Any:
    """Each component's `local_rate`, and `found` with this site noted."""
    site = lines[0][2]
    xx, xy, xz = old[XX, site], old[XY, site], old[XZ, site]
    yy, yz, zz = old[YY, site], old[YZ, site], old[ZZ, site]
    q, here = ((xx, xy, xz), (xy, yy, yz), (xz, yz, zz)), law(fluid, xx + yy + zz, wi, 3)
    grad = _gradient(u, 0, lines, grid), _gradient(u, 1, lines, grid), _gradient(u, 2, lines, grid)
    local = (
        local_rate(0, 0, q, grad, here, wi),
        local_rate(0, 1, q, grad, here, wi),
        local_rate(0, 2, q, grad, here, wi),
        local_rate(1, 1, q, grad, here, wi),
        local_rate(1, 2, q, grad, here, wi),
        local_rate(2, 2, q, grad, here, wi),
    )
    crossing = dot((abs(u[0, site]), abs(u[1, site]), abs(u[2, site])), grid.inverse_spacing)
    return local, note_state(found, crossing, _squares(grad), _squares(q), xx + yy + zz)


@pointwise
def _squares(rows: Any) -> Real:
    first, second, third = rows
    return dot(first, first) + dot(second, second) + dot(third, third)


def step(clocks: Any, q: Any, rates: Any, u: Any, ranks: Any, grid: Grid, fluid: Fluid) -> None:
    """From u, find L and ∂q/∂t, step q, and raise the peaks, all in one pass."""
    clock = clocks[0]
    if clock["active"] == 0:
        return
    old, wi, found = q[clock["slot"]], clock["wi"], (0, 0, 0, 0, 0, 0)
    for z in my_planes(grid.nz):
        x, rows = my_share(grid.nx, grid.ny)
        for y in rows:
            lines = _lines(x, y, z, grid)
            local, found = _local_rates(old, u, lines, grid, fluid, wi, found)
            site = lines[0][2]
            wi_u = wi * u[0, site], wi * u[1, site], wi * u[2, site]
            for c in range(6):
                rate = (
                    local[c]
                    + carried(old, c, lines, 0, wi_u, grid)
                    + carried(old, c, lines, 1, wi_u, grid)
                    + carried(old, c, lines, 2, wi_u, grid)
                )
                found = update(c, site, rate, q, rates, clock, found)
    raise_peaks(ranks, found)
