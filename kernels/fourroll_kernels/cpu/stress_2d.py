"""The stress equation in 2D, a row at a time.

q changes in place, so stencils read a ring of five rows of its old values, as (slot, component,
line). `flow` holds the lines of `stokes_2d.flow_row`, and a fourth for each site's own step.
"""

from typing import Any

from fourroll_kernels.constitutive import dot, local_rate, transport
from fourroll_kernels.cpu.compiler import inline, routine
from fourroll_kernels.cpu.grid_2d import Grid
from fourroll_kernels.cpu.packs import WIDTH, first_lanes, larger, load, prefetch, store, zeros
from fourroll_kernels.cpu.rows import (
    CROSSING,
    CURVATURE,
    GRADIENT,
    HALO,
    RATE,
    SIZE,
    TRACE,
    around,
    raise_peak,
    step_settings,
    update,
)
from fourroll_kernels.fluids import Fluid, law
from fourroll_kernels.lattice import Array
from fourroll_kernels.stencils import derivative

OLD_ROWS = 5


@inline
def old_slot(j: int) -> int:
    return j % OLD_ROWS


@routine
def local_rates(
    old: Array,
    ahead: Array,
    flow: Array,
    f: Array,
    peaks: Array,
    job: Any,
    grid: Grid,
    fluid: Fluid,
) -> None:
    """Fill `f` with stretching and relaxation for the row `old`; fetch the one after `ahead`."""
    d_x, wi, per_crossing, at_rest = grid.first[0], job.wi, job.per_crossing, job.at_rest
    crossing = gradient = size = trace = zeros()
    for i in range(0, grid.nx, WIDTH):
        k, left = HALO + i, grid.nx - i
        u_x, u_y = around(flow[0], i), around(flow[1], i)
        l_xx, l_xy, l_yx = derivative(d_x, u_x), load(flow, 2, k), derivative(d_x, u_y)
        xx, xy, yy = load(old, 0, k), load(old, 1, k), load(old, 2, k)
        grad_u, q = ((l_xx, l_xy), (l_yx, -l_xx)), ((xx, xy), (xy, yy))
        here = law(fluid, xx + yy, wi, 2)
        store(local_rate(0, 0, q, grad_u, here, wi), f, 0, i)
        store(local_rate(0, 1, q, grad_u, here, wi), f, 1, i)
        store(local_rate(1, 1, q, grad_u, here, wi), f, 2, i)
        for c in range(3):
            prefetch(ahead, 3 + c, i)

        cells = dot((abs(u_x[2]), abs(u_y[2])), grid.inverse_spacing)
        if at_rest:
            store(1 / (per_crossing * cells + at_rest), flow, 3, k)
        crossing = larger(crossing, first_lanes(cells, left))
        gradient = larger(
            gradient, first_lanes(abs(2 * l_xx * l_xx + l_xy * l_xy + l_yx * l_yx), left)
        )
        size = larger(size, first_lanes(abs(xx * xx + 2 * xy * xy + yy * yy), left))
        trace = larger(trace, first_lanes(xx + yy, left))
    raise_peak(peaks, CROSSING, crossing)
    raise_peak(peaks, GRADIENT, gradient)
    raise_peak(peaks, SIZE, size)
    raise_peak(peaks, TRACE, trace)


@routine
def step_component(
    c: int,
    j: int,
    old: Array,
    ahead: Array,
    flow: Array,
    f: Array,
    new: Array,
    recent: Array,
    older: Array,
    peaks: Array,
    job: Any,
    grid: Grid,
    diffusion: Any,
) -> None:
    """Add transport to `f` and step row `j`. `ahead` is row j + 2, which joins the ring."""
    wi, own_steps, settings = job.wi, job.at_rest != 0, step_settings(job)
    (d_x, d_y), (k_x, k_y) = grid.first, diffusion
    first, second, middle = old[old_slot(j - 2), c], old[old_slot(j - 1), c], old[old_slot(j), c]
    fourth, fifth = old[old_slot(j + 1), c], old[old_slot(j + 2), c]
    rate = curvature = zeros()
    for i in range(0, grid.nx, WIDTH):
        k = HALO + i
        line, newest = around(middle, i), load(ahead, c, i)
        column = load(first, k), load(second, k), line[2], load(fourth, k), newest
        along_x = transport(line, wi * load(flow, 0, k), d_x, k_x)
        along_y = transport(column, wi * load(flow, 1, k), d_y, k_y)
        total = first_lanes(load(f, c, i) + along_x + along_y, grid.nx - i)
        change, bend = update(c, i, total, recent, older, settings)
        store(line[2] + (load(flow, 3, k) * change if own_steps else change), new, c, i)
        store(newest, fifth, k)
        rate, curvature = larger(rate, abs(total)), larger(curvature, bend)
    raise_peak(peaks, RATE, rate)
    raise_peak(peaks, CURVATURE, curvature)
