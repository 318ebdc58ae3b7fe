"""The diagnostics of one frame of a run file, and the warnings that its numbers must carry."""

from collections.abc import Iterable, Iterator
from typing import get_args

import numpy as np

from fourroll_app.solver.diagnostics import Sample
from fourroll_app.solver.health import RECORDS, REMARKS, SCHEME_CHANGED, Notice, why_unresolved
from fourroll_app.solver.march import Status
from fourroll_app.storage.run_reader import Run, summary
from fourroll_app.studies.time_series import Series

_FAILURES = {
    "diverged": "This run diverged, so its late frames may be wrong.",
    "not-converged": "This run did not reach the steady state that it was solving for.",
}
_NOT_WARNINGS = (*RECORDS, *REMARKS, *get_args(Status), "snapshot", "failed")


def frame_sample(run: Run, frame: int = -1) -> Sample:
    """The diagnostics of a frame."""
    series = run.diagnostics
    last = frame in (-1, len(run) - 1)
    index = -1 if last else int(np.abs(series["time"] - run.time[frame]).argmin())
    return sample_at(series, index)


def sample_at(series: Series, index: int) -> Sample:
    return Sample.from_columns({name: float(values[index]) for name, values in series.items()})


def frame_warnings(run: Run, sample: Sample) -> dict[str, str]:
    """The warnings of the frame that has this sample, by kind.

    The state is judged afresh, because a log tells only when each trouble began. Then come
    the log's other warnings up to that frame.
    """
    found = dict(_state_warnings(sample))
    for entry in logged_warnings(run):
        if entry.time <= sample.time or sample.time >= run.time[-1]:
            found.setdefault(entry.kind, f"From the run's log: {entry.text}")
    return found


def failure(run: Run) -> dict[str, str]:
    """A warning, by its kind, if the run ended badly; else nothing."""
    return {status: text for status, text in _FAILURES.items() if status == run.status}


def scheme_change(log: Iterable[Notice]) -> float | None:
    """When `auto` went over to the log scheme, if it did."""
    return next((entry.time for entry in log if entry.kind == SCHEME_CHANGED), None)


def scheme_at(run: Run, time: float) -> str:
    """The scheme that computed the frame at `time`."""
    if run.case.scheme != "auto" or time == run.time[-1]:
        return str(summary(run)["scheme"])
    changed = scheme_change(run.log)
    return "paper" if changed is None or time <= changed else "log"


def logged_warnings(run: Run) -> list[Notice]:
    return [entry for entry in run.log if entry.kind not in _NOT_WARNINGS]


def _state_warnings(sample: Sample) -> Iterator[tuple[str, str]]:
    if reason := why_unresolved(sample):
        yield (
            "unresolved",
            f"The stress is under-resolved in this frame: {reason}. Sharp features depend on the "
            "grid; check them on a finer one.",
        )
    if sample.min_eigenvalue <= 0:
        yield (
            "indefinite",
            f"C is indefinite in this frame (smallest eigenvalue {sample.min_eigenvalue:.3g}), so "
            "the stress is not physical, and no number from it can be trusted.",
        )
