"""The Stokes solve in 2D, a row or a tile at a time.

Stencils along y read a ring of the latest lines, which stays in the cache.
"""

from typing import Any

from fourroll_kernels import projection
from fourroll_kernels.constitutive import stress
from fourroll_kernels.cpu.compiler import inline, routine
from fourroll_kernels.cpu.grid_2d import EVEN, ODD, Grid, fill_halo
from fourroll_kernels.cpu.packs import WIDTH, load, prefetch, store
from fourroll_kernels.cpu.rows import HALO, PRESSURE, around
from fourroll_kernels.cpu.transforms import transform
from fourroll_kernels.fluids import Fluid, law
from fourroll_kernels.lattice import Array
from fourroll_kernels.pointwise import Vector
from fourroll_kernels.stencils import derivative, derivative_twice

REACH = 4  # rows, of ∂_yy
RING = 2 * REACH + 1


@inline
def slot(j: int) -> int:
    """Where row `j` is in a ring."""
    return j % RING


@inline
def _slots(j: int) -> Any:
    before = slot(j - 4), slot(j - 3), slot(j - 2), slot(j - 1)
    return before, slot(j), (slot(j + 1), slot(j + 2), slot(j + 3), slot(j + 4))


@inline
def _column(ring: Array, slots: Any, i: int) -> Vector:
    """The packs at `i` of the nine rows in a ring."""
    (a, b, c, d), e, (f, g, h, m) = slots
    k = HALO + i
    before = load(ring, a, k), load(ring, b, k), load(ring, c, k), load(ring, d, k)
    after = load(ring, f, k), load(ring, g, k), load(ring, h, k), load(ring, m, k)
    return before + (load(ring, e, k),) + after  # noqa: RUF005


@routine
def load_terms(q: Array, j: int, terms: Array, job: Any, grid: Grid, fluid: Fluid) -> None:
    """Put the (a, b, c) of `projection` into their rings, from `q`, which is row `j`."""
    wi, pressure, s_j = job.wi, job.purpose == PRESSURE, slot(j)
    for i in range(0, grid.nx, WIDTH):
        xx, xy, yy = load(q, 0, i), load(q, 1, i), load(q, 2, i)
        here = law(fluid, xx + yy, wi, 2)
        s = stress(here, xx, True), stress(here, xy, False), stress(here, yy, True)
        found = projection.divergence_terms(s) if pressure else projection.curl_terms(s)
        for n in range(3):
            store(found[n], terms, n, s_j, HALO + i)
        prefetch(q, 3, i)  # of the next row; `source_row` asks for its other components
    fill_halo(terms[0, s_j], grid, ODD)


@routine
def source_row(
    terms: Array, j: int, force: Array, q: Array, lines: Array, grid: Grid, gamma: float
) -> None:
    """Γ [∂_x(∂_x a + ∂_y b) + ∂_yy c] plus the force's part, from the start of `lines[0]`."""
    d_x, d_y = grid.first
    slots, a, b, c, inner = _slots(j), terms[0, slot(j)], terms[1], terms[2], lines[1]
    for i in range(0, grid.nx, WIDTH):
        along_y = derivative(d_y, _column(b, slots, i)[2:7])
        store(derivative(d_x, around(a, i)) + along_y, inner, HALO + i)
        prefetch(q, 4, i)
    fill_halo(inner, grid, EVEN)
    for i in range(0, grid.nx, WIDTH):
        elastic = derivative(d_x, around(inner, i)) + derivative_twice(d_y, _column(c, slots, i))
        store(load(force, j, i) + gamma * elastic, lines, 0, i)
        prefetch(q, 5, i)
        prefetch(force, j + 1, i)


@routine
def solve_tile(
    tile: Array, columns: Array, kx_squared: Array, ky_squared: Array, job: Any, grid: Grid
) -> None:
    """Transform `tile` along y into `columns`, divide by K⁴ (or −K² for p), and transform back."""
    scale, twice = 1 / (grid.box_nx * grid.box_ny), job.purpose != PRESSURE
    transform(grid.tile_forward, tile, columns)
    for c in range(len(columns)):
        along_x = load(kx_squared, c, 0)
        for k in range(0, len(ky_squared), WIDTH):
            inverse = projection.inverse_laplacian(along_x + load(ky_squared, k))
            factor = inverse * inverse if twice else inverse
            store(scale * factor * load(columns, c, k), columns, c, k)
            prefetch(tile, len(tile), c * len(ky_squared) + k)  # the next tile
    transform(grid.tile_inverse, columns, tile)


@routine
def flow_row(psi: Array, j: int, flow: Array, grid: Grid) -> None:
    """Fill the first three lines of `flow` with u_x, u_y and ∂_y u_x, from the ring of ψ."""
    d_x, d_y = grid.first
    slots, middle = _slots(j), psi[slot(j)]
    for i in range(0, grid.nx, WIDTH):
        column, line = _column(psi, slots, i), around(middle, i)
        store(derivative(d_y, column[2:7]), flow, 0, HALO + i)
        store(-derivative(d_x, line), flow, 1, HALO + i)
        store(derivative_twice(d_y, column), flow, 2, HALO + i)
    fill_halo(flow[0], grid, ODD)
    fill_halo(flow[1], grid, EVEN)
