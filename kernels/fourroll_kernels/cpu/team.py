"""Threads that share the tasks of a step.

A job is a few stages, each of the same number of tasks, and a stage may begin only when the one
before it is done. Each thread has its own run of the tasks, so that its rows stay in its caches.
With those done it takes over the others', so a thread that the system has put aside delays no task
that it has not started. Idle threads spin briefly and then sleep: a wake-up costs as much as a
whole stage on a small grid.

This stands in for Numba's and FFTW's OpenMP pools, which spin against each other, stall when a
core is busy, and can be tamed only by environment variables set before either loads.
"""

import ctypes
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from fourroll_kernels.backend import Report
from fourroll_kernels.cpu.layout import CACHE_LINE, CLAIMS, TASKS, THREADS, padded
from fourroll_kernels.cpu.native import RowProgram, address_of
from fourroll_kernels.cpu.tape import Indices, Pass, Rows, Slots, Tape
from fourroll_kernels.lattice import Array

Job = Sequence[Sequence[Tape]]
"""For each stage, a tape for each task."""

_NAP = 5e-5  # seconds
_WORK = ctypes.CFUNCTYPE(ctypes.c_int32, *[ctypes.c_void_p] * 7, ctypes.c_int64, ctypes.c_int64)


class Team:
    """Plays jobs on the calling thread, which has rank 0, and its helpers, without the GIL."""

    def __init__(self, slots: Slots, numbers: Array, tasks: int, report: Report) -> None:
        """`tasks` is a multiple of the number of threads."""
        self._threads, self._tasks = len(slots.addresses), tasks
        self._board = np.zeros(CLAIMS + tasks * CACHE_LINE, np.int64)
        self._board[[THREADS, TASKS]] = self._threads, tasks
        self.board: int = self._board.ctypes.data
        """Its address. A task of a job's last stage may issue the whole job again."""
        self._job: Job = ()
        self._loops: dict[RowProgram, tuple[int, list[tuple[str, int, int]]]] = {}
        self._tasks_left = np.zeros((self._threads, CACHE_LINE), np.int64)
        self._slots, self._numbers, self._report = slots, numbers, report
        self._work = _WORK(address_of("work", report))
        self._helpers: dict[int, Future[None] | None] = dict.fromkeys(range(1, self._threads))
        self._pool: ThreadPoolExecutor | None = None
        self._make_room(stages=1, rows=1)

    def share(self, count: int) -> list[range]:
        """The part of `count` items that falls to each task.

        A thread's own parts shrink from one to the next, so that unequal threads end together.
        """
        own = self._tasks // self._threads
        ends = np.cumsum([0, *list(range(own, 0, -1)) * self._threads])
        ends = ends * count // ends[-1]
        return list(map(range, ends[:-1], ends[1:]))

    def call(
        self, loop: str, sizes: Sequence[int], rows: Sequence[Indices], turns: Indices
    ) -> Pass:
        """A pass of one of the loops in `loops.rows`."""
        return Pass(address_of(loop, self._report), sizes, rows, turns)

    def compute(self, loop: RowProgram, rows: Rows, turns: Indices, sizes: Sequence[int]) -> Pass:
        """A pass of a program. Its `sizes` are the count of sites, and the length of a line."""
        if loop not in self._loops:
            self._loops[loop] = address_of(loop, self._report), loop.rows()
        address, taken = self._loops[loop]
        return Pass(address, sizes, [rows[field](dy, dz) for field, dy, dz in taken], turns)

    def run(self, job: Job) -> None:
        """Do every task of every stage once."""
        if job is not self._job:
            self._job = ()
            rows = max(tape.most_rows for stage in job for tape in stage)
            if len(job) > len(self._tapes) or rows > self._rows.shape[1]:
                self._make_room(max(len(job), len(self._tapes)), max(rows, self._rows.shape[1]))
            self._tapes[: len(job)] = [[tape.address for tape in stage] for stage in job]
            self._job = job
        for rank, helper in self._helpers.items():
            if helper is None or helper.done():
                self._pool = self._pool or ThreadPoolExecutor(len(self._helpers), "fourroll-team")
                self._helpers[rank] = self._pool.submit(self._take_part, rank)
        try:
            self._take_part(0, len(job))
        except BaseException:
            self._take_part(0)  # an interrupt must not leave the arrays half stepped
            raise

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None

    def _make_room(self, stages: int, rows: int) -> None:
        """For jobs of this many `stages`, and calls of this many `rows`."""
        self.close()  # an idle helper still holds the addresses of the old tables
        self._tapes = np.zeros((stages, self._tasks), np.int64)
        self._rows = np.zeros((self._threads, padded(rows + CACHE_LINE)), np.int64)
        shared = [array.ctypes.data for array in (self._board, self._tapes, self._numbers)]
        own = zip(self._tasks_left, self._slots.addresses, self._rows, strict=True)
        self._arguments = [
            (left.ctypes.data, None, *shared, addresses.ctypes.data, rows.ctypes.data)
            for left, addresses, rows in own
        ]

    def _take_part(self, rank: int, new_stages: int = 0) -> None:
        self._work(*self._arguments[rank], rank, new_stages)
        while self._tasks_left[rank, 0] > 0:
            time.sleep(_NAP)
            self._work(*self._arguments[rank], rank, 0)
