"""The loop in which each thread of a team claims tasks and plays their tapes. See `cpu.team`."""

import os
import platform
from typing import Any

from llvmlite import ir
from numba import types

from fourroll_kernels.cpu.layout import (
    CACHE_LINE,
    CLAIMS,
    DONE,
    FIRST_TURN,
    ISSUED,
    SLOT_SHIFT,
    STAGES,
    TASKS,
    THREADS,
)
from fourroll_kernels.cpu.loops.compiler import (
    FLOATS,
    INTEGERS,
    Pointer,
    call,
    inline,
    instruction,
    integers_at,
)
from fourroll_kernels.cpu.loops.instructions import call_external

_HAS_PAUSE = platform.machine().lower() in ("x86_64", "amd64")
_MOST_SPINS = 40_000 if _HAS_PAUSE else 1_000_000  # about a millisecond
_SPINS_PER_YIELD = _MOST_SPINS // 50


@instruction
def _read(typing_context: Any, board: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(builder.gep(arguments[0], arguments[1:2]), "acquire", 8)

    return types.int64(board, types.int64), emit


@instruction
def _add(typing_context: Any, board: Any, index: Any, amount: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        counter = builder.gep(arguments[0], arguments[1:2])
        return builder.atomic_rmw("add", counter, arguments[2], "acq_rel")

    return types.int64(board, types.int64, types.int64), emit


@instruction
def _replace(typing_context: Any, board: Any, index: Any, old: Any, new: Any) -> Any:
    """Compare and swap; true if the counter still held `old`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        counter = builder.gep(arguments[0], arguments[1:2])
        outcome = builder.cmpxchg(counter, arguments[2], arguments[3], "acq_rel", "acquire")
        return builder.extract_value(outcome, 1)

    return types.boolean(board, types.int64, types.int64, types.int64), emit


def _bare_call(name: str, exists: bool) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if exists:
            call_external(builder, name, ir.VoidType())
        return context.get_dummy_value()

    return instruction(lambda typing_context: (types.void(), emit))


# The first leaves the core to its other hardware thread for a moment. The second offers it to the
# system, because the thread that this one waits for may be waiting for that very core.
_pause = _bare_call("llvm.x86.sse2.pause", _HAS_PAUSE)
_yield_core = _bare_call("sched_yield", os.name == "posix")


@inline
def _claim(board: Pointer, rank: int) -> tuple[int, int]:
    """The next (stage, task) for this thread, or (−1, −1) when it should leave the loop."""
    tasks = board[TASKS]
    own = tasks // board[THREADS]
    for spins in range(1, _MOST_SPINS):
        done = _read(board, DONE)
        if done < _read(board, ISSUED):
            turn = done // tasks
            for k in range(tasks):  # its own from the first, then the others' from the last
                task = (rank * own + (k if k < own else own - 1 - k)) % tasks
                claims = CLAIMS + task * CACHE_LINE
                if _read(board, claims) == turn and _replace(board, claims, turn, turn + 1):
                    return (turn - board[FIRST_TURN]) % board[STAGES], task
        elif rank == 0:
            break
        if spins % _SPINS_PER_YIELD:
            _pause()
        else:
            _yield_core()
    return -1, -1


@inline
def _play(tape: Pointer, arrays: Pointer, rows: Pointer, numbers: Pointer) -> None:
    """Make each call on a tape: a function, its sizes, a count, and that many rows' references."""
    at = 0
    while tape[at]:
        count = tape[at + 2]
        for k in range(count):
            reference = tape[at + 3 + k]
            rows[k] = arrays[reference >> SLOT_SHIFT] + (reference & ((1 << SLOT_SHIFT) - 1))
        # Numba's result for the function, which is nothing, overwrites its first row at the end.
        call(tape[at], rows, 0, numbers, rows, tape[at + 1])
        at += 3 + count


def work(
    board: Pointer,
    tapes: Pointer,
    numbers: Pointer,
    arrays: Pointer,
    rows: Pointer,
    rank: int,
    stages: int,
) -> int:
    """Open a job of this many `stages`, if any, and help with the open one. Gives what is left.

    `tapes` holds the address of a tape for each stage and task, and `arrays` this thread's address
    for each slot. What the leader wrote before it opened the job, every thread sees.
    """
    if stages:
        board[FIRST_TURN], board[STAGES] = _read(board, ISSUED) // board[TASKS], stages
        _add(board, ISSUED, stages * board[TASKS])
    while True:
        stage, task = _claim(board, rank)
        if stage < 0:
            done = _read(board, DONE)  # first, since a task that is not yet done may issue more
            return int(_read(board, ISSUED) - done)
        _play(integers_at(tapes[stage * board[TASKS] + task]), arrays, rows, numbers)
        _add(board, DONE, 1)


SIGNATURE = types.int64(INTEGERS, INTEGERS, FLOATS, INTEGERS, INTEGERS, types.int64, types.int64)
