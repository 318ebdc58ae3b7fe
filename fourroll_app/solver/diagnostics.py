"""The numbers that are followed through a run."""

import math
from typing import NamedTuple

import numpy as np

from fourroll_app.solver import conformation
from fourroll_app.solver.fourier import interpolation_weights, value_at
from fourroll_kernels.backend import Backend, Problem, Readings, Survey
from fourroll_kernels.lattice import Array, Lattice
from fourroll_kernels.stencils import differentiate

_MOST_SAMPLES = 20_000
_LINES = 4  # along each axis, besides the one through the peak


class Sample(NamedTuple):
    """The diagnostics at one time. `MEANINGS` says what each is."""

    time: float
    dt: float
    residual: float
    s_xx_center: float
    epsilon: float
    mode: float
    nyquist_mode: float
    min_eigenvalue: float
    max_eigenvalue: float
    spectral_tail: float
    kinetic_energy: float
    elastic_energy: float


MEANINGS = {
    "time": "time, in relaxation times",
    "dt": "length of the last step",
    "residual": "largest entry of ds/dt",
    "s_xx_center": "s_xx at the stagnation point (1/2, 1/2)",
    "epsilon": "Wi du_x/dx at the stagnation point",
    "mode": "|DFT of s_xx| at (0, pi/2h), over nx; NaN if the grid has no such mode",
    "nyquist_mode": "|DFT of s_xx| at (0, pi/h), over nx; NaN if the grid has no such mode",
    "min_eigenvalue": "smallest eigenvalue of C",
    "max_eigenvalue": "largest eigenvalue of C",
    "spectral_tail": "largest stress mode in the top third of wave numbers, over the largest",
    "kinetic_energy": "mean of |u|^2/2",
    "elastic_energy": "mean of Gamma tr(C - I)/(2 Wi^2); 0 at Wi = 0",
}


def centre(lattice: Lattice) -> list[float | None]:
    """The mill's central stagnation point, whatever the box."""
    return [0.5] * lattice.dim


def centre_weights(lattice: Lattice) -> list[Array]:
    """Along each axis, what each grid point contributes to a value at the `centre`."""
    return [
        interpolation_weights(n, 0.5 / h)
        for n, h in zip(lattice.points, lattice.spacing, strict=True)
    ]


def strain_at_centre(u_x: Array, lattice: Lattice) -> float:
    """∂u_x/∂x at the stagnation point, by the solver's stencil."""
    line = value_at(u_x.__getitem__, lattice, [None, *centre(lattice)[1:]])
    axis = Lattice(lattice.points[:1], lattice.box[:1], lattice.order)
    return float(value_at(differentiate(line, 0, axis).__getitem__, axis, [0.5]))


def y_mode(s_xx_rows: Array, lattice: Lattice, period: int) -> float:
    """The paper's |ŝ_xx|/N at k_x = 0, for the wave of `period` points along y."""
    nx, ny = lattice.points[:2]
    if ny % period:
        return math.nan
    sums = s_xx_rows.reshape(-1, ny // period, period).sum(axis=1).mean(axis=0)
    return float(abs(np.fft.fft(sums)[1]) / nx)


def spectral_tail(backend: Backend, lattice: Lattice, peak_site: int) -> float:
    """How much of q is near the grid scale, on the lines through its peak and a few others."""
    peak = [int(i) for i in np.unravel_index(peak_site, lattice.shape)]
    tail = largest = 0.0
    for axis, n in enumerate(lattice.shape):
        index: list[int | slice] = [
            slice(i % (m // _LINES), None, m // _LINES)
            for i, m in zip(peak, lattice.shape, strict=True)
        ]
        index[axis] = slice(None)
        lines = np.moveaxis(backend.peek((slice(None), *index)), axis + 1, -1)
        modes = np.abs(np.fft.rfft(lines, norm="forward"))
        tail, largest = max(tail, modes[..., n // 3 + 1 :].max()), max(largest, modes.max())
    return float(tail / largest) if largest > 1e-12 else 0.0


def stress_at_centre(backend: Backend, problem: Problem, wi: float) -> float:
    def s_xx(index: tuple[int | slice, ...]) -> Array:
        q = backend.peek((slice(None), *index))[:, None]  # a single site is a slab too
        return np.asarray(next(conformation.stress(q, problem.fluid, wi))[0])

    return float(value_at(s_xx, problem.lattice, centre(problem.lattice)))


def take_readings(backend: Backend, problem: Problem, velocity: Array, wi: float) -> Readings:
    """From fields on the host. A device takes its own."""
    # einsum, because BLAS would start a pool of threads that spin against the solver's.
    squared_speed = float(np.einsum("i,i", velocity.ravel(), velocity.ravel()))
    strain = strain_at_centre(velocity[0], problem.lattice)
    return Readings(stress_at_centre(backend, problem, wi), strain, squared_speed)


def flow_numbers(
    backend: Backend, problem: Problem, survey: Survey, readings: Readings, wi: float, gamma: float
) -> dict[str, float]:
    """The entries of a `Sample` that the present state alone decides."""
    lattice = problem.lattice
    return {
        "s_xx_center": readings.s_xx,
        "epsilon": wi * readings.strain,
        "mode": y_mode(survey.s_xx_rows, lattice, 4),
        "nyquist_mode": y_mode(survey.s_xx_rows, lattice, 2),
        "min_eigenvalue": 1 + wi * survey.smallest,
        "max_eigenvalue": 1 + wi * survey.largest,
        "spectral_tail": spectral_tail(backend, lattice, survey.peak_site),
        "kinetic_energy": readings.squared_speed / (2 * lattice.sites),
        "elastic_energy": gamma * survey.mean_trace / (2 * wi) if wi else 0.0,
    }


def add_sample(series: list[Sample], sample: Sample) -> None:
    """Append `sample`, replacing any as late, and thin the older half to bound the memory."""
    while series and series[-1].time >= sample.time:
        series.pop()
    series.append(sample)
    if len(series) > _MOST_SAMPLES:
        del series[1 : _MOST_SAMPLES // 2 : 2]
