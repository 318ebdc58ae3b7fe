"""Solves one point of a sweep into a run file. This is all that a worker does."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from fourroll_app import runner
from fourroll_app.errors import InputError
from fourroll_app.solver.case import Case
from fourroll_app.solver.march import Observer, Stop
from fourroll_app.solver.monitored_flow import MonitoredFlow
from fourroll_app.solver.start import start_flow
from fourroll_app.storage.frame import capture
from fourroll_app.storage.run_writer import RunWriter
from fourroll_kernels.lattice import Array


class Job(NamedTuple):
    case: Case
    draft: Path
    """Where the run file is to arrive, on the machine that leads the sweep."""


class Failure(NamedTuple):
    """Why a job left no run file."""

    status: str
    message: str


Outcome = tuple[Job, Failure | None]


def solve_point(
    case: Case, start: Array | None, path: Path, cancelled: Callable[[], bool] = lambda: False
) -> Failure | None:
    """Run `case` into a new file. `start` is the stress of its initial run file, if it has one."""
    observers = [_Cancel(cancelled)]
    try:
        flow = start_flow(case, start)
        with RunWriter(path, overwrite=True) as writer:
            writer.create(case)
            if not case.steady or case.save_every:
                runner.run_flow(flow, writer, observers)
                return None
            # The start of a steady solve would only double the size of the file.
            result = runner.run_flow(flow, None, observers)
            writer.append(capture(flow, copy=False))
            writer.finish(result.status, result.message, flow.health.notices)
    except InputError as error:
        return Failure("refused", str(error))
    except MemoryError:
        return Failure("failed", "The memory ran out. Use fewer workers, or a smaller grid.")
    return None


class _Cancel(Observer):
    def __init__(self, cancelled: Callable[[], bool]) -> None:
        self._cancelled = cancelled

    def observe(self, flow: MonitoredFlow) -> Stop | None:
        return Stop("interrupted") if self._cancelled() else None
