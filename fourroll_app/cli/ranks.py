"""Makes the ranks of one MPI job speak once, and end together."""

import os
import sys
import time
from typing import TextIO

from fourroll_app.solver.ranks import launched

_PATIENCE = 3.0  # seconds, for the other ranks to meet the same failure
_HEAD_START = 1.0  # seconds, for the first rank's message, before a launcher ends it


def silence_other_ranks() -> None:
    """Only the first rank prints. `sys.__stderr__` stays, for a failure of another's own."""
    if launched()[0]:
        sink: TextIO = open(os.devnull, "w", encoding="utf-8")  # noqa: PTH123, SIM115
        sys.stdout = sys.stderr = sink


def end_after_failure(message: str, code: int) -> None:
    """If the others have not failed too, they are waiting for this rank, so end them all."""
    (rank, _), mpi = launched(), sys.modules.get("mpi4py.MPI")
    if mpi is None or not mpi.Is_initialized():
        time.sleep(_HEAD_START * bool(rank))
        return
    everyone, deadline = mpi.COMM_WORLD.Ibarrier(), time.monotonic() + _PATIENCE
    while not everyone.Test():
        if time.monotonic() > deadline:
            if rank:
                print(f"Error on rank {rank}: {message}", file=sys.__stderr__, flush=True)
            mpi.COMM_WORLD.Abort(code)
        time.sleep(0.01)
