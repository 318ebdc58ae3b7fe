"""The 2D kernels. A step is `source`, a transform, `solve`, a transform back, and `step`.

The field that is transformed, and which then holds ψ or p, has one component.
"""

from typing import Any

from fourroll_kernels import projection
from fourroll_kernels.constitutive import dot, local_rate, stress
from fourroll_kernels.cuda.sites import (
    Grid,
    carried,
    five,
    five_sites,
    my_share,
    note_state,
    raise_peaks,
    shifted,
    update,
)
from fourroll_kernels.fluids import Fluid, law
from fourroll_kernels.pointwise import Real, Vector, pointwise
from fourroll_kernels.stencils import derivative, derivative_twice


@pointwise
def _nine_sites(site: Any, i: int, n: int, stride: int) -> Any:
    before = shifted(site, i, -4, n, stride), shifted(site, i, -3, n, stride)
    after = shifted(site, i, 3, n, stride), shifted(site, i, 4, n, stride)
    return before + five_sites(site, i, n, stride) + after


@pointwise
def _term(k: int, site: Any, state: Any) -> Real:
    """a, b or c, for `k` from 0 to 2, of the source ∂_x(∂_x a + ∂_y b) + ∂_yy c."""
    q, fluid, wi, pressure = state
    xx, xy, yy = q[0, site], q[1, site], q[2, site]
    here = law(fluid, xx + yy, wi, 2)
    s = stress(here, xx, True), stress(here, xy, False), stress(here, yy, True)
    return (projection.divergence_terms(s) if pressure else projection.curl_terms(s))[k]


@pointwise
def _term_slope(k: int, at: Any, stencil: Any, state: Any) -> Real:
    before = _term(k, at[0], state), _term(k, at[1], state)
    return derivative(stencil, (*before, 0.0, _term(k, at[3], state), _term(k, at[4], state)))


@pointwise
def _term_bend(k: int, at: Any, stencil: Any, state: Any) -> Real:
    before = _term(k, at[0], state), _term(k, at[1], state), _term(k, at[2], state)
    middle = _term(k, at[3], state), _term(k, at[4], state), _term(k, at[5], state)
    after = _term(k, at[6], state), _term(k, at[7], state), _term(k, at[8], state)
    return derivative_twice(stencil, before + middle + after)


@pointwise
def _elastic_source(x: int, y: int, grid: Grid, state: Any) -> Real:
    nx, ny, (d_x, d_y) = grid.nx, grid.ny, grid.first
    row = _nine_sites(y * nx + x, x, nx, 1)
    slopes = (
        _term_slope(1, five_sites(row[2], y, ny, nx), d_y, state),
        _term_slope(1, five_sites(row[3], y, ny, nx), d_y, state),
        0.0,
        _term_slope(1, five_sites(row[5], y, ny, nx), d_y, state),
        _term_slope(1, five_sites(row[6], y, ny, nx), d_y, state),
    )
    along_y = _term_bend(2, _nine_sites(row[4], y, ny, nx), d_y, state)
    return _term_bend(0, row, d_x, state) + derivative(d_x, slopes) + along_y


def source(
    clocks: Any, q: Any, force: Any, field: Any, grid: Grid, fluid: Fluid, pressure: bool
) -> None:
    """The right-hand side of Δ²ψ or of Δp. `force` holds curl f and ∇·f."""
    clock = clocks[0]
    old, wi, gamma = q[clock["slot"]], clock["wi"], clock["gamma"]
    x, rows = my_share(grid.nx, grid.ny)
    for y in rows:
        site = y * grid.nx + x
        # With a constant in each branch, the compiler reads only the components that count.
        if pressure:
            value = force[1, site] + gamma * _elastic_source(x, y, grid, (old, fluid, wi, True))
        else:
            value = force[0, site] + gamma * _elastic_source(x, y, grid, (old, fluid, wi, False))
        field[0, site] = value


def solve(spectrum: Any, kx: Any, ky: Any, grid: Grid, pressure: bool) -> None:
    """Divide by K⁴, or by −K², and normalise the transforms. `kx` and `ky` hold K and K²."""
    modes, scale = grid.nx // 2 + 1, 1 / (grid.nx * grid.ny)
    x, rows = my_share(modes, grid.ny)
    for y in rows:
        inverse = projection.inverse_laplacian(kx[1, x] + ky[1, y])
        factor, mode = scale * inverse * (1.0 if pressure else inverse), spectrum[0, y * modes + x]
        spectrum[0, y * modes + x] = complex(factor * mode.real, factor * mode.imag)


@pointwise
def _slope(psi: Any, at: Any, stencil: Any) -> Real:
    return derivative(stencil, five(psi, 0, at))


@pointwise
def _bend(psi: Any, at: Any, stencil: Any) -> Real:
    after = psi[0, at[5]], psi[0, at[6]], psi[0, at[7]], psi[0, at[8]]
    return derivative_twice(stencil, five(psi, 0, at) + after)


@pointwise
def _lines(x: int, y: int, grid: Grid) -> Any:
    site = y * grid.nx + x
    return five_sites(site, x, grid.nx, 1), five_sites(site, y, grid.ny, grid.nx)


@pointwise
def _velocity(psi: Any, lines: Any, grid: Grid) -> Vector:
    return _slope(psi, lines[1], grid.first[1]), -_slope(psi, lines[0], grid.first[0])


@pointwise
def _gradient(psi: Any, x: int, y: int, grid: Grid) -> Any:
    nx, ny, (d_x, d_y) = grid.nx, grid.ny, grid.first
    row = _nine_sites(y * nx + x, x, nx, 1)
    u_x = (
        _slope(psi, five_sites(row[2], y, ny, nx), d_y),
        _slope(psi, five_sites(row[3], y, ny, nx), d_y),
        0.0,
        _slope(psi, five_sites(row[5], y, ny, nx), d_y),
        _slope(psi, five_sites(row[6], y, ny, nx), d_y),
    )
    l_xx, l_xy = derivative(d_x, u_x), _bend(psi, _nine_sites(row[4], y, ny, nx), d_y)
    return (l_xx, l_xy), (-_bend(psi, row, d_x), -l_xx)


def velocity(psi: Any, u: Any, grid: Grid) -> None:
    x, rows = my_share(grid.nx, grid.ny)
    for y in rows:
        site = y * grid.nx + x
        u[0, site], u[1, site] = _velocity(psi, _lines(x, y, grid), grid)


@pointwise
def _transport(old: Any, c: int, lines: Any, wi_u: Vector, grid: Grid) -> Real:
    return carried(old, c, lines, 0, wi_u, grid) + carried(old, c, lines, 1, wi_u, grid)


def step(clocks: Any, q: Any, rates: Any, psi: Any, ranks: Any, grid: Grid, fluid: Fluid) -> None:
    """From ψ, find u, L and ∂q/∂t, step q, and raise the peaks, all in one pass."""
    clock = clocks[0]
    if clock["active"] == 0:
        return
    old, wi, found = q[clock["slot"]], clock["wi"], (0, 0, 0, 0, 0, 0)
    x, rows = my_share(grid.nx, grid.ny)
    for y in rows:
        lines = _lines(x, y, grid)
        site, u, grad_u = lines[0][2], _velocity(psi, lines, grid), _gradient(psi, x, y, grid)
        xx, xy, yy = old[0, site], old[1, site], old[2, site]
        here, tensor = law(fluid, xx + yy, wi, 2), ((xx, xy), (xy, yy))
        wi_u = wi * u[0], wi * u[1]

        f_xx = local_rate(0, 0, tensor, grad_u, here, wi) + _transport(old, 0, lines, wi_u, grid)
        f_xy = local_rate(0, 1, tensor, grad_u, here, wi) + _transport(old, 1, lines, wi_u, grid)
        f_yy = local_rate(1, 1, tensor, grad_u, here, wi) + _transport(old, 2, lines, wi_u, grid)
        found = note_state(
            found,
            dot((abs(u[0]), abs(u[1])), grid.inverse_spacing),
            dot(grad_u[0], grad_u[0]) + dot(grad_u[1], grad_u[1]),
            dot(tensor[0], tensor[0]) + dot(tensor[1], tensor[1]),
            xx + yy,
        )
        found = update(0, site, f_xx, q, rates, clock, found)
        found = update(1, site, f_xy, q, rates, clock, found)
        found = update(2, site, f_yy, q, rates, clock, found)
    raise_peaks(ranks, found)
