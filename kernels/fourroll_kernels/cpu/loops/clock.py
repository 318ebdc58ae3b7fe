"""The loop that ends each step of a batch. See `cpu.clock`."""

from fourroll_kernels import batch, step_control
from fourroll_kernels.backend import read_peaks
from fourroll_kernels.cpu.layout import (
    DONE_STEPS,
    DT,
    ISSUED,
    LARGEST_SIZE,
    MOST_STEPS,
    OTHER_RULE,
    PAST,
    PEAKS,
    RULE,
    STABLE_ONLY,
    TASKS,
    TIME,
    UNTIL,
)
from fourroll_kernels.cpu.loops.compiler import Pointer, floats_from, inline, integers_at, shared
from fourroll_kernels.step_control import Rule

for _function in batch.COMPILED:
    shared(_function)


@inline
def _rule(v: Pointer) -> Rule:
    return Rule(int(v[0]), v[1], v[2], v[3], v[4], v[5], v[6], v[7], v[8])


def next_step(numbers: Pointer, rows: Pointer, sizes: Pointer) -> None:
    """Record the step, and set up the next unless that needs the host."""
    clock, totals, board, addresses = rows[0], rows[1], integers_at(sizes[0]), integers_at(sizes[2])
    stages, threads, slots, exponential, count = sizes[1], sizes[3], sizes[4], sizes[5], sizes[6]
    for k in range(count):
        largest = 0.0
        for thread in range(threads):
            if largest == largest and not totals[thread * count + k] <= largest:  # keeps a NaN
                largest = totals[thread * count + k]
            totals[thread * count + k] = 0.0
        clock[PEAKS + k] = largest
    for k in range(threads * sizes[7]):
        start, pair = k % threads * slots, 8 + 2 * (k // threads)
        a, b = start + sizes[pair], start + sizes[pair + 1]
        addresses[a], addresses[b] = addresses[b], addresses[a]
    past = clock[DT], clock[PAST]
    clock[PAST], clock[PAST + 1] = past
    clock[TIME] = step_control.time_after(clock[TIME], clock[DT], clock[UNTIL])
    clock[DONE_STEPS] += 1

    rule, other = _rule(floats_from(clock, RULE)), _rule(floats_from(clock, OTHER_RULE))
    peaks, wi, gamma = read_peaks(floats_from(clock, PEAKS)), numbers[0], numbers[1]
    left, stable_only = clock[UNTIL] - clock[TIME], clock[STABLE_ONLY] != 0
    step = batch.following_step(
        rule, peaks, wi, gamma, past, left, stable_only, clock[LARGEST_SIZE]
    )
    if clock[DONE_STEPS] >= clock[MOST_STEPS] or step.past[0] == 0:
        return
    if step_control.other_kind_pays(rule, other, exponential != 0, peaks, wi, gamma, past, left):
        return
    clock[DT] = step.dt
    for k in range(3):
        numbers[2 + k], numbers[5 + k] = step.weights[k], step.error_weights[k]
    board[ISSUED] += stages * board[TASKS]
