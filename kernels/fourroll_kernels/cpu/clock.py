"""Takes a batch of steps in one call, since Python would need as long as a small grid's step.

The job of a step gets a last stage, in which one thread runs the step control, and opens the same
job again. That loop is `loops.clock`.
"""

from collections.abc import Sequence

import numpy as np

from fourroll_kernels.backend import read_peaks
from fourroll_kernels.batch import BatchResult, StepBatch
from fourroll_kernels.cpu.layout import CLOCK_LENGTH, DONE_STEPS, PAST, PEAKS, TIME
from fourroll_kernels.cpu.native import is_compiled
from fourroll_kernels.cpu.tape import Buffer, Slots, Tape, anywhere
from fourroll_kernels.cpu.team import Job, Team

LOOP = "next_step"

_LOOK_EVERY, _WORTH_COMPILING = 64, 2048  # steps

Swaps = Sequence[tuple[Buffer, Buffer]]
"""The buffers that change places after each step."""


class Clock:
    def __init__(self, team: Team, slots: Slots, peaks: Buffer) -> None:
        self._team, self._slots, self._peaks = team, slots, peaks
        self._record = np.zeros(CLOCK_LENGTH)
        self._asked, self._ready = 0, False

    def is_ready(self) -> bool:
        """Ask before each step. Single steps give the same, so only a long run waits to compile."""
        if not self._ready and self._asked % _LOOK_EVERY == 0:
            self._ready = self._asked >= _WORTH_COMPILING or is_compiled(LOOP)
        self._asked += 1
        return self._ready

    def repeating(self, step: Job, swaps: Swaps, exponential: bool) -> Job:
        """The job for `run`, from that of one step."""
        table, stages = self._slots.addresses, len(step) + 1
        sizes = [self._team.board, stages, table.ctypes.data, *table.shape, exponential]
        sizes += [self._peaks.array.shape[1], len(swaps), *(b.slot for pair in swaps for b in pair)]
        rows = [anywhere(self._record), anywhere(self._peaks.array)]
        turns = (np.zeros(len(part), np.int64) for part in self._team.share(1))
        return [*step, [Tape([self._team.call(LOOP, sizes, rows, each)]) for each in turns]]

    def run(self, job: Job, swaps: Swaps, batch: StepBatch) -> BatchResult:
        record = self._record
        steps, time, until, past, dt, stable_only, largest_size, rule, other_rule = batch
        limits = steps, until, stable_only, largest_size
        record[:PEAKS] = 0, time, *past, dt, *limits, *rule, *other_rule
        try:
            self._team.run(job)
        finally:
            if record[DONE_STEPS] % 2:  # the loop has exchanged the addresses alone
                for first, second in swaps:
                    first.swap(second)
        found = record.tolist()
        past = found[PAST], found[PAST + 1]
        return BatchResult(int(found[DONE_STEPS]), found[TIME], past, read_peaks(found[PEAKS:]))
