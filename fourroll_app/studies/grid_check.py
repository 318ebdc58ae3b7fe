"""The error of a flow's headline numbers, from repeating its case on two coarser grids."""

import contextlib
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fourroll_app import runner
from fourroll_app.errors import FourrollError
from fourroll_app.solver import health
from fourroll_app.solver.case import Case, parameters_at
from fourroll_app.solver.health import GRID_CHECK, Notice
from fourroll_app.solver.start import Listener
from fourroll_app.solver.steady import Progress
from fourroll_app.solver.values import by
from fourroll_app.studies import readings, time_series
from fourroll_app.studies.coarse_runs import (
    Cancelled,
    CoarseRun,
    coarser_grid,
    repeat,
    why_unusable,
)
from fourroll_app.studies.frames import sample_at
from fourroll_app.studies.grid_error import SAFETY, extrapolated, grid_error
from fourroll_app.studies.lists import some_of
from fourroll_app.studies.probe import why_no_probe
from fourroll_app.studies.time_series import LABELS, Series, headlines
from fourroll_kernels.lattice import AXES

LARGEST_ERROR = 0.1
"""A number has not converged if its error is above this share of it."""

_SHARES = (3 / 4, 1 / 2, 7 / 8)  # of the points on each axis; the last stands in for the second
_PARTED = 0.5  # of the RMS fluctuation: a difference between grids beyond which only means compare
_WALL_ORDER = 2.0  # of the method for bodies
# A number's error also depends on how a surface happens to cut the grid. So differences below this
# share of its size show no order.
_WALL_SCATTER = 3e-3
_WALL_FLOOR = 1e-4  # of a number's size: no-slip is a fit, whose error may be alike on all grids
_ROUND_OFF = 1e-11
_SLOWEST_DECAY = 0.01  # so a steady state may be its residual over this from the exact one


class Estimate(NamedTuple):
    """One headline number."""

    value: float
    """On the case's own grid."""
    error: float
    """How far `value` may be from the exact solution's; NaN unless it has converged."""
    converged: bool
    coarse: tuple[float, ...] = ()
    """The values on the coarser grids."""
    sampling_error: float = math.nan
    """The standard error of a time average. `error` includes it."""
    reason: str = ""
    """Why it has not converged."""

    def __str__(self) -> str:
        if not self.converged:
            return f"{self.value:.4g}, {'not converged' if self.coarse else 'not checked'}"
        if not self.error:
            return f"{self.value:.8g} ± 0"
        places = 1 - math.floor(math.log10(self.error))
        return f"{round(self.value, places) + 0.0:.12g} ± {self.error:.2g}"


@dataclass(frozen=True)
class GridCheck:
    """The fields are the keys of `grid_check` in JSON."""

    status: str
    """`converged` if every number has; else `not-converged`, `not-checked` or `interrupted`."""
    time: float
    grids: tuple[tuple[int, ...], ...]
    """The case's own, and then the coarser ones that were compared with it."""
    numbers: dict[str, Estimate]
    averaged_from: float | None = None
    """If the numbers are averages up to `time`, when those begin."""
    notes: tuple[str, ...] = ()

    @property
    def summary(self) -> str:
        """The verdict, in a sentence or two."""
        if len(self.grids) == 1:
            return f"The grid was not checked. {self.notes[0]}"
        against = f"{by(self.grids[0])} against {' and '.join(map(by, self.grids[1:]))}"
        if failed := [name for name, number in self.numbers.items() if not number.converged]:
            return f"Not converged at t = {self.time:.6g}, on {against}: {some_of(failed)}."
        return f"Every number has converged at t = {self.time:.6g}, on {against}."


class _Unchecked(Exception):
    """No comparison can be made, for the reason that is given."""


def compare_grids(
    case: Case,
    series: Series,
    notices: Sequence[Notice] = (),
    progress: Progress = lambda text, fraction: None,
    should_stop: Callable[[], bool] = lambda: False,
) -> GridCheck:
    """Check the last sample of `series` against coarser grids. The fine run is not repeated.

    `case` is the recipe that led there, and `notices` are its log. For a flow that is open, they
    are `flow.recipe()`, `time_series.present_series(flow)` and `flow.health.notices`. Nothing
    here touches that flow, so any thread may call it.
    """
    try:
        case = _case_to_repeat(case, series, notices)
        runs, notes = _coarse_runs(case, _part(progress, 0, 0.6), should_stop)
        notes += _notes(case, notices, runs)
        start = max([series["time"][-1] / 2, *(change.time for change in case.changes)])
        comparison = _Comparison(case, series, runs, float(start))
        if averaged := comparison.have_parted():
            numbers = {name: comparison.of_means(name) for name in headlines(series)}
            notes.append(
                "The flow keeps fluctuating, and goes its own way on each grid. So the numbers "
                f"are averages from t = {start:.4g}, and no single instant has converged."
            )
        else:
            halved = runs[-1]
            if not case.steady:
                found = repeat(case, halved.grid, _part(progress, 0.6, 1), should_stop, halved)
                if isinstance(found, str):
                    raise _Unchecked(f"{found} That was with half the time step.")
                halved = found
            numbers = {name: comparison.at_end(name, halved) for name in headlines(series)}
    except Cancelled:
        return unchecked(case, series, "The check was interrupted.", "interrupted")
    except _Unchecked as reason:
        return unchecked(case, series, str(reason))
    return GridCheck(
        "converged" if all(number.converged for number in numbers.values()) else "not-converged",
        float(series["time"][-1]),
        (case.grid, *(run.grid for run in runs)),
        numbers,
        comparison.start if averaged else None,
        tuple(notes),
    )


def unchecked(case: Case, series: Series, reason: str, status: str = "not-checked") -> GridCheck:
    numbers = {
        n: Estimate(float(series[n][-1]), math.nan, False, reason=reason) for n in headlines(series)
    }
    return GridCheck(status, float(series["time"][-1]), (case.grid,), numbers, notes=(reason,))


def log_entries(check: GridCheck) -> list[Notice]:
    """What a run's log keeps of a check: the numbers, and a warning unless all have converged."""
    entries = []
    if len(check.grids) > 1:
        means = "" if check.averaged_from is None else f", of means from {check.averaged_from:.4g}"
        numbers = "; ".join(f"{name} = {number}" for name, number in check.numbers.items())
        text = f"Grid check on {', '.join(map(by, check.grids))}{means}: {numbers}."
        entries.append(Notice(check.time, GRID_CHECK, text))
    if check.status != "converged":
        entries.append(Notice(check.time, "grid-unconfirmed", check.summary))
    return entries


def _part(progress: Progress, start: float, end: float) -> Progress:
    return lambda text, fraction: progress(text, start + fraction * (end - start))


def _case_to_repeat(case: Case, series: Series, notices: Sequence[Notice]) -> Case:
    """The case that leads to the last sample, with the choices that its own run made."""
    kinds, end = [notice.kind for notice in notices], float(series["time"][-1])
    if reason := why_unusable([kind for kind in kinds if kind != "not-converged"]):
        raise _Unchecked(f"On the case's own grid {reason}, so its numbers cannot be trusted.")
    if health.EDITED in kinds or (isinstance(case.initial, Path) and not (case.steady or end)):
        raise _Unchecked(
            "The state was edited or loaded, so no case leads to it that another grid could "
            "repeat. Run the case from its start."
        )
    if case.tol is not None and not series["residual"][-1] <= 2 * case.tol:
        raise _Unchecked("The flow has not reached the steady state that its case asks for.")
    if not case.steady:
        if health.SYMMETRY_HELD in kinds:
            raise _Unchecked(
                "The flow went on from a steady solve, whose path another grid cannot repeat. "
                "Check the steady state itself, or start from its file with initial."
            )
        case = case.replace(t_end=end, changes=[c for c in case.changes if c.time <= end])
        if isinstance(case.initial, Path):
            _require_same_start(case, series)
    if health.FROM_REST in kinds:
        case = case.replace(initial="rest")
    if case.scheme == "auto" and health.SCHEME_CHANGED not in kinds:
        case = case.replace(scheme="paper")  # or the coarser grids would measure the other's error
    return case


def _require_same_start(case: Case, series: Series) -> None:
    try:
        with contextlib.closing(runner.open_flow(case, Listener())) as flow:
            now = flow.series[0]
    except FourrollError as error:
        raise _Unchecked(f"The run's start cannot be repeated. {error}") from None
    for name in ("max_eigenvalue", "kinetic_energy", "elastic_energy"):
        if not math.isclose(getattr(now, name), series[name][0], rel_tol=1e-8, abs_tol=1e-14):
            raise _Unchecked(
                f"{case.initial} no longer ends in the state that this run began with."
            )


def _coarse_runs(
    case: Case, progress: Progress, should_stop: Callable[[], bool]
) -> tuple[list[CoarseRun], list[str]]:
    """Two runs, the finer first, and the reason for any grid that was passed over."""
    runs: list[CoarseRun] = []
    failures: list[str] = []
    grids = dict.fromkeys(coarser_grid(case, share) for share in _SHARES)
    if len(grids) < 2:
        raise _Unchecked("The grid is too small to have two coarser ones. Use 12 points or more.")
    for grid, part in zip(grids, ((0, 0.7), (0.7, 0.9), (0.9, 1)), strict=False):
        found = repeat(case, grid, _part(progress, *part), should_stop)
        if isinstance(found, str):
            failures.append(found)
        else:
            runs.append(found)
        if len(runs) != 1:
            break
    if len(runs) < 2:
        raise _Unchecked(f"{' '.join(failures)} Run the case on a finer grid, and check that.")
    for axis, n, coarse, varies in zip(AXES, case.grid, runs[0].grid, runs[0].varies, strict=False):
        if coarse == n and varies:
            raise _Unchecked(
                f"The flow varies along {axis}, whose {n} points are too few to have two coarser "
                "grids. Use 12 or more."
            )
    runs.sort(key=lambda run: run.grid, reverse=True)
    return runs, [f"{failure} A finer grid took its place." for failure in failures]


def _notes(case: Case, notices: Sequence[Notice], runs: Sequence[CoarseRun]) -> Iterator[str]:
    if reason := why_no_probe(case):
        yield reason
    if isinstance(case.initial, Path) and not case.steady:
        yield f"The errors leave out any that the starting state in {case.initial.name} had."
    if case.scheme == "auto" and not case.steady:
        logs = {case.grid: notices} | {run.grid: run.notices for run in runs}
        times = [
            f"at t = {notice.time:.4g} on {by(grid)}"
            for grid, log in logs.items()
            for notice in log
            if notice.kind == health.SCHEME_CHANGED
        ]
        yield f"The scheme changed to log {', '.join(times)}. The errors include that difference."


class _Comparison:
    """The fine run beside two coarser ones. `start` is when the late part of the run begins."""

    def __init__(self, case: Case, fine: Series, runs: Sequence[CoarseRun], start: float) -> None:
        self.start, self._case, self._runs = start, case, runs
        self._all = [fine, *(run.series for run in runs)]
        self._late = [time_series.between(series, start, math.inf) for series in self._all]
        self._ratios = [
            min(n / m for n, m in zip(case.grid, run.grid, strict=True) if m < n) for run in runs
        ]
        wi, gamma = parameters_at(case, math.inf)
        stress = runs[0].stress_scale
        self._sizes = dict.fromkeys(LABELS, 0.0) | {
            "s_xx_center": stress,
            "epsilon": wi * stress / 2,
            "elastic_energy": gamma * stress * min(stress, 1 / wi) / 4 if wi else 0.0,
        }
        self._sizes |= readings.sizes_of(sample_at(fine, -1).columns(), case)
        self._names = headlines(fine)
        self._resolved = not health.why_unresolved(sample_at(fine, -1))

    def have_parted(self) -> bool:
        """Whether the flow fluctuates, and the grids' fluctuations have lost step."""
        return any(
            (swing := self._swing(name)) and self._late_differences(name)[0] > _PARTED * swing
            for name in ("s_xx_center", "kinetic_energy", "elastic_energy")
            if name in self._names
        )

    def at_end(self, name: str, halved: CoarseRun) -> Estimate:
        """`halved` is the coarsest run again, with half the time step."""
        values = [float(series[name][-1]) for series in self._all]
        size = max(abs(values[0]), self._sizes[name])
        noise = size * (_ROUND_OFF + (self._case.tol or 0.0) / _SLOWEST_DECAY)
        noise *= not name.endswith("_defects")  # a count has no round-off
        noise += SAFETY * abs(float(halved.series[name][-1]) - values[-1])
        if name == "max_eigenvalue":
            noise += SAFETY * self._runs[0].missed_peak
        best_order = self._case.order / 2 + 0.5 if self._resolved else 1.0
        scatter = 0.0
        if self._case.bodies:
            noise += _WALL_FLOOR * size
            best_order, scatter = min(best_order, _WALL_ORDER), _WALL_SCATTER * size
        error = grid_error(values, self._ratios, best_order, noise + scatter)
        if self._swing(name):  # the grids' curves may just happen to cross at the end
            error += extrapolated(self._late_differences(name), self._ratios, best_order)
        return self._judged(name, values, error + noise)

    def of_means(self, name: str) -> Estimate:
        found = [time_series.statistics(s["time"], s[name], self._sizes[name]) for s in self._late]
        values, sampling = [each.mean for each in found], found[0].sampling_error
        if any(math.isnan(each.sampling_error) for each in found):
            reason = "It drifts, or has fluctuated too little for a mean. Run for longer."
            return Estimate(values[0], math.nan, False, tuple(values[1:]), sampling, reason)
        noise = 2 * math.hypot(sampling, max(each.sampling_error for each in found[1:]))
        error = grid_error(values, self._ratios, 2.0 if self._resolved else 1.0, noise)
        return self._judged(name, values, error + noise)._replace(sampling_error=sampling)

    def _judged(self, name: str, values: Sequence[float], error: float) -> Estimate:
        reason = ""
        if math.isnan(error):
            reason = "Its changes do not shrink as the grid is refined."
        elif error > LARGEST_ERROR * max(abs(values[0]), self._sizes[name] / 10):
            reason = f"Its error may be {error:.2g} or more, which is over {LARGEST_ERROR:.0%}."
        error = math.nan if reason else error
        return Estimate(values[0], error, not reason, tuple(values[1:]), reason=reason)

    def _swing(self, name: str) -> float:
        """The late RMS fluctuation, if the number goes up and down; else zero."""
        if self._case.steady or min(len(series["time"]) for series in self._late) < 8:
            return 0.0
        time, values = self._late[0]["time"], self._late[0][name]
        found = time_series.statistics(time, values, self._sizes[name])
        turns = np.count_nonzero(np.diff(np.diff(values) > 0))
        return found.rms if found.behaviour != "steady" and turns >= 3 else 0.0

    def _late_differences(self, name: str) -> list[float]:
        """How much each coarse run's fluctuation differs from the fine one's, as an RMS."""
        time, values = self._late[0]["time"], self._late[0][name]
        return [float(np.std(np.interp(time, s["time"], s[name]) - values)) for s in self._all[1:]]
