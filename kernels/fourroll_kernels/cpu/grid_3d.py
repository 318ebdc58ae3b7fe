"""The arrays of a 3D grid, and the rows around a row."""

from typing import Any, NamedTuple

from fourroll_kernels.cpu.compiler import inline, routine
from fourroll_kernels.cpu.packs import load
from fourroll_kernels.cpu.rows import HALO, copy, wrap
from fourroll_kernels.cpu.transforms import Handle
from fourroll_kernels.lattice import Array
from fourroll_kernels.pointwise import Vector
from fourroll_kernels.stencils import Stencil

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


@routine
def load_lines(row: Array, lines: Array, n: int) -> None:
    for c in range(len(row)):
        copy(row[c], lines[c, HALO:], n)
        wrap(lines[c], n)


@inline
def neighbours(z: int, y: int, grid: Grid) -> Any:
    """The five rows around row (z, y) along each axis."""
    ny, nz, first, row = grid.ny, grid.nz, z * grid.ny, z * grid.ny + y
    south = first + (y - 2) % ny, first + (y - 1) % ny
    north = first + (y + 1) % ny, first + (y + 2) % ny
    below = (z - 2) % nz * ny + y, (z - 1) % nz * ny + y
    above = (z + 1) % nz * ny + y, (z + 2) % nz * ny + y
    return (row, row, row, row, row), south + (row,) + north, below + (row,) + above  # noqa: RUF005


@inline
def five(lines: Array, c: int, rows: Any, axis: int, i: int) -> Vector:
    """The five packs of component `c` around x index `i`, along `axis`."""
    r, k, shift = rows[axis], HALO + i, 1 if axis == 0 else 0
    return (
        load(lines, r[0], c, k - 2 * shift),
        load(lines, r[1], c, k - shift),
        load(lines, r[2], c, k),
        load(lines, r[3], c, k + shift),
        load(lines, r[4], c, k + 2 * shift),
    )
