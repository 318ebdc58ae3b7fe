"""Runs jobs in processes on this machine.

The standard library's pools do not serve: neither can be stopped at once and also outlive the
death of a worker.
"""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from multiprocessing import connection, resource_tracker
from typing import Any

from fourroll_app.errors import FourrollError, MachineError
from fourroll_app.solver import machine
from fourroll_app.studies.point import Failure, Job, Outcome, solve_point
from fourroll_kernels.lattice import Array

_POLL_SECONDS = 0.05
_WORKER_BYTES = 300e6  # the interpreter and its libraries
_READY = "ready"


def share_cores(jobs: Sequence[Job], workers: int | None) -> tuple[int, int]:
    """How many workers to start, and the most threads for each, within the cores and memory."""
    cores = machine.available_cores()
    if workers is None:
        threads = max(1 if job.case.threads == "auto" else job.case.threads for job in jobs)
        largest = max(machine.memory_needed(*job.case.footprint) for job in jobs)
        fitting = int(machine.available_memory() // (largest + _WORKER_BYTES))
        workers = max(min(cores // threads, fitting), 1)
    workers = min(workers, len(jobs))
    return workers, max(cores // workers, 1)


def run_locally(
    jobs: Sequence[Job], start: Array | None, workers: int | None
) -> Generator[Outcome | str, None, None]:
    """Give each outcome as it comes, and between them, often, a word on what is going on.

    Closing the generator ends the workers. A job whose worker dies is tried once more.
    """
    count, threads = share_cores(jobs, workers)
    waiting, retried = deque(jobs), set()
    pool: list[_Worker] = []
    try:
        while waiting or any(worker.job for worker in pool):
            while waiting and len(pool) < count:
                pool.append(_Worker())
            heard = connection.wait([worker.pipe for worker in pool], _POLL_SECONDS)
            for worker in [worker for worker in pool if worker.pipe in heard]:
                job, worker.job = worker.job, None
                try:
                    answer = worker.pipe.recv()
                except (EOFError, OSError):
                    pool.remove(worker)
                    answer = worker.bury()
                    if job and job.draft not in retried:
                        retried.add(job.draft)
                        waiting.appendleft(job)
                        continue
                else:
                    if isinstance(answer, FourrollError):
                        raise answer
                    worker.started = True
                    if waiting:
                        worker.give(waiting.popleft(), start, threads)
                if job:
                    yield job, answer
            yield f"{sum(worker.job is not None for worker in pool)} running"
    finally:
        for worker in pool:
            worker.end()


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.job: Job | None = None
        self.started = False
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with theirs, _deaf_to_interrupts():
            self._process.start()

    def give(self, job: Job, start: Array | None, threads: int) -> None:
        self.job, case = job, job.case
        if case.threads == "auto":
            case = case.replace(threads=min(threads, machine.useful_threads(case.grid)))
        with contextlib.suppress(OSError):  # it has died, which the next poll finds
            self.pipe.send((case, start, job.draft))

    def end(self) -> None:
        self._process.kill()  # it writes only drafts
        self._process.join()
        self.pipe.close()

    def bury(self) -> Failure:
        self._process.join(1)
        self.end()
        code = self._process.exitcode
        if not self.started:
            raise MachineError(
                f"A worker process could not start (exit code {code}). Workers import the main "
                'script, so call sweep from a file, under `if __name__ == "__main__":`.'
            )
        return Failure(
            "failed",
            f"Its worker died twice (exit code {code}), perhaps for want of memory. Try again "
            "with fewer workers.",
        )


@contextlib.contextmanager
def _deaf_to_interrupts() -> Iterator[None]:
    """A process started here never hears Ctrl-C, which a terminal sends to workers too."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # now, because it resets the mask
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(pipe: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_die_with_parent, daemon=True).start()
    with contextlib.suppress(EOFError, ConnectionError):
        pipe.send(_READY)
        while True:
            try:
                pipe.send(solve_point(*pipe.recv()))
            except FourrollError as error:
                pipe.send(error)


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
