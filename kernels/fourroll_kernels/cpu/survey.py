"""The pass over q behind a health check."""

import numpy as np

from fourroll_kernels.constitutive import eigenvalue_range_2d, stress
from fourroll_kernels.cpu.compiler import kernel
from fourroll_kernels.fluids import Fluid, law
from fourroll_kernels.lattice import Array


@kernel
def survey_rows(
    q: Array, nx: int, fluid: Fluid, wi: float, s_xx_rows: Array
) -> tuple[float, float, int, float, float]:
    """Fill `s_xx_rows`, and give the other entries of a `Survey`. q is (row, component, x)."""
    smallest, largest, peak_site, total, largest_trace = np.inf, -np.inf, 0, 0.0, 0.0
    for j in range(q.shape[0]):
        s_xx = traces = 0.0
        for i in range(nx):
            low, high = eigenvalue_range_2d(q[j, 0, i], q[j, 1, i], q[j, 2, i])
            trace = q[j, 0, i] + q[j, 2, i]
            if low < smallest:
                smallest = low
            if high > largest:
                largest, peak_site = high, j * nx + i
            largest_trace = max(largest_trace, trace)
            traces += trace
            s_xx += stress(law(fluid, trace, wi, 2), q[j, 0, i], True)
        s_xx_rows[j] = s_xx
        total += traces
    return smallest, largest, peak_site, total / (q.shape[0] * nx), largest_trace
