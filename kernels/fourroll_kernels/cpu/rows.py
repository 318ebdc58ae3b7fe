"""What the 2D and 3D loops share: lines with a halo, the job record, and the update of one value.

Tensors are stored a grid row at a time, as (row, component, x). A *line* is one row of one
quantity in a thread's scratch space, with HALO values before x = 0 and at least two after the
last, so that stencils along x need no modulo.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fourroll_kernels.adams_bashforth import combine
from fourroll_kernels.cpu.compiler import inline, no_overlap, rank_of, routine
from fourroll_kernels.lattice import Array
from fourroll_kernels.pointwise import Vector

HALO = 8  # two would do; eight keeps x = 0 aligned

STEP, VELOCITY, PRESSURE = range(3)
"""The purposes of a job."""

JOB = np.dtype(
    [("purpose", "i8"), ("remember", "i8"), ("recent", "i8"), ("wi", "f8"), ("gamma", "f8")]
    + [(name, "f8") for name in ("w0", "w1", "w2", "c0", "c1", "c2")]
)
"""What changes from one step to the next. `recent` is the slot of the stored rate f₁."""

Ranks = NDArray[np.int64]
"""One thread's peaks so far, through `rank_of`, in the order of `Peaks`; the norms are squared."""


@inline
def wrap(line: Array, n: int) -> None:
    """Fill the halo of a line of `n` values."""
    for k in range(2):
        line[HALO - 1 - k] = line[HALO + n - 1 - k]
        line[HALO + n + k] = line[HALO + k]


@inline
def around(line: Array, i: int) -> Vector:
    """The five values of a line centred on x index `i`."""
    k = np.uint64(i)  # unsigned, or Numba tests each index for being negative
    return (
        line[k + np.uint64(HALO - 2)],
        line[k + np.uint64(HALO - 1)],
        line[k + np.uint64(HALO)],
        line[k + np.uint64(HALO + 1)],
        line[k + np.uint64(HALO + 2)],
    )


@inline
def at(i: int) -> Any:
    """Where x index `i` is in a line."""
    return np.uint64(i) + np.uint64(HALO)


@routine
def copy(source: Any, target: Any, n: int) -> None:
    no_overlap()
    for i in range(n):
        target[i] = source[i]


@routine
def load_lines(row: Array, lines: Array, n: int) -> None:
    """Copy every component of a stored row into lines, with their halos."""
    for c in range(row.shape[0]):
        copy(row[c], lines[c, HALO:], n)
        wrap(lines[c], n)


@inline
def step_settings(job: Any) -> Any:
    """The job's part in `update`, as plain values that a loop keeps in registers."""
    return (job.w0, job.w1, job.w2), (job.c0, job.c1, job.c2), job.remember != 0


@inline
def update(
    c: int, i: int, old: float, rate: float, q: Array, recent: Array, older: Array, settings: Any
) -> tuple[int, int]:
    """Step component `c` at x index `i`, and give the ranks of its rate and curvature.

    The new rate takes the place of f₂; the caller then lets the two slots change roles.
    """
    weights, curvature, remember = settings
    f1, f2 = recent[c, i], older[c, i]
    q[c, i] = old + combine(weights, rate, f1, f2)
    older[c, i] = rate if remember else f2
    return rank_of(abs(rate)), rank_of(abs(combine(curvature, rate, f1, f2)))


@inline
def raise_peaks(peaks: Ranks, found: Any) -> None:
    for k in range(len(found)):
        peaks[k] = max(peaks[k], found[k])
