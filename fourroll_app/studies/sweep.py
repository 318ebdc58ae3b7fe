"""Sweeps: a run for each combination of some settings, with a table, fits and plots."""

import dataclasses
import itertools
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from fourroll_app import runner
from fourroll_app.errors import InputError, SettingError
from fourroll_app.solver import values
from fourroll_app.solver.case import Case, read_setting
from fourroll_app.solver.grid import require_whole
from fourroll_app.solver.machine import require_memory
from fourroll_app.solver.start import Listener
from fourroll_app.solver.steady import Progress
from fourroll_app.storage.run_reader import Run, read_stress
from fourroll_app.studies.axes import OWN_LISTS, Axis, find_axis, with_numbers
from fourroll_app.studies.batch import Hooks, claimed_folder, run_cases
from fourroll_app.studies.cluster import check_address
from fourroll_app.studies.lists import values_in
from fourroll_app.studies.rows import Numbers, Row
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
    vary: Mapping[str, Any] | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    on_row: Callable[[Row], None] = Hooks.on_row,
    should_stop: Callable[[], bool] = Hooks.should_stop,
    progress: Progress = Hooks.progress,
) -> Sweep:
    """Run `case` for every combination of `wi`, `gamma`, `grid` and `vary`, into the folder `out`.

    Each of the first three is a list, or text like "0.5,0.8"; by default it is the case's own
    value. `vary` has such a list for any other numbers, by their paths: {"l2": [10, 50]}, or
    {"bodies.1.radius": "0.5,1"}. Points that `out` holds already are not run again. The rest run
    in `workers` processes (by default, as many as the cores and the memory allow), or on the Dask
    cluster at the address `scheduler`.

    `on_row(row)` is told of each finished point. `should_stop()` is asked, and `progress(text,
    fraction)` told, many times a second. All are called on the calling thread, which may be any.
    """
    varied = sweep_cases(case, wi, gamma, grid, vary)
    require_whole(case, "a sweep", "Its points spread over a cluster with --scheduler")
    cases = list(varied)
    workers = _read_workers(workers, scheduler)
    if scheduler is None:
        for footprint in dict.fromkeys(point.footprint for point in cases):
            require_memory(*footprint)
    else:
        check_address(scheduler)
    start = _read_start(cases)
    with claimed_folder(out) as folder:
        hooks = Hooks(on_row, should_stop, progress)
        rows = run_cases(cases, folder, hooks, start, workers, scheduler, varied)
        result = fit_scaling(rows.values())
        whole = len(result.runs) == len(cases) and not should_stop()
        if whole:
            progress("Drawing the plots", 1)
        if result.runs:
            write_sweep(result, folder, with_plots=whole)
    return result if whole else dataclasses.replace(result, status="interrupted")


def sweep_cases(
    case: Case, wi: Any, gamma: Any, grid: Any, vary: Any = None
) -> dict[Case, Numbers]:
    """Each point's case, with its values of `vary`. Raises FourrollError if any is invalid."""
    if not isinstance(case, Case):
        raise InputError(f"sweep needs a Case, not {values.shown(case)}. See load_case.")
    own, further = _read_axes(case, {"wi": wi, "gamma": gamma, "grid": grid}, vary)
    wis, gammas, grids = (own.get(name, [getattr(case, name)]) for name in OWN_LISTS)
    if (count := math.prod(map(len, (wis, gammas, grids, *further.values())))) > _MOST_POINTS:
        raise InputError(f"That is {count:,} points, over {_MOST_POINTS:,}. Shorten the lists.")
    if len({len(points) for points in grids}) > 1:
        raise SettingError("grid", "grid mixes 2D and 3D. Make a sweep for each.")
    activities = next((v for a, v in further.items() if a.keys == ("nematic", "activity")), [])
    for name, swept in (("wi", wis), ("gamma", gammas), ("activity", activities)):
        at_once = any(c.time == 0 and getattr(c, name) is not None for c in case.changes)
        if at_once and len(swept) > 1:
            raise SettingError(
                name, f"A list of {name} has no effect, since a change at t = 0 sets it. Drop one."
            )
    points: dict[Case, Numbers] = {}
    for *numbers, g, w, n in itertools.product(*further.values(), gammas, wis, grids):
        chosen = dict(zip(further, numbers, strict=True))
        varied = Numbers({axis.path: number for axis, number in chosen.items()})
        point = with_numbers(case, chosen, wi=w, gamma=g, grid=n)
        if (twin := points.setdefault(point, varied)) is not varied:
            idle = values.listed((path for path in varied if varied[path] != twin[path]), "and")
            raise InputError(f"Two values of {idle} give the same case. Drop one of them.")
    return points


def _read_axes(
    case: Case, given: dict[str, Any], vary: Any
) -> tuple[dict[str, list[Any]], dict[Axis, list[float]]]:
    """The values of those of Wi, Γ and the grid that are given, and of each further axis."""
    if not isinstance(vary, Mapping | None):
        raise InputError(f"vary must be a dict like {{'l2': [10, 50]}}, not {values.shown(vary)}.")
    own = {name: read_list(name, items) for name, items in given.items() if items is not None}
    further: dict[Axis, list[float]] = {}
    for path, items in (vary or {}).items():
        axis = find_axis(case, path)
        if axis.path in own or any(_overlap(axis.keys, other.keys) for other in further):
            raise InputError(f"{axis.path} has two lists of values. Keep one.")
        if axis.path in OWN_LISTS:
            own[axis.path] = read_list(axis.path, items)
        else:
            further[axis] = _distinct(axis.path, [_number(axis, item) for item in values_in(items)])
    return own, further


def _overlap(first: tuple[Any, ...], second: tuple[Any, ...]) -> bool:
    return first[: len(second)] == second[: len(first)]


def _number(axis: Axis, item: Any) -> float:
    try:
        return values.number(item)
    except ValueError as error:
        raise SettingError(str(axis.keys[0]), f"{axis.path} {error}.") from None


def read_list(name: str, given: Any) -> list[Any]:
    """The checked values of a setting, from a list, one value, or text with commas."""
    return _distinct(name, [read_setting(name, item) for item in values_in(given)])


def _distinct(name: str, found: list[Any]) -> list[Any]:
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


def _read_workers(workers: Any, scheduler: Any) -> int | None:
    if workers is None:
        return None
    if scheduler is not None:
        raise InputError("workers has no effect with a scheduler, which has its own. Drop one.")
    try:
        return values.whole(1, 1024)(workers)
    except ValueError as error:
        raise InputError(f"workers {error}.") from None


def _read_start(cases: list[Case]) -> Array | None:
    """The stress of the initial run file, read once, since workers may not see the file."""
    if not isinstance(cases[0].initial, Path):
        return None
    run = Run(cases[0].initial)
    for case in cases:
        if run.case.box != case.box:
            runner.open_flow(case, Listener())  # which refuses, and says why
    return read_stress(run)
