"""What the 2D and 3D loops share: lines with a halo, the job record, and the update of one value.

Tensors are stored a grid row at a time, as (row, component, x). A *line* is one row of one
quantity in a thread's scratch space, with HALO values before x = 0 and at least two after the
last, so that stencils along x need no modulo. `i` is the x index at which a pack begins.
"""

from typing import Any

import numpy as np

from fourroll_kernels.adams_bashforth import combine
from fourroll_kernels.cpu.compiler import inline, routine
from fourroll_kernels.cpu.packs import CACHE_LINE, WIDTH, Pack, larger, load, prefetch, store
from fourroll_kernels.lattice import Array
from fourroll_kernels.pointwise import Vector

HALO = CACHE_LINE  # two would do; this keeps x = 0 aligned

STEP, VELOCITY, PRESSURE = range(3)
"""The purposes of a job."""

JOB = np.dtype(
    [("purpose", "i8"), ("remember", "i8"), ("recent", "i8"), ("wi", "f8"), ("gamma", "f8")]
    + [(name, "f8") for name in ("w0", "w1", "w2", "c0", "c1", "c2", "per_crossing", "at_rest")]
)
"""What changes from one step to the next. `recent` is the slot of the stored rate f₁.

The last two are a `Pace`, or zeros for a step of one length everywhere.
"""

CROSSING, GRADIENT, SIZE, TRACE, RATE, CURVATURE = range(6)
"""The rows of a thread's `Peaks` so far, with a pack in each. The norms are squared."""


def line_length(n: int) -> int:
    """Room for `n` values in whole packs, and the halo."""
    return padded(HALO + n + WIDTH + 1)


def padded(count: int) -> int:
    """At least `count` floats, in an odd number of cache lines, so that rows never clash."""
    return CACHE_LINE * (-(-count // CACHE_LINE) | 1)


@inline
def wrap(line: Array, n: int) -> None:
    """Fill the halo of a line of `n` values."""
    for k in range(2):
        line[HALO - 1 - k] = line[HALO + n - 1 - k]
        line[HALO + n + k] = line[HALO + k]


@inline
def around(line: Array, i: int) -> Vector:
    """A line's pack at `i`, between those that lie two and one sites before it and after it."""
    k = HALO + i
    return load(line, k - 2), load(line, k - 1), load(line, k), load(line, k + 1), load(line, k + 2)


@routine
def copy(source: Array, target: Array, n: int) -> None:
    """Copy `n` values, and the rest of their last pack."""
    for i in range(0, n, WIDTH):
        store(load(source, i), target, i)


@inline
def step_settings(job: Any) -> Any:
    """The job's part in `update`, as plain values that a loop keeps in registers."""
    return (job.w0, job.w1, job.w2), (job.c0, job.c1, job.c2), job.remember != 0


@inline
def update(c: int, i: int, rate: Pack, recent: Array, older: Array, settings: Any) -> Vector:
    """The change in component `c` over the step, and the size of its curvature in time.

    The new rate takes the place of f₂; the caller then lets the two slots change roles.
    """
    weights, curvature, remember = settings
    f1, f2 = load(recent, c, i), load(older, c, i)
    prefetch(recent, c + 1, i)  # after the last component comes the next row
    prefetch(older, c + 1, i)
    if remember:
        store(rate, older, c, i)
    return combine(weights, rate, f1, f2), abs(combine(curvature, rate, f1, f2))


@inline
def raise_peak(peaks: Array, which: int, pack: Pack) -> None:
    store(larger(load(peaks, which, 0), pack), peaks, which, 0)
