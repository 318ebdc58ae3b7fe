"""Slow work that a change needs first, and the thread that does it while the old flow runs on."""

from collections.abc import Callable, Generator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

from fourroll_app.solver.health import Notice
from fourroll_app.solver.start import Listener
from fourroll_kernels.backend import Report


class Preparation(NamedTuple):
    """Compiling, planning or factorising. It must not touch the flow that is open."""

    subject: str
    """What is being prepared, to follow the word "Preparing"."""
    build: Callable[[Listener], Any]
    in_background: bool = True
    """If not, the worker thread does it, and the old flow stands still."""
    sliding: bool = False
    """Whether it is one of a slider's many values, which would never show if each gave way."""


_Result = TypeVar("_Result")

Prepares = Generator[Preparation, Any, _Result]
"""It yields each preparation that it needs, and is sent the result or thrown the error."""

Steps = Prepares[None]
"""A whole change of the flow."""


class Relay:
    """The listener of a flow that is being built, which keeps its notices until it is in use."""

    def __init__(self, stage: Report) -> None:
        self._held: list[Notice] = []
        self._target = Listener(self._held.append, stage)
        self.abandoned = False
        """Once this is set, the work ends at the start of its next stage."""

    @property
    def listener(self) -> Listener:
        return Listener(lambda notice: self._target.notice(notice), self._stage)

    def connect(self, listener: Listener) -> None:
        self._target = listener
        while self._held:
            listener.notice(self._held.pop(0))

    def _stage(self, text: str) -> None:
        if self.abandoned:
            raise CancelledError
        self._target.stage(text)


class Task(NamedTuple):
    future: Future[Any]
    relay: Relay

    def abandon(self) -> None:
        """Let it end early, and close any flow or back end that it has made."""
        self.relay.abandoned = True
        self.future.cancel()
        self.future.add_done_callback(_close_result)


def _close_result(future: Future[Any]) -> None:
    if not future.cancelled() and not future.exception() and hasattr(future.result(), "close"):
        future.result().close()


class Preparer:
    """One thread, so that there is never more than one back end besides the open flow's."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(1, "fourroll-prepare")

    def submit(self, build: Callable[[Listener], Any], stage: Report) -> Task:
        relay = Relay(stage)
        return Task(self._pool.submit(build, relay.listener), relay)

    def run_here(self, build: Callable[[Listener], Any], stage: Report) -> Task:
        """Do it on the calling thread, once any abandoned task has given back its memory."""
        self._pool.submit(lambda: None).result()
        task = Task(Future(), Relay(stage))
        try:
            task.future.set_result(build(task.relay.listener))
        except Exception as error:
            task.future.set_exception(error)
        return task

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
