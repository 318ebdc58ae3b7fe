"""The 2D step, in three stages that each pass over the grid once.

1. For each row, form the source of Δ²ψ by stencils and transform it along x.
2. For each tile of a few k_x, transform along y, divide by K⁴ and transform back.
3. For each row, transform ψ back along x, differentiate it, and step q in place.

Stencils along y read a ring of the latest lines, which stays in the cache. Since q changes in
place, stage 1 also sets aside the two rows beyond each end of a task's block, for stage 3.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fourroll_kernels import projection
from fourroll_kernels.constitutive import local_rate, stress, transport
from fourroll_kernels.cpu import team
from fourroll_kernels.cpu.compiler import inline, kernel, no_overlap, rank_of, routine
from fourroll_kernels.cpu.grid_2d import (
    EVEN,
    ODD,
    Grid,
    fill_halo,
    row_from_spectrum,
    row_to_spectrum,
    stored_row,
)
from fourroll_kernels.cpu.rows import (
    HALO,
    PRESSURE,
    STEP,
    Ranks,
    around,
    at,
    copy,
    raise_peaks,
    step_settings,
    update,
)
from fourroll_kernels.cpu.transforms import transform
from fourroll_kernels.fluids import Fluid, law
from fourroll_kernels.lattice import Array
from fourroll_kernels.pointwise import Vector
from fourroll_kernels.stencils import derivative, derivative_twice

STAGES = 3
RING = 9  # the reach of ∂_yy


class Fields(NamedTuple):
    q: Array
    """(y, component, x)."""
    rates: Array
    """(slot, y, component, x)."""
    borders: Array
    """(task, 4, component, x): the two rows before a task's block and the two after it."""
    force: Array
    """(2, y, x): curl f and ∇·f."""
    spectrum: Array
    """(tile, y, TILE): real and imaginary parts after the transform along x."""
    kx_squared: Array
    """(tile, TILE), for each float of a tile after its transform along y."""
    ky_squared: Array


class Scratch(NamedTuple):
    """Working space. The first index of each array is the thread's rank."""

    tensors: Array
    """(RING, component, line)."""
    psi: Array
    """(RING, line)."""
    flow: Array
    """(3, line): u_x, u_y and ∂_y u_x."""
    modes: Array
    """One row's transform."""
    tile: Array
    peaks: Ranks


@inline
def _ring(j: int) -> Any:
    """The slots in a ring of the rows j − 4 to j + 4. Here j may be as low as −RING."""
    s = j + 2 * RING
    return (
        np.uint64((s - 4) % RING),
        np.uint64((s - 3) % RING),
        np.uint64((s - 2) % RING),
        np.uint64((s - 1) % RING),
        np.uint64(s % RING),
        np.uint64((s + 1) % RING),
        np.uint64((s + 2) % RING),
        np.uint64((s + 3) % RING),
        np.uint64((s + 4) % RING),
    )


@inline
def _five(ring: Array, r: Any, i: int) -> Vector:
    k = at(i)
    return ring[r[2], k], ring[r[3], k], ring[r[4], k], ring[r[5], k], ring[r[6], k]


@inline
def _nine(ring: Array, r: Any, i: int) -> Vector:
    k = at(i)
    return (ring[r[0], k], ring[r[1], k]) + _five(ring, r, i) + (ring[r[7], k], ring[r[8], k])  # noqa: RUF005


@routine
def _load_terms(
    q: Array, sign: float, a: Array, b: Array, c: Array, job: Any, grid: Grid, fluid: Fluid
) -> None:
    no_overlap()
    wi, pressure = job.wi, job.purpose == PRESSURE
    for i in range(grid.nx):
        xx, xy, yy = q[0, i], sign * q[1, i], q[2, i]
        here = law(fluid, xx + yy, wi, 2)
        s = stress(here, xx, True), stress(here, xy, False), stress(here, yy, True)
        terms = projection.divergence_terms(s) if pressure else projection.curl_terms(s)
        a[at(i)], b[at(i)], c[at(i)] = terms
    fill_halo(a, grid, ODD)


@routine
def _source_row(
    terms: Array, r: Any, force: Array, inner: Array, source: Array, grid: Grid, gamma: float
) -> None:
    """Γ [∂_x(∂_x a + ∂_y b) + ∂_yy c], plus the force's part."""
    no_overlap()
    d_x, d_y = grid.first
    a, b, c = terms[0, r[4]], terms[1], terms[2]
    for i in range(grid.nx):
        inner[at(i)] = derivative(d_x, around(a, i)) + derivative(d_y, _five(b, r, i))
    fill_halo(inner, grid, EVEN)
    for i in range(grid.nx):
        elastic = derivative(d_x, around(inner, i)) + derivative_twice(d_y, _nine(c, r, i))
        source[i] = force[i] + gamma * elastic


@routine
def _transform_sources(
    start: int,
    stop: int,
    rank: int,
    job: Any,
    grid: Grid,
    fields: Fields,
    scratch: Scratch,
    fluid: Fluid,
) -> None:
    terms, lines, modes = scratch.tensors[rank], scratch.flow[rank], scratch.modes[rank]
    force = fields.force[1 if job.purpose == PRESSURE else 0]
    for j in range(start - 8, stop):
        r, (row, sign) = _ring(j), stored_row(j + 4, grid)
        a, b, c = terms[0, r[8]], terms[1, r[8]], terms[2, r[8]]
        _load_terms(fields.q[row], sign, a, b, c, job, grid, fluid)
        if j >= start:
            _source_row(terms, r, force[j], lines[0], lines[1], grid, job.gamma)
            row_to_spectrum(lines[1], j, modes, fields.spectrum, grid)


@routine
def _set_borders_aside(start: int, stop: int, borders: Array, q: Array, grid: Grid) -> None:
    for k, j in enumerate((start - 2, start - 1, stop, stop + 1)):
        row, sign = stored_row(j, grid)
        for c in range(3):
            for i in range(grid.nx):
                borders[k, c, i] = (sign if c == 1 else EVEN) * q[row, c, i]


@routine
def _divide(tile: Array, kx_squared: Array, ky_squared: Array, scale: float, twice: bool) -> None:
    no_overlap()
    for j in range(ky_squared.size):
        for k in range(kx_squared.size):
            inverse = projection.inverse_laplacian(kx_squared[k] + ky_squared[j])
            tile[j, k] *= scale * inverse * (inverse if twice else 1.0)


@routine
def _solve_tiles(start: int, stop: int, job: Any, grid: Grid, fields: Fields, tile: Array) -> None:
    scale = 1 / (grid.box_nx * grid.box_ny)
    for t in range(start, stop):
        transform(grid.tile_forward, fields.spectrum[t], tile)
        _divide(tile, fields.kx_squared[t], fields.ky_squared, scale, job.purpose != PRESSURE)
        transform(grid.tile_inverse, tile, fields.spectrum[t])


@routine
def _flow_row(psi: Array, r: Any, u_x: Array, u_y: Array, shear: Array, grid: Grid) -> None:
    no_overlap()
    d_x, d_y = grid.first
    middle = psi[r[4]]
    for i in range(grid.nx):
        u_x[at(i)] = derivative(d_y, _five(psi, r, i))
        u_y[at(i)] = -derivative(d_x, around(middle, i))
        shear[at(i)] = derivative_twice(d_y, _nine(psi, r, i))
    fill_halo(u_x, grid, ODD)
    fill_halo(u_y, grid, EVEN)


@inline
def _transport(ring: Array, r: Any, i: int, wi_u: Vector, grid: Grid, k_x: Any, k_y: Any) -> float:
    along_x = transport(around(ring[r[4]], i), wi_u[0], grid.first[0], k_x)
    return along_x + transport(_five(ring, r, i), wi_u[1], grid.first[1], k_y)  # type: ignore[no-any-return]


@routine
def _step_row(
    old: Array,
    r: Any,
    flow: Array,
    new: Array,
    recent: Array,
    older: Array,
    peaks: Ranks,
    job: Any,
    grid: Grid,
    fluid: Fluid,
    diffusion: Any,
) -> None:
    no_overlap()
    wi, settings = job.wi, step_settings(job)
    k_x, k_y = diffusion
    d_x = grid.first[0]
    old_xx, old_xy, old_yy = old[0], old[1], old[2]
    crossing = gradient = size = trace = rate = curvature = 0
    for i in range(grid.nx):
        u_x, u_y = around(flow[0], i), around(flow[1], i)
        l_xx, l_xy, l_yx = derivative(d_x, u_x), flow[2, at(i)], derivative(d_x, u_y)
        xx, xy, yy = old_xx[r[4], at(i)], old_xy[r[4], at(i)], old_yy[r[4], at(i)]
        grad_u, q = ((l_xx, l_xy), (l_yx, -l_xx)), ((xx, xy), (xy, yy))
        here, wi_u = law(fluid, xx + yy, wi, 2), (wi * u_x[2], wi * u_y[2])

        f_xx = local_rate(0, 0, q, grad_u, here, wi) + _transport(
            old_xx, r, i, wi_u, grid, k_x, k_y
        )
        f_xy = local_rate(0, 1, q, grad_u, here, wi) + _transport(
            old_xy, r, i, wi_u, grid, k_x, k_y
        )
        f_yy = local_rate(1, 1, q, grad_u, here, wi) + _transport(
            old_yy, r, i, wi_u, grid, k_x, k_y
        )
        a = update(0, i, xx, f_xx, new, recent, older, settings)
        b = update(1, i, xy, f_xy, new, recent, older, settings)
        c = update(2, i, yy, f_yy, new, recent, older, settings)

        cells = abs(u_x[2]) * grid.inverse_spacing[0] + abs(u_y[2]) * grid.inverse_spacing[1]
        crossing = max(crossing, rank_of(cells))
        gradient = max(gradient, rank_of(abs(2 * l_xx * l_xx + l_xy * l_xy + l_yx * l_yx)))
        size = max(size, rank_of(abs(xx * xx + 2 * xy * xy + yy * yy)))
        trace = max(trace, rank_of(xx + yy))
        rate = max(rate, max(a[0], b[0], c[0]))
        curvature = max(curvature, max(a[1], b[1], c[1]))
    raise_peaks(peaks, (crossing, gradient, size, trace, rate, curvature))


@routine
def _step_rows(
    start: int,
    stop: int,
    task: int,
    rank: int,
    job: Any,
    grid: Grid,
    fields: Fields,
    scratch: Scratch,
    fluid: Fluid,
    diffusion: Any,
) -> None:
    old, psi, flow = scratch.tensors[rank], scratch.psi[rank], scratch.flow[rank]
    recent, older = fields.rates[job.recent], fields.rates[1 - job.recent]
    for j in range(start - 8, stop):
        r = _ring(j)
        row_from_spectrum(fields.spectrum, j + 4, scratch.modes[rank], psi[r[8]], grid)
        ahead = j + 2
        if ahead >= start - 2:
            if ahead < start:
                row = fields.borders[task, ahead - start + 2]
            elif ahead < stop:
                row = fields.q[ahead]
            else:
                row = fields.borders[task, ahead - stop + 2]
            for c in range(3):
                copy(row[c], old[c, r[6], HALO:], grid.nx)
                fill_halo(old[c, r[6]], grid, ODD if c == 1 else EVEN)
        if j >= start:
            _flow_row(psi, r, flow[0], flow[1], flow[2], grid)
            peaks = scratch.peaks[rank]
            _step_row(
                old, r, flow, fields.q[j], recent[j], older[j], peaks, job, grid, fluid, diffusion
            )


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
    """One thread's part in a job. Unless it is a step, the result is left in the spectrum."""
    if begin:
        team.open_job(board)
    while True:
        stage, task = team.claim(board, rank)
        if stage < 0:
            return team.job_is_open(board)
        job: Any = jobs[0]
        start, stop = team.share(grid.ny, task, board)
        if stage == 0:
            _transform_sources(start, stop, rank, job, grid, fields, scratch, fluid)
            _set_borders_aside(start, stop, fields.borders[task], fields.q, grid)
        elif stage == 1:
            first, last = team.share(fields.spectrum.shape[0], task, board)
            _solve_tiles(first, last, job, grid, fields, scratch.tile[rank])
        elif job.purpose == STEP:
            _step_rows(start, stop, task, rank, job, grid, fields, scratch, fluid, diffusion)
        team.finish(board)


@kernel
def read_solution(out: Array, grid: Grid, fields: Fields, scratch: Scratch) -> None:
    """After a job, fill `out` with the pressure (one component) or the velocity (two)."""
    psi, flow = scratch.psi[0], scratch.flow[0]
    for j in range(-8, grid.ny):
        r = _ring(j)
        row_from_spectrum(fields.spectrum, j + 4, scratch.modes[0], psi[r[8]], grid)
        if j >= 0 and out.shape[0] == 1:
            copy(psi[r[4], HALO:], out[0, j], grid.nx)
        elif j >= 0:
            _flow_row(psi, r, flow[0], flow[1], flow[2], grid)
            for a in range(2):
                copy(flow[a, HALO:], out[a, j], grid.nx)
