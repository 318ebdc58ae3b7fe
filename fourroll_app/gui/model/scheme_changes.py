"""When an `auto` flow changed to the log scheme, through every return to an earlier frame."""

from collections.abc import Iterable

from fourroll_app.gui.model.messages import Event
from fourroll_app.solver.health import SCHEME_CHANGED, Notice
from fourroll_app.solver.state import State


class SchemeChanges:
    """A flow tells of its change of scheme only once, but the window can take it back to before
    the change. So the changes are kept here, and a flow gets only the one that led to its state.
    """

    def __init__(self) -> None:
        self._notices: list[Notice] = []

    def collect(self, notices: Iterable[Notice]) -> float | None:
        """Take in a change that is among a flow's notices, and give its time if it is new."""
        for notice in notices:
            if notice.kind == SCHEME_CHANGED and notice not in self._notices:
                self._notices.append(notice)
                return notice.time
        return None

    def leading_to(self, state: State) -> list[Notice]:
        earlier = [notice for notice in self._notices if notice.time <= state.time]
        return earlier[-1:] if state.scheme == "log" else []

    def forget_after(self, time: float, scheme: str) -> None:
        """`scheme` is that of the state at `time`, which may be from just before a change."""
        self._notices = [
            notice
            for notice in self._notices
            if notice.time < time or (notice.time == time and scheme == "log")
        ]

    def events(self) -> list[Event]:
        return [Event(notice.time, "log scheme") for notice in self._notices]
