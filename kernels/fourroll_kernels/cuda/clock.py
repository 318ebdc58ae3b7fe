"""The record that steers the kernels, and the kernel that keeps it from one step to the next.

Everything that changes between launches is in this record on the device. So the host can queue
many steps at once, and read afterwards how far they went.
"""

from typing import Any

import numpy as np

from fourroll_kernels import batch, step_control
from fourroll_kernels.backend import Peaks, read_peaks
from fourroll_kernels.cuda.compiler import inline
from fourroll_kernels.programs import CONTROLS
from fourroll_kernels.step_control import Rule

PEAKS = len(Peaks._fields)
WARP = 32

NO_RULE = Rule(3, *[1.0] * (len(Rule._fields) - 1))
"""Serves where no step is to follow."""

CLOCK = np.dtype(
    [
        ("slot", "i8"),  # which of the two copies of the state is the present one
        ("recent", "i8"),  # which of the two stored rates is f₁
        ("remember", "i8"),
        ("active", "i8"),  # whether the kernels are to do anything
        ("controls", "f8", (CONTROLS,)),
        # As in `StepBatch` and `BatchResult`:
        ("steps", "i8"),
        ("time", "f8"),
        ("until", "f8"),
        ("past", "f8", (2,)),
        ("dt", "f8"),
        ("stable_only", "i8"),
        ("largest_size", "f8"),
        ("peaks", "f8", (PEAKS,)),
    ],
    align=True,  # or the kernels would load each field a byte at a time
)

for _function in batch.COMPILED:
    inline(_function)


@inline
def _take_peak(peak_bits: Any, k: int) -> Any:
    """The largest of the values that each lane of a warp has found, which are then cleared."""
    largest = 0
    for lane in range(WARP):
        largest = max(largest, peak_bits[k, lane])
        peak_bits[k, lane] = 0
    return np.int64(largest).view(np.float64)


def next_step(clocks: Any, peak_bits: Any, rule: Rule) -> None:
    """One thread, after each step: record it, and set up the next unless that needs the host."""
    clock = clocks[0]
    if clock["active"] == 0:
        return
    past, controls = clock["past"], clock["controls"]
    clock["slot"] = 1 - clock["slot"]
    clock["recent"] = clock["recent"] ^ clock["remember"]
    clock["steps"] = clock["steps"] + 1
    clock["time"] = step_control.time_after(clock["time"], clock["dt"], clock["until"])
    past[1], past[0] = past[0], clock["dt"]
    for k in range(PEAKS):
        clock["peaks"][k] = _take_peak(peak_bits, k)

    peaks, remaining = read_peaks(clock["peaks"]), clock["until"] - clock["time"]
    wi, gamma, earlier = controls[0], controls[1], (past[0], past[1])
    stable_only, largest_size = clock["stable_only"] != 0, clock["largest_size"]
    step = batch.following_step(
        rule, peaks, wi, gamma, earlier, remaining, stable_only, largest_size
    )
    clock["active"] = 0
    if step.past[0] != 0:
        clock["active"], clock["dt"] = 1, step.dt
        for k in range(3):
            controls[2 + k], controls[5 + k] = step.weights[k], step.error_weights[k]
