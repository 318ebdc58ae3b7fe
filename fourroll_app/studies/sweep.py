"""Sweeps: a run for each Wi, Γ and grid, with a table, fits and plots."""

import dataclasses
import os
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from fourroll_app import runner
from fourroll_app.errors import InputError, SettingError
from fourroll_app.solver import values
from fourroll_app.solver.case import Case, read_setting
from fourroll_app.solver.machine import require_memory
from fourroll_app.solver.start import Listener
from fourroll_app.solver.steady import Progress
from fourroll_app.storage.run_reader import Run, read_stress
from fourroll_app.studies.batch import Hooks, claimed_folder, run_cases
from fourroll_app.studies.cluster import check_address
from fourroll_app.studies.rows import Row
from fourroll_app.studies.scaling import Sweep, fit_scaling
from fourroll_app.studies.sweep_files import write_sweep
from fourroll_kernels.lattice import Array

__all__ = ["Row", "Sweep", "read_list", "sweep", "sweep_cases"]

_MOST_POINTS = 100_000


def sweep(
    case: Case,
    out: str | os.PathLike[str],
    *,
    wi: Any = None,
    gamma: Any = None,
    grid: Any = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_row: Callable[[Row], None] = Hooks.on_row,
    should_stop: Callable[[], bool] = Hooks.should_stop,
    progress: Progress = Hooks.progress,
) -> Sweep:
    """Run `case` for every combination of `wi`, `gamma` and `grid`, into the folder `out`.

    Each of those is a list, or text like "0.5,0.8"; by default it is the case's own value. Points
    that `out` holds already are not run again. The rest run in `workers` processes (by default,
    as many as the cores and the memory allow), or on the Dask cluster at the address `scheduler`.

    `on_row(row)` is told of each finished point. `should_stop()` is asked, and `progress(text,
    fraction)` told, many times a second. All are called on the calling thread, which may be any.
    """
    cases = sweep_cases(case, wi, gamma, grid)
    workers = _read_workers(workers, scheduler)
    if scheduler is None:
        for points in {point.grid for point in cases}:
            require_memory(points, case.steady, case.scheme)
    else:
        check_address(scheduler)
    start = _read_start(cases[0])
    with claimed_folder(out) as folder:
        hooks = Hooks(on_row, should_stop, progress)
        result = fit_scaling(run_cases(cases, folder, hooks, start, workers, scheduler).values())
        whole = len(result.runs) == len(cases) and not should_stop()
        if whole:
            progress("Drawing the plots", 1)
        if result.runs:
            write_sweep(result, folder, with_plots=whole)
    return result if whole else dataclasses.replace(result, status="interrupted")


def sweep_cases(case: Case, wi: Any, gamma: Any, grid: Any) -> list[Case]:
    """The case of each point. Raises FourrollError if any is invalid."""
    if not isinstance(case, Case):
        raise InputError(f"sweep needs a Case, not {values.shown(case)}. See load_case.")
    wis, gammas, grids = (
        [getattr(case, name)] if given is None else read_list(name, given)
        for name, given in (("wi", wi), ("gamma", gamma), ("grid", grid))
    )
    if (count := len(wis) * len(gammas) * len(grids)) > _MOST_POINTS:
        raise InputError(f"That is {count:,} points, over {_MOST_POINTS:,}. Shorten the lists.")
    if len({len(points) for points in grids}) > 1:
        raise SettingError("grid", "grid mixes 2D and 3D. Make a sweep for each.")
    for name, swept in (("wi", wis), ("gamma", gammas)):
        at_once = any(c.time == 0 and getattr(c, name) is not None for c in case.changes)
        if at_once and len(swept) > 1:
            raise SettingError(
                name, f"A list of {name} has no effect, since a change at t = 0 sets it. Drop one."
            )
    return [case.replace(wi=w, gamma=g, grid=n) for g in gammas for w in wis for n in grids]


def read_list(name: str, given: Any) -> list[Any]:
    """The checked values of a setting, from a list, one value, or text with commas."""
    if isinstance(given, str):
        given = given.split(",")
    found = [read_setting(name, item) for item in (given if _is_list(given) else [given])]
    if not found:
        raise SettingError(name, f"{name} is an empty list. Give at least one value.")
    if len(set(found)) < len(found):
        twice = next(item for item in found if found.count(item) > 1)
        raise SettingError(
            name,
            f"{name} lists {twice} twice. Give each value once, with commas between values and "
            "points in decimals.",
        )
    return found


def _is_list(given: Any) -> bool:
    return isinstance(given, Iterable) and getattr(given, "ndim", 1) > 0


def _read_workers(workers: Any, scheduler: Any) -> int | None:
    if workers is None:
        return None
    if scheduler is not None:
        raise InputError("workers has no effect with a scheduler, which has its own. Drop one.")
    try:
        return values.whole(1, 1024)(workers)
    except ValueError as error:
        raise InputError(f"workers {error}.") from None


def _read_start(case: Case) -> Array | None:
    """The stress of the initial run file, read once, since workers may not see the file."""
    if not isinstance(case.initial, Path):
        return None
    run = Run(case.initial)
    if run.case.box != case.box:
        runner.open_flow(case, Listener())  # which refuses, and says why
    return read_stress(run)
