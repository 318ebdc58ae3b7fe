"""Statistics of a quantity that was sampled at uneven times."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from fourroll_app.solver.case import Case
from fourroll_app.solver.diagnostics import MEANINGS, as_series
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.studies import readings
from fourroll_kernels.lattice import Array

Series = Mapping[str, Array]
"""The diagnostics of a run against time, by name, as a run file holds them."""

LABELS = {
    "s_xx_center": "s_xx at the probe",
    "epsilon": "ε at the probe",
    "max_eigenvalue": "Largest eigenvalue of C",
    "kinetic_energy": "Kinetic energy",
    "elastic_energy": "Elastic energy",
}
"""The headline numbers of every flow."""

FEWEST_CROSSINGS = 6
"""A quantity that crosses its mean less often than this has not fluctuated enough to average."""

_STILL = 1e-4  # a range below this share of a quantity's size counts as no change
_DRIFT = 3.0  # standard errors
_MOST_POINTS = 2**15


class Statistics(NamedTuple):
    mean: float
    rms: float
    """The root mean square of the fluctuation about the mean."""
    sampling_error: float
    """The standard error of the mean; NaN if the quantity drifts or has fluctuated too little."""
    behaviour: str
    """`steady`, `fluctuating`, or `drifting`, which includes fewer than three oscillations."""


def headlines(series: Series) -> list[str]:
    """The names of a flow's headline numbers. There are none for a probe in a solid."""
    names = [*LABELS, *(name for name in series if name not in (*MEANINGS, "wall_slip"))]
    return [name for name in names if not (len(series[name]) and np.isnan(series[name][-1]))]


def label_of(name: str) -> str:
    return LABELS.get(name) or readings.label_of(name)


def present_series(flow: MonitoredFlow) -> Series:
    """A copy of a flow's diagnostics, up to its present state."""
    last = flow.check()._replace(residual=flow.residual())
    return as_series([*flow.series[:-1], last])


def between(series: Series, start: float, end: float) -> Series:
    inside = (start <= series["time"]) & (series["time"] <= end)
    return {name: values[inside] for name, values in series.items()}


def natural_sizes(series: Series, case: Case, wi: float) -> dict[str, float]:
    """How large each headline number could be in this flow, though symmetry may make it zero."""
    stretch = float(np.abs(series["max_eigenvalue"] - 1).max())
    strain = min(stretch, 1.0)
    return dict.fromkeys(LABELS, 0.0) | {
        **readings.sizes_of(series, case),
        "s_xx_center": strain / wi if wi else float(np.abs(series["s_xx_center"]).max()),
        "epsilon": strain / 2,
    }


def statistics(time: Array, values: Array, size: float = 0.0) -> Statistics:
    """Of two or more samples, by the trapezoidal rule. Changes far below `size` are ignored."""
    span = time[-1] - time[0]
    mean = float(np.trapezoid(values, time) / span)
    rms = math.sqrt(np.trapezoid((values - mean) ** 2, time) / span)
    if np.ptp(values) <= _STILL * max(abs(mean), size):
        return Statistics(mean, rms, rms, "steady")
    even = np.interp(_even_times(time), time, values) - mean
    along = np.linspace(-0.5, 0.5, len(even))
    rise = (even * along).sum() / (along**2).sum()
    trend_error = math.sqrt(12) * _standard_error(even - rise * along)
    if np.count_nonzero(np.diff(even > 0)) < FEWEST_CROSSINGS or abs(rise) > _DRIFT * trend_error:
        return Statistics(mean, rms, math.nan, "drifting")
    return Statistics(mean, rms, _standard_error(even), "fluctuating")


def power_spectrum(time: Array, values: Array) -> tuple[Array, Array]:
    """Frequencies, in cycles a relaxation time, and the density of the variance over them."""
    from scipy import interpolate, signal

    even = _even_times(time)
    resampled = interpolate.CubicSpline(time, values)(even)
    frequency, density = signal.periodogram(resampled, 1 / (even[1] - even[0]), "hann")
    return frequency[1:], density[1:]


def _even_times(time: Array) -> Array:
    return np.linspace(time[0], time[-1], min(len(time), _MOST_POINTS))


def _standard_error(fluctuation: Array) -> float:
    """Of the mean of evenly spaced values, by their autocorrelation up to its first zero."""
    count = len(fluctuation)
    power = np.abs(np.fft.rfft(fluctuation, 2 * count)) ** 2
    covariance = np.fft.irfft(power)[:count] / count
    first_zero = max(int(np.argmax(covariance <= 0)), 1)
    variance = 2 * covariance[:first_zero].sum() - covariance[0]
    return math.sqrt(max(variance, 0.0) / count)
