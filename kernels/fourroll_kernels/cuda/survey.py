"""The reductions behind a health check. The device reduces each grid row; the host, the rows.

No sum is atomic, so the results are the same on every run.
"""

import math
from typing import Any

import numpy as np

from fourroll_kernels.backend import Readings, Survey
from fourroll_kernels.constitutive import eigenvalue_range_2d, eigenvalue_range_3d, stress
from fourroll_kernels.cuda.sites import Grid, my_items
from fourroll_kernels.fluids import Fluid, law
from fourroll_kernels.lattice import Array, Lattice
from fourroll_kernels.pointwise import Vector, pointwise

LANES = 8
"""The threads that share a row. Together they read 64 bytes at a time, which is coalesced."""

COLUMNS = 9
_SMALLEST, _LARGEST, _PEAK_SITE, _LARGEST_TRACE, *_SUMS = range(COLUMNS)
_TRACE, _S_XX, _PROBE_S_XX, _PROBE_STRAIN, _SQUARED_SPEED = _SUMS


@pointwise
def _spectrum_and_trace(q: Any, site: int, dim: int) -> Vector:
    a, b, c = q[0, site], q[1, site], q[2, site]
    if dim == 2:
        return (*eigenvalue_range_2d(a, b, c), a + c)
    d, e, f = q[3, site], q[4, site], q[5, site]
    return (*eigenvalue_range_3d(a, b, c, d, e, f), a + d + f)


def survey_lanes(
    clocks: Any, q: Any, u: Any, probe: Any, lanes: Any, grid: Grid, fluid: Fluid
) -> None:
    """Fill `lanes`, shaped (lane, column, row). `probe` weighs x for a value and for a slope."""
    old, wi, dim = q[clocks[0]["slot"]], clocks[0]["wi"], len(grid.first)
    for item in my_items(LANES * grid.ny * grid.nz):
        row, lane = item // LANES, item % LANES
        smallest, largest, peak_site, largest_trace = math.inf, -math.inf, 0, 0.0
        traces = stresses = probed = strain = speeds = 0.0
        for x in range(lane, grid.nx, LANES):
            site = row * grid.nx + x
            low, high, trace = _spectrum_and_trace(old, site, dim)
            if low < smallest:
                smallest = low
            if high > largest:
                largest, peak_site = high, site
            largest_trace = max(largest_trace, trace)
            s_xx = stress(law(fluid, trace, wi, dim), old[0, site], True)
            traces += trace
            stresses += s_xx
            probed += probe[0, x] * s_xx
            strain += probe[1, x] * u[0, site]
            for a in range(dim):
                speeds += u[a, site] * u[a, site]
        extremes = smallest, largest, float(peak_site), largest_trace
        for column, value in enumerate((*extremes, traces, stresses, probed, strain, speeds)):
            lanes[lane, column, row] = value


def survey_rows(lanes: Any, rows: Any) -> None:
    """Merge the lanes into `rows`, shaped (column, row)."""
    for row in my_items(rows.shape[1]):
        for column in range(COLUMNS):
            rows[column, row] = lanes[0, column, row]
        for lane in range(1, LANES):
            rows[_SMALLEST, row] = min(rows[_SMALLEST, row], lanes[lane, _SMALLEST, row])
            if lanes[lane, _LARGEST, row] > rows[_LARGEST, row]:
                rows[_LARGEST, row] = lanes[lane, _LARGEST, row]
                rows[_PEAK_SITE, row] = lanes[lane, _PEAK_SITE, row]
            if lanes[lane, _LARGEST_TRACE, row] > rows[_LARGEST_TRACE, row]:
                rows[_LARGEST_TRACE, row] = lanes[lane, _LARGEST_TRACE, row]
            for column in range(_TRACE, COLUMNS):
                rows[column, row] += lanes[lane, column, row]


def conclude(rows: Array, lattice: Lattice, row_weights: Array) -> tuple[Survey, Readings]:
    """Merge the rows, on the host. `row_weights` is each one's share in the probe's readings."""
    peak = int(rows[_LARGEST].argmax())
    with np.errstate(all="ignore"):  # a blown-up state is for the caller to judge
        survey = Survey(
            smallest=float(rows[_SMALLEST].min()),
            largest=float(rows[_LARGEST, peak]),
            peak_site=int(rows[_PEAK_SITE, peak]),
            mean_trace=float(rows[_TRACE].sum()) / lattice.sites,
            largest_trace=float(rows[_LARGEST_TRACE].max()),
            s_xx_rows=rows[_S_XX].reshape(lattice.shape[:-1]),
        )
        s_xx, strain = (rows[[_PROBE_S_XX, _PROBE_STRAIN]] * row_weights).sum(axis=1).tolist()
        return survey, Readings(s_xx, strain, float(rows[_SQUARED_SPEED].sum()))
