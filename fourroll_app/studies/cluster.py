"""Runs jobs on a Dask cluster. Inputs and run files travel over its connections."""

import contextlib
import queue
import tempfile
from collections.abc import Generator, Sequence
from pathlib import Path
from typing import Any

import fourroll_app
from fourroll_app.errors import FourrollError, InputError, MachineError
from fourroll_app.solver.case import Case
from fourroll_app.solver.values import shown
from fourroll_app.storage import destination
from fourroll_app.studies.point import Failure, Job, Outcome, solve_point
from fourroll_kernels.lattice import Array

_CONNECT_SECONDS = 10
_POLL_SECONDS = 0.1
_SAME_VERSION = "Install the same Fourroll on the scheduler and on every worker."


def run_on_cluster(
    jobs: Sequence[Job], start: Array | None, address: str
) -> Generator[Outcome | str, None, None]:
    """Give what `run_locally` does. Dask gives the job of a dead worker to another."""
    with _connect(address) as client:
        from distributed import KilledWorker

        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        # A task, so that it is sent once, and is not lost with the worker that holds it.
        shared = None if start is None else client.submit(_same, start, pure=False)
        pending = {}
        for job in jobs:
            future = client.submit(_solve, job.case, shared, fourroll_app.__version__, pure=False)
            future.add_done_callback(finished.put)
            pending[future] = job
        while pending:
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                yield _state(client, address)
                continue
            try:
                answer = future.result(timeout=_CONNECT_SECONDS)
            except TimeoutError:  # its worker died after all, and it is being redone
                future.add_done_callback(finished.put)
                continue
            except KilledWorker:
                answer = Failure("failed", "Every worker that tried it died. Check their memory.")
            except FourrollError:
                raise
            except Exception as error:  # whatever went wrong on another machine
                _state(client, address)
                raise MachineError(
                    f"The cluster could not run a point: {shown(error)}. {_SAME_VERSION}"
                ) from None
            job = pending.pop(future)
            future.release()
            yield job, _deliver(job, answer)


def check_address(address: Any) -> None:
    """Refuse what cannot be a scheduler's address, or a machine that has no Dask."""
    try:
        import distributed
    except ImportError:
        raise MachineError(
            "A scheduler needs Dask, which is not installed. Install Fourroll with its `cluster` "
            "extra, or drop the scheduler to use this machine's cores."
        ) from None
    try:
        distributed.comm.addressing.get_address_host_port(address)
    except (ValueError, TypeError, NotImplementedError):
        raise InputError(
            f"scheduler must be an address like tcp://HOST:8786, not {shown(address)}."
        ) from None


def _connect(address: str) -> Any:
    import distributed

    try:
        return distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError, TypeError) as error:
        raise MachineError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "or check the address."
        ) from None


def _state(client: Any, address: str) -> str:
    with contextlib.suppress(Exception):  # Dask fails in many ways without its scheduler
        if client.status == "running":
            workers = len(client.nthreads())
            return f"Dask workers: {workers}" if workers else "waiting for a Dask worker"
    raise MachineError(
        f"The scheduler at {address} has gone. Finished points are kept; start it, and sweep again."
    )


def _deliver(job: Job, answer: bytes | Failure) -> Failure | None:
    if isinstance(answer, Failure):
        return answer
    try:
        job.draft.write_bytes(answer)
    except OSError as error:
        raise destination.write_failure(job.draft.parent.parent, error) from None
    return None


def _same(start: Array) -> Array:
    return start


def _solve(case: Case, start: Array | None, version: str) -> bytes | Failure:
    """On a worker: the run file's content."""
    from distributed import get_worker

    if version != fourroll_app.__version__:
        raise MachineError(
            f"A worker has Fourroll {fourroll_app.__version__}, not {version}. {_SAME_VERSION}"
        )
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    if case.threads == "auto":  # Dask gives a task one thread
        case = case.replace(threads=1)
    with tempfile.TemporaryDirectory(dir=worker.local_directory) as folder:
        path = Path(folder) / "point.h5"
        # Dask cannot stop a running task. It only marks one whose client has left.
        failure = solve_point(case, start, path, lambda: task.state == "cancelled")
        return failure or path.read_bytes()
