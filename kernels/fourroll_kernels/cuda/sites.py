"""What the 2D and 3D kernels share: finding sites, reading around them, and stepping one value.

Fields are stored as (component, site), with x running fastest. The threads of a warp take
neighbouring x, so every read and write is coalesced, and the cache serves the stencils' overlap.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import cuda

from fourroll_kernels.adams_bashforth import combine
from fourroll_kernels.constitutive import transport
from fourroll_kernels.cuda.clock import PEAKS, rank_of
from fourroll_kernels.cuda.compiler import threadwise
from fourroll_kernels.pointwise import Real, Vector, pointwise
from fourroll_kernels.stencils import Stencil

MOST_SITES = 2**32 - 1
"""A site's index has 32 bits, which saves registers."""


class Grid(NamedTuple):
    """nz is 1 in 2D."""

    nx: int
    ny: int
    nz: int
    inverse_spacing: tuple[float, ...]
    first: tuple[Stencil, ...]
    diffusion: tuple[Stencil, ...]
    """Zeros if there is none, because a kernel's argument cannot be None."""


@threadwise
def my_share(nx: int, ny: int) -> Any:
    """This thread's x and its values of y. A thread beyond the last x gets none."""
    x, y = cuda.grid(2)
    return x, range(y if x < nx else ny, ny, cuda.gridsize(2)[1])


@threadwise
def my_planes(nz: int) -> Any:
    return range(cuda.blockIdx.z, nz, cuda.gridDim.z)


@threadwise
def my_items(count: int) -> Any:
    """This thread's part of a list."""
    return range(cuda.grid(1), count, cuda.gridsize(1))


@threadwise
def raise_peaks(ranks: Any, found: Any) -> None:
    """Each lane of a warp has maxima of its own, so that their atomic operations never collide."""
    for k in range(PEAKS):
        if found[k] > 0:
            cuda.atomic.max(ranks, (k, cuda.threadIdx.x), found[k])


@pointwise
def shifted(site: Any, i: int, by: int, n: int, stride: int) -> Any:
    """The site `by` points along from `site`, whose index is `i` on an axis of `n` points."""
    if by > 0 and i + by >= n:
        by -= n
    elif by < 0 and i + by < 0:
        by += n
    return np.uint32(np.int64(site) + by * stride)  # unsigned, or each use tests it for a sign


@pointwise
def five_sites(site: Any, i: int, n: int, stride: int) -> Any:
    """The sites of a stencil along one axis."""
    return (
        shifted(site, i, -2, n, stride),
        shifted(site, i, -1, n, stride),
        np.uint32(site),
        shifted(site, i, 1, n, stride),
        shifted(site, i, 2, n, stride),
    )


@pointwise
def five(field: Any, c: int, at: Any) -> Vector:
    return field[c, at[0]], field[c, at[1]], field[c, at[2]], field[c, at[3]], field[c, at[4]]


@pointwise
def carried(old: Any, c: int, lines: Any, axis: int, wi_u: Vector, grid: Grid) -> Real:
    """`transport` of component `c` along `axis`, whose sites are `lines[axis]`."""
    q, diffusion = five(old, c, lines[axis]), grid.diffusion[axis]
    if diffusion[0] == 0:
        return transport(q, wi_u[axis], grid.first[axis], None)
    return transport(q, wi_u[axis], grid.first[axis], diffusion)


@pointwise
def update(c: int, site: Any, rate: Real, q: Any, rates: Any, clock: Any, found: Any) -> Any:
    """Step component `c` into the spare copy of q, and raise the last two peaks in `found`.

    The new rate takes the place of f₂; the pilot then lets the two slots change roles.
    """
    slot, recent = clock["slot"], clock["recent"]
    f1, f2 = rates[recent, c, site], rates[1 - recent, c, site]
    change = combine(clock["weights"], rate, f1, f2)
    curvature = combine(clock["curvature"], rate, f1, f2)
    if clock["remember"] != 0:
        rates[1 - recent, c, site] = rate
    q[1 - slot, c, site] = q[slot, c, site] + change
    peak_rate, peak_curvature = rank_of(abs(rate)), rank_of(abs(curvature))
    return (*found[:4], max(found[4], peak_rate), max(found[5], peak_curvature))


@pointwise
def note_state(found: Any, crossing: Real, gradient: Real, size: Real, trace: Real) -> Any:
    """Raise the first four peaks in `found`. The norms are squared."""
    return (
        max(found[0], rank_of(abs(crossing))),
        max(found[1], rank_of(abs(gradient))),
        max(found[2], rank_of(abs(size))),
        max(found[3], rank_of(trace)),
        found[4],
        found[5],
    )
