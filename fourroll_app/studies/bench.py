"""The speed of stepping, with its step control and health checks."""

import contextlib
import math
import statistics
from collections.abc import Callable
from typing import NamedTuple

from fourroll_app import runner
from fourroll_app.errors import InputError
from fourroll_app.solver.case import Case
from fourroll_app.solver.health import BlowUp
from fourroll_app.solver.start import Listener
from fourroll_app.solver.values import by

SIZES = (32, 64, 128, 256, 512, 1024)

_WARM_UP = 200  # steps; before that, health is checked more often than in the long run
_ROUND = 50  # steps, so that every timing holds its share of health checks


class Speed(NamedTuple):
    grid: str
    sites: int
    mlups: float
    """Million lattice updates a second: the mean of the timings."""
    deviation: float
    """Their standard deviation; NaN for one timing."""
    ms_per_step: float
    steps: int
    """How many were timed."""
    threads: int
    backend: str
    scheme: str = "paper"
    """The one that was timed; `paper+log` if `auto` changed over meanwhile."""


def measure_speed(
    case: Case, repeats: int, seconds: float, tick: Callable[[], None] = lambda: None
) -> Speed:
    """Time `repeats` stretches of one run, each at least `seconds` long.

    `tick` is called between steps, outside the timing; it may raise to end the measurement.
    """
    rates = []
    with contextlib.closing(runner.open_flow(case, Listener())) as flow:

        def advance(steps: int) -> None:
            goal = flow.steps_taken + steps
            try:
                while flow.steps_taken < goal:
                    flow.step(limits=flow.batch_limits())
                    tick()
            except BlowUp as blow_up:
                raise InputError(
                    f"This case cannot be timed on {by(case.grid)} points. {blow_up}"
                ) from None

        advance(_WARM_UP)
        first_scheme = flow.scheme
        for _ in range(repeats):
            steps, began = flow.steps_taken, flow.stepping_seconds
            while flow.stepping_seconds - began < seconds:
                advance(_ROUND)
            updates = (flow.steps_taken - steps) * flow.lattice.sites
            rates.append(updates / (flow.stepping_seconds - began) / 1e6)
    mlups = statistics.fmean(rates)
    return Speed(
        grid=by(case.grid),
        sites=flow.lattice.sites,
        mlups=mlups,
        deviation=statistics.stdev(rates) if repeats > 1 else math.nan,
        ms_per_step=flow.lattice.sites / mlups / 1e3,
        steps=flow.steps_taken - _WARM_UP,
        threads=flow.backend.threads,
        backend=flow.backend.name,
        scheme="+".join(dict.fromkeys((first_scheme, flow.scheme))),
    )
