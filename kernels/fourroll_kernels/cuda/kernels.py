"""The kernels: two that carry a program over the grid, and a few that only move values.

Fields are stored as (component, site), with x running fastest. The threads of a warp take
neighbouring x, so every read and write is coalesced, and the cache serves the stencils' overlap.
"""

import functools
import types
from typing import Any

import numpy as np
from numba import cuda

from fourroll_kernels.algebra.tracing import EMPTY_TOTAL, Program
from fourroll_kernels.cache import fingerprint
from fourroll_kernels.cuda.compiler import Kernel, inline, threadwise
from fourroll_kernels.cuda.site_function import site_function

MOST_SITES = 2**31
"""An index has 32 bits, and the spectrum holds a few more numbers than the grid has sites."""

LANES = 8
"""The threads that share a row in `over_rows`. Together they read 64 bytes at a time."""

Grid = tuple[int, int, int]
"""The points along x, y and z. In 2D there is one along z."""

Span = tuple[int, int, int]
"""The start, step and count of some indices along one axis."""

# `kernel_for` gives each program a copy of a kernel, in which these three are its own.
at_site: Any = None
EMPTY_TOTALS: Any = None
TOTALS = 0


@functools.cache
def kernel_for(program: Program) -> Kernel:
    """A copy of `over_rows` for a program with sums, and of `over_sites` for any other."""
    kinds = program.totals
    template: Any = over_rows if "sum" in kinds else over_sites
    empty = tuple(EMPTY_TOTAL[kind] for kind in kinds) or (0.0,)
    own = {"at_site": site_function(program), "EMPTY_TOTALS": empty, "TOTALS": len(kinds)}
    kernel = types.FunctionType(template.__code__, globals() | own, program.name)
    kernel.__qualname__ = f"{program.name}_{fingerprint(program)}"  # its name in the cache
    return kernel


@threadwise
def _my_items(count: int) -> Any:
    """This thread's part of a list."""
    return range(cuda.grid(1), count, cuda.gridsize(1))


@inline
def _bits(peak: float) -> Any:
    """The device's atomic maximum works on these, and they sort as peaks do."""
    return np.float64(peak).view(np.int64)


@inline
def _present(clock: Any, states: Any, rates: Any) -> Any:
    slot, recent = clock["slot"], clock["recent"]
    return states[slot], states[1 - slot], rates[recent], rates[1 - recent]


def over_sites(
    peak_bits: Any,
    grid: Grid,
    clocks: Any,
    states: Any,
    rates: Any,
    force: Any,
    field: Any,
    modes: Any,
    tables: Any,
    constants: tuple[float, ...],
) -> None:
    clock, (nx, ny, nz), (x, first_y) = clocks[0], grid, cuda.grid(2)
    if clock["active"] == 0 or x >= nx:
        return
    arrays, peaks = (*_present(clock, states, rates), force, field, modes, tables), EMPTY_TOTALS
    for z in range(cuda.blockIdx.z, nz, cuda.gridDim.z):
        for y in range(first_y, ny, cuda.gridsize(2)[1]):
            peaks = at_site((x, y, z), grid, clock["controls"], constants, arrays, peaks)
    for k in range(TOTALS):
        # Each lane of a warp has its own maxima, so that their atomic operations never collide.
        bits = _bits(peaks[k])
        if bits > 0:
            cuda.atomic.max(peak_bits, (k, cuda.threadIdx.x), bits)


def over_rows(
    lanes: Any,
    grid: Grid,
    clocks: Any,
    states: Any,
    rates: Any,
    force: Any,
    field: Any,
    modes: Any,
    tables: Any,
    constants: tuple[float, ...],
) -> None:
    """Fill `lanes`, shaped (lane, total, row). No sum is atomic, so every run gives the same."""
    clock, (nx, ny, nz) = clocks[0], grid
    arrays = (*_present(clock, states, rates), force, field, modes, tables)
    for item in _my_items(LANES * ny * nz):
        row, lane, totals = item // LANES, item % LANES, EMPTY_TOTALS
        for x in range(lane, nx, LANES):
            site = x, row % ny, row // ny
            totals = at_site(site, grid, clock["controls"], constants, arrays, totals)
        for k in range(TOTALS):
            lanes[lane, k, row] = totals[k]


def merge_lanes(lanes: Any, rows: Any, maxima: int) -> None:
    """Fill `rows`, shaped (total, row). The first totals are `maxima`, and the others sums."""
    for row in _my_items(rows.shape[1]):
        for k in range(len(rows)):
            merged = lanes[0, k, row]
            for lane in range(1, LANES):
                value = lanes[lane, k, row]
                merged = max(merged, value) if k < maxima else merged + value
            rows[k, row] = merged


def clear(values: Any) -> None:
    for i in _my_items(values.size):
        values[i] = 0


def gather(source: Any, target: Any, grid: Grid, spans: tuple[Span, Span, Span, Span]) -> None:
    """Pack some of a flat state into the start of `target`. `spans` are for x, y, z, component."""
    sizes = (*grid, 1)
    for i in _my_items(spans[0][2] * spans[1][2] * spans[2][2] * spans[3][2]):
        rest, index, stride = i, 0, 1
        for axis in range(4):
            start, step, count = spans[axis]
            index += (start + step * (rest % count)) * stride
            rest //= count
            stride *= sizes[axis]
        target[i] = source[index]
