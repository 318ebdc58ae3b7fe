"""The edges of a 2D grid, and the way from a row to the spectrum and back.

A grid is either periodic or *folded*. A folded grid is for a flow in which s_xy and ψ are odd about
x = 0 and y = 0 and the other stresses even, and which a shift by half the box along both axes
leaves as it is. It stores the eighth of the box that decides the rest: x up to half, y up to a
quarter. It is the same discrete problem.

A folded flow has only the modes for which k_x + k_y is even, and its transforms along x are
imaginary. So neighbouring k_x share one real column of the spectrum, and two such columns share a
complex transform along y.
"""

from typing import NamedTuple

from fourroll_kernels.cpu.compiler import inline, no_overlap, routine
from fourroll_kernels.cpu.packs import CACHE_LINE, WIDTH, load, prefetch, store
from fourroll_kernels.cpu.rows import HALO, copy, wrap
from fourroll_kernels.cpu.transforms import Handle, transform
from fourroll_kernels.lattice import Array
from fourroll_kernels.stencils import Stencil

TILE = CACHE_LINE
"""The floats of a row that are transformed along y together: four complex columns."""

EVEN, ODD = 1.0, -1.0


class Grid(NamedTuple):
    nx: int
    """The points that are stored."""
    ny: int
    box_nx: int
    """The points of the whole box."""
    box_ny: int
    inverse_spacing: tuple[float, ...]
    first: tuple[Stencil, ...]
    row_forward: Handle
    row_inverse: Handle
    tile_forward: Handle
    tile_inverse: Handle


@routine
def fill_halo(line: Array, grid: Grid, parity: float) -> None:
    if grid.nx == grid.box_nx:
        wrap(line, grid.nx)
    else:
        last = HALO + grid.nx - 1
        for k in range(1, 3):
            line[HALO - k], line[last + k] = parity * line[HALO + k], parity * line[last - k]


@routine
def fetch_row(q: Array, j: int, row: Array, grid: Grid) -> None:
    """Fill `row` with row `j` of the box, where `j` may lie beyond either end."""
    j %= grid.box_ny
    if grid.nx == grid.box_nx:
        for c in range(3):
            copy(q[j, c], row[c], grid.nx)
        return
    xy_sign = ODD if 2 * j > grid.box_ny else EVEN
    j = min(j, grid.box_ny - j)
    turned = j >= grid.ny  # both mirrors and the shift make a half turn about a roll's centre
    stored = q[grid.box_ny // 2 - j if turned else j]
    for i in range(grid.nx):
        k = grid.nx - 1 - i if turned else i
        row[0, i], row[1, i], row[2, i] = stored[0, k], xy_sign * stored[1, k], stored[2, k]


@routine
def _scatter(values: Array, sign: float, spectrum: Array, j: int) -> None:
    for tile in range(len(spectrum)):
        prefetch(spectrum, tile, j + 1, 0)
        for k in range(0, TILE, WIDTH):
            store(sign * load(values, tile * TILE + k), spectrum, tile, j, k)


@routine
def _gather(spectrum: Array, j: int, values: Array) -> None:
    for tile in range(len(spectrum)):
        prefetch(spectrum, tile, j + 1, 0)
        for k in range(0, TILE, WIDTH):
            store(load(spectrum, tile, j, k), values, tile * TILE + k)


@routine
def _share_columns(modes: Array, here: Array, shifted: Array, count: int) -> None:
    """The shared columns at this row, and half a box further on, where odd k_x change sign."""
    no_overlap()
    for m in range(count):
        even, odd = modes[4 * m + 1], modes[4 * m + 3]
        here[m], shifted[m] = even + odd, even - odd


@routine
def _part_columns(here: Array, shifted: Array, modes: Array, count: int) -> None:
    no_overlap()
    for m in range(count):
        modes[4 * m], modes[4 * m + 1] = 0.0, (here[m] + shifted[m]) / 2
        modes[4 * m + 2], modes[4 * m + 3] = 0.0, (here[m] - shifted[m]) / 2


@inline
def row_to_spectrum(source: Array, j: int, modes: Array, spectrum: Array, grid: Grid) -> None:
    """Transform row `j` of an odd field along x. `source` has room for a row of the whole box."""
    for i in range(grid.nx, grid.box_nx):
        source[i] = -source[grid.box_nx - i]
    transform(grid.row_forward, source, modes[0])
    if grid.nx == grid.box_nx:
        _scatter(modes[0], EVEN, spectrum, j)
        return
    _share_columns(modes[0], modes[1], modes[2], len(spectrum) * TILE)
    sign = 1.0 if j else 0.0  # an odd field is zero on the mirrors
    for half in range(2):
        mirror = half * grid.box_ny // 2
        _scatter(modes[1 + half], sign, spectrum, mirror + j)
        _scatter(modes[1 + half], -sign, spectrum, (mirror - j) % grid.box_ny)


@routine
def row_from_spectrum(spectrum: Array, j: int, modes: Array, line: Array, grid: Grid) -> None:
    """Row `j` of the box, where `j` may lie beyond either end, as a line with its halo."""
    if grid.nx == grid.box_nx:
        _gather(spectrum, j % grid.box_ny, modes[0])
    else:
        for half in range(2):
            _gather(spectrum, (j + half * grid.box_ny // 2) % grid.box_ny, modes[1 + half])
        _part_columns(modes[1], modes[2], modes[0], len(spectrum) * TILE)
    if grid.box_nx % 2 == 0:
        modes[0, grid.box_nx] = 0.0  # the Nyquist mode gives no flow, so it needs no tile
    transform(grid.row_inverse, modes[0], line[HALO:])
    wrap(line, grid.box_nx)
