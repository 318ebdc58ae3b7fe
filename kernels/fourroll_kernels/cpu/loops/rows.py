"""The loops that only move values: halos, copies, and the way to the spectrum and back.

Each has the signature `ROW_FUNCTION`, and its first lines name its rows and sizes. The spectrum of
a 2D field is stored in *tiles*: one cache line of each row's transform along x, for all rows.
"""

from fourroll_kernels.cpu.layout import CACHE_LINE, HALO
from fourroll_kernels.cpu.loops.compiler import (
    Pointer,
    call,
    inline,
    integers_at,
    prefetch,
    scaled_copy,
)

_copy_halo, _copy_cache_line = scaled_copy(HALO), scaled_copy(CACHE_LINE)


@inline
def _wrap(values: Pointer, start: int, n: int) -> None:
    _copy_halo(values, start - HALO, 1.0, values, start + n - HALO)
    _copy_halo(values, start + n, 1.0, values, start)


@inline
def _mirror(values: Pointer, start: int, n: int, sign: float) -> None:
    last = start + n - 1
    for k in range(1, HALO + 1):
        values[start - k], values[last + k] = sign * values[start + k], sign * values[last - k]


def wrap_halos(numbers: Pointer, rows: Pointer, sizes: Pointer) -> None:
    values, n, line, lines = rows[0], sizes[0], sizes[1], sizes[2]
    for k in range(lines):
        _wrap(values, k * line, n)


def copy_row(numbers: Pointer, rows: Pointer, sizes: Pointer) -> None:
    """Copy the lines of a row, and wrap their halos."""
    source, target, n, line, lines = rows[0], rows[1], sizes[0], sizes[1], sizes[2]
    for k in range(lines):
        for i in range(k * line, k * line + n, CACHE_LINE):
            _copy_cache_line(target, i, 1.0, source, i)
        _wrap(target, k * line, n)


def transform(numbers: Pointer, rows: Pointer, sizes: Pointer) -> None:
    """Run the FFTW plan whose handle is in `sizes`, from the first row to the second."""
    call(sizes[0], sizes[1], rows[0], rows[1])


@inline
def _scatter(values: Pointer, sign: float, spectrum: Pointer, tiles: int, stride: int) -> None:
    for tile in range(tiles):
        prefetch(spectrum, tile * stride + CACHE_LINE)
        _copy_cache_line(spectrum, tile * stride, sign, values, tile * CACHE_LINE)


@inline
def _gather(spectrum: Pointer, values: Pointer, tiles: int, stride: int) -> None:
    for tile in range(tiles):
        prefetch(spectrum, tile * stride + CACHE_LINE)
        _copy_cache_line(values, tile * CACHE_LINE, 1.0, spectrum, tile * stride)


@inline
def _from_modes(modes: Pointer, values: Pointer, sizes: Pointer) -> None:
    nx = sizes[2]
    if nx % 2 == 0 and nx >= sizes[3] * CACHE_LINE:
        modes[nx] = 0.0  # the Nyquist mode gives no flow, so a flow's spectrum has no tile for it
    call(sizes[0], sizes[1], modes, values)
    _wrap(values, 0, nx)


def row_to_spectrum(numbers: Pointer, rows: Pointer, sizes: Pointer) -> None:
    values, modes, spectrum, tiles, stride = rows[0], rows[1], rows[2], sizes[3], sizes[4]
    call(sizes[0], sizes[1], values, modes)
    _scatter(modes, 1.0, spectrum, tiles, stride)


def row_from_spectrum(numbers: Pointer, rows: Pointer, sizes: Pointer) -> None:
    values, modes, spectrum, tiles, stride = rows[0], rows[1], rows[2], sizes[3], sizes[4]
    _gather(spectrum, modes, tiles, stride)
    _from_modes(modes, values, sizes)


def sparse_product(numbers: Pointer, rows: Pointer, sizes: Pointer) -> None:
    """Some rows of a product with a matrix in compressed rows. See `cpu.products`."""
    source, target, weights = rows[0], rows[1], rows[2]
    starts, columns, places = integers_at(sizes[0]), integers_at(sizes[1]), integers_at(sizes[2])
    first, last, components, adding = sizes[3], sizes[4], sizes[5], sizes[8]
    for component in range(components):
        source_start, target_start = component * sizes[6], component * sizes[7]
        for row in range(first, last):
            place = target_start + places[row]
            total = target[place] if adding else 0.0
            for k in range(starts[row], starts[row + 1]):
                total += weights[k] * source[source_start + columns[k]]
            target[place] = total


# The rest serve the folded box, which `cpu.folded` explains. After its first three sizes, a copy or
# a halo has the sign of each line.


def mirror_halos(numbers: Pointer, rows: Pointer, sizes: Pointer) -> None:
    values, n, line, lines = rows[0], sizes[0], sizes[1], sizes[2]
    for k in range(lines):
        _mirror(values, k * line, n, sizes[3 + k])


def copy_folded_row(numbers: Pointer, rows: Pointer, sizes: Pointer) -> None:
    """Copy the lines of a row as they are, and mirror their halos."""
    source, target, n, line, lines = rows[0], rows[1], sizes[0], sizes[1], sizes[2]
    for k in range(lines):
        for i in range(k * line, k * line + n, CACHE_LINE):
            _copy_cache_line(target, i, 1.0, source, i)
        _mirror(target, k * line, n, sizes[3 + k])


def reflect_row(numbers: Pointer, rows: Pointer, sizes: Pointer) -> None:
    """Copy a row and its halos. The last two sizes say whether to reflect it in y, and turn it."""
    source, target, n, line, lines = rows[0], rows[1], sizes[0], sizes[1], sizes[2]
    reflected, turned = sizes[3 + lines], sizes[4 + lines]
    for k in range(lines):
        sign = sizes[3 + k] if reflected else 1
        for i in range(-HALO, n + HALO):
            target[k * line + i] = sign * source[k * line + (n - 1 - i if turned else i)]


def folded_row_to_spectrum(numbers: Pointer, rows: Pointer, sizes: Pointer) -> None:
    """The last four rows are those of the spectrum at y, −y, and half a box on from each."""
    values, modes, here, shifted = rows[0], rows[1], rows[2], rows[3]
    nx, tiles, stride, sign = sizes[2], sizes[3], sizes[4], sizes[5]
    for i in range(nx // 2 + 1, nx):
        values[i] = -values[nx - i]
    call(sizes[0], sizes[1], values, modes)
    for m in range(tiles * CACHE_LINE):  # half a box further on, the odd k_x change sign
        even, odd = modes[4 * m + 1], modes[4 * m + 3]
        here[m], shifted[m] = even + odd, even - odd
    for k in range(4):
        _scatter(here if k < 2 else shifted, -sign if k % 2 else sign, rows[4 + k], tiles, stride)


def folded_row_from_spectrum(numbers: Pointer, rows: Pointer, sizes: Pointer) -> None:
    """The last two rows are those of the spectrum at y, and half a box further on."""
    values, modes, here, shifted = rows[0], rows[1], rows[2], rows[3]
    tiles, stride = sizes[3], sizes[4]
    _gather(rows[4], here, tiles, stride)
    _gather(rows[5], shifted, tiles, stride)
    for m in range(tiles * CACHE_LINE):
        even, odd = (here[m] + shifted[m]) / 2, (here[m] - shifted[m]) / 2
        modes[4 * m], modes[4 * m + 1], modes[4 * m + 2], modes[4 * m + 3] = 0.0, even, 0.0, odd
    _from_modes(modes, values, sizes)
