"""The changes that the user has asked for, and that wait for a back end or for each other."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field

from fourroll_app.errors import FourrollError
from fourroll_app.gui.model.host import Host
from fourroll_app.gui.model.messages import Message
from fourroll_app.gui.model.preparation import Preparation, Preparer, Steps, Task
from fourroll_app.solver.start import Listener

Answer = Callable[[str], None]
"""Is told why a change was not made, or '' once it has been."""

_CANCELLED = "The change was cancelled."


def in_turn(action: Callable[[], object]) -> Steps:
    """`action` as a change that needs nothing prepared, but waits for those before it."""
    yield from ()
    action()


@dataclass(eq=False)
class _Entry:
    steps: Steps
    key: str | None
    answer: Answer | None = None
    repeats: dict[str, Callable[[], object] | None] = field(default_factory=dict)
    task: Task | None = None
    subject: str = ""
    sliding: bool = False


class ChangeQueue:
    """Makes changes in the order in which they were asked for. It is for the worker thread.

    Each begins only when its turn comes, so it sees the flow as the earlier ones left it.
    """

    def __init__(self, host: Host, preparer: Preparer, listener: Listener) -> None:
        self._host, self._preparer, self._listener = host, preparer, listener
        self._entries: list[_Entry] = []

    @property
    def waiting(self) -> bool:
        return bool(self._entries)

    @property
    def due(self) -> bool:
        """Whether `advance` has something to do."""
        return self.waiting and ((task := self._entries[0].task) is None or task.future.done())

    def add(self, steps: Steps, key: str | None = None, answer: Answer | None = None) -> None:
        """It takes the place of the last change, if that has the same `key`."""
        for last in self._entries[-1:]:
            if key and last.key == key and not last.sliding:
                self._remove(last)
        self._entries.append(_Entry(steps, key, answer))

    def repeat_afterwards(self, key: str, action: Callable[[], object] | None) -> None:
        """Do again, after each waiting change, what the user has just done to the old flow.

        Then a change that was asked for earlier cannot undo it. It takes the place of any earlier
        action with the same `key`.
        """
        for entry in self._entries:
            entry.repeats[key] = action

    def advance(self) -> None:
        """Take the first change up to its next preparation, or to its end. Raises its errors."""
        entry = self._entries[0]
        try:
            if preparation := self._resume(entry):
                self._begin(entry, preparation)
                return
        except BaseException as error:
            self._remove(entry)
            if entry.answer and isinstance(error, FourrollError | MemoryError | OSError):
                entry.answer(str(error) or "The memory ran out.")
            raise
        self._remove(entry)
        if entry.answer:
            entry.answer("")
        with contextlib.ExitStack() as repeats:  # One that is refused must not stop the others.
            for action in filter(None, entry.repeats.values()):
                repeats.callback(action)

    def cancel_last(self) -> bool:
        """Withdraw the latest change that is waiting, and tell whether there was one."""
        last = self._entries[-1:]
        self._cancel(last)
        return bool(last)

    def cancel_all(self) -> None:
        self._cancel(self._entries[:])

    def close(self) -> None:
        while self._entries:
            self._remove(self._entries[-1])

    def _resume(self, entry: _Entry) -> Preparation | None:
        task, entry.task = entry.task, None
        try:
            if task is None:
                return next(entry.steps)
            if error := task.future.exception():
                return entry.steps.throw(error)
            try:
                return entry.steps.send(task.future.result())
            finally:
                task.relay.connect(self._listener)
        except StopIteration:
            return None

    def _begin(self, entry: _Entry, preparation: Preparation) -> None:
        entry.subject, entry.sliding = preparation.subject, preparation.sliding
        if not preparation.in_background:
            entry.task = self._preparer.run_here(preparation.build, self._listener.stage)
            return
        host, title = self._host, f"Preparing {preparation.subject}"
        host.announce(title)
        entry.task = self._preparer.submit(
            preparation.build, lambda stage: host.announce(f"{title}: {stage.lower()}")
        )
        entry.task.future.add_done_callback(lambda _: host.wake())

    def _cancel(self, entries: list[_Entry]) -> None:
        for entry in entries:
            self._remove(entry)
            if entry.answer:
                entry.answer(_CANCELLED)
        if entries:
            subject = entries[0].subject if len(entries) == 1 else ""
            what = f"preparing {subject}" if subject else "what was still waiting"
            self._host.post(Message("note", f"Cancelled {what}."))

    def _remove(self, entry: _Entry) -> None:
        self._entries.remove(entry)
        if entry.task:
            entry.task.abandon()
        entry.steps.close()
        if self.due:
            self._host.wake()
