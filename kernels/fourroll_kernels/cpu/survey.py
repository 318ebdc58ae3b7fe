"""The pass over q behind a health check."""

import numpy as np

from fourroll_kernels.constitutive import eigenvalue_range_2d, eigenvalue_range_3d, stress
from fourroll_kernels.cpu.compiler import kernel
from fourroll_kernels.fluids import Fluid, law
from fourroll_kernels.lattice import Array


@kernel
def survey_rows(
    q: Array, nx: int, fluid: Fluid, wi: float, s_xx_rows: Array
) -> tuple[float, float, int, float, float]:
    """Fill `s_xx_rows`, and give the other entries of a `Survey`. q is (row, component, x)."""
    dim = 2 if q.shape[1] == 3 else 3
    smallest, largest, peak_site, total, largest_trace = np.inf, -np.inf, 0, 0.0, 0.0
    for j in range(q.shape[0]):
        row, s_xx, traces = q[j], 0.0, 0.0
        for i in range(nx):
            if dim == 2:
                low, high = eigenvalue_range_2d(row[0, i], row[1, i], row[2, i])
                trace = row[0, i] + row[2, i]
            else:
                low, high = eigenvalue_range_3d(
                    row[0, i], row[1, i], row[2, i], row[3, i], row[4, i], row[5, i]
                )
                trace = row[0, i] + row[3, i] + row[5, i]
            if low < smallest:
                smallest = low
            if high > largest:
                largest, peak_site = high, j * nx + i
            largest_trace = max(largest_trace, trace)
            traces += trace
            s_xx += stress(law(fluid, trace, wi, dim), row[0, i], True)
        s_xx_rows[j] = s_xx
        total += traces
    return smallest, largest, peak_site, total / (q.shape[0] * nx), largest_trace
