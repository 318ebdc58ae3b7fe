"""The stress scale of a case, which turns a residual back into a rate of stress."""

import contextlib
import functools
import math

from fourroll_app.solver.case import Case
from fourroll_app.solver.start import start_flow


def stress_scale(case: Case) -> float:
    """The scale that a flow of this case has. Finding it takes one Stokes solve.

    With bodies that solve would be costly, and no analysis needs the scale, so it is NaN.
    """
    if case.bodies:
        return math.nan
    if isinstance(case.forcing, str):
        return 1.0
    force = {name: getattr(case, name) for name in ("forcing", "grid", "box", "order")}
    return _scale_of(Case(**force, wi=0, gamma=0, initial="rest", backend="cpu", threads=1))


@functools.lru_cache(maxsize=2)
def _scale_of(case: Case) -> float:
    with contextlib.closing(start_flow(case)) as flow:
        return flow.stress_scale
