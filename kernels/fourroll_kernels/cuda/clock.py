"""The record that steers the kernels, and the pilot, which keeps it from one step to the next.

Everything that changes between launches is in this record on the device. So the host can queue
many steps at once, and read afterwards how far they went.
"""

import math
from typing import Any

import numpy as np

from fourroll_kernels import adams_bashforth, step_length
from fourroll_kernels.backend import Peaks
from fourroll_kernels.fluids import law
from fourroll_kernels.pointwise import pointwise
from fourroll_kernels.step_length import Rule

PEAKS = len(Peaks._fields)
WARP = 32

CLOCK = np.dtype(
    [
        ("slot", "i8"),  # which of the two copies of q is the present one
        ("recent", "i8"),  # which of the two stored rates is f₁
        ("active", "i8"),  # whether the next step is to be taken
        ("remember", "i8"),
        ("wi", "f8"),
        ("gamma", "f8"),
        ("dt", "f8"),
        ("weights", "f8", (3,)),
        ("curvature", "f8", (3,)),
        # As in `Course`:
        ("until", "f8"),
        ("fixed", "f8"),
        ("stable_only", "i8"),
        ("largest_size", "f8"),
        # As in `Passage`:
        ("steps", "i8"),
        ("time_before", "f8"),
        ("time", "f8"),
        ("past", "f8", (2,)),
        ("peaks", "f8", (PEAKS,)),
    ],
    align=True,  # or the kernels would load each field a byte at a time
)

_step_weights = pointwise(adams_bashforth.step_weights)
_curvature_weights = pointwise(adams_bashforth.curvature_weights)


@pointwise
def rank_of(value: float) -> Any:
    """The bits of a float, on which the device's atomic maximum works, and counts NaN largest."""
    return np.float64(value).view(np.int64)


@pointwise
def _take_peak(ranks: Any, k: int) -> Any:
    """The largest of the values that each lane of a warp has found, which are then cleared."""
    largest = 0
    for lane in range(WARP):
        largest = max(largest, ranks[k, lane])
        ranks[k, lane] = 0
    return np.int64(largest).view(np.float64)


@pointwise
def _close_step(clock: Any, ranks: Any) -> Peaks:
    clock["slot"] = 1 - clock["slot"]
    clock["recent"] = clock["recent"] ^ clock["remember"]
    clock["steps"] = clock["steps"] + 1
    clock["time_before"] = clock["time"]
    clock["time"] = step_length.time_after(clock["time"], clock["dt"], clock["until"])
    past, found = clock["past"], clock["peaks"]
    past[1], past[0] = past[0], clock["dt"]
    for k in range(PEAKS):
        found[k] = _take_peak(ranks, k)
    found[1], found[2] = math.sqrt(found[1]), math.sqrt(found[2])  # the norms come squared
    return Peaks(found[0], found[1], found[2], found[3], found[4], found[5])


@pointwise
def _plan_step(clock: Any, rule: Rule, peaks: Peaks) -> bool:
    """Set up the next step, or tell that it needs the host: for a warning, or to start afresh."""
    wi, gamma, dt = clock["wi"], clock["gamma"], clock["fixed"]
    remaining, past = clock["until"] - clock["time"], (clock["past"][0], clock["past"][1])
    if dt == 0:
        dt = step_length.automatic(rule, peaks, wi, gamma, past[0])
    elif clock["stable_only"] != 0 and (
        min(dt, remaining) > step_length.stability_limit(rule, peaks, wi, gamma)
    ):
        return False
    dt = step_length.land(dt, remaining, clock["fixed"] != 0)
    if min(past[0], past[1]) < step_length.SLIVER * dt:
        return False
    weights = _step_weights(dt, past) if rule.order == 3 else _step_weights(dt, (past[0],))
    curvature = _curvature_weights(past)
    clock["dt"] = dt
    for k in range(3):
        clock["weights"][k], clock["curvature"][k] = weights[k], curvature[k]
    return True


def pilot(clocks: Any, ranks: Any, rule: Rule) -> None:
    """One thread, after each step: finish its reductions, and choose the next step or stop."""
    clock = clocks[0]
    if clock["active"] == 0:
        return
    peaks = _close_step(clock, ranks)
    clock["active"] = 0
    # Not in a pointwise function, whose options let a compiler assume that nothing is NaN.
    if (
        clock["time"] < clock["until"]
        and peaks.size < clock["largest_size"]
        and peaks.rate < math.inf
        and law(rule.fluid, peaks.trace, clock["wi"], rule.dim)[0] > 0
        and _plan_step(clock, rule, peaks)
    ):
        clock["active"] = 1
