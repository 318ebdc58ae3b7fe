"""The numbers that are followed through a run."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fourroll_app.solver.bodies import readings
from fourroll_app.solver.case import Case, probe_point
from fourroll_app.solver.fourier import interpolation_weights
from fourroll_kernels.backend import Survey
from fourroll_kernels.lattice import Array, Lattice

if TYPE_CHECKING:
    from fourroll_app.solver.flow import Flow

_MOST_SAMPLES = 20_000
_NOISE = 1e-8  # of the stress scale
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
    numerical_diffusion: float = 0.0
    extras: Mapping[str, float] = {}
    """Those that only some cases have. `series_meanings` says which."""

    def columns(self) -> dict[str, float]:
        """Every diagnostic, by name."""
        return {name: getattr(self, name) for name in MEANINGS} | dict(self.extras)

    @classmethod
    def from_columns(cls, columns: Mapping[str, float]) -> "Sample":
        extras = {name: value for name, value in columns.items() if name not in MEANINGS}
        return cls(**{name: columns[name] for name in MEANINGS}, extras=extras)


MEANINGS = {
    "time": "time, in relaxation times",
    "dt": "length of the last step",
    "residual": "largest entry of ds/dt, over the stress scale of the forcing",
    "s_xx_center": "s_xx at the probe; NaN in a solid",
    "epsilon": "Wi du_x/dx at the probe; NaN in a solid",
    "mode": "|DFT of s_xx| at (0, pi/2h), over nx; NaN with bodies, or if there is none",
    "nyquist_mode": "|DFT of s_xx| at (0, pi/h), over nx; NaN with bodies, or if there is none",
    "min_eigenvalue": "smallest eigenvalue of C",
    "max_eigenvalue": "largest eigenvalue of C",
    "spectral_tail": "largest stress mode in the top third of wave numbers, over the largest; "
    "NaN with bodies",
    "kinetic_energy": "mean of |u|^2/2",
    "elastic_energy": "mean of Gamma tr(C - I)/(2 Wi^2); 0 at Wi = 0",
    "numerical_diffusion": "share of the stress that upwinding moves in a relaxation time",
}

NEMATIC_MEANINGS = {
    "order": "mean of the nematic's degree of order S",
    "positive_defects": "count of the nematic's +1/2 defects",
    "negative_defects": "count of the nematic's -1/2 defects",
}
"""Only a 2D nematic has the counts."""


def _nematic_meanings(case: Case) -> dict[str, str]:
    count = 0 if not case.nematic else 3 if len(case.grid) == 2 else 1
    return dict(list(NEMATIC_MEANINGS.items())[:count])


def series_meanings(case: Case) -> dict[str, str]:
    """`MEANINGS`, and those of the case's own extras."""
    return MEANINGS | _nematic_meanings(case) | readings.series_meanings(case)


def samples_in(series: Mapping[str, Array]) -> Iterator[Sample]:
    for row in zip(*(column.tolist() for column in series.values()), strict=True):
        yield Sample.from_columns(dict(zip(series, row, strict=True)))


def as_series(samples: Sequence[Sample]) -> dict[str, Array]:
    """A column for each diagnostic of the last sample. It is NaN where a sample lacks it."""
    table = np.array([sample[:-1] for sample in samples], float).reshape(-1, len(MEANINGS))
    series = dict(zip(MEANINGS, table.T, strict=True))
    for name in samples[-1].extras if samples else ():
        series[name] = np.array([sample.extras.get(name, math.nan) for sample in samples])
    return series


_weights = functools.lru_cache(maxsize=8)(interpolation_weights)  # each sample needs the same


def probe_weights(case: Case) -> list[Array]:
    """Along each axis, what each grid point contributes to a value at the case's probe."""
    along = zip(case.grid, case.box, probe_point(case), strict=True)
    return [_weights(n, place * n / side) for n, side, place in along]


def y_mode(s_xx_rows: Array, lattice: Lattice, period: int) -> float:
    """The paper's |ŝ_xx|/N at k_x = 0, for the wave of `period` points along y."""
    nx, ny = lattice.points[:2]
    if ny % period:
        return math.nan
    sums = s_xx_rows.reshape(-1, ny // period, period).sum(axis=1).mean(axis=0)
    return float(abs(np.fft.fft(sums)[1]) / nx)


def spectral_tail(flow: "Flow", survey: Survey) -> float:
    """How much of a tensor is near the grid scale, on lines through the peak and a few others."""
    lattice, physics, shape = flow.lattice, flow.problem.physics, flow.lattice.points[::-1]
    peak = [int(i) for i in np.unravel_index(survey.largest.argmax(), survey.largest.shape)]
    gaps = [n // _LINES for n in shape]
    tail, largest = np.zeros((2, physics.components))
    for axis, n in reversed(list(enumerate(shape))):
        index = [slice(i % gap, None, gap) for i, gap in zip(peak, gaps, strict=False)]
        index[axis : axis + 1] = [slice(None)]
        lines = lattice.domain.read(flow.backend.peek, (slice(None), *index), shape)
        lines = np.moveaxis(lines, axis + 1, -1)
        if not physics.state_is_q:
            polymers = [c for q in physics.q(lines, flow.wi) for c in q.components]
            lines = np.array([*polymers, *lines[len(polymers) :]])
        if len(peak) < lattice.dim:  # the survey knows the peak's row, and these lines have its x
            row = np.moveaxis(lines, 0, -2)[tuple(np.floor_divide(peak, gaps[:-1]))]
            peak.append(int((row * row).sum(axis=0).argmax()))
        modes = np.abs(np.fft.rfft(lines, norm="forward")).reshape(len(lines), -1, n // 2 + 1)
        tail = np.maximum(tail, modes[..., n // 3 + 1 :].max(axis=(1, 2)))
        largest = np.maximum(largest, modes.max(axis=(1, 2)))
    shares, each = [0.0], lattice.components
    for start in range(0, physics.components, each):
        scale = flow.stress_scale if start < physics.polymer_components else 1.0
        if (peak_mode := largest[start : start + each].max()) > _NOISE * scale:
            shares.append(float(tail[start : start + each].max() / peak_mode))
    return max(shares)


def size_and_extension(survey: Survey, lattice: Lattice) -> tuple[float, float]:
    """Two numbers that show a blow-up, as in `Peaks`. The first is NaN if any stress is."""
    size = np.max(survey.size + 0 * survey.squared_speed)
    return float(size) / lattice.points[0], float(survey.extension.max())


def take_sample(flow: "Flow", survey: Survey) -> Sample:
    """The diagnostics of a flow whose back end has just given `survey`."""
    lattice, wi, stepper = flow.lattice, flow.wi, flow.stepper
    probed = np.array([survey.probed_s_xx, survey.probed_strain])
    for weights in probe_weights(flow.case)[1:]:
        # With `@`, BLAS would start a pool of threads that spin against the solver's.
        probed = (probed * weights).sum(axis=-1)
    mean_trace = float(survey.trace.sum()) / lattice.sites
    sample = Sample(
        time=flow.time,
        dt=stepper.past[0],
        residual=stepper.peaks.stress_rate / flow.stress_scale,
        s_xx_center=float(probed[0]),
        epsilon=wi * float(probed[1]),
        mode=y_mode(survey.s_xx, lattice, 4),
        nyquist_mode=y_mode(survey.s_xx, lattice, 2),
        min_eigenvalue=float(survey.smallest.min()),
        max_eigenvalue=float(survey.largest.max()),
        spectral_tail=math.nan if flow.case.bodies else spectral_tail(flow, survey),
        kinetic_energy=float(survey.squared_speed.sum()) / (2 * lattice.sites),
        elastic_energy=flow.gamma * mean_trace / (2 * wi) if wi else 0.0,
        numerical_diffusion=float(survey.dissipation.sum() / (survey.size.sum() or math.inf)),
        extras={name: float(getattr(survey, name).sum()) for name in _nematic_meanings(flow.case)},
    )
    if flow.case.nematic:
        fluid = lattice.sites * (1 - flow.solids.mask.mean()) if flow.solids else lattice.sites
        sample = sample._replace(
            extras={**sample.extras, "order": float(survey.order.sum() / fluid)}
        )
    if flow.solids is None:
        return sample
    # A Fourier series through a solid means nothing, so the probe is read locally.
    s_xx, strain, extras = flow.solids.measure(wi, flow.gamma, flow.pressure)
    if flow.case.bodies:
        sample = sample._replace(mode=math.nan, nyquist_mode=math.nan)
    return sample._replace(
        s_xx_center=s_xx, epsilon=wi * strain, extras={**sample.extras, **extras}
    )


def add_sample(series: list[Sample], sample: Sample) -> None:
    """Append `sample`, replacing any as late, and thin the older half to bound the memory."""
    while series and series[-1].time >= sample.time:
        series.pop()
    series.append(sample)
    if len(series) > _MOST_SAMPLES:
        del series[1 : _MOST_SAMPLES // 2 : 2]
