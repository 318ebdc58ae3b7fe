"""Time averages of an unsteady flow: its fields, its energy spectra and its headline numbers."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from fourroll_app.errors import InputError
from fourroll_app.solver import values
from fourroll_app.solver.case import Case, probe_point
from fourroll_app.solver.diagnostics import samples_in
from fourroll_app.solver.health import Notice, why_unresolved
from fourroll_app.solver.machine import require_memory
from fourroll_app.solver.steady import Progress
from fourroll_app.solver.values import Change
from fourroll_app.storage.run_reader import Run
from fourroll_app.studies import time_series
from fourroll_app.studies.frames import failure, logged_warnings, scheme_change
from fourroll_app.studies.lists import some_of
from fourroll_app.studies.probe import why_no_probe
from fourroll_app.studies.spectra import (
    EnergySpectra,
    energy_spectra,
    why_no_elastic,
    why_no_spectra,
)
from fourroll_app.studies.time_series import Series, Statistics, headlines
from fourroll_kernels.lattice import Array

FEWEST_FRAMES = 10
_FEWEST_SAMPLES = 16  # for a frequency spectrum
_MISSED = 0.25  # of the RMS fluctuation: how far the frames' mean may be from the whole series'


@dataclass(frozen=True, eq=False)
class Average:
    """A flow, averaged from the time `start` to `end`."""

    start: float
    end: float
    frames: int
    wi: float
    """At the end. So is `gamma`."""
    gamma: float
    statistics: dict[str, Statistics]
    """Of each headline number, from the diagnostics, which are sampled more often than frames."""
    warnings: tuple[str, ...]
    """Every number here is subject to these."""
    case: Case = field(repr=False)
    mean: dict[str, Array] = field(repr=False)
    rms: dict[str, Array] = field(repr=False)
    """The root mean square of each field's fluctuation about its mean."""
    energy_spectra: EnergySpectra | None = field(repr=False)
    series: Series = field(repr=False)
    """`time` and the headline numbers, over the range."""
    scheme_changed_at: float | None = None
    solid: Array | None = field(default=None, repr=False)
    """With bodies, true at the sites in a solid. The mean stress and pressure are zero there."""
    notes: tuple[str, ...] = ()
    """Why a result is missing."""

    @property
    def probe(self) -> tuple[float, ...]:
        return probe_point(self.case)

    @property
    def _names(self) -> list[str]:
        return [name for name in self.series if name != "time"]

    def frequency_spectra(self) -> dict[str, Array]:
        """`frequency`, and each headline number's power density; empty for too few samples."""
        time = self.series["time"]
        spectra = dict.fromkeys(("frequency", *self._names), np.empty(0))
        for name in self._names if len(time) >= _FEWEST_SAMPLES else ():
            spectra["frequency"], spectra[name] = time_series.power_spectrum(
                time, self.series[name]
            )
        return spectra

    def peak_frequencies(self) -> dict[str, float]:
        """The strongest frequency of each headline number; NaN unless it fluctuates."""
        spectra, peaks = self.frequency_spectra(), dict.fromkeys(self._names, math.nan)
        for name, found in self.statistics.items():
            if found.behaviour == "fluctuating" and len(spectra[name]):
                peaks[name] = float(spectra["frequency"][spectra[name].argmax()])
        return peaks


class _Moments:
    """The mean and variance of an array in time, by the trapezoidal rule and West's update.

    A value's weight is half of the time between its neighbours, so the latest is held back.
    """

    def __init__(self, time: float, value: Array) -> None:
        self._time, self._latest, self._latest_weight = time, np.array(value, float), 0.0
        self._weight = 0.0
        self._mean, self._squares = np.zeros((2, *self._latest.shape))

    def add(self, time: float, value: Array) -> None:
        half = (time - self._time) / 2
        weight = self._latest_weight + half
        share = weight / (self._weight + weight)
        deviation = self._latest  # whose memory serves as scratch space
        deviation -= self._mean
        deviation *= share
        self._mean += deviation
        deviation *= deviation
        deviation *= self._weight / share
        self._squares += deviation
        self._latest[...] = value
        self._time, self._latest_weight, self._weight = time, half, self._weight + weight

    def mean_and_rms(self) -> tuple[Array, Array]:
        total = self._weight + self._latest_weight
        share = self._latest_weight / total if total else 1.0
        deviation = self._latest - self._mean
        squares = self._squares + self._weight * share * deviation**2
        return self._mean + share * deviation, np.sqrt(squares / (total or 1.0))


class Accumulator:
    """Averages frames that come at any times. Its memory is that of three frames."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.reset()

    def reset(self) -> None:
        self.times: list[float] = []
        self._parameters: list[tuple[float, float]] = []
        self._fields: dict[str, _Moments] = {}
        self._spectra: _Moments | None = None
        self._solid: Array | None = None
        self._shapes: dict[str, tuple[int, ...]] = {}

    def add(
        self,
        time: float,
        fields: Mapping[str, Array],
        wi: float,
        gamma: float,
        spectra: bool = True,
    ) -> None:
        """Take in a frame, whose arrays are copied. One at the latest time again is ignored.

        The fields may have any names, but `spectra` needs u and s. The spectra are the costly
        part, and may be asked for with only some frames. The average begins afresh if the time
        goes back, or if the fields' names or shapes change.
        """
        shapes = {name: array.shape for name, array in fields.items()}
        if self.times and (time < self.times[-1] or shapes != self._shapes):
            self.reset()
        if self.times and time == self.times[-1]:
            return
        for name, array in fields.items():
            if name == "solid":
                self._solid = array
            else:
                self._fields[name] = _updated(self._fields.get(name), time, array)
        if spectra and not why_no_spectra(self.case):
            found = energy_spectra(fields, self.case, wi, gamma)
            self._spectra = _updated(self._spectra, time, np.array(found))
        self._shapes = shapes
        self.times.append(time)
        self._parameters.append((wi, gamma))

    def mean_and_rms(self, name: str) -> tuple[Array, Array]:
        """Of one field. This is cheaper than `result`, but comes without its `warnings`."""
        return self._fields[name].mean_and_rms()

    def energy_spectra(self) -> EnergySpectra | None:
        return EnergySpectra(*self._spectra.mean_and_rms()[0]) if self._spectra else None

    def warnings(self, series: Series, changes: Sequence[Change] = ()) -> tuple[str, ...]:
        """What casts doubt on the average so far. The arguments are those of `result`."""
        series = time_series.between(series, self.times[0], self.times[-1])
        found = self._statistics(series)
        return (
            *self._sampling_warnings(series, found),
            *self._change_warnings(changes),
            *_drift_warnings(found),
            *_health_warnings(series),
        )

    def result(
        self, series: Series, changes: Sequence[Change] = (), notices: Sequence[Notice] = ()
    ) -> Average:
        """The average of one frame or more.

        The arguments are the flow's own, with `as_series(flow.series)` as the first.
        """
        start, end = self.times[0], self.times[-1]
        inside = time_series.between(series, start, end)
        moments = {name: self.mean_and_rms(name) for name in self._fields}
        changed = scheme_change(notices)
        notes = [why_no_probe(self.case), why_no_spectra(self.case)]
        if (spectra := self.energy_spectra()) and np.isnan(spectra.elastic).any():
            notes.append(why_no_elastic(self.case))
        return Average(
            start,
            end,
            len(self.times),
            *self._parameters[-1],
            statistics=self._statistics(inside),
            warnings=self.warnings(inside, changes),
            case=self.case,
            mean={name: mean for name, (mean, _) in moments.items()},
            rms={name: rms for name, (_, rms) in moments.items()},
            energy_spectra=spectra,
            series={name: inside[name] for name in ("time", *headlines(series))},
            scheme_changed_at=changed if changed is not None and start < changed < end else None,
            solid=self._solid,
            notes=tuple(filter(None, notes)),
        )

    def _statistics(self, series: Series) -> dict[str, Statistics]:
        if len(series["time"]) < 2:
            return {}
        sizes = time_series.natural_sizes(series, self.case, self._parameters[-1][0])
        return {
            n: time_series.statistics(series["time"], series[n], sizes[n])
            for n in headlines(series)
        }

    def _sampling_warnings(self, series: Series, found: dict[str, Statistics]) -> Iterator[str]:
        if len(self.times) < FEWEST_FRAMES:
            yield (
                f"There are too few frames for an average: {len(self.times)}, where it needs "
                f"{FEWEST_FRAMES} or more. Use a longer range, or save frames more often."
            )
            return
        times = np.array(self.times)
        for name, whole in found.items():
            seen = time_series.statistics(times, np.interp(times, series["time"], series[name]))
            miss = max(abs(seen.mean - whole.mean), abs(seen.rms - whole.rms))
            if whole.behaviour != "steady" and miss > _MISSED * whole.rms:
                yield (
                    f"The frames are too far apart to follow the flow: they misjudge the mean or "
                    f"the fluctuation of {name} by {miss / whole.rms:.0%} of that fluctuation. "
                    "Save frames more often."
                )
                return

    def _change_warnings(self, changes: Sequence[Change]) -> Iterator[str]:
        inside = [(c.wi, c.gamma) for c in changes if self.times[0] < c.time < self.times[-1]]
        activities = [self.case.nematic.activity] if self.case.nematic else []
        for change in changes:
            if change.activity is not None and change.time < self.times[-1]:
                activities = [*activities * (change.time > self.times[0]), change.activity]
        parameters = zip(("Wi", "Γ"), *self._parameters, *inside, strict=True)
        for symbol, *taken in (*parameters, ("The activity", *activities)):
            if len(known := {value for value in taken if value is not None}) > 1:
                yield (
                    f"{symbol} changed within the range, between {min(known):.4g} and "
                    f"{max(known):.4g}, so the average mixes different flows. Begin after the "
                    "last change."
                )


def average_run(
    run: Run,
    start: Any,
    end: Any = None,
    progress: Progress = lambda text, fraction: None,
    should_stop: Callable[[], bool] = lambda: False,
) -> Average:
    """Average the frames of a run from `start` to `end`, reading one at a time.

    If it is stopped, the result covers the frames read so far, and warns of that.
    """
    chosen = _frames_between(run, start, end)
    require_memory(run.case.grid, steady=True, tensors=run.case.tensors)  # for five frames
    accumulator, stopped = Accumulator(run.case), []
    for done, index in enumerate(chosen):
        time, fields = float(run.time[index]), dict(run[index])
        if not all(np.isfinite(array).all() for array in fields.values()):
            raise InputError(f"{run.path} is damaged at t = {time:g}. Run its case again.")
        accumulator.add(time, fields, float(run.wi[index]), float(run.gamma[index]))
        del fields
        progress(f"Averaging, t = {time:.4g}", (done + 1) / len(chosen))
        if index != chosen[-1] and should_stop():
            stopped = [f"The averaging was stopped at t = {time:.4g}, before the end of its range."]
            break
    found = accumulator.result(run.diagnostics, run.changes, run.log)
    logged = [
        f"From the run's log: {entry.text}"
        for entry in logged_warnings(run)
        if entry.time <= found.end and entry.kind != "unresolved"  # which is judged over the range
    ]
    return replace(found, warnings=(*stopped, *failure(run).values(), *found.warnings, *logged))


def _frames_between(run: Run, start: Any, end: Any) -> list[int]:
    try:
        first = values.not_negative(start)
        last = run.time[-1] if end is None else values.not_negative(end)
    except ValueError as error:
        raise InputError(f"Each end of the range to average {error}.") from None
    slack = 1e-12 * run.time[-1]
    chosen = np.flatnonzero((first - slack <= run.time) & (run.time <= last + slack))
    if len(chosen) < 2:
        raise InputError(
            f"An average needs two frames or more, but there are {len(chosen)} from t = {first:g} "
            f"to {last:g}. {run.path} has {len(run)}, from t = {run.time[0]:g} to "
            f"{run.time[-1]:g}. Widen the range, or run the case with --save-every."
        )
    return [int(index) for index in chosen]


def _updated(moments: _Moments | None, time: float, value: Array) -> _Moments:
    if moments is None:
        return _Moments(time, value)
    moments.add(time, value)
    return moments


def _drift_warnings(found: dict[str, Statistics]) -> Iterator[str]:
    if drifting := [name for name, each in found.items() if each.behaviour == "drifting"]:
        yield (
            f"The flow is still drifting, or oscillates fewer than three times in this range (see "
            f"{some_of(drifting)}). So the average depends on the range. Begin later, or run "
            "for longer."
        )


def _health_warnings(series: Series) -> Iterator[str]:
    samples = list(samples_in(series))
    if unresolved := sum(bool(why_unresolved(sample)) for sample in samples):
        yield (
            f"The stress is under-resolved in {unresolved} of the {len(samples)} checks in this "
            "range. Sharp features depend on the grid; check them on a finer one."
        )
    if any(sample.min_eigenvalue <= 0 for sample in samples):
        yield (
            "C is indefinite within this range, so the stress is not physical there, and the "
            "elastic energy may have no spectrum."
        )
