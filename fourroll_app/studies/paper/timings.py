"""The timings of figure 7, kept so that an interrupted study need not repeat them."""

import contextlib
import functools
import json
import platform
from pathlib import Path

from llvmlite import binding

import fourroll_app
from fourroll_app.solver.case import Case
from fourroll_app.solver.machine import available_cores
from fourroll_app.storage import destination
from fourroll_app.studies.batch import Hooks
from fourroll_app.studies.bench import Speed, measure_speed
from fourroll_app.studies.paper.plan import Plan

_SECONDS = 0.2


class _Stopped(Exception):
    pass


def describe_machine() -> str:
    cores = available_cores()
    kind = f"{platform.machine()}, {binding.get_host_cpu_name()}"
    return f"{cores} CPU core{'s' * (cores > 1)} ({kind})"


def time_grids(plan: Plan, path: Path, hooks: Hooks) -> list[Speed] | None:
    """The speed on each grid, or None if asked to stop. `path` keeps those that are measured."""
    setup = [fourroll_app.__version__, describe_machine(), plan.speed_repeats]
    known: dict[int, Speed] = {}
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):  # then measure afresh
        stored = json.loads(path.read_text(encoding="utf-8"))
        if stored["setup"] == setup:
            known = {n: Speed(*speed) for n, speed in stored["speeds"]}

    def tick(text: str, fraction: float) -> None:
        hooks.progress(text, fraction)
        if hooks.should_stop():
            raise _Stopped

    for done, n in enumerate(plan.speed_grids):
        if n not in known:
            show = functools.partial(tick, f"Timing {n}x{n}", done / len(plan.speed_grids))
            case = Case(grid=(n, n), backend="cpu")  # auto could change device along the curve
            try:
                known[n] = measure_speed(case, plan.speed_repeats, _SECONDS, show)
            except _Stopped:
                return None
            with destination.replacing(path) as draft:
                text = json.dumps({"setup": setup, "speeds": list(known.items())})
                draft.write_text(text, encoding="utf-8")
    return [known[n] for n in plan.speed_grids]
