"""The edges of a 2D grid, and the way from a row to the spectrum and back.

A grid is either periodic or *mirrored*. A mirrored grid stores the quarter of a periodic box from
the origin to the centre, edges included, for a flow in which s_xy and ψ are odd about all four
edges and the other stresses even. It is the same discrete problem at a third of the cost.
"""

from typing import NamedTuple

from fourroll_kernels.cpu.compiler import inline, no_overlap, routine
from fourroll_kernels.cpu.rows import HALO, wrap
from fourroll_kernels.cpu.transforms import Handle, transform
from fourroll_kernels.lattice import Array
from fourroll_kernels.stencils import Stencil

TILE = 16  # floats: eight complex values of k_x, or on a mirrored grid sixteen imaginary ones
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


@inline
def fill_halo(line: Array, grid: Grid, parity: float) -> None:
    if grid.nx == grid.box_nx:
        wrap(line, grid.nx)
    else:
        last = HALO + grid.nx - 1
        for k in range(1, 3):
            line[HALO - k], line[last + k] = parity * line[HALO + k], parity * line[last - k]


@inline
def stored_row(j: int, grid: Grid) -> tuple[int, float]:
    """Which stored row holds row `j` of the box, and the sign that odd fields take there."""
    j %= grid.box_ny
    return (j, EVEN) if j < grid.ny else (grid.box_ny - j, ODD)


@routine
def row_to_spectrum(source: Array, j: int, modes: Array, spectrum: Array, grid: Grid) -> None:
    """Transform row `j` of an odd field along x. `source` has room for a row of the whole box."""
    no_overlap()
    for i in range(grid.nx, grid.box_nx):
        source[i] = -source[grid.box_nx - i]
    transform(grid.row_forward, source, modes)
    width = spectrum.shape[2]
    if grid.nx == grid.box_nx:
        for tile in range(len(spectrum)):
            for k in range(width):
                spectrum[tile, j, k] = modes[tile, k]
    else:
        image = -j % grid.box_ny
        sign = 0.0 if image == j else 1.0  # an odd field is zero on the mirrors
        for tile in range(len(spectrum)):
            for k in range(width):
                value = sign * modes[tile, 2 * k + 1]
                spectrum[tile, j, k], spectrum[tile, image, k] = value, -value


@routine
def row_from_spectrum(spectrum: Array, j: int, modes: Array, line: Array, grid: Grid) -> None:
    """Row `j` of the box, where `j` may lie beyond either end, as a line with its halo."""
    no_overlap()
    j, width = j % grid.box_ny, spectrum.shape[2]
    if grid.nx == grid.box_nx:
        for tile in range(len(spectrum)):
            for k in range(width):
                modes[tile, k] = spectrum[tile, j, k]
    else:
        for tile in range(len(spectrum)):
            for k in range(width):
                modes[tile, 2 * k], modes[tile, 2 * k + 1] = 0.0, spectrum[tile, j, k]
    transform(grid.row_inverse, modes, line[HALO:])
    wrap(line, grid.box_nx)
