"""Runs jobs on a Dask cluster. Inputs and run files travel over its connections."""

import contextlib
import json
import queue
import tempfile
import threading
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent import futures
from pathlib import Path
from typing import Any

import fourroll_app
from fourroll_app.errors import FourrollError, InputError, MachineError
from fourroll_app.solver.forcing_setting import Samples
from fourroll_app.solver.values import shown
from fourroll_app.storage import destination
from fourroll_app.studies.parcel import pack, unpack
from fourroll_app.studies.point import Failure, Job, Outcome, solve_point
from fourroll_kernels.lattice import Array

_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 2  # for a last word from the scheduler
_POLL_SECONDS = 0.1
_DOWNLOADS = 2  # at once, so that one which stalls does not hold up the rest
_SAME_VERSION = "Install the same Fourroll on the scheduler and on every worker."


def run_on_cluster(
    jobs: Sequence[Job], start: Array | None, address: str
) -> Generator[Outcome | str, None, None]:
    """Give what `run_locally` does. Dask gives the job of a dead worker to another.

    Whatever waits on the network does so on another thread. So a download may take any time, and
    the caller can still stop at once.
    """
    with _connected(address) as client:
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        pending = _submit(client, jobs, start)
        for task in pending:
            task.add_done_callback(finished.put)
        downloads: dict[futures.Future[Any], Any] = {}
        workers, state = _in_background(client.nthreads), "waiting for the scheduler"
        while pending:
            while len(downloads) < _DOWNLOADS and not finished.empty():
                task = finished.get()
                downloads[_in_background(task.result)] = task
            if downloads:
                futures.wait(downloads, _POLL_SECONDS, futures.FIRST_COMPLETED)
            else:
                time.sleep(_POLL_SECONDS)
            for download in [download for download in downloads if download.done()]:
                task = downloads.pop(download)
                answer = _answer(download, client, address)
                job = pending.pop(task)
                task.release()
                yield job, _deliver(job, answer)
            if pending and workers.done():
                if workers.exception() or client.status != "running":
                    raise _gone(address)
                count = len(workers.result())
                state = f"Dask workers: {count}" if count else "waiting for a Dask worker"
                workers = _in_background(client.nthreads)
            yield f"{state}; receiving a run file" if downloads else state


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


@contextlib.contextmanager
def _connected(address: str) -> Iterator[Any]:
    import distributed

    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, RuntimeError, TypeError) as error:
        raise MachineError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "or check the address."
        ) from None
    try:
        yield client
    finally:
        futures.wait([_in_background(client.close)], _PATIENCE_SECONDS)


def _submit(client: Any, jobs: Sequence[Job], start: Array | None) -> dict[Any, Job]:
    """Each job, by its task."""
    # Arrays go as tasks, so that each is sent once, and is not lost with the worker that holds it.
    start_task = None if start is None else client.submit(_same, start, pure=False)
    force_tasks: dict[Samples | None, Any] = {None: None}
    tasks = {}
    for job in jobs:
        settings, force = pack(job.case)
        if force not in force_tasks:
            force_tasks[force] = client.submit(_same, force, pure=False)
        arguments = json.dumps(settings), force_tasks[force], start_task, fourroll_app.__version__
        tasks[client.submit(_solve, *arguments, pure=False)] = job
    return tasks


def _in_background(call: Callable[[], Any]) -> futures.Future[Any]:
    """Start `call` on a thread for which, unlike an executor's, Python does not wait at exit."""
    outcome: futures.Future[Any] = futures.Future()

    def run() -> None:
        try:
            outcome.set_result(call())
        except BaseException as error:  # Dask also raises asyncio's CancelledError
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome


def _answer(download: futures.Future[Any], client: Any, address: str) -> bytes | Failure:
    from distributed import KilledWorker

    error = download.exception()
    if isinstance(error, KilledWorker):
        return Failure("failed", "Every worker that tried it died. Check their memory.")
    if error is None:
        answer: bytes | Failure | str = download.result()
        if isinstance(answer, str):
            raise MachineError(answer)
        return answer
    alive = _in_background(client.nthreads)
    futures.wait([alive], _PATIENCE_SECONDS)
    if (alive.done() and alive.exception()) or client.status != "running":
        raise _gone(address)
    raise MachineError(f"The cluster could not run a point: {shown(error)}. {_SAME_VERSION}")


def _gone(address: str) -> MachineError:
    return MachineError(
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


def _same(value: Any) -> Any:
    return value


def _solve(
    settings: str, force: Samples | None, start: Array | None, version: str
) -> bytes | Failure | str:
    """On a worker: the run file's content, why there is none, or why the sweep cannot go on.

    An error goes back as text, since an exception may hold the worker's `Path` objects.
    """
    from distributed import get_worker

    if version != fourroll_app.__version__:
        return f"A worker has Fourroll {fourroll_app.__version__}, not {version}. {_SAME_VERSION}"
    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    plain = json.loads(settings)
    if plain["threads"] == "auto":  # Dask gives a task one thread
        plain["threads"] = 1
    try:
        case = unpack(plain, force)
        with tempfile.TemporaryDirectory(dir=worker.local_directory) as folder:
            path = Path(folder) / "point.h5"
            # Dask cannot stop a running task. It only marks one whose client has left.
            failure = solve_point(case, start, path, lambda: task.state == "cancelled")
            return failure or path.read_bytes()
    except (FourrollError, OSError) as error:
        return f"A Dask worker could not run a point: {error}"
