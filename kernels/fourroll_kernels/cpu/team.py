"""Threads that share the tasks of a step.

A step is a few stages, each of the same number of tasks, and a stage may begin only when the one
before it is done. Each thread has its own run of the tasks, so that its rows stay in its caches.
With those done it takes over the others', so a thread that the system has put aside delays no task
that it has not started. Idle threads spin briefly and then sleep: a wake-up costs as much as a
whole stage on a small grid.

This stands in for Numba's and FFTW's OpenMP pools, which spin against each other, stall when a
core is busy, and can be tamed only by environment variables set before either loads.
"""

import os
import platform
import time
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.typing import NDArray

from fourroll_kernels.cpu.compiler import instruction, routine

Board = NDArray[np.int64]

# The board has three constants, and then counters that only ever rise, a cache line apart: of the
# tasks issued, of those done, and for each task, of the stages in which it has been claimed.
_THREADS, _TASKS, _STAGES = range(3)
_APART = 8
_ISSUED, _DONE, _CLAIMS = _APART, 2 * _APART, 3 * _APART

_HAS_PAUSE = platform.machine().lower() in ("x86_64", "amd64")
_PATIENCE = 40_000 if _HAS_PAUSE else 1_000_000  # spins; about a millisecond
_COURTESY = _PATIENCE // 50  # spins between offers of the core
_NAP = 5e-5  # seconds


def _counter(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    board = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(board.data, [arguments[1]])


@instruction
def _read(typing_context: Any, board: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_counter(context, builder, signature, arguments), "acquire", 8)

    return numba.int64(board, numba.int64), emit


@instruction
def _add(typing_context: Any, board: Any, index: Any, amount: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        counter = _counter(context, builder, signature, arguments)
        return builder.atomic_rmw("add", counter, arguments[2], "acq_rel")

    return numba.int64(board, numba.int64, numba.int64), emit


@instruction
def _replace(typing_context: Any, board: Any, index: Any, old: Any, new: Any) -> Any:
    """Compare and swap; true if the counter still held `old`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        counter = _counter(context, builder, signature, arguments)
        outcome = builder.cmpxchg(counter, arguments[2], arguments[3], "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return numba.boolean(board, numba.int64, numba.int64, numba.int64), emit


@instruction
def _pause(typing_context: Any) -> Any:
    """Leave the core to its other hardware thread for a moment."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if _HAS_PAUSE:
            kind = ir.FunctionType(ir.VoidType(), [])
            pause = cgutils.get_or_insert_function(builder.module, kind, "llvm.x86.sse2.pause")
            builder.call(pause, [])
        return context.get_dummy_value()

    return numba.void(), emit


@instruction
def _give_way(typing_context: Any) -> Any:
    """Offer the core to the system. The thread that this one waits for may be waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if os.name == "posix":
            kind = ir.FunctionType(ir.IntType(32), [])
            builder.call(cgutils.get_or_insert_function(builder.module, kind, "sched_yield"), [])
        return context.get_dummy_value()

    return numba.void(), emit


@routine
def open_job(board: Board) -> None:
    """Issue one round of all stages. What the leader wrote before this, every thread sees."""
    _add(board, _ISSUED, board[_TASKS] * board[_STAGES])


@routine
def job_is_open(board: Board) -> bool:
    return bool(_read(board, _DONE) < _read(board, _ISSUED))


@routine
def claim(board: Board, rank: int) -> tuple[int, int]:
    """The next (stage, task) for this thread, or (−1, −1) when it should leave the kernel."""
    tasks = board[_TASKS]
    own = tasks // board[_THREADS]
    for spins in range(1, _PATIENCE):
        done = _read(board, _DONE)
        if done < _read(board, _ISSUED):
            turn = done // tasks
            for k in range(tasks):  # its own from the first, then the others' from the last
                task = (rank * own + (k if k < own else own - 1 - k)) % tasks
                claims = _CLAIMS + task * _APART
                if _read(board, claims) == turn and _replace(board, claims, turn, turn + 1):
                    return turn % board[_STAGES], task
        elif rank == 0:
            break
        if spins % _COURTESY:
            _pause()
        else:
            _give_way()
    return -1, -1


@routine
def finish(board: Board) -> None:
    """Report the task last claimed as done."""
    _add(board, _DONE, 1)


@routine
def share(count: int, task: int, board: Board) -> tuple[int, int]:
    """The range of `count` items that falls to `task`.

    A thread's own ranges shrink from one to the next, so that unequal threads end together.
    """
    own = board[_TASKS] // board[_THREADS]
    rank, left = task // own, own - task % own
    each = own * (own + 1)
    end, whole = (rank + 1) * each, board[_THREADS] * each
    return count * (end - left * (left + 1)) // whole, count * (end - left * (left - 1)) // whole


class Team:
    """Runs `work(board, rank, begin, *arguments)` on the calling thread and its helpers.

    `work` calls `open_job` if `begin` is true, does tasks until `claim` gives none, and returns
    `job_is_open`. The calling thread has rank 0. `tasks` is a multiple of `threads`.
    """

    def __init__(
        self,
        work: Any,
        arguments: tuple[Any, ...],
        threads: int,
        stages: int,
        tasks: int,
    ) -> None:
        self._arguments = arguments
        self._board = np.zeros(_CLAIMS + tasks * _APART, np.int64)
        self._board[:3] = threads, tasks, stages
        self._helpers: dict[int, Future[None] | None] = dict.fromkeys(range(1, threads))
        self._pool: ThreadPoolExecutor | None = None
        # The compiled function itself: finding it by its arguments' types is slow for every step.
        self._work = work.compile(tuple(map(numba.typeof, (self._board, 0, False, *arguments))))

    def run(self) -> None:
        """Do every task of every stage once."""
        for rank, helper in self._helpers.items():
            if helper is None or helper.done():
                self._pool = self._pool or ThreadPoolExecutor(len(self._helpers), "fourroll-team")
                self._helpers[rank] = self._pool.submit(self._take_part, rank)
        try:
            self._take_part(0, begin=True)
        except BaseException:
            self._take_part(0)  # an interrupt must not leave the arrays half stepped
            raise

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()
            self._pool = None

    def _take_part(self, rank: int, begin: bool = False) -> None:
        while self._work(self._board, rank, begin, *self._arguments):
            begin = False
            time.sleep(_NAP)
